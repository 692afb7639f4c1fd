"""Warnings, notes and findings. Callers see plain text, and our own logic reads its kind."""

import enum
from collections.abc import Iterable


class Severity(enum.IntEnum):
    NOTE = 0  # Says what was done or seen.
    CAUTION = 1  # Limits what the answer means.
    SERIOUS = 2  # The answer may be wrong.


_KINDS = {
    Severity.NOTE: ["note", "left_out", "dropped_rows", "groups", "rival"],
    Severity.CAUTION: ["censoring", "coarse", "edge", "weak_statistic", "tail", "design_event"],
    Severity.SERIOUS: [
        "reading",
        "pooled",
        "drift",
        "trend",
        "season",
        "dependent_rows",
        "closed_markets",
        "long_ties",
        "failed_fit",
        "unreliable_method",
        "weak_verdict",
        "rejected_model",
        "beyond_data",
    ],
}
SEVERITIES = {kind: severity for severity, kinds in _KINDS.items() for kind in kinds}


class Notice(str):
    """A message with a `kind`, a `severity`, and the `columns` that it is about, if any.

    `advice` is an ending that names an argument or a flag. The dashboard offers a button instead.
    """

    kind: str
    severity: Severity
    columns: tuple[str, ...]
    advice: str

    def __new__(
        cls, text: str, kind: str = "note", columns: Iterable[str] = (), advice: str = ""
    ) -> "Notice":
        notice = super().__new__(cls, f"{text} {advice}" if advice else text)
        notice.kind, notice.severity = kind, SEVERITIES[kind]
        notice.columns, notice.advice = tuple(map(str, columns)), advice
        return notice

    @property
    def problem(self) -> str:
        """The text without the advice."""
        return self[: len(self) - len(self.advice)].rstrip()


def as_notice(text: str) -> Notice:
    """Plain text counts as a note about no column in particular."""
    return text if isinstance(text, Notice) else Notice(text)


def any_weak(warnings: Iterable[str]) -> bool:
    """Whether any of the warnings says that "not rejected" means little for these data."""
    kinds = ("weak_verdict", "drift", "trend", "season")
    return any(as_notice(text).kind in kinds for text in warnings)


def holding(kind: str, conditions: dict[str, bool]) -> list[str]:
    """A notice for each message whose condition is true."""
    return [Notice(text, kind) for text, holds in conditions.items() if holds]
