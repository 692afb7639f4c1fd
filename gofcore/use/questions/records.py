"""A question and its models as one flat record: the form in saved files and in JSON results.

`Record.of` flattens a question, and `Record.question` rebuilds it. Most fields keep their names.
The kinds share `columns` and `values` as follows:

    Kind                     columns               values
    JointEvent               those in `at`         their thresholds
    Quantile                 its one column        (level,)
    DesignEvent              its two columns       (first period, rows per year)
    TailRisk, Layer, Stress  those in `weights`    their weights
"""

from dataclasses import dataclass, replace
from typing import Any

from gofcore.use.questions.base import ByColumn, Question
from gofcore.use.questions.candidates import Models
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.quantile import Quantile
from gofcore.use.questions.registry import KINDS
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress

# A record has fields for these kinds. Any other keeps all its choices in `options`.
_FLAT = (JointEvent, Quantile, DesignEvent, TailRisk, Layer, Stress)


@dataclass(frozen=True)
class Record:
    topic: str
    families: tuple[str, ...]
    columns: tuple[str, ...]
    values: tuple[float, ...]
    lower: tuple[str, ...] = ()  # For a sum: all the question's columns if `lower`, or else none.
    kind: str = "and"
    level: float = 0.99
    margins: tuple[tuple[str, str], ...] = ()
    seed: int = 1
    given: ByColumn = ()
    given_beyond: ByColumn = ()
    rows_per_year: float | None = None  # For the return period of a joint event.
    retention: float = 0.0
    limit: float | None = None
    other_periods: tuple[float, ...] = ()  # A design event's periods after the first.
    draws: int | None = None  # Resamples or scenarios, if a caller chose their number.
    options: tuple[tuple[str, Any], ...] = ()

    @property
    def by_column(self) -> dict[str, float]:
        return dict(zip(self.columns, self.values, strict=True))

    @property
    def weights(self) -> dict[str, float] | None:
        return self.by_column if any(self.values) else None

    @property
    def models(self) -> Models:
        return Models(self.families, self.margins, self.seed)

    @classmethod
    def of(cls, question: Question, models: Models) -> "Record":
        fields = _flattened(question) if type(question) in _FLAT else _as_options(question)
        record = cls(question.topic, models.families, **fields)
        return replace(record, margins=models.margins, seed=models.seed)

    @property
    def question(self) -> Question:
        if KINDS[self.topic] not in _FLAT:
            return KINDS[self.topic](**dict(self.options))
        question: Any = self._with_default_draws()
        if self.draws is None:
            return question
        name = "n_resamples" if self.topic == JointEvent.topic else "n_scenarios"
        return replace(question, **{name: self.draws})

    def _with_default_draws(self) -> Question:
        """Rebuild the question, but for its number of resamples or scenarios."""
        numbers = tuple(self.by_column.items())
        is_lower = bool(self.lower)
        match self.topic:
            case JointEvent.topic:
                return JointEvent(
                    at=numbers,
                    kind=self.kind,
                    lower=self.lower,
                    given=self.given,
                    given_beyond=self.given_beyond,
                    rows_per_year=self.rows_per_year,
                )
            case Quantile.topic:
                return Quantile(
                    column=self.columns[0],
                    level=self.level,
                    lower=self.lower,
                    given=self.given,
                    given_beyond=self.given_beyond,
                )
            case DesignEvent.topic:
                period, rate = self.values
                return DesignEvent(
                    columns=self.columns,
                    periods=(period, *self.other_periods),
                    rows_per_year=rate,
                    kind=self.kind,
                    lower=self.lower,
                )
            case TailRisk.topic:
                return TailRisk(weights=numbers, lower=is_lower, level=self.level)
            case Layer.topic:
                return Layer(
                    weights=numbers, lower=is_lower, retention=self.retention, limit=self.limit
                )
        return Stress(weights=numbers if self.weights else (), lower=is_lower, given=self.given)


def _as_options(question: Question) -> dict[str, Any]:
    """The record's fields for a kind of question that has none of its own."""
    return {"columns": (), "values": (), "options": tuple(vars(question).items())}


def _flattened(question: Question) -> dict[str, Any]:
    """The question's fields, under the names and in the forms that a record has."""
    fields: dict[str, Any] = vars(question).copy()
    if isinstance(question, DesignEvent):
        first_period, *other_periods = fields.pop("periods")
        fields["values"] = (first_period, fields.pop("rows_per_year"))
        fields["other_periods"] = tuple(other_periods)
    elif isinstance(question, Quantile):
        fields["columns"] = (fields.pop("column"),)
        fields["values"] = (question.level,)
    else:
        numbers = dict(fields.pop("at" if isinstance(question, JointEvent) else "weights"))
        fields["columns"] = tuple(numbers)
        fields["values"] = tuple(numbers.values())
        if isinstance(fields["lower"], bool):
            fields["lower"] = question.names if fields["lower"] else ()
    for name in fields.keys() & {"n_resamples", "n_scenarios"}:
        count = fields.pop(name)
        default = getattr(type(question), name)
        if count != default:
            fields["draws"] = count
    return fields
