"""A report in one HTML file, which opens with no network and prints on A4."""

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
from gofcore.inference.results import ALPHA, p_clause, verdicts
from gofcore.reports import methods, names
from gofcore.reports.code import python_code
from gofcore.reports.outline import NOTHING, Item, Outline, Part, Tests
from gofcore.reports.report import markup, sections
from gofcore.storage import contents as held
from gofcore.storage.contents import Contents
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AGREES, AnswerTable


def html_report(contents: Contents) -> str:
    outline, versions = Outline(contents), held.versions_of(contents.results)
    parts = outline.parts or [outline.main]
    conclusions, bodies = [], []
    for part in parts:
        said: set[str] = set()
        conclusions.append(_conclusion(part, said))
        bodies.append(markup.heading(part.name, 2) + sections.about(part, said))
    version = versions.get("gofcore", "unknown")
    described = methods.Methods(outline, version)
    software = ", ".join(f"{name} {number}" for name, number in versions.items())
    files = dict.fromkeys(outline.titles[part.history.source] for part in parts)
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return Template(template).substitute(
        name=escape(listing(files, "", 3)),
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
    """Each result's conclusion with the warnings that bear on it, which join those `said`."""
    blocks = [f'<p class="part">{escape(part.name)}</p>']
    if sample := part.sample:
        blocks.append(_grave(about_data(sample), said))
    about_the_data = frozenset(said)
    for item in part.items:
        text = " ".join(part.conclusion_of(item))
        if isinstance(item, AnswerTable):
            text = _in_brief(Answer(item))
        if settings := part.settings_to_name(item):
            text = f"With {settings}: {text}"
        said_here = set(about_the_data)
        blocks += [paragraphs([text]), _grave(_bearing_on(item), said_here)]
        said |= said_here
    if not part.items:
        blocks.append(paragraphs([NOTHING]))
    return f'<div class="conclusion">{"".join(blocks)}</div>'


def _in_brief(answer: Answer) -> str:
    """Its figure, its margins, and how its copula fares. The rest is in its own section."""
    headline, tests = answer.headline, answer.grounds.tests
    if answer.is_far or headline is None or tests is None:
        return answer.lead
    figure, rest = first_sentence(answer.lead)
    test = tests.result(headline.family)
    verdict = "rejects" if test.pvalue <= ALPHA else "does not reject"
    sentences = [
        figure,
        first_sentence(rest)[0],
        f"The test {verdict} that copula ({p_clause(test)}).",
    ]
    if answer.verdicts[headline.family] == AGREES:
        sentences.append("The data agree with it on this question.")
    if answer.sample.applied:
        sentences.append(first_sentence(answer.basis)[0])
    return " ".join(sentences)


def _bearing_on(item: Item) -> list[str]:
    if isinstance(item, Tests):
        passing = (v for v in verdicts(item.comparison) if v.status != "Rejected" and v.results)
        if any(verdict.results[0].fit.at_edge for verdict in passing):
            return item.comparison.warnings
        return [text for text in item.comparison.warnings if as_notice(text).kind != "edge"]
    if not isinstance(item, AnswerTable) or (headline := Answer(item).headline) is None:
        return item.warnings
    lead = model_label(headline.family)
    others = [model_label(name) for name in Answer(item).verdicts if name != headline.family]

    def bears_on_the_lead(notice: Notice) -> bool:
        if notice.kind == "rejected_model":  # The conclusion's own words cover its copula.
            return bool(notice.columns)
        return lead in notice or not notice.startswith(tuple(others))

    return [text for text in item.warnings if bears_on_the_lead(as_notice(text))]


def _grave(warnings: list[str], said: set[str]) -> str:
    """Those not yet said that could make a conclusion wrong, or limit what it means."""
    notices = sorted(map(as_notice, warnings), key=lambda notice: -notice.severity)
    return markup.cautions([text for text in notices if text.severity > Severity.NOTE], said)


def _calls(outline: Outline) -> str:
    rows = []
    for result in outline.results:
        origin = held.origin_of(result)
        settings = "; ".join(filter(None, [names.question(origin), names.how(origin)]))
        rows.append((names.what(result), outline.part_of(result).name, settings or "–"))
    table = pd.DataFrame(rows, columns=["Result", "Data", "Settings"])
    if len(outline.parts) == 1:
        table = table.drop(columns="Data")
    return markup.table(table, "wrapped") if rows else ""


def _list_items(lines: list[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
