"""A report in one HTML file, which opens with no network and prints on A4."""

from html import escape
from importlib import resources
from string import Template

import pandas as pd
from plotly.offline import get_plotlyjs

from gofcore._helpers.display import paragraphs
from gofcore._helpers.notices import Severity, as_notice
from gofcore._helpers.words import listing
from gofcore.data.checks import about_data
from gofcore.reports import methods, names
from gofcore.reports.code import python_code
from gofcore.reports.outline import NOTHING, Item, Outline, Part, Tests
from gofcore.reports.report import markup, sections
from gofcore.storage import contents as held
from gofcore.storage.contents import Contents
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable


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
    for item in part.items:
        lines = part.conclusion_of(item)
        if isinstance(item, AnswerTable):
            lines = [Answer(item).lead]
        if settings := part.settings_to_name(item):
            lines = [f"With {settings}: {lines[0]}", *lines[1:]]
        blocks += [paragraphs([" ".join(lines)]), _grave(_bearing_on(item), said)]
    if not part.items:
        blocks.append(paragraphs([NOTHING]))
    return f'<div class="conclusion">{"".join(blocks)}</div>'


def _bearing_on(item: Item) -> list[str]:
    if isinstance(item, Tests):
        return item.comparison.warnings
    if not isinstance(item, AnswerTable):
        return item.warnings
    # An answer's own words say how its leading copula fares, and the others do not change it.
    notices = map(as_notice, item.warnings)
    return [notice for notice in notices if notice.kind != "rejected_model" or notice.columns]


def _grave(warnings: list[str], said: set[str]) -> str:
    """Those not yet said that could make a conclusion wrong."""
    grave = [
        notice
        for notice in map(as_notice, warnings)
        if notice.severity == Severity.SERIOUS or notice.kind == "censoring"
    ]
    return markup.cautions(grave, said)


def _calls(outline: Outline) -> str:
    rows = [
        (names.what(result), outline.part_of(result).name, names.how(held.origin_of(result)) or "–")
        for result in outline.results
    ]
    table = pd.DataFrame(rows, columns=["Result", "Data", "Settings"])
    if len(outline.parts) == 1:
        table = table.drop(columns="Data")
    return markup.table(table, "wrapped") if rows else ""


def _list_items(lines: list[str]) -> str:
    return "".join(f"<li>{escape(line)}</li>" for line in lines)
