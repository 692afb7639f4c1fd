"""What the public figures of a fit share: reading their arguments, and writing their title."""

from collections.abc import Sequence

import plotly.graph_objects as go

from gofcore._helpers.arrays import Seed
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.diagnostics.pairwise import PairwiseTests
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.inference.results import GofResult
from gofcore.plot.style import titled
from gofcore.selection.results import Selection
from gofcore.use.events import known_columns
from gofcore.use.model import JointModel

Fitted = Fit | GofResult | Selection | JointModel
Columns = Sequence[str] | None


def fit_of(fitted: Fitted) -> Fit:
    fit = getattr(fitted, "fit", fitted)
    if not isinstance(fit, Fit):
        raise InputError(f"Give a fit, or a result that has one; got {type(fitted).__name__}.")
    return fit


def chosen_pair(fit: Fit, pair: Columns, rng: Seed) -> tuple[int, int]:
    """The places of the two named columns, or by default of the pair that fits worst."""
    if pair is None:
        if fit.sample.dim > 2:
            return PairwiseTests.of(fit, Seeds.of(rng).seed, Runner()).worst
        return 0, 1
    places = sorted(set(known_columns(pair, fit.sample)))
    if len(places) != 2:
        raise InputError(f"pair must name two columns; got {pair!r}.")
    return places[0], places[1]


def titled_for(figure: go.Figure, title: str, fit: Fit, note: str = "") -> go.Figure:
    return titled(figure, f"{title}: {fit.copula.family.label}", fit.sample.names, note)


def filling_note(fit: Fit) -> str:
    """What a figure that is made of whole rows must say, if some values are censored."""
    return "Censored values were filled in from the fit." if fit.sample.observation.censored else ""
