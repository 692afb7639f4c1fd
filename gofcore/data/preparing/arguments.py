"""From the arguments of `prepare` to `Steps`: first as they were asked, then in a standard form."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gofcore._helpers.words import listing
from gofcore.data.labels import as_labels
from gofcore.data.origin import plain_value
from gofcore.data.preparing import bounds, events, periods
from gofcore.data.steps import GARCH_KINDS, Garch, Steps
from gofcore.errors import InputError

_SWITCHES = ("log_returns", "differences", "autoregression", "drop_closed", "spell_sizes")
_OPTIONS_OF_PEAKS = ("peaks_of", "peak_gap", "peak_window", "spell_sizes")


def asked_steps(arguments: Mapping[str, Any]) -> Steps:
    """Gather the arguments other than `columns`, and refuse those that do not go together.

    Names and numbers stay as the user gave them. The step that uses one checks it.
    """
    steps = Steps(**arguments)
    steps = replace(steps, peaks_of=_one_name(steps.peaks_of), **_in_standard_form(steps))
    if steps.log_returns and steps.differences:
        raise InputError("Take either log returns or differences, not both.")
    if steps.block_maxima is not None and steps.takes_peaks:
        raise InputError("Take either block maxima or peaks, not both.")
    if steps.peaks is not None and steps.peaks_above is not None:
        raise InputError(
            "Give either peaks, a quantile, or peaks_above, a threshold in the data's units, but "
            "not both."
        )
    if not steps.takes_peaks and (steps.spell_sizes or steps.peak_window is not None):
        raise InputError(
            f"{'spell_sizes' if steps.spell_sizes else 'peak_window'} needs spells over a "
            "threshold. Give peaks_above, in the data's units, or peaks, a quantile."
        )
    return steps


def steps_of(columns: Iterable[str], **arguments: Any) -> Steps:
    """Turn arguments that `prepare` has accepted into `Steps`.

    Ways of writing the same thing give equal steps, and options with no effect get their defaults.
    """
    steps = Steps(tuple(columns), **plain_value(arguments))
    steps = replace(
        steps, **_in_standard_form(steps) | _blocks(steps) | _peaks(steps) | _parts_kept(steps)
    )
    if steps.detrend is True:
        leading = [steps.peaks_of] if steps.peaks_of else []
        return replace(steps, detrend=tuple(dict.fromkeys([*steps.columns, *leading])))
    return steps


def _in_standard_form(steps: Steps) -> dict[str, Any]:
    """The switches, rules, months and lists of names. `detrend` may stay True."""
    detrend = plain_value(steps.detrend)
    return {name: bool(getattr(steps, name)) for name in _SWITCHES} | {
        "garch": _garch(steps.garch),
        "reverse": _as_names(steps.reverse),
        "detrend": True if detrend is True else _as_names(detrend or None),
        "rank_within": str(steps.rank_within) if steps.rank_within else None,
        "at_least": bounds.rules_of("at_least", steps.at_least),
        "at_most": bounds.rules_of("at_most", steps.at_most),
        "keep_months": periods.months_of(steps.keep_months),
    }


def _garch(kind: Any) -> Garch:
    """A kind may be spelled with the word GARCH too, as in "GJR-GARCH-t"."""
    if not (isinstance(kind, str) and kind):
        return bool(kind)
    words = [word for word in re.split(r"[\W_]+", kind.lower()) if word != "garch"]
    if (name := "-".join(words)) in GARCH_KINDS:
        return name
    if name in ("", "true", "yes"):
        return True
    raise InputError(f"garch must be True, False, or one of {listing(GARCH_KINDS)}; got {kind!r}.")


def _blocks(steps: Steps) -> dict[str, Any]:
    block = steps.block_maxima
    if block is not None:
        block = events.block_name(block) if isinstance(block, str) else int(block)
    start = int(steps.water_year_start) if block == "water_year" else Steps.water_year_start
    return {"block_maxima": block, "water_year_start": start}


def _peaks(steps: Steps) -> dict[str, Any]:
    if not steps.takes_peaks:
        return {name: getattr(Steps, name) for name in _OPTIONS_OF_PEAKS}
    return {
        "peaks_of": next(iter(_as_names(steps.peaks_of)), None) or None,
        "peak_gap": int(steps.peak_gap),
        "peaks_above": None if steps.peaks_above is None else float(steps.peaks_above),
        "peak_window": None if steps.peak_window is None else int(steps.peak_window),
    }


def _parts_kept(steps: Steps) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if steps.keep_dates:
        parts["keep_dates"] = tuple(end and str(end) for end in steps.keep_dates)
    if steps.keep_rows:
        parts["keep_rows"] = tuple(end and int(end) for end in steps.keep_rows)
    if steps.keep_group:
        column, value = steps.keep_group
        parts["keep_group"] = str(column), as_labels([value])[0]
    return parts


def _as_names(names: Any) -> tuple[str, ...]:
    """Return None, one name or several names as a tuple of text."""
    if names is None:
        return ()
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return tuple(map(str, names)) if several else (str(names),)


def _one_name(names: Any) -> Any:
    """Return a list of one name as that name, and of none as None. Several stay, to be refused."""
    listed = _as_names(names)
    return listed if len(listed) > 1 else next(iter(listed), None) or None
