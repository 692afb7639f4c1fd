"""The distribution of each column: choosing it, fitting it and testing it."""

from gofcore.use.margins.fitters import TITLES, fitter, parse, tail_index, title

__all__ = ["TITLES", "fitter", "parse", "tail_index", "title"]
