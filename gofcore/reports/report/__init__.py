"""A report in one HTML file, which opens with no network and prints on A4.

`html_report` fills in page.html: the conclusions, the sections on each part of the data (a table
after one preparation), the methods, and the Python lines. For each part, the set `said` collects
the warnings that are printed, so that the sections do not repeat those of the conclusion.
"""

from html import escape
from importlib import resources
from string import Template

import pandas as pd
from plotly.offline import get_plotlyjs

from gofcore._helpers.display import paragraphs
from gofcore._helpers.notices import Notice, Severity, as_notice
from gofcore._helpers.words import first_sentence, listing
from gofcore.data.checks import about_data
from gofcore.families.text import model_label
from gofcore.inference.results import ALPHA, Comparison, p_clause, verdicts
from gofcore.reports import methods, names
from gofcore.reports.code import python_code
from gofcore.reports.outline import NOTHING, Item, Outline, Part, Tests
from gofcore.reports.report import markup, sections
from gofcore.storage.contents import Contents, origin_of, versions_of
from gofcore.use import units
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AGREES, AnswerTable


def html_report(contents: Contents) -> str:
    outline = Outline(contents)
    versions = versions_of(contents.results)
    parts = outline.parts or [outline.main]
    conclusions = []
    bodies = []
    for part in parts:
        said: set[str] = set()
        conclusions.append(_conclusion(part, said))
        bodies.append(markup.heading(part.name, level=2) + sections.about(part, said))
    version = versions.get("gofcore", "unknown")
    described = methods.Methods(outline, version)
    software = ", ".join(f"{name} {number}" for name, number in versions.items())
    files = dict.fromkeys(outline.titles[part.history.source] for part in parts)
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return Template(template).substitute(
        name=escape(listing(files, quote="", most=3)),
        plotly=get_plotlyjs(),
        conclusion="".join(conclusions),
        sections="".join(bodies),
        methods=paragraphs(described.paragraphs),
        limits=_list_items(described.limits),
        references=_list_items(described.references),
        citation=escape(methods.how_to_cite(version)),
        calls=_calls(outline) + markup.small_print(f"Computed with {software}."),
        code=escape(python_code(contents)),
    )


def _conclusion(part: Part, said: set[str]) -> str:
    """The box with each result's conclusion. The warnings that it prints are added to `said`.

    A warning about the data is printed once, at the top. Any other is printed under every
    conclusion that it bears on.
    """
    blocks = [f'<p class="part">{escape(part.name)}</p>']
    if sample := part.sample:
        blocks.append(_grave_warnings(about_data(sample), said))
    said_of_the_data = frozenset(said)
    for item in part.items:
        if isinstance(item, AnswerTable):
            text = _in_brief(Answer(item))
        else:
            text = " ".join(part.conclusion_of(item))
        if settings := part.settings_to_name(item):
            text = f"With {settings}: {text}"
        said_here = set(said_of_the_data)
        blocks += [paragraphs([text]), _grave_warnings(_bearing_on(item), said_here)]
        said |= said_here
    if not part.items:
        blocks.append(paragraphs([NOTHING]))
    return f'<div class="conclusion">{"".join(blocks)}</div>'


def _in_brief(answer: Answer) -> str:
    """An answer's conclusion: its first two sentences, and how its leading copula fares."""
    headline = answer.headline
    tests = answer.grounds.tests
    if answer.is_far or headline is None or tests is None:
        return answer.lead
    caveats = units.caveats(answer.sample)
    first, rest = first_sentence(answer.lead)
    for caveat in caveats:  # They come last here, and do not count among the first two.
        rest = rest.replace(caveat, "").strip()
    second = first_sentence(rest)[0]
    test = tests.result(headline.family)
    verdict = "rejects" if test.pvalue <= ALPHA else "does not reject"
    sentences = [first, second, f"The test {verdict} that copula ({p_clause(test)})."]
    if answer.verdicts[headline.family] == AGREES:
        sentences.append("Its figure lies within the range all the same.")
    if answer.sample.applied:  # The values were transformed, so say what the figures refer to.
        sentences.append(first_sentence(answer.basis)[0])
    return " ".join([*sentences, *caveats])


def _bearing_on(item: Item) -> list[str]:
    """Those of an item's warnings that bear on its conclusion."""
    if isinstance(item, Tests):
        return _bearing_on_tests(item.comparison)
    if isinstance(item, AnswerTable):
        return _bearing_on_answer(Answer(item))
    return item.warnings


def _bearing_on_tests(comparison: Comparison) -> list[str]:
    """Leave out warnings of a parameter at an edge, if only rejected fits have one."""
    tested = [verdict for verdict in verdicts(comparison) if verdict.results]
    standing = [verdict.results[0].fit for verdict in tested if verdict.status != "Rejected"]
    if any(fit.at_edge for fit in standing):
        return comparison.warnings
    return [text for text in comparison.warnings if as_notice(text).kind != "edge"]


def _bearing_on_answer(answer: Answer) -> list[str]:
    """Leave out warnings that a copula is rejected, and those only about the other models."""
    if answer.headline is None:
        return answer.warnings
    leader = answer.headline.family
    other_labels = tuple(model_label(family) for family in answer.verdicts if family != leader)

    def bears_on_the_leader(notice: Notice) -> bool:
        if notice.kind == "rejected_model":
            # Keep it if it is about a column's margin. The conclusion itself covers the copula.
            return bool(notice.columns)
        return model_label(leader) in notice or not notice.startswith(other_labels)

    return [text for text in answer.warnings if bears_on_the_leader(as_notice(text))]


def _grave_warnings(warnings: list[str], said: set[str]) -> str:
    """The HTML of the warnings that are more than notes and not yet `said`, the gravest first."""
    notices = sorted(map(as_notice, warnings), key=lambda notice: -notice.severity)
    return markup.cautions([text for text in notices if text.severity > Severity.NOTE], said)


def _calls(outline: Outline) -> str:
    """A table with the data and the settings of each result."""
    rows = []
    for result in outline.results:
        origin = origin_of(result)
        settings = "; ".join(filter(None, [names.question(origin), names.how(origin)]))
        rows.append((names.what(result), outline.part_of(result).name, settings or "–"))
    table = pd.DataFrame(rows, columns=["Result", "Data", "Settings"])
    if len(outline.parts) == 1:
        table = table.drop(columns="Data")
    return markup.table(table, "wrapped") if rows else ""


def _list_items(lines: list[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
