"""Keeping the steps in agreement with each other, when a control changes one of them."""

from collections.abc import Sequence
from dataclasses import replace

from gofcore.data.steps import Steps, size_names


def consistent(steps: Steps, available: Sequence[str]) -> Steps:
    """Drop whatever names a column that is no longer chosen, or needs a step that has gone.

    `available` are the columns of the loaded table.
    """
    steps = _with_consistent_peaks(steps, available)
    read = steps.columns_read(available)
    return replace(
        steps,
        reverse=tuple(name for name in steps.reverse if name in read),
        detrend=tuple(name for name in steps.detrend if name in (*read, *steps.columns)),
        at_least=tuple(rule for rule in steps.at_least if rule[0] in read),
        at_most=tuple(rule for rule in steps.at_most if rule[0] in read),
    )


def _with_consistent_peaks(steps: Steps, available: Sequence[str]) -> Steps:
    sizes = size_names(available)
    if not steps.takes_peaks:
        steps = replace(steps, peak_window=None, spell_sizes=False)
    if not steps.spell_sizes:
        steps = replace(steps, columns=tuple(name for name in steps.columns if name not in sizes))
    # The spells may be those of a column that is not chosen, but only if a size is.
    if steps.peaks_of in (None, *steps.columns) or set(sizes) & set(steps.columns):
        return steps
    if steps.peaks_above is not None:  # It was in the units of the column that has gone.
        steps = replace(steps, peaks=0.9, peaks_above=None)
    return replace(steps, peaks_of=next(iter(steps.columns), None))
