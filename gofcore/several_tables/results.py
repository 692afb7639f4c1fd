"""What `survey` returns, and how it reads."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from gofcore._helpers import display
from gofcore._helpers.notices import any_weak
from gofcore._helpers.words import listing
from gofcore.data.history import History
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import steps_of
from gofcore.data.serial import Serial
from gofcore.data.steps import Steps
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA
from gofcore.several_tables.groups import Split, steps_for

COLUMNS = ["group", "n", "tau", "family", "pvalue", "recommended", "reason", "aic"]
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
GROUP_COLUMNS = ["group", "recommended", "reason", "n", "tau", "pvalue", "adjusted", "alike"]
GROUP_COLUMNS += [*BANDS, "first", "last"]


def survey_origin(
    history: History | None,
    split: Split,
    steps: Steps,
    families: Sequence[str],
    n_resamples: int,
    serial: Serial,
    seed: int,
) -> Origin:
    """With no `families`, each group is searched."""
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
    """`table` has a row for each group and family, and `groups` one for each group.

    In `groups`, `pvalue` is that of `family`, which serves most groups, and `adjusted` allows for
    their number. `alike` is the adjusted p-value for having the copula of the group that has none:
    the largest, or a typical one if the largest is the exception.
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
        """The steps that give the group in this row of `groups`."""
        group, steps = self.groups.iloc[row], steps_of(self.columns, **self.steps)
        first, last = int(group["first"]), int(group["last"])
        if self.split.by is not None:
            return replace(steps, keep_group=(self.split.by, group["group"]))
        if self.split.pairs:
            pair = self.columns[first - 1], self.columns[last - 1]
            return Steps(pair, **steps_for(steps.taken, pair))
        first_kept = steps.keep_rows[0] if steps.keep_rows else None
        skipped = first_kept - 1 if first_kept else 0
        return replace(steps, keep_rows=(skipped + first, skipped + last))

    @property
    def exceptions(self) -> list[str]:
        """The groups that reject `family`. On average, at most 5% of them are false alarms."""
        return list(self.groups["group"][self.groups["adjusted"] <= ALPHA])

    @property
    def serves_most(self) -> bool:
        return (self.groups["pvalue"] > ALPHA).sum() > (self.groups["reason"] == "").sum() / 2

    @property
    def sentences(self) -> list[str]:
        groups, noun, label = self.groups, self.split.noun, model_label(self.family)
        tested = groups[groups["reason"] == ""]
        passing, count = (tested["pvalue"] > ALPHA).sum(), len(tested)
        tally = f"{passing:,} of {display.counted(count, noun)}"
        doubt = ", though with these data that means little" if any_weak(self.warnings) else ""
        lines = [f"{label} serves most {noun}s: it is not rejected in {tally}{doubt}."]
        if not self.serves_most:
            lines = [f"No one family serves most {noun}s. The best, {label}, passes in {tally}."]
        start, names = "Allowing for the number of tests,", self.exceptions
        if names and (passing or len(names) < count):
            how_many = f"{len(names):,}: " if len(names) > 5 else ""
            which = listing(names, "'", 5)
            lines.append(f"{start} it is rejected in {how_many}{which}.")
        elif not names and (tested["pvalue"] <= ALPHA).any():
            lines.append(f"{start} no {noun} is an exception: so many rejections can be chance.")
        if unfit := int(tested["pvalue"].isna().sum()):
            lines.append(f"It cannot be fitted to {unfit:,} of them.")
        if self.pooling:
            lines.append(self.pooling)
        if self.split.window is not None:
            low, high = tested["tau"].min(), tested["tau"].max()
            lines.append(f"Kendall's tau lies between {low:.2f} and {high:.2f}.")
        refused = groups[groups["reason"] != ""]
        if len(refused):
            name, reason = refused.iloc[0][["group", "reason"]]
            if len(refused) > 1:
                untested = f"{len(refused):,} {noun}s could not be tested, such as '{name}'."
            else:
                untested = f"'{name}' could not be tested."
            lines.append(f"{untested} {reason}")
        return lines

    @property
    def summary(self) -> str:
        return " ".join(self.sentences)

    def _repr_html_(self) -> str:
        first, *rest = self.sentences
        return display.card(first, rest, self.table.head(20).round(3), self.warnings)
