"""`stress_test`: what follows for the other columns and a portfolio, when some are held fixed.

Each model draws scenarios with the *held* columns at their given values. The *quantities* of a
scenario are the portfolio's loss, if there are weights, and then each column that is not held. The
answer leads with the first quantity's median, and with a plausible range that assumes no family.
"""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import Notice
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import amount, digits_between, listing
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import Serial, allowing, checked_sample
from gofcore.families.text import Model
from gofcore.use import units
from gofcore.use.events import Event
from gofcore.use.margins.fitters import fitters_of
from gofcore.use.model import JointModel
from gofcore.use.questions.base import ByColumn, Cells, by_name
from gofcore.use.questions.candidates import Candidates
from gofcore.use.questions.headline import AnswerTable, Finding, concluded, models_outside
from gofcore.use.questions.sums import AboutSum, WeightedSum, extreme_rows
from gofcore.use.ranges.plausible import FAR, Ranges, Span

LOSS = "Portfolio loss"
_SCENARIOS = 20_000
_ENOUGH_ROWS = 5  # A given value that fewer rows reach gets a warning.


class _Quantiles(NamedTuple):
    """The median and the 5% and 95% quantiles of one quantity over the scenarios."""

    quantity: str
    median: float
    q05: float
    q95: float


@dataclass(frozen=True, eq=False)
class _Scenarios:
    """Draws the scenarios of one stress, and computes their quantities."""

    held: dict[str, float]
    loss: WeightedSum | None
    seeds: Seeds

    @property
    def converts_log_returns(self) -> bool:
        """Whether the loss is computed from log returns, which become price changes first."""
        return self.loss is not None and units.are_log_returns(self.loss.sample)

    def draw(self, model: JointModel) -> pd.DataFrame:
        """Scenarios from one model. All models share their random numbers."""
        return model.sample(_SCENARIOS, self.held, self.seeds.generator("stress"))

    def quantities(self, rows: pd.DataFrame) -> pd.DataFrame:
        free = rows.drop(columns=list(self.held))
        if self.loss is not None:
            values = rows[self.loss.names].to_numpy()
            if self.converts_log_returns:
                values = np.expm1(values)
            free.insert(0, LOSS, values @ self.loss.vector, allow_duplicates=True)
        return free

    def first_quantity(self, rows: pd.DataFrame) -> pd.Series:
        return self.quantities(rows).iloc[:, 0]

    def quantiles(self, rows: pd.DataFrame) -> list[_Quantiles]:
        table = self.quantities(rows).quantile([0.5, 0.05, 0.95])
        return [_Quantiles(*row) for row in table.T.itertuples()]

    def median_under(self, model: JointModel) -> float:
        return self.first_quantity(self.draw(model)).median()

    def plausible_median(self, model: JointModel) -> Span:
        """The first quantity's median and range, from the data. Only one column may be held."""
        ((column, x),) = self.held.items()
        if model.fit.sample.observation.censored:
            return self._median_from_censored(model, column, x)
        # What the held column adds to the loss is known, so it is set to its value in every row.
        in_data = self.first_quantity(model.data.assign(**self.held)).to_numpy()
        extremes = extreme_rows(model, self.loss.weights if self.loss else {})
        least, greatest = self.first_quantity(extremes.assign(**self.held))
        return _median_given(model, column, x, in_data, self.seeds).within(least, greatest)

    def _median_from_censored(self, model: JointModel, column: str, x: float) -> Span:
        """A censored table has two columns, so the quantity follows from the one that is free."""
        sample = model.fit.sample
        held = model.names.index(column)
        free = 1 - held
        is_held_high = bool(x >= model.margins[column].ppf(0.5))
        # A range is built in one corner: the one that the stress points to, in the original signs.
        rise_together = (sample.tau_matrix[0, 1] >= 0) == (model.flipped[0] == model.flipped[1])
        upper = [is_held_high if j == held else is_held_high == rise_together for j in range(2)]
        # The threshold only names the free column. Its value plays no part.
        event = Event({free: float(model.data.iloc[:, free].median())}, upper, equal={held: x})
        fitters = fitters_of(sample, None)
        fitters[held] = model.fitters[held]
        of_free = Ranges(sample, fitters, event, self.seeds).of_quantile(0.5)
        rows = pd.DataFrame({column: x, model.names[free]: list(of_free)})
        estimate, *ends = self.first_quantity(rows)
        return Span(estimate, *sorted(ends))


