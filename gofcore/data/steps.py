"""The arguments of `prepare`, as one value that can be compared, stored and put into words."""

import calendar
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from gofcore._helpers import specs
from gofcore._helpers.display import counted
from gofcore._helpers.words import listing
from gofcore.data.table import Table

# How the bounds in a column are known: a flag as (column, value), the name of a column of limits,
# "<" or ">" for cells that are written so, or one limit.
Rule = tuple[str, str] | str | float
Rules = tuple[tuple[str, Rule], ...]  # Each censored column, with its rule.

# The values of `garch` other than True: falls may raise volatility more (GJR), errors may be t.
GARCH_KINDS = ("t", "gjr", "gjr-t")
Garch = bool | str

SIZES = ("duration", "volume")  # The columns that `spell_sizes` adds,
_OTHER_SIZES = ("spell_duration", "spell_volume")  # and their names if one of those is taken.


def garch_in_words(garch: Garch, noun: str = "filter") -> str:
    """Words such as "GJR-GARCH filter with t errors"."""
    model = "GJR-GARCH" if is_gjr(garch) else "GARCH"
    return f"{model} {noun} with t errors" if has_t_errors(garch) else f"{model} {noun}"


def is_gjr(garch: Garch) -> bool:
    return garch in ("gjr", "gjr-t")


def has_t_errors(garch: Garch) -> bool:
    return garch in ("t", "gjr-t")


def size_names(available: Collection[str]) -> tuple[str, str]:
    """The names of the spells' duration and volume, for a table that has these columns."""
    return _OTHER_SIZES if any(name in available for name in SIZES) else SIZES


