"""The Methods of a report: what ran and nothing else, in words that could go into a paper.

Each topic, such as fitting or testing, yields the sentences that apply to these results. A
sentence cites a work by its key in `WORKS`, in curly brackets: "{mpl}". `Methods` turns those keys
into citations, and lists the works that they name.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from gofcore._helpers.words import listing
from gofcore.backtesting.results import Backtest
from gofcore.data.observing import Observation
from gofcore.data.origin import Origin
from gofcore.data.sample import Sample
from gofcore.data.steps import Steps
from gofcore.estimation.bias import is_corrected
from gofcore.estimation.fit import Fit
from gofcore.estimation.hypothesis import ESTIMATORS
from gofcore.families.base.formulas import Trait
from gofcore.inference.results import GofResult
from gofcore.properties.results import PropertyResult
from gofcore.reports import backtests, models, names
from gofcore.reports.outline import Outline
from gofcore.reports.preparation import prepared_by, quoted
from gofcore.reports.references import WORKS
from gofcore.selection import heldout
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage.contents import origin_of
from gofcore.use.margins.named import NAMED
from gofcore.use.margins.texts import UsedMargin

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
_MARGIN_TEST = "Fitted margins were tested by the Anderson–Darling statistic, with resampling."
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
            *self._backtesting(),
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
        if not self._origins or self._origins != self._calls("backtest"):
            limits.append(
                "The methods assume one copula for all the rows of a part, uncensored values, and "
                "independent rows unless the report says otherwise."
            )
        if any(map(_is_censored, self._origins)):
            limits.append(
                "Where values are censored, their limits are assumed to be independent of them, "
                "which the data cannot check. Beyond the last exact value, only the model speaks."
            )
        if any(steps.detrend for call in self._origins for steps in _steps_of(call)):
            limits.append(
                "Detrended values describe the last date, and no later one. The trend is taken to "
                "be straight, and ranges leave out its uncertainty."
            )
        if self._answers or self._calls("plausible_range"):
            limits.append(
                "A plausible range assumes no family, but leans on the pattern of the most extreme "
                "rows, which may change beyond the data. A model's own interval takes that model "
                "as right."
            )
        if self._calls("backtest"):
            limits.append(backtests.LIMITS)
        return limits

    def _calls(self, *functions: str) -> list[Origin]:
        """The origins of the results that these public functions made."""
        return [origin for origin in self._origins if origin.function in functions]

    def _preparation(self) -> Iterator[str]:
        all_steps = [steps for call in self._origins for steps in _steps_of(call)]
        clauses = [prepared_by(steps) for steps in all_steps]
        distinct = list(dict.fromkeys(filter(None, clauses)))
        is_everywhere = len(distinct) == 1 and all(clauses)
        for number, clause in enumerate(distinct):
            start = "for other results, " if number else "for some results, "
            yield _sentence(clause if is_everywhere else start + clause)

    def _fitting(self) -> Iterator[str]:
        fits = [model.fit for model in self._models if model.fit.estimator]
        parametric = [fit for fit in fits if not _is_vine(fit)]
        censored = [fit for fit in parametric if fit.sample.observation.censored]
        exact = [fit for fit in parametric if fit not in censored]
        estimators = dict.fromkeys(str(fit.estimator) for fit in exact)
        surveys = self._calls("survey")
        if not all(map(_is_censored, surveys)) and not estimators:
            estimators = {"auto": None}
        if estimators:
            how = (ESTIMATORS[key] + (" {mpl}" if key == "mpl" else "") for key in estimators)
            yield f"Copulas were fitted to the ranks of the columns by {listing(how, '')}."
        if exact:
            yield "Standard errors allow for the ranking {multiplier}."
        if any(is_corrected(fit.sample.ranks.ties) for fit in exact):
            yield (
                "Ranks within groups weaken the dependence, so the estimates were corrected by "
                "simulation, with gofcore's own rule."
            )
        if censored or any(map(_is_censored, surveys)):
            pairs = ", pair by pair" if any(fit.sample.dim > 2 for fit in censored) else ""
            yield (
                "With censored values, each column was ranked by its Kaplan–Meier estimate "
                f"{{kaplan meier}}, and copulas were fitted by maximum likelihood{pairs}, in which "
                "a censored value counts with its chance of lying beyond its bound {censored fit}. "
                "This assumes that the limits are independent of the values."
            )
        if censored:
            yield "The standard errors of those fits allow for the estimation of the ranks."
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
        yield from _observed_alike(test.fit.sample for test in bootstrapped)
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
        if any(test.fit.sample.observation.censored for test in self._tests):
            yield "For these figures, censored values were drawn from the fit, beyond their bounds."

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
        exact: list[UsedMargin] = []
        for part in self._outline.parts:
            observation = part.sample.observation if part.sample else Observation()
            for margin in models.margins_used(part):
                if observation.groups is not None:
                    yield "Ranks within groups were given uniform margins."
                elif margin.column in observation.censored:
                    yield from _censored_margin(margin)
                else:
                    exact.append(margin)
        keys = dict.fromkeys(margin.choice.partition(":")[0] for margin in exact)
        named = [key for key in keys if key in NAMED]
        for key in named:
            columns = {margin.column: None for margin in exact if margin.choice == key}
            how = _MARGIN_FITS.get(key, "by maximum likelihood")
            yield f"A {NAMED[key].title} margin was fitted to {quoted(columns)} {how}."
        if keys.keys() - {"data", *named}:
            yield "Margins from SciPy were fitted by maximum likelihood, unless they were given."
        if named or self._calls("compare_margins"):
            yield _MARGIN_TEST
        if any(map(_is_censored, self._calls("compare_margins"))):
            yield (
                "In comparing margins, a censored value counted with its chance of lying beyond "
                "its bound, and was drawn from the margin for the test."
            )
        if "data" in keys:
            is_all = len(keys) == 1 and len(exact) == len(self._margins)
            which = "The margins" if is_all else "Other margins"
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
        if censored := list(filter(_is_censored, self._calls(*_ALONG_RAYS, *_SUMS))):
            yield (
                "With censored values, the answers describe the values before censoring, and the "
                "draws of a tail rest on the exact and the censored rows together."
            )
            if not all(map(_is_sum_of_one_column, censored)):
                yield (
                    "For a range that involves both columns, the censored values were filled in "
                    "many times {filling}, under seven copula families with every kind of tail."
                )
            yield "No tail check was made of censored data, whose joint extremes are hidden."
        if any(answer.check is not None for answer in self._answers) or self._calls("tail_check"):
            yield "Each model's chance of joint extremes was set against the data's own count."

    def _backtesting(self) -> Iterator[str]:
        for result in self._outline.results:
            if isinstance(result, Backtest):
                yield from backtests.methods(result)


def _steps_of(call: Origin) -> list[Steps]:
    """Each preparation that a call's data went through, also within the groups of a survey."""
    steps = [steps for history in call.histories for steps in history.steps]
    return [*steps, names.survey_steps(call)] if call.function == "survey" else steps


