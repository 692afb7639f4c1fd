"""`property_test`."""

import threading
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gofcore import limits, specs
from gofcore.arrays import Seed
from gofcore.blas import single_blas_thread
from gofcore.data.checks import about_data, sorted_columns
from gofcore.data.sample import Sample, as_sample, listing
from gofcore.errors import InputError
from gofcore.properties import constancy, ties
from gofcore.properties.base import Identity, Untied
from gofcore.properties.identities import IDENTITIES
from gofcore.properties.results import PropertyResult
from gofcore.ranking.ranks import Ranks
from gofcore.resampling.runner import Progress, Runner, Workers
from gofcore.resampling.serial import Serial, allowing, in_blocks
from gofcore.seeds import Seeds

PROPERTIES = (*IDENTITIES, "constant")
MOST_POINTS = 3000
_FEWEST_ROWS = 20
_ALLOWED = "Dependent rows were allowed for."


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
    """Test whether the copula of raw measurements has a property, whatever its family.

    `property` is "exchangeable", "radially_symmetric", "extreme_value" or "constant".
    See `gof_test` for the rest.
    """
    if not isinstance(property, str):
        raise InputError(f"property must be one of {listing(PROPERTIES)}; got {property!r}.")
    name = specs.choose("property", property, dict.fromkeys(PROPERTIES))
    n_resamples = limits.whole_number("n_resamples", n_resamples, 1, limits.MAX_RESAMPLES)
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    with single_blas_thread():
        sample = allowing(as_sample(data), serial)
        if sample.n < _FEWEST_ROWS:
            raise InputError(f"This test needs {_FEWEST_ROWS} rows or more; got {sample.n}.")
        if name in IDENTITIES:
            result = _identity(IDENTITIES[name], sample, n_resamples, seeds, runner)
        else:
            result = _constant(sample, n_resamples, seeds, runner)
        warnings = about_data(sample)
    return replace(result, warnings=warnings, serial=sample.dependent)


def _identity(
    identity: Identity, sample: Sample, n_resamples: int, seeds: Seeds, runner: Runner
) -> PropertyResult:
    data = Untied.of(sample.ranks, MOST_POINTS, seeds)
    notes, own = _notes(sample, data), data.position[:, None]
    gaps = identity.gaps(own, data.points(own))
    expected = 0 * gaps
    if sample.ranks.ties.matter:
        expected = ties.tie_gaps(identity, sample.ranks, data, runner)
        notes.append("What the ties alone would do to the statistic was simulated and taken out.")
    null, from_ties = identity.replicates(data, n_resamples, runner), data.total(expected)[0]
    if sample.dependent:
        null *= identity.design_effect(sample, data)
        notes.append(_ALLOWED)
    if from_ties > ties.MOST * null.mean():
        runs = sample.ranks.ties.through - sample.ranks.ties.below
        worst = int(runs.mean(axis=1).argmax())
        raise InputError(
            f"Ties hide too much of the shape for this test: '{sample.names[worst]}' has one value "
            f"in {runs[worst].max() / sample.n:.0%} of its rows. Use finer measurements, or test "
            "a family, which allows for any ties."
        )
    statistic = float(data.total(gaps - expected)[0])
    null = null + ties.DOUBT**2 * from_ties
    return PropertyResult(identity.name, statistic, [], notes, seeds.seed, sample.dim, null)


def _constant(sample: Sample, n_resamples: int, seeds: Seeds, runner: Runner) -> PropertyResult:
    if ordered := sorted_columns(sample):
        raise InputError(
            f"The rows are sorted by {listing(ordered)}, so their order in time is lost. To look "
            "for a change, use the rows in their original order."
        )
    in_time = Ranks(sample.ranks.position[..., sample.time_order], sample.ranks.ties)
    data = Untied.of(in_time, constancy.most_points(sample.n), seeds)
    notes, places = _notes(sample, data), constancy.places_for(sample.n, sample.dim)
    if len(places) < sample.n - 1:
        step = np.diff(places).max()
        notes.append(f"A change was sought at {len(places):,} places, up to {step:,} rows apart.")
    if not sample.in_time:
        notes.append("The rows have no dates, so their order in the table stands for time.")
    reach = in_blocks(sample)[1] if sample.dependent else 1
    if sample.dependent:
        notes.append(_ALLOWED)
    values = constancy.path(data, places, runner.part(0, 3))
    null = constancy.replicates(data, places, reach, n_resamples, runner.part(1, 3, length=2))
    path, peak = pd.DataFrame({"row": places, "value": values}), int(values.argmax())
    if sample.dates is not None:
        path["date"] = sample.dates.sort_values()[places]
    return PropertyResult(
        "constant",
        float(values[peak]),
        [],
        notes,
        seeds.seed,
        sample.dim,
        null,
        change_row=int(places[peak]),
        change_date=path["date"][peak] if "date" in path else None,
        path=path,
    )


def _notes(sample: Sample, data: Untied) -> list[str]:
    notes = ["Ties were broken at random, by the seed."] if sample.ranks.ties.tied else []
    if len(data.rows) < data.n:
        notes.append(f"Copulas of all the rows were compared at {len(data.rows):,} random rows.")
    return notes
