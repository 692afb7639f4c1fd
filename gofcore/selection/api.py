"""`select`: the search for a model.

1. Fit the families that were named, or all that suit the data (`candidates`).
2. *Score* the promising ones by the log likelihood of held-out rows (`heldout`).
3. Test those near the best score with the statistic sharp, simplest first, until one passes
   (`rule`). These are the *deciders*. A few *runners-up* are then tested too, for the report.
4. Measure each fit's largest error (`misfit`), and look for a change in time.

A search is *narrow* if the table is so wide or long that fewer families are scored and tested.
"""

import threading
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_each, fit_sample
from gofcore.estimation.hypothesis import Hypothesis, suits_cells
from gofcore.families.base.family import Copula, Family
from gofcore.families.base.formulas import Trait
from gofcore.families.elliptical.normal import Normal
from gofcore.families.text import Model
from gofcore.families.vine import no_distribution_function
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, Comparison
from gofcore.inference.timing import sharp_seconds
from gofcore.kernels import ahead
from gofcore.properties.api import property_test
from gofcore.selection import candidates, given, heldout, rule
from gofcore.selection.misfit import MOST_PAIRS, Yardstick
from gofcore.selection.results import COLUMNS, Selection
from gofcore.selection.stopping import SIDE_DRAWS, draws_in_turn, until_clear
from gofcore.selection.together import SMALL
from gofcore.statistics.sharp import Sharp, pvalues_of

_FEWEST_ROWS = 20
_MOST_ROWS = 10_000  # With more rows, this many of them choose the leading families.
_STRETCHES = 20  # Dependent rows are then taken in this many unbroken stretches of time.
_MOST_TESTS = 10  # No runner-up is tested once so many families have been.
_MOST_TESTS_IF_NARROW = 3


def _tell_nobody(name: str) -> None:
    """The default for `leading`."""


