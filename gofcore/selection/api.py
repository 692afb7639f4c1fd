"""`select`."""

import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gofcore._helpers import limits
from gofcore._helpers.arrays import Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.runner import Progress, Runner, Workers, thread_count
from gofcore._helpers.seeds import Seeds
from gofcore.data.sample import Sample
from gofcore.data.serial import Serial, checked_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit, fit_each, fit_sample
from gofcore.estimation.hypothesis import Hypothesis, suits_cells
from gofcore.families.base.family import Family
from gofcore.families.base.formulas import Trait
from gofcore.families.elliptical.normal import Normal
from gofcore.families.text import Model
from gofcore.families.vine import no_distribution_function
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import ALPHA, Comparison
from gofcore.inference.timing import sharp_seconds
from gofcore.properties.api import property_test
from gofcore.selection import candidates, given, heldout, rule
from gofcore.selection.misfit import MOST_PAIRS, Yardstick
from gofcore.selection.results import COLUMNS, Selection
from gofcore.selection.stopping import SIDE_DRAWS, draws_in_turn, until_clear
from gofcore.selection.together import SMALL
from gofcore.statistics.sharp import Sharp, pvalues_of

_FEWEST_ROWS = 20
_MOST_ROWS = 10_000  # With more rows, this many of them choose the leading families.
_STRETCHES = 20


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
    return search(checked_sample(data, serial), families, level, n_resamples, rng, runner)


def search(
    sample: Sample,
    families: Any,
    level: float,
    n_resamples: int,
    rng: Seed,
    runner: Runner,
    leading: Callable[[str], object] = bool,
) -> Selection:
    """`leading` is told the best family by AIC, and later the likely choice."""
    level = limits.number_between("level", level, 0, 1)
    procedure = replace(Procedure.of("bootstrap", n_resamples), level=level)
    seeds = Seeds.of(rng)
    if level * (procedure.n_resamples + 1) < 1:
        raise InputError(f"With {n_resamples} resamples no p-value can reach {level:g}. Use more.")
    if sample.n * sample.dim < SMALL:  # Threads would only wait for each other.
        runner = replace(runner, workers=1)
    count, by_cells = procedure.n_resamples, suits_cells(sample.ranks.ties)
    # The progress is shared out by the expected times, so that it tells the time left.
    scoring = estimate_search_seconds(sample.n, sample.dim, 0, by_cells)
    both = estimate_search_seconds(sample.n, sample.dim, count, by_cells)
    most_work, rest = runner.part(0, 20, 19), runner.part(19, 20)
    with single_blas_thread():
        searched, fits, reasons, table, narrow, about_given = _scored(
            sample, families, count, seeds, most_work.part(0, both, scoring), leading
        )
        simplest = rule.within(table, 1).index[0]
        leading(next(name for name in fits if name == simplest))  # A key still holds its model.
        tests = most_work.part(scoring, both, both - scoring)
        tested = _tested(sample, fits, table, 3 if narrow else 10, procedure, seeds, tests)
        yardstick = Yardstick.of(sample, seeds, rest.part(0, 2))
        copulas = [(fits | tested.fits)[name].copula for name in table.index]
        table[["error", "error_low", "error_high"]] = list(map(yardstick.largest_error, copulas))
        change = _change(sample, seeds, rest.part(1, 2))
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


def _tested(
    sample: Sample,
    fits: Mapping[str, Fit],
    table: pd.DataFrame,
    most: int,
    procedure: Procedure,
    seeds: Seeds,
    runner: Runner,
) -> Comparison:
    """Test up to `most` of the leaders, and enter their p-values in the table."""
    level, count = procedure.level, procedure.n_resamples
    models = {name: name for name in fits}  # Unlike the table's names, the keys hold their models.
    parts: dict[str, Comparison] = {}

    def test(name: str, part: Runner, draws: int) -> float:
        with_draws = replace(procedure, n_resamples=draws)
        estimator = fits[name].hypothesis.estimator
        parts[name] = with_draws.compare(sample, models[name], "sharp", estimator, seeds, part)
        return parts[name].result(name).pvalue

    turns = draws_in_turn(count)
    for name in rule.deciders(table, level):
        is_best = name == table.index[0]  # It is likely to be the choice, so it gets all its draws.
        best_is_tested = table.index[0] in parts
        part = runner.part(1 if best_is_tested else 0, 3, length=1 if is_best else 0)
        draws = [count] if is_best else turns
        table.at[name, "pvalue"] = until_clear(partial(test, name, part), draws, level)

    others = rule.runners_up(table, most)
    if level * SIDE_DRAWS > 10:
        turns = turns[:2]
    each = Runner(runner.workers if len(others) == 1 else 1, None, runner.cancel)
    table.loc[others, "pvalue"] = runner.part(1, 3).map(
        lambda name: until_clear(partial(test, name, each), turns, level), others
    )
    # The choice gets all its draws, so that its p-value is the one that a test would give.
    choice = rule.recommended(table, level)
    while parts[choice].result(choice).n_resamples < count:
        table.at[choice, "pvalue"] = test(choice, runner.part(2, 3), count)
        choice = rule.recommended(table, level)
    return Comparison.joined([parts[name] for name in table.index if name in parts])


