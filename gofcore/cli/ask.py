"""The command `gofcore ask`."""

import argparse
import math
from dataclasses import MISSING, fields
from typing import Any

from gofcore._helpers import specs
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore._helpers.words import listing
from gofcore.cli import documents, files, margin_flags, options, terminal
from gofcore.data.sample import Sample
from gofcore.data.serial import checked_sample
from gofcore.errors import InputError
from gofcore.inference.settings import Settings
from gofcore.reports import exports, tables
from gofcore.use.events import known_columns
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.base import ByColumn, Question
from gofcore.use.questions.candidates import Candidates, estimate_answer_seconds
from gofcore.use.questions.design_event import DesignEvent
from gofcore.use.questions.joint_event import JointEvent
from gofcore.use.questions.layers import Layer
from gofcore.use.questions.quantile import Quantile
from gofcore.use.questions.registry import KINDS
from gofcore.use.questions.risk import TailRisk
from gofcore.use.questions.stress import Stress
from gofcore.use.rarity import CURVES

# Each key is a leading flag, which asks a kind of question, and its list has the flags that may go
# with it. If several leading flags are used, the first here decides the question.
_FLAGS = {
    "at": ["kind", "given", "given_beyond", "level", "rows_per_year"],
    "quantile": ["given", "given_beyond", "level"],
    "years": ["kind", "rows_per_year"],
    "retention": ["limit", "weight"],
    "given": ["weight"],
    "weight": ["level"],
}
# Any other kind is asked by one flag, named after its topic, that sets its fields.
_WITH_FLAGS = (JointEvent, Quantile, DesignEvent, TailRisk, Layer, Stress)
_OTHER_KINDS = {topic: kind for topic, kind in KINDS.items() if kind not in _WITH_FLAGS}
_FLAGS |= {topic: [] for topic in _OTHER_KINDS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--family", action="append", required=True, metavar="F", help="the models; repeatable"
    )
    group = parser.add_argument_group("the question")
    add = group.add_argument
    options.add_numbers(group, "--at", "the chance of passing this threshold")
    options.add_numbers(group, "--given", "given this value; by itself, a stress scenario")
    options.add_numbers(group, "--given-beyond", "given that this threshold is passed")
    add("--quantile", metavar="A", help="this column's quantile at --level, under any conditions")
    text = "the design event of this return period; repeatable"
    add("--years", type=float, action="append", metavar="T", help=text)
    add("--kind", choices=CURVES, type=str.lower, help="of the event or the curve; default: and")
    add("--rows-per-year", type=float, metavar="N", help="default: from the dates")
    options.add_numbers(group, "--weight", "value at risk and shortfall of the weighted sum")
    add("--level", type=float, help="of the value at risk or the quantile; default: 0.99")
    add("--retention", type=float, metavar="X", help="the cost of a layer that starts here")
    add("--limit", type=float, metavar="X", help="the most that the layer pays; default: no limit")
    for topic, kind in _OTHER_KINDS.items():
        names = ", ".join(field.name for field in fields(kind))
        text = f"{kind.title.lower()}; repeat it to set {names}"
        add(_flag(topic), type=options.assignment, action="append", metavar="FIELD=X", help=text)
    text = "the columns whose low values are the extreme ones, or all"
    add("--lower", type=files.column_names, default=(), metavar="A,B", help=text)
    margin_flags.add_arguments(parser)
    options.add_serial(parser, "auto")
    options.add_run(parser)
    options.add_documents(parser)
    files.add_arguments(parser)


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _leading_flag(arguments: argparse.Namespace) -> str:
    """The flag that decides the kind of question. Flags that do not go with it are refused."""
    every = dict.fromkeys(name for first, others in _FLAGS.items() for name in (first, *others))
    used = [name for name in every if getattr(arguments, name) is not None]
    if "limit" in used and "retention" not in used:
        raise InputError("--limit needs --retention, the loss at which the layer starts.")
    for first, others in _FLAGS.items():
        if first in used:
            if unused := [name for name in used if name not in (first, *others)]:
                raise InputError(f"{_flag(unused[0])} does not go with {_flag(first)}.")
            return first
    raise InputError(
        "Ask a question with --at, --quantile, --years, --weight, --retention or --given."
    )


def _from_fields(kind: type[Question], typed: dict[str, str]) -> Question:
    """Build a question from what was `typed` as FIELD=X, or as FIELD.COLUMN=X for each column."""
    flag = _flag(kind.topic)
    chosen: dict[str, Any] = {}
    for field in fields(kind):
        start = f"{field.name}."
        if keys := [key for key in typed if key.startswith(start) and field.type == ByColumn]:
            by_column = [(key.removeprefix(start), typed.pop(key)) for key in keys]
            chosen[field.name] = tuple(options.numbers(by_column, flag).items())
        elif field.name in typed and field.type != ByColumn:
            chosen[field.name] = specs.convert(field.name, typed.pop(field.name), field.type)
        elif field.default is MISSING:
            example = f"{field.name}.COLUMN" if field.type == ByColumn else field.name
            raise InputError(f"Add {flag} {example}=X.")
    if typed:
        raise InputError(f"{flag} does not take {listing(typed)}.")
    return kind(**chosen)


