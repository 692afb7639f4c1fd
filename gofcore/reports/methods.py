"""The Methods of a report: what ran and nothing else, in words that could go into a paper.

Each topic, such as fitting or testing, yields the sentences that apply to these results. A
sentence cites a work by its key in `WORKS`, in curly brackets: "{mpl}". `Methods` turns those keys
into citations, and lists the works that they name.
"""

import re
from collections.abc import Iterable, Iterator

from gofcore._helpers.words import listing
from gofcore.data.origin import Origin
from gofcore.data.steps import Steps
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.base.formulas import Trait
from gofcore.inference.results import GofResult
from gofcore.properties.results import PropertyResult
from gofcore.reports import models
from gofcore.reports.outline import Outline
from gofcore.reports.references import WORKS
from gofcore.selection import heldout
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage.contents import origin_of
from gofcore.use.margins.named import NAMED

_STATISTICS = {
    "Sn": "the Cramér–von Mises distance Sn between the empirical and the fitted copula "
    "{bootstrap}",
    "Tn": "the Kolmogorov–Smirnov distance Tn between the empirical and the fitted copula "
    "{bootstrap}",
    "SnK": "the Cramér–von Mises statistic SnK of the Kendall process {bootstrap}",
    "TnK": "the Kolmogorov–Smirnov statistic TnK of the Kendall process {bootstrap}",
    "SnB": "the statistic SnB of the Rosenblatt transform {bootstrap}",
    "SnC": "the statistic SnC of the Rosenblatt transform {bootstrap}",
    "An": "the Anderson–Darling statistic An of the Rosenblatt transform {bootstrap}",
    "Rn": "the regularised distance Rn {Rn}",
    "HH": "the statistic HH of the Hering–Hofert transform {HH}",
    "HHd": "the statistic HHd of the Hering–Hofert transform {HH}",
    "KC": "the statistic KC of the Kendall transform {HH}",
    "Qn": "the kernel distance Qn {Qn}",
    "combined": "the smallest p-value of several statistics, calibrated on the same resamples",
}
_CALIBRATIONS = {
    "bootstrap": "the parametric bootstrap {bootstrap}",
    "multiplier": "the multiplier method {multiplier}",
}
_PROPERTIES = {
    "exchangeable": "exchangeability {exchangeable}",
    "radially_symmetric": "radial symmetry {radially_symmetric}",
    "extreme_value": "extreme-value dependence {extreme_value}",
    "constant": "constancy over time {constant}",
}
_MARGIN_FITS = {
    "gev": "by L-moments {gev}",
    "pearson3": "by L-moments",
    "logpearson3": "by the moments of the logarithms {logpearson3}",
}
_CURVES = {
    "and": "“and” return period {design}",
    "or": "“or” return period {design}",
    "kendall": "Kendall return period {design}",
    "iform": "environmental contour {iform}",
}
# The functions whose plausible range extrapolates the joint tail along a ray.
_ALONG_RAYS = (
    "consequences",
    "conditional_quantile",
    "stress_test",
    "design_events",
    "plausible_range",
)
# The functions whose plausible range comes from the tail of a sum of columns.
_SUMS = ("tail_risk", "layer_cost")


def how_to_cite(version: str) -> str:
    return (
        f"Cite the software as: gofcore, copula goodness-of-fit testing, version {version}. Cite "
        "each published method by its reference above. Methods called gofcore's own have no "
        "paper: cite the software for them, and say that they are unpublished."
    )


