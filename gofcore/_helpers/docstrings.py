"""The text of parameters that many public functions share, written once."""

import re
import textwrap
from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

PARAMETERS = {
    "at": """\
at : dict
    A threshold for each column that it names.""",
    "cancel": """\
cancel : threading.Event, optional
    Setting it stops the work, and raises `Cancelled`.""",
    "data": """\
data : Table, DataFrame or array-like
    Raw measurements, with one row per observation. They are ranked here, and rows with a
    missing value are dropped.""",
    "estimator": """\
estimator : {"mpl", "itau", "irho", "ibeta", "cells", "auto"}
    Maximum pseudo-likelihood, or the match of Kendall's tau, Spearman's rho or Blomqvist's
    beta. "cells" stays unbiased when many rows share a value, as dry days do, and "auto"
    takes it then.""",
    "families": """\
families : list of str, Family or Copula
    The models, each as in `gof_test`. A single one need not be in a list.""",
    "family": """\
family : str, Family or Copula
    A family, such as "gumbel" or "t:df=4", or one given copula, such as "gumbel(1.5)".""",
    "fit": """\
fit : Fit, GofResult, Selection or JointModel
    A fit, or a result that has one.""",
    "lower": """\
lower : bool or list of str
    The columns in which the event is a value at or below the threshold, rather than above
    it. True means all of them.""",
    "margins": """\
margins : dict, optional
    A distribution for each column that it names; see `joint_model`.""",
    "n_resamples": """\
n_resamples : int
    More resamples give a steadier p-value.""",
    "progress": """\
progress : callable, optional
    Called now and then with the share of the work that is done.""",
    "rng": """\
rng : int or numpy.random.Generator, optional
    The same seed gives the same result. By default a new one is drawn.""",
    "rng_of_figure": """\
rng : int or numpy.random.Generator
    The seed of the samples that the figure draws.""",
    "rows_per_year": """\
rows_per_year : float, optional
    By default it comes from the dates, and without dates it is 1.""",
    "serial": """\
serial : bool or "auto"
    Whether to allow for rows that depend on earlier ones. "auto" does so if the rows show
    such dependence, and have dates or are returns.""",
    "workers": """\
workers : int or callable
    The number of cores to use, -1 for all, or a function like `map`.""",
}


def shared_parameters(function: Function) -> Function:
    """Replace each line of the docstring that is a name in braces by that parameter's text."""

    def written_out(line: re.Match[str]) -> str:
        return textwrap.indent(PARAMETERS[line["name"]], line["indent"])

    if function.__doc__:  # Python's option -OO removes docstrings.
        placeholder = r"(?m)^(?P<indent> *)\{(?P<name>\w+)\}$"
        function.__doc__ = re.sub(placeholder, written_out, function.__doc__)
    return function