def _questions(arguments: argparse.Namespace, sample: Sample) -> list[Question]:
    """The one question that the flags ask. --level beside a conditional --at adds its quantile."""
    flag = _leading_flag(arguments)
    if flag in _OTHER_KINDS:
        question = _from_fields(_OTHER_KINDS[flag], dict(getattr(arguments, flag)))
        known_columns(question.names, sample)
        return [question]
    at, weights, given, beyond = (
        tuple(options.numbers(getattr(arguments, name), _flag(name)).items())
        for name in ("at", "weight", "given", "given_beyond")
    )
    lower = sample.names if arguments.lower == ("all",) else tuple(arguments.lower)
    known_columns(lower, sample)
    kind = arguments.kind or "and"
    level = 0.99 if arguments.level is None else arguments.level
    rate = sample.rows_per_year if arguments.rows_per_year is None else arguments.rows_per_year
    if flag == "at":
        event = JointEvent(
            at, kind=kind, lower=lower, given=given, given_beyond=beyond, rows_per_year=rate
        )
        questions: list[Question] = [event]
        if arguments.level is not None and len(at) == 1 and (given or beyond):
            [(column, _)] = at
            questions.append(Quantile(column, level, lower=lower, given=given, given_beyond=beyond))
        return questions
    if flag == "quantile":
        return [Quantile(arguments.quantile, level, lower=lower, given=given, given_beyond=beyond)]
    if flag == "years":
        if rate is None:
            raise InputError(
                "The rows have no dates, so say with --rows-per-year how many make a year."
            )
        if sample.dim != 2:
            raise InputError("A design event is for two columns. Name them with --columns.")
        periods = tuple(arguments.years)
        return [DesignEvent(sample.names, periods, rows_per_year=rate, kind=kind, lower=lower)]
    return [_question_on_a_sum(flag, arguments, sample, weights, given, lower, level)]


def _question_on_a_sum(
    flag: str,
    arguments: argparse.Namespace,
    sample: Sample,
    weights: ByColumn,
    given: ByColumn,
    lower: tuple[str, ...],
    level: float,
) -> Question:
    """A layer's cost, a stress scenario or a tail risk, all of which take a weighted sum."""
    if flag == "retention" and not weights:
        weights = tuple((name, 1.0) for name in sample.names)
    if lower and not set(dict(weights)) <= set(lower):
        raise InputError("A sum has one side. Use --lower all, or give some weights a minus sign.")
    if flag == "retention":
        limit = None if arguments.limit == math.inf else arguments.limit
        return Layer(weights, lower=bool(lower), retention=arguments.retention, limit=limit)
    if flag == "given":
        return Stress(weights, lower=bool(lower and weights), given=given)
    return TailRisk(weights, lower=bool(lower), level=level)


def run(arguments: argparse.Namespace) -> None:
    prepared = files.read_and_prepare(arguments)
    sample = checked_sample(prepared, arguments.serial)
    questions = _questions(arguments, sample)
    margins = dict(arguments.margin or ())
    seeds = Seeds.of(arguments.seed)
    runner = Runner(arguments.workers, terminal.show_progress)
    seconds = estimate_answer_seconds(sample, arguments.family, runner)
    terminal.confirm_if_long(seconds, arguments.yes)
    parts = 1 + len(questions)
    tested = Candidates.of(sample, arguments.family, margins, seeds, runner.part(0, parts))
    answers = [
        Answer(question.put(tested, runner.part(index, parts)))
        for index, question in enumerate(questions, 1)
    ]
    settings = Settings(statistics=("sharp",), seed=seeds.seed, serial=arguments.serial)
    analysis = documents.analysis_of([answer.table for answer in answers], sample.history, settings)
    lines = []
    for answer in answers:
        figures = tables.answer_text(answer).map(terminal.as_printed).to_string(index=False)
        lines += [answer.summary, "", figures, ""]
    warnings = dict.fromkeys(text for answer in answers for text in answer.warnings)
    lines += [
        f"{files.title(arguments)}: {sample.n:,} rows. {answers[0].basis} Seed {seeds.seed}.",
        *prepared.remarks,
        *(f"Warning: {text}" for text in warnings),
    ]
    print(exports.results_json(analysis) if arguments.json else "\n".join(lines))
    documents.write_results(arguments, analysis, answers[0].table)