class Methods:
    """`paragraphs` describe what ran, and `references` hold just the works that they cite."""

    def __init__(self, outline: Outline, version: str) -> None:
        self._outline = outline
        self._origins = [origin_of(result) for result in outline.results]
        self._models = [model for part in outline.parts for model in models.models_used(part)]
        self._tests = [test for model in self._models for test in model.tests]
        self._margins = [margin for part in outline.parts for margin in models.margins_used(part)]
        self._answers = [answer for part in outline.parts for answer in part.answers]
        sentences = [
            *self._preparation(),
            *self._fitting(),
            *self._testing(),
            *self._figures(),
            *self._search_and_shapes(),
            *self._comparing(),
            *self._about_margins(),
            *self._answering(),
            f"All computations used gofcore {version}.",
        ]
        self._text = " ".join(dict.fromkeys(sentences))

    @property
    def paragraphs(self) -> list[str]:
        return [re.sub(r"\{(?P<key>.+?)\}", _citation, self._text)]

    @property
    def references(self) -> list[str]:
        return [work.entry for key, work in WORKS.items() if f"{{{key}}}" in self._text]

    @property
    def limits(self) -> list[str]:
        """What the methods that ran cannot show."""
        limits = []
        if self._tests or self._calls("survey"):
            limits.append(
                "A family that is not rejected has not been shown to be right: the test may lack "
                "the power to tell it from another."
            )
        if self._calls("same_copula"):
            limits.append(
                "Two tables that show no clear difference have not been shown to share a copula."
            )
        if self._calls("select") or len(self._models) > 1:
            limits.append("The p-value of a model that was chosen on the same data is optimistic.")
        limits.append(
            "The methods assume one copula for all the rows of a part, uncensored values, and "
            "independent rows unless the report says otherwise."
        )
        if self._answers or self._calls("plausible_range"):
            limits.append(
                "A plausible range assumes no family, but leans on the pattern of the most extreme "
                "rows, which may change beyond the data. A model's own interval takes that model "
                "as right."
            )
        return limits

    def _calls(self, *functions: str) -> list[Origin]:
        """The origins of the results that these public functions made."""
        return [origin for origin in self._origins if origin.function in functions]

    def _preparation(self) -> Iterator[str]:
        histories = [history for call in self._origins for history in call.histories]
        all_steps = [steps for history in histories for steps in history.steps]
        all_steps += [Steps(**call["steps"] or {}) for call in self._calls("survey")]
        clauses = [_prepared_by(steps) for steps in all_steps]
        distinct = list(dict.fromkeys(filter(None, clauses)))
        is_everywhere = len(distinct) == 1 and all(clauses)
        for number, clause in enumerate(distinct):
            start = "for other results, " if number else "for some results, "
            yield _sentence(clause if is_everywhere else start + clause)

    def _fitting(self) -> Iterator[str]:
        fits = [model.fit for model in self._models if model.fit.estimator]
        parametric = [fit for fit in fits if not _is_vine(fit)]
        estimators = dict.fromkeys(str(fit.estimator) for fit in parametric)
        if self._calls("survey") and not estimators:
            estimators = {"auto": None}
        if estimators:
            how = (ESTIMATORS[key] + (" {mpl}" if key == "mpl" else "") for key in estimators)
            yield f"Copulas were fitted to the ranks of the columns by {listing(how, '')}."
        if parametric:
            yield "Standard errors allow for the ranking {multiplier}."
        if any(map(_is_vine, fits)):
            yield "A vine copula was selected tree by tree {vine} with pyvinecopulib."
        if any(model.fit.estimator is None for model in self._models):
            yield "Models with given parameters were taken as they are, with no fitting."

    def _testing(self) -> Iterator[str]:
        by_sharp = [test for test in self._tests if test.parts is not None]
        if by_sharp or self._answers or self._calls("survey"):
            counts = [test.n_resamples for test in by_sharp]
            counts += [origin["n_resamples"] for origin in self._calls("survey")]
            yield (
                "Goodness of fit was tested by sharp, gofcore's own unpublished test. It compares "
                "the tails, body and symmetry of the ranks, their counts on a grid, and the "
                f"likelihoods of eight rival families with those of {_counts(counts or [1000])} "
                "samples from the fit, after a regression on the scores that allows for the "
                "fitting."
            )
        if any(_is_vine(test.fit) for test in by_sharp):
            yield "For a vine it uses no scores, and also compares the strength of the dependence."
        for method, calibration in _CALIBRATIONS.items():
            tests = [test for test in self._tests if test.parts is None and test.method == method]
            if tests:
                yield _classical(tests, calibration, is_first=not by_sharp)
        bootstrapped = [test for test in self._tests if test.method == "bootstrap"]
        if any(test.fit.sample.ranks.ties.tied for test in bootstrapped):
            yield "Samples from a fit were given the ties of the data {ties}."
        if any(model.fit.sample.dependent for model in self._models):
            yield (
                "Serial dependence was allowed for by gofcore's own design effect, estimated from "
                "block resamples with an automatic block length {blocks}."
            )

    def _figures(self) -> Iterator[str]:
        if self._tests:
            families = [test.fit.copula.family for test in self._tests]
            is_archimedean = any(family.ability("hering_hofert") for family in families)
            more = ", the Hering–Hofert transform {HH}" if is_archimedean else ""
            yield (
                f"The figures show the Rosenblatt transform {{rosenblatt}}{more} and the Kendall "
                "process."
            )

    def _search_and_shapes(self) -> Iterator[str]:
        results = self._outline.results
        if any(isinstance(result, Selection) for result in results):
            yield (
                f"The search scored each family by its log likelihood on {heldout.FOLDS} held-out "
                "folds, and chose the simplest within about one standard error of the best that "
                "sharp did not reject."
            )
        tested = [result.name for result in results if isinstance(result, PropertyResult)]
        if shapes := dict.fromkeys(_PROPERTIES[name] for name in tested):
            yield f"With no family assumed, the data were tested for {listing(shapes, '')}."

    def _comparing(self) -> Iterator[str]:
        for result in self._outline.results:
            if isinstance(result, Survey):
                noun = result.split.noun
                work = "a family was chosen by held-out likelihood and tested"
                if result.asked:
                    work = "the named families were tested"
                yield (
                    f"In each {noun} of the survey {work}, and the p-values were adjusted for "
                    f"the number of {noun}s {{false discoveries}}."
                )
            if isinstance(result, SameCopula) or (isinstance(result, Survey) and result.pooling):
                yield (
                    "Equality of two copulas was tested by gofcore's own permutation test, which "
                    "pools the ranks of both tables, splits them at random, and compares the two "
                    "sides in their tails, body, symmetry and strength."
                )

    def _about_margins(self) -> Iterator[str]:
        keys = dict.fromkeys(margin.choice.partition(":")[0] for margin in self._margins)
        named = [key for key in keys if key in NAMED]
        for key in named:
            columns = {m.column: None for m in self._margins if m.choice == key}
            how = _MARGIN_FITS.get(key, "by maximum likelihood")
            yield f"A {NAMED[key].title} margin was fitted to {_quoted(columns)} {how}."
        if keys.keys() - {"data", *named}:
            yield "Margins from SciPy were fitted by maximum likelihood, unless they were given."
        if named or self._calls("compare_margins"):
            yield "Fitted margins were tested by the Anderson–Darling statistic, with resampling."
        if "data" in keys:
            which = "Other margins" if len(keys) > 1 else "The margins"
            yield f"{which} were empirical, with generalised Pareto tails {{pareto tails}}."

    def _answering(self) -> Iterator[str]:
        yield from filter(None, (answer.asked.method for answer in self._answers))
        if kinds := dict.fromkeys(_CURVES[call["kind"]] for call in self._calls("design_events")):
            curves = listing(kinds, "")
            yield f"The design event is the most likely point on the curve of the {curves}."
        if self._calls(*_ALONG_RAYS):
            yield (
                "Plausible ranges, at 95%, follow gofcore's own rule: in place of a family, they "
                "extrapolate the observed joint tail along a ray {rays}, with draws of each margin."
            )
        if any(call["kind"] in ("kendall", "iform") for call in self._calls("design_events")):
            yield "For a Kendall curve or a contour, the range also takes the copula to be right."
        if self._calls(*_SUMS):
            yield (
                "The plausible range of a sum, at 95%, assumes no copula family: it comes from "
                "draws of the observed sum's own generalised Pareto tail."
            )
        if any(answer.check is not None for answer in self._answers) or self._calls("tail_check"):
            yield "Each model's chance of joint extremes was set against the data's own count."