@dataclass(frozen=True)
class Steps:
    """One call of `prepare`. Each field is the argument of that name."""

    columns: tuple[str, ...] = ()  # The columns to keep. They may name the sizes of spells.
    log_returns: bool = False  # Take log(value / previous value).
    differences: bool = False  # Take value minus previous value.
    autoregression: bool = False  # Keep the residuals of an AR(5) model of each column.
    # Keep the standardised residuals of a GARCH(1,1) model of each column, or of a kind of one.
    garch: Garch = False
    reverse: tuple[str, ...] = ()  # The columns whose sign is changed.
    # Keep each column's maximum in every block: a number of rows, or a period such as "year".
    block_maxima: int | str | None = None
    # Keep each column's maximum in every spell in which `peaks_of` is above this quantile.
    peaks: float | None = None
    peaks_of: str | None = None  # None stands for the first column.
    peak_gap: int = 1  # A spell ends after this many rows that are not above the threshold.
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
    def takes_peaks(self) -> bool:
        return self.peaks is not None or self.peaks_above is not None

    @property
    def takes_events(self) -> bool:
        return self.takes_peaks or self.block_maxima is not None

    @property
    def is_filtered(self) -> bool:
        return bool(self.autoregression or self.garch)

    @property
    def over_time(self) -> list[str]:
        """The steps that need the rows in order of time, as `Table.applied` names them."""
        is_taken = {
            "log_returns": self.log_returns,
            "differences": self.differences,
            "autoregression": self.autoregression,
            "garch": self.garch,
            "block_maxima": self.block_maxima is not None,
            "peaks": self.takes_peaks,
            "spell_sizes": self.spell_sizes,
            "detrend": self.detrend,
        }
        return [step for step in is_taken if is_taken[step]]

    def names_a_size(self, available: Collection[str]) -> bool:
        """Whether `columns` names a size of the spells of a table that has these columns."""
        return bool(self.spell_sizes) and any(x in self.columns for x in size_names(available))

    def columns_read(self, available: Collection[str]) -> tuple[str, ...]:
        """The columns that the steps work on, in a table that has the `available` ones.

        They are `columns`, unless that names a size. Then the leading column stands in for it.
        """
        if not self.names_a_size(available):
            return self.columns
        names = tuple(name for name in self.columns if name not in size_names(available))
        if self.peaks_of and self.peaks_of not in names:
            return (*names, self.peaks_of)
        # If only sizes are named, a table's lone column leads. Among several, none is guessed.
        return tuple(available) if not names and len(available) == 1 else names

    def columns_made(self, available: Collection[str]) -> tuple[str, ...]:
        """The columns of the prepared table. Both sizes are added, unless `columns` names one."""
        if self.spell_sizes and not self.names_a_size(available):
            return (*self.columns, *size_names(available))
        return self.columns

    @property
    def only_chooses(self) -> bool:
        """Whether the steps do no more than choose columns and change their signs."""
        return self == Steps(self.columns, reverse=self.reverse)

    @property
    def leaves_rows_out(self) -> bool:
        """Whether a group, some months, or a range of dates or of rows is asked for."""
        return bool(self.keep_group or self.keep_dates or self.keep_months or self.keep_rows)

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
        detrended = f"{listing(self.detrend, quote='')} detrended"
        later = [
            ("log returns", self.log_returns),
            ("differences", self.differences),
            ("closed days dropped", self.drop_closed),
            (detrended, self.detrends_before_filters),
            ("autoregressive filter", self.autoregression),
            (garch_in_words(self.garch), self.garch),
            (f"only {self.months_in_words}", self.keep_months),
            (detrended, self.detrends_after_months),
            (f"{listing(self.reverse, quote='')} reversed", self.reverse),
            (f"maxima per {self.block}", self.block_maxima),
            (self.peaks_in_words, self.takes_peaks),
            (detrended, self.detrends_maxima),
            (f"rows {_range_in_words(self.keep_rows)}", _range_in_words(self.keep_rows)),
            (f"ranked within each {self.rank_within}", self.rank_within),
        ]
        return ", ".join(phrases + [phrase for phrase, is_taken in later if is_taken])

    @property
    def detrends_maxima(self) -> bool:
        """Block maxima are detrended themselves, since they may have a trend of their own."""
        return bool(self.detrend) and self.block_maxima is not None

    @property
    def detrends_before_filters(self) -> bool:
        """Filters assume that there is no trend, so it has to go first."""
        return bool(self.detrend) and self.is_filtered and not self.detrends_maxima

    @property
    def detrends_after_months(self) -> bool:
        """Otherwise the trend is that of the months that are kept."""
        return bool(self.detrend) and not (self.is_filtered or self.detrends_maxima)

    @property
    def months_in_words(self) -> str:
        return months_in_words(self.keep_months)

    @property
    def block(self) -> str:
        """The block of the maxima, in words."""
        if isinstance(self.block_maxima, int):
            return f"{self.block_maxima:,} rows"
        if self.block_maxima == "water_year":
            return f"water year from month {self.water_year_start}"
        return str(self.block_maxima)

    @property
    def peaks_in_words(self) -> str:
        leading = f" of {self.peaks_of}" if self.peaks_of else ""
        if self.peaks_above is None:
            words = f"peaks over the {self.peaks} quantile{leading}"
        elif (self.peaks_of or next(iter(self.columns), None)) in self.reverse:
            words = f"troughs{leading} past {self.peaks_above:,.10g}"
        else:
            words = f"peaks{leading} above {self.peaks_above:,.10g}"
        if self.peak_gap > 1:
            words += f" at least {self.peak_gap} rows apart"
        extras = []
        if self.peak_window == 0:
            extras.append("the other columns from the same row")
        elif self.peak_window is not None:
            extras.append(f"the other columns within {counted(self.peak_window, 'row')}")
        if self.spell_sizes:
            extras.append("duration and volume")
        return f"{words} with {' and with '.join(extras)}" if extras else words

    @property
    def taken(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, by name, without `columns`."""
        taken = specs.changed_options(replace(self, columns=()))
        return taken | {name: dict(taken[name]) for name in taken.keys() & {"at_least", "at_most"}}

    def for_other(self, table: Table, is_raw: bool) -> "Steps":
        """Adapt these steps to a second table, with which the first is to be compared.

        If `table` has all the columns, they are matched by name. Otherwise all its columns are
        taken, and each step goes to those in the same positions. That is for tables with no
        header: `same_copula` refuses two tables that have different names of their own.

        If `is_raw`, the table gets every step but those that keep a group, dates or rows. If not,
        it is taken to be prepared already. Even then its signs are reversed, since simulated
        scenarios have the signs of the original data.
        """
        if not is_raw:
            made = self._columns_made_like(table)
            name_in_other, columns = _matched(made, tuple(table.data))
            # A reversed column may be gone, and have left only the sizes of its spells.
            reverse = [name for name in self.reverse if name in made or not self.spell_sizes]
            return Steps(columns, reverse=tuple(name_in_other.get(x, x) for x in reverse))
        available = tuple(name for name in table.data if name not in self._columns_that_serve)
        name_in_other, columns = _matched(self.columns_read(available), available)

        def renamed(names: Iterable[str]) -> tuple[str, ...]:
            return tuple(name_in_other.get(name, name) for name in names)

        def with_renamed_columns(rules: Rules) -> Rules:
            return tuple(sorted((name_in_other.get(name, name), rule) for name, rule in rules))

        return replace(
            self,
            columns=renamed(self.columns) if self.names_a_size(available) else columns,
            reverse=renamed(self.reverse),
            detrend=renamed(self.detrend),
            peaks_of=renamed([self.peaks_of])[0] if self.peaks_of else None,
            at_least=with_renamed_columns(self.at_least),
            at_most=with_renamed_columns(self.at_most),
            keep_dates=None,
            keep_rows=None,
            keep_group=None,
        )

    def _columns_made_like(self, prepared: Table) -> tuple[str, ...]:
        """`columns_made`, where another table that is prepared shows how the sizes are named."""
        has_other_names = any(x in prepared.data or x in self.columns for x in _OTHER_SIZES)
        # The sizes get their other names when a table already has columns with the usual ones.
        return self.columns_made(SIZES if has_other_names else ())

    @property
    def _columns_that_serve(self) -> set[str | None]:
        """The flags, limits and labels that the steps read, without analysing them."""
        rules = [rule for _, rule in (*self.at_least, *self.at_most)]
        names = {rule[0] if isinstance(rule, tuple) else str(rule) for rule in rules}
        return {*names, self.rank_within} - {*self.columns, self.peaks_of}


def _matched(
    names: tuple[str, ...], available: tuple[str, ...]
) -> tuple[dict[str, str], tuple[str, ...]]:
    """Return what each name is called in another table, and the columns to take from that."""
    columns = names if set(names) <= set(available) else available
    return dict(zip(names, columns, strict=False)), columns


def months_in_words(months: Collection[int]) -> str:
    """Words such as "November to March", or "April and October"."""
    firsts = [month for month in months if (month - 2) % 12 + 1 not in months]
    if len(firsts) == 1 and len(months) > 2:
        last = (firsts[0] + len(months) - 2) % 12 + 1
        return f"{calendar.month_name[firsts[0]]} to {calendar.month_name[last]}"
    start = firsts[0] if firsts else 1
    in_order = sorted(months, key=lambda month: (month - start) % 12)
    return listing((calendar.month_name[month] for month in in_order), quote="", most=12)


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