@shared_parameters
def stress_test(
    data: Any,
    families: Model | Iterable[Model],
    given: Mapping[str, float],
    weights: Mapping[str, float] | None = None,
    *,
    lower: bool = False,
    margins: Mapping[str, Any] | None = None,
    serial: Serial = "auto",
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> AnswerTable:
    """The other columns, and a portfolio's loss, when some columns are held at a value.

    Parameters
    ----------
    {data}
    {families}
    given : dict
        The value of each column that is held.
    weights : dict, optional
        A weight for each column in the portfolio. They are amounts of money: log returns are turned
        into price changes first.
    lower : bool
        Whether the loss is minus the sum, as it is for returns.
    {margins}
    {serial}
    {rng}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    DataFrame
        A row for each model and `quantity`, with its `median` and its 5% and 95% quantiles. It has
        a `summary`, `warnings` and a `headline`, which is the first quantity's median. Its range
        needs a single given column, and is otherwise NaN.

    Examples
    --------
    >>> import gofcore as gc
    >>> claims = gc.read_table("sample:insurance_claims")
    >>> table = gc.stress_test(claims, "gumbel", {"Loss": 100_000}, {"Loss": 1, "ALAE": 1}, rng=1)
    >>> table.quantity.tolist()
    ['Portfolio loss', 'ALAE']
    """
    sample = checked_sample(data, serial)
    question = Stress(
        weights=() if weights is None else by_name("the weights", weights, sample),
        lower=bool(lower),
        given=by_name("given", given, sample),
    )
    return question.put_to(sample, families, margins, rng, Runner(workers, progress, cancel))


@dataclass(frozen=True)
class Stress(AboutSum):
    """What follows if some columns are held at a value?

    It leads with the loss, or without weights with the first column that is free.
    """

    given: ByColumn = ()

    topic, title = "stress", "Stress scenario"
    function, variable = stress_test, "stress"

    @property
    def method(self) -> str:
        return "Stress scenarios were drawn from each model, given the stressed values."

    @property
    def table_columns(self) -> list[str]:
        return ["family", "quantity", "median", "q05", "q95", "pvalue"]

    @property
    def arguments(self) -> dict[str, Any]:
        return super().arguments | {"weights": dict(self.weights) or None}

    def margin_columns(self, sample: Sample) -> tuple[str, ...]:
        return sample.names

    def basis(self, sample: Sample) -> str:
        text = super().basis(sample)
        if self.weights and units.are_log_returns(sample):
            return f"{text} The loss itself is in money."
        return text

    def corner(self, sample: Sample) -> dict[int, bool]:
        return {}

    def answer(self, candidates: Candidates, seeds: Seeds, runner: Runner) -> AnswerTable:
        held = dict(by_name("given", dict(self.given), candidates.sample))
        loss = self.loss(candidates, seeds) if self.weights else None
        scenarios = _Scenarios(held, loss, seeds)
        rows = []
        minima = []  # Each model's least value of each column, to warn of negative ones.
        first_quantities = {}
        for index, (name, model) in enumerate(candidates.models.items()):
            runner.report(index / len(candidates.models))
            drawn = scenarios.draw(model)
            quantiles = scenarios.quantiles(drawn)
            rows += [(name, *row, candidates.pvalues[name]) for row in quantiles]
            minima.append(drawn.min())
            first_quantities[name] = quantiles[0]
        table = pd.DataFrame(rows, columns=self.table_columns)

        is_far = any(_is_far(candidates.first, column, x) for column, x in held.items())
        if len(held) == 1 and not is_far:
            plausible = scenarios.plausible_median(candidates.first)
        else:
            of_first_model = next(iter(first_quantities.values()))
            plausible = Span(of_first_model.median, low=np.nan, high=np.nan)
        warnings = [
            *_few_rows(candidates.first, held),
            *candidates.about_draws(held, pd.DataFrame(minima)),
        ]
        finding = _finding(candidates, scenarios, first_quantities, plausible, is_far=is_far)
        return concluded(table, candidates, replace(finding, warnings=warnings), plausible)

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        titles = {"median": "Median", "q05": "5%", "q95": "95%"}
        cells = []
        for row in table.to_dict("records"):
            digits = digits_between(row["q05"], row["q95"])
            shown = {title: amount(row[key], digits) for key, title in titles.items()}
            cells.append({"family": row["family"], "Of": row["quantity"], **shown})
        return cells


def _finding(
    candidates: Candidates,
    scenarios: _Scenarios,
    by_model: Mapping[str, _Quantiles],
    plausible: Span,
    *,
    is_far: bool,
) -> Finding:
    """Put the first quantity into sentences. `by_model` has its quantiles under each model."""
    sample = candidates.sample
    held = scenarios.held
    lead = by_model[candidates.lead_name]
    span = plausible._replace(estimate=lead.median)  # The range stays the data's.
    remarks = [_spread(lead.q05, lead.q95)]
    if len(held) == 1:
        median_text = str(span)
    else:
        median_text = amount(lead.median, digits_between(lead.q05, lead.q95))
        remarks.append("A plausible range is available only when one column is given.")
    if scenarios.converts_log_returns:
        remarks.append(
            "The weights are amounts of money: log returns are turned into price changes first."
        )
    if scenarios.loss is None:
        what = lead.quantity
        used_columns = [*held, lead.quantity]
    else:
        what = "the portfolio's loss"
        used_columns = [*held, *scenarios.loss.names]
    stress = listing([f"{column} at {x:,.10g}" for column, x in held.items()], quote="")
    far = (
        f"The data cannot say what follows from {stress}: it lies far beyond these "
        f"{sample.n:,} rows."
    )
    return Finding(
        claim=f"with {stress}, the median of {what} is {median_text}",
        span=span,
        outside=models_outside({name: row.median for name, row in by_model.items()}, span),
        columns=sorted({sample.names.index(name) for name in used_columns}),
        estimate_of=scenarios.median_under,
        range_has_margins=False,
        far=far if is_far else "",
        remarks=remarks,
    )


def _few_rows(model: JointModel, held: Mapping[str, float]) -> list[str]:
    """A warning for each value that lies within the data, but that hardly any row reaches."""
    warnings: list[str] = []
    for name, x in held.items():
        reaching = min((model.data[name] >= x).sum(), (model.data[name] <= x).sum())
        if 0 < reaching < _ENOUGH_ROWS:
            text = (
                f"{name} reaches {x:,.10g} in only {reaching} of the rows, so the data can say "
                "little about a model there."
            )
            warnings.append(Notice(text, "beyond_data", [name]))
    return warnings


def _spread(low: float, high: float) -> str:
    """A sentence on the 5% and 95% quantiles."""
    if low == high:
        return f"It is {amount(low)} in at least nine scenarios in ten."
    digits = digits_between(low, high)
    return f"Nine scenarios in ten lie between {amount(low, digits)} and {amount(high, digits)}."


def _is_far(model: JointModel, name: str, x: float) -> bool:
    """Whether a value lies beyond the rows, and would not come once in `FAR` times as many."""
    column, margin = model.data[name], model.margins[name]
    if column.min() <= x <= column.max():
        return False
    return bool(min(margin.sf(x), margin.cdf(x)) * FAR * len(column) < 1)


def _median_given(model: JointModel, name: str, x: float, other: Floats, seeds: Seeds) -> Span:
    """The median of another variable, given that the column `name` is at `x`, with its range.

    `other` has that variable's value in each row. The two are treated as a sample of their own, in
    which the held column keeps the model's margin and the other gets the default one.
    """
    if not np.ptp(other):
        constant = float(other[0])
        return Span(constant, constant, constant)
    sample = model.fit.sample
    held = model.data[name].to_numpy()
    pair = replace(as_sample(np.column_stack([held, other])), dates=sample.dates)
    is_held_high = bool(x >= np.median(held))
    rise_together = bool(pair.tau_matrix[0, 1] >= 0)
    is_other_high = is_held_high == rise_together
    # `at` only names the other column. `of_quantile` tries thresholds of its own for it.
    event = Event(
        at={1: float(np.median(other))}, upper=[is_held_high, is_other_high], equal={0: x}
    )
    _, default_fitter = fitters_of(pair, None)
    fitters = [model.fitters[sample.names.index(name)], default_fitter]
    return Ranges(allowing(pair, sample.dependent), fitters, event, seeds).of_quantile(0.5)