def _citation(match: re.Match[str]) -> str:
    return f"({WORKS[match['key']].cited_as})"


def _is_vine(fit: Fit) -> bool:
    return Trait.SIMULATED in fit.copula.family.traits


def _prepared_by(steps: Steps) -> str:
    """A clause on the steps that change the values. It is empty if there are none."""
    clauses = {
        "the values were turned into log returns": steps.log_returns,
        "the values were differenced": steps.differences,
        "each column was replaced by the residuals of an AR(5) model": steps.autoregression,
        "each column was replaced by the standardised residuals of a GARCH(1,1) model {garch}, on "
        "which the copula was tested {residuals}": steps.garch,
        f"each column was reduced to its maximum per {steps.block}": steps.block_maxima,
        "each column was reduced to its maximum in every spell in which the leading column was "
        f"above its {steps.peaks} quantile": steps.peaks,
    }
    return ", and ".join(clause for clause, is_taken in clauses.items() if is_taken)


def _classical(tests: list[GofResult], calibration: str, is_first: bool) -> str:
    """The sentence on the published statistics that share one way of getting p-values.

    `is_first` says that no sentence on sharp comes before it.
    """
    names = dict.fromkeys(test.test.name for test in tests)
    statistics = listing(
        (_STATISTICS.get(name, _quoted([name])) for name in names), quote="", most=20
    )
    start = "Goodness of fit was tested" if is_first else "It was also tested"
    if calibration == _CALIBRATIONS["bootstrap"] and "{bootstrap}" in statistics:
        statistics = statistics.replace(" {bootstrap}", "")  # It is cited at the sentence's end.
    count = _counts(test.n_resamples for test in tests)
    return f"{start} by {statistics}, with p-values from {count} resamples of {calibration}."


def _counts(counts: Iterable[int]) -> str:
    return " or ".join(f"{count:,}" for count in sorted(set(counts)))


def _quoted(names: Iterable[str]) -> str:
    """List the names in quotes, with round brackets for curly ones, which would mark a citation."""
    return listing(names).replace("{", "(").replace("}", ")")


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
