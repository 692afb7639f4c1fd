"""The arguments of `prepare`, as one value that can be compared, stored and put into words."""

from dataclasses import dataclass, replace
from typing import Any

from gofcore._helpers import specs
from gofcore._helpers.words import listing
from gofcore.data.table import Table

# How the bounds in a column are known: a flag as (column, value), the name of a column of limits,
# "<" or ">" for cells that are written so, or one limit.
Rule = tuple[str, str] | str | float
Rules = tuple[tuple[str, Rule], ...]  # Each censored column, with its rule.


@dataclass(frozen=True)
class Steps:
    """One call of `prepare`. Each field is the argument of that name."""

    columns: tuple[str, ...] = ()  # The columns to keep.
    log_returns: bool = False  # Take log(value / previous value).
    differences: bool = False  # Take value minus previous value.
    autoregression: bool = False  # Keep the residuals of an AR(5) model of each column.
    garch: bool = False  # Keep the standardised residuals of a GARCH(1,1) model of each column.
    reverse: tuple[str, ...] = ()  # The columns whose sign is changed.
    # Keep each column's maximum in every block: a number of rows, or a period such as "year".
    block_maxima: int | str | None = None
    # Keep each column's maximum in every spell in which `peaks_of` is above this quantile.
    peaks: float | None = None
    peaks_of: str | None = None  # None stands for the first column.
    peak_gap: int = 1  # A spell ends after this many rows that are not above the quantile.
    water_year_start: int = 10  # The month in which the blocks of "water_year" start.
    drop_closed: bool = False  # Drop the rows that are all zero, as when markets are closed.
    # The first and last date to keep, and the first and last row, from 1. None is an open end.
    keep_dates: tuple[str | None, str | None] | None = None
    keep_rows: tuple[int | None, int | None] | None = None
    keep_group: tuple[str, str] | None = None  # A column, and its value in the rows to keep.
    at_least: Rules = ()  # The columns in which some values are only lower bounds,
    at_most: Rules = ()  # and those in which some are only upper bounds.
    detrend: tuple[str, ...] = ()  # The columns that are moved to the level of the last date.
    rank_within: str | None = None  # "month", or a column of labels.
    keep_months: tuple[int, ...] = ()  # From 1 to 12.
    peaks_above: float | None = None  # As `peaks`, but a threshold in the data's units.
    # If given, the other columns' maxima are taken within so many rows of a peak, not in its spell.
    peak_window: int | None = None
    spell_sizes: bool = False  # Add each spell's duration and volume.

    @property
    def only_chooses(self) -> bool:
        """Whether the steps do no more than choose columns and change their signs."""
        return self == Steps(self.columns, reverse=self.reverse)

    @property
    def leaves_rows_out(self) -> bool:
        """Whether a group, a range of dates or a range of rows is asked for."""
        return bool(self.keep_group or self.keep_dates or self.keep_rows)

    @property
    def summary(self) -> str:
        """The steps in a few words, in the order in which they are taken."""
        phrases = []
        if self.keep_group:
            phrases.append(" is ".join(self.keep_group))
        if dates := _range_in_words(self.keep_dates):
            phrases.append(f"dates {dates}")
        for rules, side in ((self.at_least, "lower"), (self.at_most, "upper")):
            phrases += [f"{side} bounds in {name} {_rule_in_words(rule)}" for name, rule in rules]
        if self.log_returns:
            phrases.append("log returns")
        if self.differences:
            phrases.append("differences")
        if self.drop_closed:
            phrases.append("closed days dropped")
        if self.autoregression:
            phrases.append("autoregressive filter")
        if self.garch:
            phrases.append("GARCH filter")
        if self.reverse:
            phrases.append(f"{listing(self.reverse, quote='')} reversed")
        if self.block_maxima:
            phrases.append(f"maxima per {self.block}")
        if self.peaks:
            phrases.append(self._peaks_in_words)
        if self.detrend:
            phrases.append(f"{listing(self.detrend, quote='')} detrended")
        if rows := _range_in_words(self.keep_rows):
            phrases.append(f"rows {rows}")
        if self.rank_within:
            phrases.append(f"ranked within each {self.rank_within}")
        return ", ".join(phrases)

    @property
    def block(self) -> str:
        """The block of the maxima, in words."""
        if isinstance(self.block_maxima, int):
            return f"{self.block_maxima:,} rows"
        if self.block_maxima == "water_year":
            return f"water year from month {self.water_year_start}"
        return str(self.block_maxima)

    @property
    def _peaks_in_words(self) -> str:
        leading = f" of {self.peaks_of}" if self.peaks_of else ""
        gap = f" at least {self.peak_gap} rows apart" if self.peak_gap > 1 else ""
        return f"peaks over the {self.peaks} quantile{leading}{gap}"

    @property
    def taken(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, by name, without `columns`."""
        taken = specs.changed_options(replace(self, columns=()))
        return taken | {name: dict(taken[name]) for name in taken.keys() & {"at_least", "at_most"}}

    def for_other(self, table: Table, is_raw: bool) -> "Steps":
        """Adapt these steps to a second table, with which the first is to be compared.

        If `table` has all of `columns`, they are matched by name. Otherwise all its columns are
        taken, and `reverse` and `peaks_of` go to those in the same positions. That is for tables
        with no header: `same_copula` refuses two tables that have different names of their own.

        If `is_raw`, the table gets every step but those that keep a group, dates or rows. If not,
        it is taken to be prepared already. Even then its signs are reversed, since simulated
        scenarios have the signs of the original data.
        """
        has_the_names = set(self.columns) <= set(table.data)
        columns = self.columns if has_the_names else tuple(table.data)
        name_in_other = dict(zip(self.columns, columns, strict=False))
        reverse = tuple(name_in_other.get(name, name) for name in self.reverse)
        if not is_raw:
            return Steps(columns, reverse=reverse)
        peaks_of = name_in_other.get(self.peaks_of, self.peaks_of) if self.peaks_of else None
        for_all_rows = replace(self, keep_dates=None, keep_rows=None, keep_group=None)
        return replace(for_all_rows, columns=columns, reverse=reverse, peaks_of=peaks_of)


def _rule_in_words(rule: Rule) -> str:
    if isinstance(rule, tuple):
        return f"where {' is '.join(rule)}"
    if isinstance(rule, str):
        return f'where written with "{rule}"' if rule in "<>" else f"at {rule}"
    return f"at {rule:,.10g}"


def _range_in_words(ends: tuple[Any, Any] | None) -> str:
    """Return words such as "from 5 to 9". They are empty if the range is open at both ends."""
    first, last = ends or (None, None)
    if first is None:
        return "" if last is None else f"up to {last}"
    return f"from {first}" if last is None else f"from {first} to {last}"
