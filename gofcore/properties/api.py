"""`property_test`: the tests that need no family.

Three of the properties are *identities*: equations that the copula must meet everywhere, such as
C(u, v) = C(v, u). Their statistic adds up the squared *gaps* between the two sides, in the data's
empirical copula. The fourth property, "constant", compares earlier rows with later ones.
"""

import math
import threading
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gofcore._helpers import limits, specs
from gofcore._helpers.arrays import Floats, Seed
from gofcore._helpers.blas import single_blas_thread
from gofcore._helpers.docstrings import shared_parameters
from gofcore._helpers.notices import holding
from gofcore._helpers.runner import Progress, Runner, Workers
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data, sorted_columns
from gofcore.data.sample import Sample, as_sample
from gofcore.data.serial import Serial, allowing, in_blocks
from gofcore.errors import InputError
from gofcore.properties import constancy, ties
from gofcore.properties.base import Identity, Untied
from gofcore.properties.identities import IDENTITIES
from gofcore.properties.results import PropertyResult, change_along
from gofcore.ranking.ranks import Ranks
from gofcore.ranking.regrouping import FEWEST_FOR_PROPERTIES, small_group_warnings
from gofcore.statistics.base import reaching

PROPERTIES = (*IDENTITIES, "constant")
MOST_POINTS = 3000  # The most rows at which an identity's gaps are taken.
_FEWEST_ROWS = 20
_TIE_GAP_ERROR = 0.5  # The true gaps from ties may differ from the simulated ones by this share.
_MOST_FROM_TIES = 8.0  # If ties add this many times what chance does, the test is refused.


class _Tested(NamedTuple):
    statistic: float
    null: Floats
    notes: list[str]
    more_fields: dict[str, Any]  # For the `PropertyResult`.


