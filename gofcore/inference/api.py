"""`gof_test` and `compare`."""

import threading
from collections.abc import Iterable
from typing import Any

from gofcore import statistics as registry
from gofcore.arrays import Seed
from gofcore.blas import single_blas_thread
from gofcore.data.checks import for_tests
from gofcore.data.sample import as_sample
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_sample
from gofcore.estimation.hypothesis import Hypothesis
from gofcore.families.text import Model, parse_model
from gofcore.inference.procedure import Procedure
from gofcore.inference.results import Comparison, GofResult
from gofcore.resampling.runner import Progress, Runner, Workers
from gofcore.resampling.serial import Serial, allowing
from gofcore.seeds import Seeds
from gofcore.statistics.base import Statistic


def as_list(name: str, items: Any) -> list[Any]:
    """One item or several, as a list that is not empty."""
    listed: list[Any] = (
        list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]
    )
    if not listed:
        raise InputError(f"{name} is empty. Give at least one.")
    return listed


def gof_test(
    data: Any,
    family: Model,
    *,
    statistic: str | Statistic = "Sn",
    method: str = "auto",
    estimator: str = "mpl",
    n_resamples: int = 1000,
    rng: Seed = None,
    workers: Workers = -1,
    second_level: int | None = None,
    kendall: bool = False,
    serial: Serial = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> GofResult:
    """Test whether a family, or one given copula, describes raw measurements.

    `serial` allows for rows that depend on earlier ones: always, or with "auto" if they do and
    their order in time is known. `kendall` adds the Kendall process with its bands. `second_level`
    simulates C and K from that many points for each fit. `progress` is called with the share done,
    and setting the `cancel` event raises `Cancelled`.
    """
    comparison = compare(
        data,
        [family],
        statistics=[statistic],
        method=method,
        estimator=estimator,
        n_resamples=n_resamples,
        rng=rng,
        workers=workers,
        second_level=second_level,
        kendall=kendall,
        serial=serial,
        progress=progress,
        cancel=cancel,
    )
    return comparison.result(comparison.families[0])


def compare(
    data: Any,
    families: Model | Iterable[Model],
    *,
    statistics: str | Statistic | Iterable[str | Statistic] = "Sn",
    method: str = "auto",
    estimator: str = "mpl",
    n_resamples: int = 1000,
    rng: Seed = None,
    workers: Workers = -1,
    second_level: int | None = None,
    kendall: bool = False,
    serial: Serial = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
) -> Comparison:
    """Test several families, each with all the statistics on the same resamples.

    A combination that cannot be run becomes a row with its reason. See `gof_test` for the rest.
    """
    wanted = list(dict.fromkeys(map(registry.statistic, as_list("statistics", statistics))))
    procedure = Procedure.of(method, n_resamples, second_level, kendall)
    if procedure.method == "multiplier" and estimator == "auto":
        estimator = "mpl"  # The multiplier ignores ties, and warns of them.
    seeds, runner = Seeds.of(rng), Runner(workers, progress, cancel)
    with single_blas_thread():
        sample = allowing(as_sample(data), serial)
        models = (parse_model(family, sample.dim) for family in as_list("families", families))
        hypotheses = {str(model): Hypothesis.of(model, estimator) for model in models}
        out = Comparison(list(hypotheses), list(map(str, wanted)), seeds.seed, {}, {}, {})
        about_data = for_tests(sample)
        for index, (name, hypothesis) in enumerate(hypotheses.items()):
            runner.report(index / len(hypotheses))
            try:
                fit = out.fits[name] = fit_sample(sample, hypothesis)
            except InputError as error:
                out.reasons.update({(name, str(statistic)): str(error) for statistic in wanted})
                continue
            usable, reasons = procedure.sort_out(
                fit.hypothesis, wanted, sample.n, sample.dim, sample.dependent
            )
            out.reasons.update({(name, key): reason for key, reason in reasons.items()})
            if usable:
                for result in procedure.run(
                    fit, usable, seeds, runner.part(index, len(hypotheses))
                ):
                    result.warnings.extend(about_data)
                    out.results[name, result.statistic_name] = result
    runner.report(1.0)
    return out
