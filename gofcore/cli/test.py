"""The command `gofcore test`."""

import argparse
import sys

from gofcore import families, statistics
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.cli import files, options, terminal
from gofcore.data.serial import checked_sample
from gofcore.data.table import Table
from gofcore.errors import InputError
from gofcore.estimation.fit import fit_each
from gofcore.families.text import canonical_model
from gofcore.inference.procedure import METHODS
from gofcore.inference.results import Comparison, summary
from gofcore.inference.settings import Settings
from gofcore.inference.timing import estimate_seconds
from gofcore.reports import verdicts


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--family",
        action="append",
        required=True,
        metavar="F",
        help=f"one of {', '.join(families.FAMILIES)}; options as in t:df=4, "
        "given parameters as in 'gumbel(1.5)'; or vine, or a vine's .json or .cbor; repeatable",
    )
    add(
        "--statistic",
        action="append",
        metavar="S",
        help=f"one of {', '.join(statistics.STATISTICS)}; repeatable; default: Sn, or sharp "
        "if values are censored",
    )
    add("--method", choices=METHODS, default="auto", type=str.lower, help="default: auto")
    add("--second-level", type=int, metavar="M", help="simulate C and K from M points per fit")
    options.add_serial(parser, default=False)
    options.add_common(parser, resamples=1000)
    options.add_documents(parser)
    files.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    prepared = files.read_and_prepare(arguments)
    settings = Settings(
        families=tuple(dict.fromkeys(map(canonical_model, arguments.family))),
        estimator=arguments.estimator,
        statistics=_statistics(arguments.statistic, prepared),
        method=arguments.method,
        n_resamples=arguments.resamples,
        seed=Seeds.of(arguments.seed).seed,
        second_level=arguments.second_level,
        serial=arguments.serial,
    )
    procedure = settings.procedure(kendall=bool(arguments.report or arguments.save))
    sample = checked_sample(prepared, settings.serial)
    fits, _ = fit_each(sample, settings.families, settings.estimator)
    terminal.confirm_if_long(
        estimate_seconds(fits.values(), settings.all_statistics(), procedure), arguments.yes
    )
    runner = Runner(arguments.workers, terminal.show_progress)
    comparison = settings.compare(sample, runner, procedure.kendall)
    if not comparison.results:
        raise InputError(" ".join(dict.fromkeys(comparison.reasons.values())))
    if not arguments.json:
        print(f"{files.title(arguments)}: {sample.n:,} rows of {listing(sample.names)}.")
        print(_as_text(comparison, prepared, settings))
    if arguments.json or arguments.csv or arguments.xlsx or procedure.kendall:
        _export(arguments, comparison, settings)


def _export(arguments: argparse.Namespace, comparison: Comparison, settings: Settings) -> None:
    from gofcore.cli import documents  # These import the whole library, which a test need not.
    from gofcore.reports import exports

    analysis = documents.analysis_of([comparison], comparison.origin.history, settings)
    if arguments.json:
        print(exports.results_json(analysis))
    if arguments.csv or arguments.xlsx:
        documents.write_table(arguments, exports.results_table(analysis))
    documents.write_documents(arguments, analysis)


def _statistics(asked: list[str] | None, prepared: Table) -> tuple[str, ...]:
    """The statistics that were asked for, or else the usual one that suits the data."""
    if asked:
        return tuple(dict.fromkeys(str(statistics.statistic(name)) for name in asked))
    if not prepared.observation.censored:
        return ("Sn",)
    print("The test is sharp, since Sn cannot allow for censored values.", file=sys.stderr)
    return ("sharp",)


def _as_text(comparison: Comparison, prepared: Table, settings: Settings) -> str:
    table = comparison.table
    fits = [comparison.fits.get(family) for family in table.family]
    table["params"] = [terminal.as_printed(fit.description) if fit else "-" for fit in fits]
    table.loc[table.statistic == "sharp", "value"] = None  # Its size means nothing by itself.
    shown = table[
        ["family", "statistic", "value", "pvalue", "pvalue_error", "method", "params", "aic"]
    ]
    lines = [
        *prepared.remarks,
        f"Estimator {settings.estimator}, {settings.n_resamples:,} resamples, seed "
        f"{settings.seed}.",
        "",
        shown.round({"aic": 1, "pvalue_error": 4}).to_string(
            index=False, na_rep="-", float_format="{:.5g}".format
        ),
        "",
    ]
    # Each message is listed once, with the families that it is about.
    warnings = dict.fromkeys(verdicts.common_warnings(comparison), comparison.families)
    notes: dict[str, list[str]] = {}
    for verdict in verdicts.verdicts(comparison):
        lines.append(f"{verdict.label}: {verdict.shown.lower()}. {verdict.sentence}")
        lines += [f"  {line}" for line in verdict.findings]
        lines += [f"  {line}" for result in verdict.results[:1] for line in result.fit.explanation]
        new_warnings, new_notes = verdicts.messages(verdict, comparison)
        for message in new_warnings:
            warnings.setdefault(message, []).append(verdict.family)
        for message in new_notes:
            notes.setdefault(message, []).append(verdict.family)
    lines += ["", *summary(comparison)]
    for kind, gathered in (("Warning", warnings), ("Note", notes)):
        for message, about in gathered.items():
            scope = "" if len(about) == len(comparison.families) else f" ({', '.join(about)})"
            lines.append(f"{kind}{scope}: {message}")
    return "\n".join(lines)
