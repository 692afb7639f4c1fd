"""`stress_test`: what follows for the other columns and a portfolio, when some are held fixed."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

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
from gofcore.use.questions.sums import AboutSum, extreme_rows
from gofcore.use.ranges.plausible import FAR, Ranges, Span

LOSS = "Portfolio loss"
_SCENARIOS = 20_000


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
        sample, first = candidates.sample, candidates.first
        held = dict(by_name("given", dict(self.given), sample))
        loss = self.loss(candidates, seeds) if self.weights else None
        in_money = loss is not None and units.are_log_returns(sample)

        def quantities(frame: pd.DataFrame) -> pd.DataFrame:
            free = frame.drop(columns=list(held))
            if loss is not None:
                values = frame[loss.names].to_numpy()
                if in_money:
                    values = np.expm1(values)
                free.insert(0, LOSS, values @ loss.vector, allow_duplicates=True)
            return free

        def scenarios(model: JointModel) -> pd.DataFrame:
            return model.sample(_SCENARIOS, held, seeds.generator("stress"))

        rows, least, leading = [], [], {}
        for index, (name, model) in enumerate(candidates.models.items()):
            runner.report(index / len(candidates.models))
            drawn = scenarios(model)
            least.append(drawn.min())
            figures = list(quantities(drawn).quantile([0.5, 0.05, 0.95]).T.itertuples())
            rows += [(name, *row, candidates.pvalues[name]) for row in figures]
            leading[name] = figures[0]
        quantity, median, low, high = leading[candidates.lead_name]

        stress = listing([f"{column} at {x:,.10g}" for column, x in held.items()], "")
        far = ""
        if any(_is_far(first, column, x) for column, x in held.items()):
            far = (
                f"The data cannot say what follows from {stress}: it lies far beyond these "
                f"{sample.n:,} rows."
            )
        first_median = next(iter(leading.values()))[1]
        plausible = Span(first_median, np.nan, np.nan)
        shown = amount(median, digits_between(low, high))
        remarks = [_spread(low, high)]
        if len(held) > 1:
            remarks.append("A plausible range is available only when one column is given.")
        elif not far:
            # What the held column adds to the loss is known, so only the rest is estimated.
            rest = quantities(first.data.assign(**held)).iloc[:, 0].to_numpy()
            extreme = quantities(extreme_rows(first, loss.weights if loss else {}).assign(**held))
            ((column, x),) = held.items()
            plausible = _median(first, column, x, rest, seeds).within(*extreme.iloc[:, 0])
            shown = str(plausible._replace(estimate=median))
        if in_money:
            remarks.append(
                "The weights are amounts of money: log returns are turned into price changes first."
            )
        what = quantity if loss is None else "the portfolio's loss"
        used = [*held, *(loss.names if loss else [quantity])]
        finding = Finding(
            claim=f"with {stress}, the median of {what} is {shown}",
            span=plausible._replace(estimate=median),
            outside=models_outside({name: row[1] for name, row in leading.items()}, plausible),
            columns=sorted({sample.names.index(name) for name in used}),
            estimate_of=lambda model: quantities(scenarios(model)).iloc[:, 0].median(),
            range_has_margins=False,
            far=far,
            remarks=remarks,
            warnings=[*_few_rows(first, held), *candidates.about_draws(held, pd.DataFrame(least))],
        )
        return concluded(
            pd.DataFrame(rows, columns=self.table_columns), candidates, finding, plausible
        )

    def figures(self, table: pd.DataFrame, data_range: Mapping[str, Any] | None) -> list[Cells]:
        titles, cells = {"median": "Median", "q05": "5%", "q95": "95%"}, []
        for row in table.to_dict("records"):
            digits = digits_between(row["q05"], row["q95"])
            shown = {title: amount(row[key], digits) for key, title in titles.items()}
            cells.append({"family": row["family"], "Of": row["quantity"], **shown})
        return cells


def _few_rows(model: JointModel, held: Mapping[str, float]) -> list[str]:
    """A warning for each value that lies within the data, but that hardly any row reaches."""
    warnings: list[str] = []
    for name, x in held.items():
        reaching = min((model.data[name] >= x).sum(), (model.data[name] <= x).sum())
        if 0 < reaching < 5:
            text = (
                f"{name} reaches {x:,.10g} in only {reaching} of the rows, so the data can say "
                "little about a model there."
            )
            warnings.append(Notice(text, "beyond_data", [name]))
    return warnings


def _spread(low: float, high: float) -> str:
    if low == high:
        return f"It is {amount(low)} in at least nine scenarios in ten."
    digits = digits_between(low, high)
    return f"Nine scenarios in ten lie between {amount(low, digits)} and {amount(high, digits)}."


def _is_far(model: JointModel, name: str, x: float) -> bool:
    """Whether a value lies beyond all the rows, and is far rarer than the most extreme of them."""
    column, margin = model.data[name], model.margins[name]
    if column.min() <= x <= column.max():
        return False
    return bool(min(margin.sf(x), margin.cdf(x)) * FAR * len(column) < 1)


def _median(model: JointModel, name: str, x: float, other: Floats, seeds: Seeds) -> Span:
    """The median of another variable, given that a column is at `x`."""
    if not np.ptp(other):
        constant = float(other[0])
        return Span(constant, constant, constant)
    sample, held = model.fit.sample, model.data[name].to_numpy()
    pair = replace(as_sample(np.column_stack([held, other])), dates=sample.dates)
    is_high = bool(x >= np.median(held))
    sides = [is_high, is_high == bool(pair.tau_matrix[0, 1] >= 0)]
    event = Event({1: float(np.median(other))}, sides, equal={0: x})
    fitters = [model.fitters[sample.names.index(name)], fitters_of(pair, None)[1]]
    return Ranges(allowing(pair, sample.dependent), fitters, event, seeds).of_quantile(0.5)
