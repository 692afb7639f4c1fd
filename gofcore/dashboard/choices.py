"""The controls of Find a model, Use the model and Compare."""

from dataclasses import dataclass, replace

from gofcore.data.origin import Origin
from gofcore.several_tables.groups import Split

# What Compare compares. The first three are surveys, which test each part of one table.
GROUPS, PAIRS, WINDOWS, TWO_TABLES = "Groups", "Pairs", "Windows", "Two tables"
SURVEYS = {"group": GROUPS, "pair": PAIRS, "window": WINDOWS}
# Where the two tables come from.
ANOTHER_FILE, BEFORE_AND_AFTER, TWO_GROUPS = "Another file", "Before and after", "Two groups"
AS_SAVED = "As saved"
# The kinds of question that are asked under another topic than their own.
SHARED_TOPICS = {"layer": "risk", "stress": "scenarios"}


@dataclass(frozen=True)
class Choices:
    """None stands for a choice that has not been made, for which a page offers a usual value."""

    # Find a model. Only a saved search changes these.
    search_families: tuple[str, ...] = ()
    search_level: float = 0.05
    search_resamples: int = 1000
    # Use the model
    topic: str = "joint"
    # Compare
    comparing: str = TWO_TABLES
    searching: bool = False  # Whether a survey searches for models, or tests the listed families.
    by: str | None = None  # The column that names the groups.
    window: int | None = None  # In rows.
    against: str = ANOTHER_FILE
    other_is_raw: bool = False  # Whether the second file is to be prepared as the first was.
    last_before: int | None = None  # How many rows come before the cut.
    first_group: str | None = None
    second_group: str | None = None
    saved_pair: Origin | None = None  # A saved test of two tables that no controls can describe.

    def for_another_file(self) -> "Choices":
        """Keep what kind of thing each page does, and reset whatever was chosen for the data."""
        return Choices(
            topic=self.topic,
            comparing=self.comparing,
            searching=self.searching,
            against=ANOTHER_FILE if self.against == AS_SAVED else self.against,
        )

    def with_split(self, split: Split) -> "Choices":
        """Set Compare to the survey that divides the table in this way."""
        return replace(
            self,
            comparing=SURVEYS[split.noun],
            by=split.by or self.by,
            window=split.window or self.window,
        )