@shared_parameters
def property_test(
    data: Any,
    property: str,
    *,
    n_resamples: int = 1000,
    rng: Seed = None,
    serial: Serial = False,
    workers: Workers = -1,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> PropertyResult:
    """Test whether the copula has a property, whatever its family.

    Parameters
    ----------
    {data}
    property : {"exchangeable", "radially_symmetric", "extreme_value", "constant"}
        That the columns can be swapped; that highs go together as lows do; that the copula is one
        of maxima; or that the dependence does not change over time.
    {n_resamples}
    {rng}
    {serial}
    {workers}
    {progress}
    {cancel}

    Returns
    -------
    PropertyResult
        With `pvalue`, a `sentence`, and the families that a rejection `rules_out`.

    Examples
    --------
    >>> import gofcore as gc
    >>> data = gc.family("clayton").from_tau(0.5).sample(300, rng=1)
    >>> gc.property_test(data, "radially_symmetric", rng=1).rejected
    True
    """
    name = specs.choose("property", property, PROPERTIES)
    n_resamples = limits.whole_number("n_resamples", n_resamples, 1, limits.MAX_RESAMPLES)
    seeds = Seeds.of(rng)
    runner = Runner(workers, progress, cancel)
    sample = as_sample(data)
    sample.observation.refuse_censoring("property_test", _instead_if_censored(name))
    sample = allowing(sample, serial)
    if sample.n < _FEWEST_ROWS:
        raise InputError(f"This test needs {_FEWEST_ROWS} rows or more; got {sample.n}.")
    test = partial(_test_identity, IDENTITIES[name]) if name in IDENTITIES else _test_constancy
    with single_blas_thread():
        statistic, null, notes, more_fields = test(sample, n_resamples, seeds, runner)
    if sample.dependent:
        notes.append("Dependent rows were allowed for.")
    pvalue = (int(reaching(np.array(statistic), null)) + 1) / (n_resamples + 1)
    too_few = f"With {n_resamples} resamples no p-value can reach 0.05. Use 1,000."
    warnings = about_data(sample) + small_group_warnings(
        sample.observation.groups, "property_test", FEWEST_FOR_PROPERTIES
    )
    return PropertyResult(
        name=name,
        statistic=statistic,
        pvalue=pvalue,
        pvalue_error=math.sqrt(pvalue * (1 - pvalue) / n_resamples),
        null_distribution=null,
        warnings=warnings + holding("weak_verdict", {too_few: n_resamples < 19}),
        notes=notes,
        seed=seeds.seed,
        dim=sample.dim,
        serial=sample.dependent,
        history=sample.history,
        **more_fields,
    )


def _instead_if_censored(name: str) -> str:
    if name in IDENTITIES:
        return "Test families with and without the property by sharp, or search with select."
    return "Compare the fits in stretches of time, with survey(table, window=...)."


def _test_identity(
    identity: Identity, sample: Sample, n_resamples: int, seeds: Seeds, runner: Runner
) -> _Tested:
    """Test an identity, after taking out the gaps that the ties alone would cause."""
    data = Untied.of(sample.ranks, MOST_POINTS, seeds)
    notes = _notes(sample, data)
    position = data.position[:, None]  # A batch of one sample.
    gaps = identity.gaps(position, data.points(position))
    tie_gaps = np.zeros_like(gaps)
    groups = sample.observation.groups
    if sample.ranks.ties.matter:
        tie_gaps = ties.tie_gaps(identity, sample.ranks, data, runner, groups)
        cause = "the ties" if groups is None else "ranking within groups"
        notes.append(f"What {cause} alone would do to the statistic was simulated and taken out.")
    null = identity.replicates(data, n_resamples, runner)
    if sample.dependent:
        null *= identity.design_effect(sample, data)
    (from_ties,) = data.total(tie_gaps)
    if from_ties > _MOST_FROM_TIES * null.mean():
        raise _too_tied(sample)
    (statistic,) = data.total(gaps - tie_gaps)
    # The simulated gaps may be off, and what that would add to the statistic is added to the null.
    return _Tested(float(statistic), null + _TIE_GAP_ERROR**2 * from_ties, notes, more_fields={})


def _too_tied(sample: Sample) -> InputError:
    if by := sample.observation.grouped_by:
        return InputError(
            f"Ranking within each {by} hides too much of the shape for property_test: the groups "
            "are too small, or their values too tied. Test a family, which allows for both."
        )
    runs = sample.ranks.ties.through - sample.ranks.ties.below
    worst = int(runs.mean(axis=1).argmax())
    return InputError(
        f"Ties hide too much of the shape for this test: '{sample.names[worst]}' has one value "
        f"in {runs[worst].max() / sample.n:.0%} of its rows. Use finer measurements, or test "
        "a family, which allows for any ties."
    )


def _test_constancy(sample: Sample, n_resamples: int, seeds: Seeds, runner: Runner) -> _Tested:
    """Test for a change in time, by the largest distance between earlier and later rows."""
    if ordered := sorted_columns(sample):
        raise InputError(
            f"The rows are sorted by {listing(ordered)}, so their order in time is lost. To look "
            "for a change, use the rows in their original order."
        )
    in_time = Ranks(sample.ranks.position[..., sample.time_order], sample.ranks.ties)
    data = Untied.of(in_time, constancy.most_points(sample.n), seeds)
    notes = _notes(sample, data)
    places = constancy.places_for(sample.n, sample.dim)
    if len(places) < sample.n - 1:
        step = np.diff(places).max()
        notes.append(f"A change was sought at {len(places):,} places, up to {step:,} rows apart.")
    if not sample.in_time:
        notes.append("The rows have no dates, so their order in the table stands for time.")
    block_length = 1
    if sample.dependent:
        _, block_length = in_blocks(sample)
    values = constancy.path(data, places, runner.part(0, 3))
    null = constancy.replicates(
        data, places, block_length, n_resamples, runner.part(1, 3, length=2)
    )
    return _Tested(float(values.max()), null, notes, change_along(sample, places, values))


def _notes(sample: Sample, data: Untied) -> list[str]:
    notes = ["Ties were broken at random, by the seed."] if sample.ranks.ties.tied else []
    if len(data.rows) < data.n:
        notes.append(f"Copulas of all the rows were compared at {len(data.rows):,} random rows.")
    return notes