def _is_censored(call: Origin) -> bool:
    """Whether the call's data were marked as censored, by a step or in the table that it got."""
    was_asked = any(steps.at_least or steps.at_most for steps in _steps_of(call))
    return was_asked or bool(call.history.source.table.observation.censored)


def _is_sum_of_one_column(call: Origin) -> bool:
    return call.function in _SUMS and len(call["weights"]) == 1


def _censored_margin(margin: UsedMargin) -> Iterator[str]:
    column = quoted([margin.column])
    key = margin.choice.partition(":")[0]
    if key == "data":
        yield (
            f"The margin of {column} was its Kaplan–Meier estimate {{kaplan meier}}, with a "
            "generalised Pareto tail fitted to its exact and censored values."
        )
    elif key not in NAMED:
        yield (
            f"The margin of {column}, from SciPy, was fitted by its censored likelihood, unless it "
            "was given."
        )
    else:
        how = "by its censored likelihood, with the EM algorithm"
        if key in _MARGIN_FITS:
            how = f"{_MARGIN_FITS[key]}, with its bounds filled in from the fit until that settled"
        yield f"A {NAMED[key].title} margin was fitted to {column} {how}."
        yield _MARGIN_TEST
        yield "For that test, censored values were drawn from the margin."


def _observed_alike(samples: Iterable[Sample]) -> Iterator[str]:
    """What the samples from a fit went through, so as to be like these data."""
    for sample in samples:
        observation = sample.observation
        for column in observation.censored.values():
            if column.limits is None:
                yield (
                    "Samples from a fit were censored like the data. Where a row's limit was not "
                    "known, it was drawn from the Kaplan–Meier estimate of the limits."
                )
            else:
                yield "Samples from a fit were censored at the rows' own limits."
        if observation.groups is not None:
            yield "Samples from a fit were ranked within the same groups as the data."
        elif _has_ties(sample):
            yield "Samples from a fit were given the ties of the data {ties}."


def _has_ties(sample: Sample) -> bool:
    """Whether some exact values are tied. Equal bounds are no ties."""
    censored = sample.observation.censored
    exact = (
        values[~censored[name].is_bound] if name in censored else values
        for name, values in zip(sample.names, sample.values, strict=True)
    )
    return any(len(np.unique(values)) < len(values) for values in exact)


def _citation(match: re.Match[str]) -> str:
    return f"({WORKS[match['key']].cited_as})"


def _is_vine(fit: Fit) -> bool:
    return Trait.SIMULATED in fit.copula.family.traits


def _classical(tests: list[GofResult], calibration: str, is_first: bool) -> str:
    """The sentence on the published statistics that share one way of getting p-values.

    `is_first` says that no sentence on sharp comes before it.
    """
    used = dict.fromkeys(test.test.name for test in tests)
    statistics = listing(
        (_STATISTICS.get(name, quoted([name])) for name in used), quote="", most=20
    )
    start = "Goodness of fit was tested" if is_first else "It was also tested"
    if calibration == _CALIBRATIONS["bootstrap"] and "{bootstrap}" in statistics:
        statistics = statistics.replace(" {bootstrap}", "")  # It is cited at the sentence's end.
    count = _counts(test.n_resamples for test in tests)
    return f"{start} by {statistics}, with p-values from {count} resamples of {calibration}."


def _counts(counts: Iterable[int]) -> str:
    return " or ".join(f"{count:,}" for count in sorted(set(counts)))


def _sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."