class _Scored(NamedTuple):
    searched: Sample
    fits: dict[str, Fit]
    reasons: dict[str, str]
    table: pd.DataFrame
    narrow: bool  # Whether fewer families are scored and tested, to save time.
    about_given: list[str]  # Notes on how the given models were scored.


def _scored(
    sample: Sample,
    families: Any,
    count: int,
    seeds: Seeds,
    runner: Runner,
    leading: Callable[[str], object] = bool,
) -> _Scored:
    if sample.n < max(_FEWEST_ROWS, 2 * sample.dim):
        raise InputError(
            f"Holding rows out needs {max(_FEWEST_ROWS, 2 * sample.dim)} or more here, and "
            f"there are {sample.n}. Test named families instead, or choose fewer columns."
        )
    Sharp().check_resamples(count, sample.dim)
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
    """The fits, the p-values of only those tests that decide the search, and its choice."""
    runner = Runner(1)
    searched, fits, _, table, *_ = _scored(prefitted or sample, None, count, seeds, runner)
    for name in rule.deciders(table, ALPHA):
        if searched is not sample:
            fits[name] = fit_sample(sample, fits[name].hypothesis)
        pvalues = pvalues_of(fits[name], seeds, runner)
        table.loc[name, "pvalue"] = until_clear(pvalues, draws_in_turn(count), ALPHA, or_low=False)
    return fits, table["pvalue"].dropna().to_dict(), rule.recommended(table, ALPHA)


def estimate_search_seconds(n: int, dim: int, n_resamples: int, by_cells: bool = False) -> float:
    """Estimate the time on all cores, by a formula from timed runs. Clustered data take longer."""
    rows, is_narrow = min(n, _MOST_ROWS), dim > candidates.WIDE or n > _MOST_ROWS
    fitting = (0.1 + 0.04 * rows**0.5) * (dim / 2) ** 0.4
    if by_cells:
        fitting *= max(2.3, dim * (dim - 1) / 8)
    elif dim > 4 and not candidates.has_room_for_clusters(n, dim):
        fitting = 0.5 + 2e-5 * rows * dim
    one_test = n_resamples * (sharp_seconds(Normal(), n, dim) + 1e-4) / thread_count(-1)
    if is_narrow:
        return fitting + 1.5 * one_test
    return fitting + (3 if dim == 2 else 2) * one_test


def _searched(sample: Sample, seeds: Seeds) -> Sample:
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
    if families is not None:
        fits, reasons = fit_each(sample, families, "auto", runner)
        if suits_cells(sample.ranks.ties):
            for name, fit in list(fits.items()):
                if Trait.SIMULATED in fit.copula.family.traits:
                    error = no_distribution_function("it cannot be scored on tied cells")
                    reasons[name] = str(error)
                    del fits[name]
    else:
        models = [*candidates.named(sample), *candidates.mixtures(sample)]
        jobs = [candidates.clusters(sample), *([model] for model in models)]
        fits, reasons = {}, {}

        def while_aic_improves(chain: list[Family]) -> None:
            aic = np.inf
            for family in chain:
                fitted, refused = fit_each(sample, family, "auto")
                fits.update(fitted)
                reasons.update(refused)
                if refused or fitted[str(family)].aic > aic:
                    return
                aic = fitted[str(family)].aic

        runner.map(while_aic_improves, jobs)
    fits, reasons = dict(sorted(fits.items())), dict(sorted(reasons.items()))
    if not fits:
        raise InputError(" ".join(dict.fromkeys(reasons.values())))
    return fits, reasons


def _table(
    sample: Sample,
    fits: Mapping[str, Fit],
    scored: list[str],
    refitted: Mapping[str, Hypothesis],
    seeds: Seeds,
    runner: Runner,
) -> pd.DataFrame:
    """One row for each fit, by name, with the best held-out score first."""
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
        count, loglik = given.count_parameters(fits[name]), fits[name].loglik
        figures[name] = count, loglik, 2 * count - 2 * loglik
    table = pd.DataFrame.from_dict(figures, "index", columns=["n_params", "loglik", "aic"])
    terms = np.array(list(rows.values()))
    gaps = terms[terms.sum(axis=1).argmax()] - terms
    table["heldout"] = pd.Series(terms.sum(axis=1), list(rows))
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
    how = "stretches of time" if sample.dependent else "random parts of the rows"
    notes = [f"Each score comes from holding out {heldout.FOLDS} {how} in turn."]
    if suits_cells(searched.ranks.ties):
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
