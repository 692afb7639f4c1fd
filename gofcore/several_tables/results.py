"""What `survey` returns, and the sentences that sum it up.

A *group* is any part of the table: the rows with one label, a pair of columns, or a window.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.notices import any_weak
from gofcore._helpers.words import listing
from gofcore.data.history import History
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import prepare, steps_of, table_of
from gofcore.data.preparing.periods import counts_by_date
from gofcore.data.serial import Serial
from gofcore.data.steps import Steps
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA
from gofcore.several_tables.groups import Split, steps_for

# The columns of `Survey.table`.
COLUMNS = ["group", "n", "tau", "family", "pvalue", "recommended", "reason", "aic"]
# The ends of tau's confidence band, and the chance of joint extremes in each tail with its band.
BANDS = [
    "tau_low",
    "tau_high",
    "lower",
    "lower_low",
    "lower_high",
    "upper",
    "upper_low",
    "upper_high",
]
# The columns of `Survey.groups`. "first" and "last" are the `ends` of a `Group`.
GROUP_COLUMNS = ["group", "recommended", "reason", "n", "tau", "pvalue", "adjusted", "alike"]
GROUP_COLUMNS += [*BANDS, "first", "last"]
MOST_NAMED = 5  # A sentence lists no more groups than this.


def survey_origin(
    history: History | None,
    split: Split,
    steps: Steps,
    families: Sequence[str],
    n_resamples: int,
    serial: Serial,
    seed: int,
) -> Origin:
    """Describe the call of `survey` with these arguments. No `families` means a search."""
    return Origin.of(
        "survey",
        history,
        **asdict(split),
        families=families or None,
        columns=[name for name in steps.columns if name != split.by],
        steps=steps.taken or None,
        n_resamples=n_resamples,
        serial=serial,
        rng=seed,
    )


@dataclass(frozen=True, eq=False, repr=False)
class Survey(display.Summarised):
    """The results of a survey, whose `family` is the one that passes in most groups.

    `table` has a row for each group and family, and `groups` one for each group. In `groups`:

    - `reason` says why a group could not be tested, and is empty if it was.
    - `tau` is Kendall's. Where values are censored, it is that of the group's `recommended` family.
    - `pvalue` is that of `family`, and `adjusted` allows for the number of groups.
    - `alike` is the adjusted p-value for having the copula of the reference group, whose own
      `alike` is missing. That is the largest, or a typical group if the largest is the exception.
    """

    table: pd.DataFrame
    groups: pd.DataFrame
    family: str
    split: Split
    columns: tuple[str, ...]
    asked: tuple[str, ...]  # The families that were named. It is empty after a search.
    n_resamples: int
    serial: Serial
    seed: int
    pooling: str = ""  # Whether the groups can be pooled, in words.
    warnings: list[str] = field(default_factory=list)
    steps: Mapping[str, Any] = field(default_factory=dict)  # The arguments of `prepare`.
    history: History | None = None  # Of the table, before those steps.

    @property
    def origin(self) -> Origin:
        steps = steps_of(self.columns, **self.steps)
        return survey_origin(
            self.history, self.split, steps, self.asked, self.n_resamples, self.serial, self.seed
        )

    def steps_of_group(self, row: int) -> Steps:
        """Return the steps that turn the whole table into the group in this row of `groups`."""
        group = self.groups.iloc[row]
        steps = steps_of(self.columns, **self.steps)
        if self.split.by is not None:
            return replace(steps, keep_group=(self.split.by, group["group"]))
        first, last = int(group["first"]), int(group["last"])
        if self.split.pairs:
            pair = self.columns[first - 1], self.columns[last - 1]
            return steps_of(pair, **steps_for(steps.taken, pair))
        if self._rows_count_from_newest(steps):
            after_last = int(self.groups["last"].max()) + 1
            first, last = after_last - last, after_last - first
        # A window's ends count only the rows that the survey's own `keep_rows` left.
        first_kept = steps.keep_rows[0] if steps.keep_rows else None
        skipped = first_kept - 1 if first_kept else 0
        return replace(steps, keep_rows=(skipped + first, skipped + last))

    def _rows_count_from_newest(self, steps: Steps) -> bool:
        """Tell whether `keep_rows` counts from the newest row, while windows count from the oldest.

        It does so if the rows run backwards in time, and lack the dates to be counted by.
        """
        if self.history is None or not (table := table_of(self.history)).newest_first:
            return False
        prepared = prepare(table, **asdict(steps))
        return prepared.newest_first and not counts_by_date(prepared.dates)

    @property
    def exceptions(self) -> list[str]:
        """The groups that reject `family`. On average, at most 5% of them are false alarms."""
        return list(self.groups["group"][self.groups["adjusted"] <= ALPHA])

    @property
    def serves_most(self) -> bool:
        """Whether `family` passes in over half of the groups that could be tested."""
        return self._passes > len(self._tested) / 2

    @property
    def _tested(self) -> pd.DataFrame:
        """The rows of `groups` that could be tested."""
        return self.groups[self.groups["reason"] == ""]

    @property
    def _passes(self) -> int:
        """The number of groups that do not reject `family`."""
        return (self._tested["pvalue"] > ALPHA).sum()

    @property
    def sentences(self) -> list[str]:
        """The verdict, and then whatever else there is to say."""
        lines = [self._verdict(), self._about_exceptions()]
        if unfit := int(self._tested["pvalue"].isna().sum()):
            lines.append(f"It cannot be fitted to {unfit:,} of them.")
        lines.append(self.pooling)
        if self.split.window is not None:
            taus = self._tested["tau"]
            lines.append(f"Kendall's tau lies between {taus.min():.2f} and {taus.max():.2f}.")
        lines += [self._about_censoring(), self._about_untested()]
        return [line for line in lines if line]

    def _verdict(self) -> str:
        noun = self.split.noun
        label = model_label(self.family)
        tally = f"{self._passes:,} of {display.counted(len(self._tested), noun)}"
        if not self.serves_most:
            return f"No one family serves most {noun}s. The best, {label}, passes in {tally}."
        doubt = ", though with these data that means little" if any_weak(self.warnings) else ""
        return f"{label} serves most {noun}s: it is not rejected in {tally}{doubt}."

    def _about_exceptions(self) -> str:
        """Name the exceptions unless every group is one, or say that rejections can be chance."""
        start = "Allowing for the number of tests,"
        names = self.exceptions
        if 0 < len(names) < len(self._tested):
            how_many = f"{len(names):,}: " if len(names) > MOST_NAMED else ""
            which = listing(names, "'", MOST_NAMED)
            return f"{start} it is rejected in {how_many}{which}."
        if not names and (self._tested["pvalue"] <= ALPHA).any():
            noun = self.split.noun
            return f"{start} no {noun} is an exception: so many rejections can be chance."
        return ""

    @property
    def is_censored(self) -> bool:
        """Whether bounds were marked in a surveyed column, by the steps or before them."""
        every_steps = [steps_of(self.columns, **self.steps)]
        names: list[str] = []
        if self.history is not None:
            every_steps += self.history.steps
            names += self.history.source.table.observation.censored
        names += [name for steps in every_steps for name, _ in (*steps.at_least, *steps.at_most)]
        return not set(names).isdisjoint(self.columns)

    def _about_censoring(self) -> str:
        """Say what tau means under censoring, and what had to be left out."""
        if not self.is_censored:
            return ""
        text = (
            "The fits and tests allow for censoring. Where values are censored, tau is that of the "
            f"{self.split.noun}'s best family."
        )
        if self.split.window is not None:
            return f"{text} The chances of joint extremes cannot allow for it, and are left out."
        if self.split.by is not None and not self.pooling:
            return f"{text} The test for pooling the groups cannot allow for it, and is left out."
        return text

    def _about_untested(self) -> str:
        """Count the groups that could not be tested, if any, and give the first one's reason."""
        untested = self.groups[self.groups["reason"] != ""]
        if untested.empty:
            return ""
        name, reason = untested.iloc[0][["group", "reason"]]
        if len(untested) == 1:
            return f"'{name}' could not be tested. {reason}"
        noun = self.split.noun
        return f"{len(untested):,} {noun}s could not be tested, such as '{name}'. {reason}"

    @property
    def summary(self) -> str:
        return " ".join(self.sentences)

    def _repr_html_(self) -> str:
        first, *rest = self.sentences
        return display.card(first, rest, self.table.head(20).round(3), self.warnings)