@shared_parameters
def select(
    data: Any,
    *,
    families: Model | Iterable[Model] | None = None,
    serial: Serial = "auto",
    level: float = 0.05,
    n_resamples: int = 1000,
    rng: Seed = None,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Selection:
    """Search for a model, and recommend one.

    Among the models that predict held-out rows about as well as the best, it recommends the one
    with the fewest parameters that sharp does not reject. If all of those are rejected, it
    recommends the best predictor, and `passed` is False.

    Parameters
    ----------
    {data}
    families : list of str, Family or Copula, optional
        The models to choose among. By default, all that suit the data.
    {serial}
    level : float
        A p-value up to this counts as a rejection.
    {n_resamples}
    {rng}
    workers : int or callable
        The number of threads, or -1 for one per core. The fits of a search build on each other, so
        a function like `map` is not called, and counts as -1.
    {progress}
    {cancel}

    Returns
    -------
    Selection
        With `recommended`, its `fit`, a `summary` in words, and a `table` of every model tried.

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("gumbel").from_tau(0.5).sample(200, rng=1)
    >>> gc.select(data, families=["clayton", "gumbel", "normal"], rng=1).recommended
    'gumbel'
    """
    runner = Runner(workers if not callable(workers) else -1, progress, cancel)
    if families is None:
        ahead.start_compiling()  # The sooner it starts, the less of it is left to wait for.
    return search(checked_sample(data, serial), families, level, n_resamples, rng, runner)


def search(
    sample: Sample,
    families: Any,
    level: float,
    n_resamples: int,
    rng: Seed,
    runner: Runner,
    leading: Callable[[str], object] = _tell_nobody,
) -> Selection:
    """Run the four steps. `leading` is told the best family by AIC, and later the likely choice."""
    level = limits.number_between("level", level, 0, 1)
    procedure = replace(Procedure.of("bootstrap", n_resamples), level=level)
    seeds = Seeds.of(rng)
    if level * (procedure.n_resamples + 1) < 1:
        raise InputError(f"With {n_resamples} resamples no p-value can reach {level:g}. Use more.")
    if sample.n * sample.dim < SMALL:  # Threads would only wait for each other.
        runner = replace(runner, workers=1)
    stages = _Stages.of(runner, sample, procedure.n_resamples)
    with single_blas_thread():
        searched, fits, reasons, table, narrow, about_given = _scored(
            sample, families, procedure.n_resamples, seeds, stages.scoring, leading
        )
        simplest = rule.within(table, errors=1).index[0]
        leading(_key_for(simplest, fits))
        most_tests = _MOST_TESTS_IF_NARROW if narrow else _MOST_TESTS
        tested = _test_leaders(sample, fits, table, most_tests, procedure, seeds, stages.testing)
        copulas = [(fits | tested.fits)[name].copula for name in table.index]
        table[["error", "error_low", "error_high"]] = _errors(sample, copulas, seeds, stages.misfit)
        change = _change(sample, seeds, stages.change)
    runner.report(1.0)
    asked = [] if families is None else [*fits, *reasons]
    notes = [*_notes(sample, searched, narrow and families is None), *about_given]
    return Selection(
        table=table.reset_index()[COLUMNS],
        comparison=tested,
        level=level,
        change=change,
        notes=notes,
        reasons=reasons,
        asked=asked,
        names=list(fits),
    )


class _Stages(NamedTuple):
    """A runner for each stage of a search, with its share of the progress."""

    scoring: Runner
    testing: Runner
    misfit: Runner
    change: Runner

    @classmethod
    def of(cls, runner: Runner, sample: Sample, n_resamples: int) -> "_Stages":
        """Scoring and testing share 95% by their expected times, so it tells the time left."""
        by_cells = suits_cells(sample.ranks.ties)
        scoring_seconds = estimate_search_seconds(sample.n, sample.dim, 0, by_cells)
        seconds = estimate_search_seconds(sample.n, sample.dim, n_resamples, by_cells)
        main = runner.part(0, 20, length=19)
        rest = runner.part(19, 20)
        return cls(
            scoring=main.part(0, seconds, length=scoring_seconds),
            testing=main.part(scoring_seconds, seconds, length=seconds - scoring_seconds),
            misfit=rest.part(0, 2),
            change=rest.part(1, 2),
        )


def _errors(sample: Sample, copulas: list[Copula], seeds: Seeds, runner: Runner) -> Floats:
    """Each copula's largest error in a joint probability, with its interval, or else NaN."""
    if sample.observation.censored:  # The data then have no empirical copula to measure it by.
        return np.full((len(copulas), 3), np.nan)
    yardstick = Yardstick.of(sample, seeds, runner)
    return np.array([yardstick.largest_error(copula) for copula in copulas])


def _key_for(name: str, fits: Mapping[str, Fit]) -> str:
    """The key that equals a name from the table. Unlike that plain text, it holds its model."""
    return next(key for key in fits if key == name)


def _test_leaders(
    sample: Sample,
    fits: Mapping[str, Fit],
    table: pd.DataFrame,
    most_tests: int,
    procedure: Procedure,
    seeds: Seeds,
    runner: Runner,
) -> Comparison:
    """Test the deciders and the runners-up, and enter their p-values in the table.

    The progress has three thirds: the best scorer, the runners-up, and the final choice.
    """
    level = procedure.level
    all_draws = procedure.n_resamples
    tests: dict[str, Comparison] = {}

    def test(name: str, part: Runner, draws: int) -> float:
        with_draws = replace(procedure, n_resamples=draws)
        estimator = fits[name].hypothesis.estimator
        model = _key_for(name, fits)
        tests[name] = with_draws.compare(sample, model, "sharp", estimator, seeds, part)
        return tests[name].result(name).pvalue

    turns = draws_in_turn(all_draws)
    best = table.index[0]
    for name in rule.deciders(table, level):
        if name == best:  # It is likely to be the choice, so it gets all its draws.
            pvalue = test(name, runner.part(0, 3), all_draws)
        else:
            standing_still = runner.part(1 if best in tests else 0, 3, length=0)
            pvalue = until_clear(partial(test, name, standing_still), turns, level)
        table.at[name, "pvalue"] = pvalue

    others = rule.runners_up(table, most_tests)
    side_draws_suffice = level * SIDE_DRAWS > 10
    side_turns = turns[:2] if side_draws_suffice else turns
    # Several tests run side by side, on one thread each.
    within_test = Runner(runner.workers if len(others) == 1 else 1, cancel=runner.cancel)

    def test_runner_up(name: str) -> float:
        return until_clear(partial(test, name, within_test), side_turns, level)

    table.loc[others, "pvalue"] = runner.part(1, 3).map(test_runner_up, others)

    # The choice gets all its draws, so that its p-value is the one that a test would give.
    choice = rule.recommended(table, level)
    while tests[choice].result(choice).n_resamples < all_draws:
        table.at[choice, "pvalue"] = test(choice, runner.part(2, 3), all_draws)
        choice = rule.recommended(table, level)
    return Comparison.joined([tests[name] for name in table.index if name in tests])


class _Scored(NamedTuple):
    searched: Sample  # The rows that were fitted and scored.
    fits: dict[str, Fit]
    reasons: dict[str, str]  # Why each of the other families has no fit.
    table: pd.DataFrame
    narrow: bool  # Whether fewer families are scored and tested, to save time.
    about_given: list[str]  # Notes on how the given models were scored.


def _scored(
    sample: Sample,
    families: Any,
    n_resamples: int,
    seeds: Seeds,
    runner: Runner,
    leading: Callable[[str], object] = _tell_nobody,
) -> _Scored:
    """Fit and score the families. First refuse a search whose tests could not be run."""
    if sample.n < max(_FEWEST_ROWS, 2 * sample.dim):
        raise InputError(
            f"Holding rows out needs {max(_FEWEST_ROWS, 2 * sample.dim)} or more here, and "
            f"there are {sample.n}. Test named families instead, or choose fewer columns."
        )
    sample.refuse_censoring_beyond_pairs("the search")
    Sharp().check_resamples(n_resamples, sample.dim)
    searched = _searched(sample, seeds)
    widest = 2 if suits_cells(searched.ranks.ties) else candidates.WIDE
    narrow = sample.dim > widest or searched is not sample
    fits, reasons = _fit_all(searched, families, runner.part(0, 2))
    leading(min(fits, key=lambda name: fits[name].aic))
    scored = candidates.promising(fits, narrow) if families is None else list(fits)
    refitted = given.refits(sample, fits, runner.part(1, 2, length=0))
    table = _table(searched, fits, scored, refitted, seeds, runner.part(1, 2))
    return _Scored(
        searched=searched,
        fits=fits,
        reasons=reasons,
        table=table,
        narrow=narrow,
        about_given=given.notes_on(fits, refitted),
    )


def leaders_of(
    sample: Sample, prefitted: Sample | None, seeds: Seeds, count: int
) -> tuple[dict[str, Fit], dict[str, float], str]:
    """A brief search that tests only the deciders, each with up to `count` resamples.

    It returns the fits, those p-values, and the choice. `prefitted` is a copy of the sample from
    `with_rough_fits`, which saves time.
    """
    runner = Runner(1)
    scored = _scored(prefitted or sample, None, count, seeds, runner)
    fits = scored.fits
    table = scored.table
    for name in rule.deciders(table, ALPHA):
        if scored.searched is not sample:
            fits[name] = fit_sample(sample, fits[name].hypothesis)
        pvalues = pvalues_of(fits[name], seeds, runner)
        table.loc[name, "pvalue"] = until_clear(pvalues, draws_in_turn(count), ALPHA, or_low=False)
    return fits, table["pvalue"].dropna().to_dict(), rule.recommended(table, ALPHA)


def estimate_search_seconds(n: int, dim: int, n_resamples: int, by_cells: bool = False) -> float:
    """Estimate the time on all cores, by a formula from timed runs. Clustered data take longer."""
    rows = min(n, _MOST_ROWS)
    fitting = (0.1 + 0.04 * rows**0.5) * (dim / 2) ** 0.4
    if by_cells:
        fitting *= max(2.3, dim * (dim - 1) / 8)
    elif dim > 4 and not candidates.has_room_for_clusters(n, dim):
        fitting = 0.25 + 2e-5 * rows * dim
    one_test = n_resamples * (sharp_seconds(Normal(), n, dim) + 1e-4) / thread_count(-1)
    tests = 3 if dim == 2 and n <= _MOST_ROWS else 1.5
    return fitting + tests * one_test


def _searched(sample: Sample, seeds: Seeds) -> Sample:
    """The rows to fit and score: all, or `_MOST_ROWS` of them, in stretches if they depend."""
    if sample.n <= _MOST_ROWS:
        return sample
    if not sample.dependent:
        return heldout.part_of(sample, seeds.generator("rows").permutation(sample.n)[:_MOST_ROWS])
    stretches = np.array_split(sample.time_order, _STRETCHES)
    return heldout.part_of(sample, np.hstack([s[: _MOST_ROWS // _STRETCHES] for s in stretches]))


def _fit_all(
    sample: Sample, families: Any, runner: Runner
) -> tuple[dict[str, Fit], dict[str, str]]:
    """The fits, and the reason for each family that has none."""
    if families is None:
        fits, reasons = _fit_suitable(sample, runner)
    else:
        fits, reasons = _fit_named(sample, families, runner)
    fits, reasons = dict(sorted(fits.items())), dict(sorted(reasons.items()))
    if not fits:
        raise InputError(" ".join(dict.fromkeys(reasons.values())))
    return fits, reasons


def _fit_named(
    sample: Sample, families: Any, runner: Runner
) -> tuple[dict[str, Fit], dict[str, str]]:
    """Fit the user's families, and put aside any that cannot be scored on these ties."""
    fits, reasons = fit_each(sample, families, "auto", runner)
    if suits_cells(sample.ranks.ties):
        for name, fit in list(fits.items()):
            if Trait.SIMULATED in fit.copula.family.traits:
                reasons[name] = str(no_distribution_function("it cannot be scored on tied cells"))
                del fits[name]
    return fits, reasons


def _fit_suitable(sample: Sample, runner: Runner) -> tuple[dict[str, Fit], dict[str, str]]:
    """Fit all that suit the data. Gaussian mixtures gain clusters only while the AIC improves."""
    fits: dict[str, Fit] = {}
    reasons: dict[str, str] = {}

    def fit_while_aic_improves(chain: list[Family]) -> None:
        aic = np.inf
        for family in chain:
            fitted, refused = fit_each(sample, family, "auto")
            fits.update(fitted)
            reasons.update(refused)
            if refused or fitted[str(family)].aic > aic:
                return
            aic = fitted[str(family)].aic

    others = [*candidates.named(sample), *candidates.mixtures(sample)]
    clusters, chains = candidates.clusters(sample), [[family] for family in others]
    if clusters and ahead.are_mixtures_compiling():
        runner.part(0, 2).map(fit_while_aic_improves, chains)
        ahead.compile_quickest()
        while ahead.are_mixtures_compiling():
            runner.report(0.5)  # It raises if the search is cancelled.
            time.sleep(0.05)
        runner.part(1, 2).map(fit_while_aic_improves, [clusters])
    else:  # The clusters take longest, so they start first.
        runner.map(fit_while_aic_improves, [clusters, *chains])
    return fits, reasons


def _table(
    sample: Sample,
    fits: Mapping[str, Fit],
    scored: list[str],
    refitted: Mapping[str, Hypothesis],
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    """One row for each fit, by name, with the best held-out score first.

    Only the names in `scored` get a score. `refitted` has the given models that must be fitted anew
    for it, since they have seen these rows.
    """
    hypotheses = {name: refitted.get(name, fits[name].hypothesis) for name in scored}
    rows = heldout.row_scores(sample, hypotheses, seeds, runner)
    rows = {name: scores for name, scores in rows.items() if np.isfinite(scores).all()}
    if not rows:
        raise InputError(
            "No family gives every held-out row a chance. Leave out any column that is nearly "
            "constant, or add a family such as normal."
        )
    figures = {
        name: (fit.hypothesis.n_estimated(sample.dim), fit.loglik, fit.aic)
        for name, fit in fits.items()
    }
    for name in refitted:
        count = given.count_parameters(fits[name])
        loglik = fits[name].loglik
        figures[name] = count, loglik, 2 * count - 2 * loglik
    table = pd.DataFrame.from_dict(figures, "index", columns=["n_params", "loglik", "aic"])
    by_row = np.array(list(rows.values()))  # (families, rows)
    totals = by_row.sum(axis=1)
    gaps = by_row[totals.argmax()] - by_row
    table["heldout"] = pd.Series(totals, list(rows))
    table["heldout_loss"] = pd.Series(gaps.sum(axis=1), list(rows))
    table["heldout_error"] = pd.Series(heldout.errors_of_sums(sample, gaps), list(rows))
    table["pvalue"] = np.nan
    return table.rename_axis("family").sort_values(["heldout_loss", "aic"])


def _change(sample: Sample, seeds: Seeds, runner: Runner) -> str:
    """When the dependence changed, if the rows are in time and it did."""
    if not (sample.in_time or sample.dependent):
        return ""
    try:
        result = property_test(
            sample,
            "constant",
            n_resamples=199,
            rng=seeds.seed,
            serial=sample.dependent,
            workers=runner.workers,
            progress=runner.progress,
        )
    except InputError:  # The rows are sorted by a column.
        return ""
    return result.when if result.rejected else ""


def _notes(sample: Sample, searched: Sample, narrow: bool) -> list[str]:
    """Sentences on how the search was made."""
    how = "stretches of time" if sample.dependent else "random parts of the rows"
    notes = [f"Each score comes from holding out {heldout.FOLDS} {how} in turn."]
    if sample.observation.censored:
        notes.append(
            "A censored value counts with its chance of lying beyond its bound. The errors in "
            "probability are left out, since the data do not show those probabilities."
        )
    elif suits_cells(searched.ranks.ties):
        pairs = ", taken pair by pair" if sample.dim > 2 else ""
        notes.append(f"Ties are long, so fits and scores use the probabilities of cells{pairs}.")
    if searched is not sample:
        notes.append(
            f"Likelihoods and scores are for {searched.n:,} of the {sample.n:,} rows. The leaders "
            "were fitted and tested on all of them."
        )
    if narrow:
        notes.append("To save time, fewer families were scored and tested.")
    if sample.dim * (sample.dim - 1) > 2 * MOST_PAIRS:
        notes.append(f"Errors in probability are the largest in {MOST_PAIRS} random pairs.")
    return notes
