"""The Python lines that reproduce an analysis. Every name and value in them is quoted."""

from typing import Any

from gofcore._helpers import specs
from gofcore.errors import InputError
from gofcore.families.vine import Vine
from gofcore.storage.contents import READING_OPTIONS, AnalysisData
from gofcore.use.questions.base import Question, in_use
from gofcore.use.questions.records import Models


def _call(start: str, *arguments: Any, **options: Any) -> str:
    """Tuples are shown as lists. `start` ends with the first argument, or the open bracket."""

    def show(value: Any) -> str:
        return repr(list(value) if isinstance(value, tuple) else value)

    parts = [*map(show, arguments), *(f"{key}={show(value)}" for key, value in options.items())]
    head, _, first = start.rpartition("(")
    parts = [first] * bool(first) + parts
    if len(line := f"{head}({', '.join(parts)})") <= 88:
        return line
    lines = [f"{head}(", "   "]
    for part in parts:
        if len(lines[-1]) + len(part) > 86 and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {part},"
    return "\n".join([*lines, ")"])


def python_code(analysis: AnalysisData) -> str:
    source, dependent = analysis.source, analysis.sample.dependent
    if unknown := [name for name in source.options if name not in READING_OPTIONS]:
        raise InputError(f"read_table has no option {unknown[0]!r}.")
    lines = [
        "import gofcore as gc\n",
        _call("table = gc.read_table(", source.name, **source.options),
        _call("prepared = gc.prepare(table", **specs.changed_options(analysis.steps)),
    ]
    named = [own.copula.family for own in analysis.fits.values()]
    if any(isinstance(own, Vine) and own.id for own in named):
        lines += [
            "import pyvinecopulib  # The next line loads a given vine. Put in its file's name."
        ]
        lines += ['vine = gc.fit(prepared, pyvinecopulib.Vinecop.from_file("vine.json"))']
    if found := analysis.selection:
        options: dict[str, Any] = {"families": found.asked} if found.asked else {}
        options |= {
            "serial": dependent,
            "level": found.level,
            "n_resamples": found.result.n_resamples,
        }
        lines += [_call("found = gc.select(prepared", **options, rng=found.seed), "print(found)"]
        lines.append("print(found.table)")
    for settings in (run.settings for run in analysis.runs):
        options = {
            "statistics": [str(statistic) for statistic in settings.all_statistics()],
            "method": settings.method,
            "estimator": settings.estimator,
            "n_resamples": settings.n_resamples,
            "rng": settings.seed,
            **({"second_level": settings.second_level} if settings.second_level else {}),
            **({"serial": True} if dependent else {}),
        }
        lines.append(_call("comparison = gc.compare(prepared", settings.families, **options))
        lines.append("print(comparison.table[['family', 'statistic', 'value', 'pvalue']])")
    for answer in analysis.answers:
        lines += _asking(answer.asked, answer.question.models, dependent)
    if survey := analysis.survey:
        options = specs.changed_options(survey.split) | {"columns": survey.columns}
        options |= {
            key: own for key, own in (("families", survey.asked), ("steps", survey.steps)) if own
        }
        options |= {"n_resamples": survey.n_resamples, "serial": survey.serial, "rng": survey.seed}
        lines += [_call("survey = gc.survey(table", **options), "print(survey)"]
        lines.append("print(survey.table)")
    if same := analysis.same:
        lines += [_call("other = gc.read_table(", same.file)] * bool(same.file)
        for name, origin in (("first", "table"), ("second", "other" if same.file else "table")):
            lines.append(
                _call(f"{name} = gc.prepare({origin}", **specs.changed_options(getattr(same, name)))
            )
        count, seed = same.result.n_resamples, same.result.seed
        lines.append(_call("same = gc.same_copula(first, second", count, same.serial, seed))
        lines.append("print(same.summary)")
    return "\n".join(lines)


def _asking(question: Question, models: Models, dependent: bool) -> list[str]:
    variable, function, arguments, options = question.call
    options |= in_use(margins=dict(models.margins)) | {"serial": dependent, "rng": models.seed}
    asked = _call(f"{variable} = gc.{function}(prepared", models.families, *arguments, **options)
    return [asked, f"print({variable}.summary)"]
