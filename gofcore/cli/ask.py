"""Ask for a chance, a design event, a risk or a cost, with its range."""

import argparse
from dataclasses import replace
from typing import Any

from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.analysis import Analysis
from gofcore.cli import files, options, terminal
from gofcore.data.sample import Sample
from gofcore.data.serial import checked_sample
from gofcore.errors import InputError
from gofcore.families.text import canonical_model
from gofcore.reports import exports, tables
from gofcore.storage.contents import Settings
from gofcore.use.events import known_columns
from gofcore.use.questions import Question
from gofcore.use.rarity import CURVES

# The flag that asks each kind of question, then the others that it takes. The first match wins.
_FLAGS = {
    "joint": ["at", "kind", "given", "given_beyond", "level", "rows_per_year"],
    "periods": ["years", "kind", "rows_per_year"],
    "layer": ["retention", "limit", "weight"],
    "stress": ["given", "weight"],
    "risk": ["weight", "level"],
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--family", action="append", required=True, metavar="F", help="the models; repeatable"
    )
    group = parser.add_argument_group("the question")
    add = group.add_argument
    options.add_numbers(group, "--at", "the chance of passing this threshold")
    options.add_numbers(group, "--given", "given this value; without --at, a stress scenario")
    options.add_numbers(group, "--given-beyond", "given that this threshold is passed")
    add("--years", type=float, metavar="T", help="the design event of this return period")
    add("--kind", choices=CURVES, type=str.lower, help="of the event or the curve; default: and")
    add("--rows-per-year", type=float, metavar="N", help="default: from the dates")
    options.add_numbers(group, "--weight", "value at risk and shortfall of the weighted sum")
    add("--level", type=float, help="of the value at risk or a conditional quantile; default: 0.99")
    add("--retention", type=float, metavar="X", help="the cost of a layer that starts here")
    add("--limit", type=float, metavar="X", help="the most that the layer pays; default: no limit")
    text = "the columns whose low values are the extreme ones, or all"
    add("--lower", type=files.column_names, default=(), metavar="A,B", help=text)
    options.add_margins(parser)
    options.add_serial(parser, "auto")
    options.add_run(parser)
    options.add_documents(parser)
    files.add_arguments(parser)


def _topic(asked: dict[str, Any]) -> str:
    def flag(name: str) -> str:
        return f"--{name.replace('_', '-')}"

    for topic, names in _FLAGS.items():
        if names[0] in asked:
            if unused := [name for name in asked if name not in names]:
                raise InputError(f"{flag(unused[0])} does not go with {flag(names[0])}.")
            return topic
    raise InputError("Ask a question with --at, --years, --weight, --retention or --given.")


def _question(arguments: argparse.Namespace, sample: Sample) -> Question:
    every = dict.fromkeys(name for names in _FLAGS.values() for name in names)
    asked = {name: x for name in every if (x := getattr(arguments, name)) is not None}
    topic = _topic(asked)
    by_column = {
        name: options.numbers(asked.pop(name, None), f"--{name.replace('_', '-')}")
        for name in ("at", "weight", "given", "given_beyond")
    }
    named = by_column["at"] or by_column["weight"]
    if topic == "layer" and not named:
        named = dict.fromkeys(sample.names, 1.0)
    columns, values = tuple(named), tuple(named.values())
    if topic == "periods":
        if (rate := asked.pop("rows_per_year", sample.rows_per_year)) is None:
            raise InputError(
                "The rows have no dates, so say with --rows-per-year how many make a year."
            )
        if sample.dim != 2:
            raise InputError("A design event is for two columns. Name them with --columns.")
        columns, values = sample.names, (asked.pop("years"), rate)
    lower = sample.names if arguments.lower == ("all",) else arguments.lower
    known_columns(lower, sample)
    if lower and topic not in ("joint", "periods") and not set(columns) <= set(lower):
        raise InputError("A sum has one side. Use --lower all, or give some weights a minus sign.")
    if topic == "joint":
        asked.setdefault("rows_per_year", sample.rows_per_year)
    if asked.get("limit") == float("inf"):
        del asked["limit"]
    families = tuple(dict.fromkeys(map(canonical_model, arguments.family)))
    return replace(
        Question(topic, families, columns, values, tuple(lower), **asked),
        margins=tuple(arguments.margin or ()),
        seed=Seeds.of(arguments.seed).seed,
        given=tuple(by_column["given"].items()),
        given_beyond=tuple(by_column["given_beyond"].items()),
    )


def run(arguments: argparse.Namespace) -> None:
    source, steps, prepared = files.read_and_prepare(arguments)
    sample = checked_sample(prepared, arguments.serial)
    question = _question(arguments, sample)
    runner = Runner(arguments.workers, terminal.show_progress)
    answer = question.answer(question.candidates(sample, runner.part(0, 2)), runner.part(1, 2))
    settings = Settings(statistics=("sharp",), seed=question.seed, serial=arguments.serial)
    analysis = Analysis(source, steps, settings, prepared, sample, answers=(answer,))
    lines = [
        answer.summary,
        "",
        tables.answer_text(answer).map(terminal.as_printed).to_string(index=False),
        "",
        f"{source.name}: {sample.n:,} rows. {answer.basis} Seed {question.seed}.",
        *prepared.remarks,
        *(f"Warning: {text}" for text in answer.warnings),
    ]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    options.write_table(arguments, answer.table)
    options.write_documents(arguments, analysis)
