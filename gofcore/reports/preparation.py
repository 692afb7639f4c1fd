"""What one call of `prepare` did, as a clause for the Methods of a report.

A work is cited by its key in curly brackets, as in `methods.py`.
"""

from collections.abc import Iterable, Iterator

from gofcore._helpers.words import listing
from gofcore.data.preparing.bounds import SIGNS
from gofcore.data.steps import Garch, Rule, Steps, has_t_errors, is_gjr


def prepared_by(steps: Steps) -> str:
    """A clause on the steps that change the values or their meaning. It is empty if none do."""
    return ", and ".join(_clauses(steps))


def quoted(names: Iterable[str]) -> str:
    """List the names in quotes, with round brackets for curly ones, which would mark a citation."""
    return listing(names).replace("{", "(").replace("}", ")")


def garch_cited(garch: Garch) -> str:
    model = "GJR-GARCH(1,1) model {gjr}" if is_gjr(garch) else "GARCH(1,1) model {garch}"
    return f"a {model} with Student t errors" if has_t_errors(garch) else f"a {model}"


def _clauses(steps: Steps) -> Iterator[str]:
    """The steps in the order in which they are taken."""
    for rules, side in ((steps.at_least, "lower"), (steps.at_most, "upper")):
        for name, rule in rules:
            yield f"the values of {quoted([name])} were taken as {side} bounds {_where(rule)}"
    if steps.log_returns:
        yield "the values were turned into log returns"
    if steps.differences:
        yield "the values were differenced"
    if steps.keep_months:
        yield f"only the rows of {steps.months_in_words} were kept"
    if steps.detrend and not steps.block_maxima:
        yield _detrending(steps)
    if steps.autoregression:
        yield "each column was replaced by the residuals of an AR(5) model"
    if steps.garch:
        yield (
            f"each column was replaced by the standardised residuals of {garch_cited(steps.garch)}"
            ", on which the copula was tested {residuals}"
        )
    if steps.reverse and (steps.peaks_above is not None or steps.spell_sizes):
        yield f"the sign of {quoted(steps.reverse)} was reversed"
    if steps.block_maxima:
        yield f"each column was reduced to its maximum per {steps.block}"
        if steps.detrend:
            yield _detrending(steps)
    yield from _spells(steps)
    if by := steps.rank_within:
        group = "calendar month" if by == "month" else f"value of {quoted([by])}"
        yield f"each value was replaced by its rank among the rows of the same {group}"


def _where(rule: Rule) -> str:
    if isinstance(rule, tuple):
        flag, value = rule
        return f"where {quoted([flag])} was {quoted([value])}"
    if rule in SIGNS.values():
        return f"where they were written with “{rule}”"
    limit = quoted([rule]) if isinstance(rule, str) else f"{rule:,.10g}"
    return f"where they reached {limit}"


def _detrending(steps: Steps) -> str:
    return (
        f"the values of {quoted(steps.detrend)} were moved to the level of the last date along a "
        "straight trend (fitted by least squares or, for residuals far from normal, by gofcore's "
        "own rule of least entropy; on the logarithms for amounts that are often zero)"
    )


def _spells(steps: Steps) -> Iterator[str]:
    if not steps.takes_peaks:
        return
    leading = steps.peaks_of or steps.columns[0]
    side = "below" if leading in steps.reverse else "above"
    if steps.peaks_above is None:
        spell = f"every spell in which the leading column was above its {steps.peaks} quantile"
    else:  # That is in the data's own units, whatever the column's sign is now.
        spell = f"every spell in which {quoted([leading])} was {side} {steps.peaks_above:,.10g}"
    if steps.peak_window is None:
        yield f"each column was reduced to its maximum in {spell}"
    else:
        others = "at their values in the same row"
        if steps.peak_window:
            rows = "one row" if steps.peak_window == 1 else f"{steps.peak_window:,} rows"
            others = f"at their maxima within {rows} of it"
        yield f"{spell} was reduced to its peak, with the other columns {others}"
    if steps.spell_sizes:
        yield "each spell was given its duration in rows and its volume, the summed excess"
