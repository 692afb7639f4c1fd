"""Setting the controls so that they describe a result, as when a saved analysis is opened."""

import contextlib
from dataclasses import replace

from gofcore.analysis import Analysis
from gofcore.dashboard import choices, origins
from gofcore.dashboard.workspace import Upload, Workspace
from gofcore.data.origin import Origin
from gofcore.data.preparing.api import steps_of
from gofcore.errors import InputError
from gofcore.inference.results import Comparison, GofResult
from gofcore.inference.settings import Settings
from gofcore.selection.results import Selection
from gofcore.several_tables.results import Survey
from gofcore.several_tables.same import SameCopula
from gofcore.storage import saving
from gofcore.storage.contents import Result, origin_of
from gofcore.use.questions.answers import Answer
from gofcore.use.questions.headline import AnswerTable

PAGES = {
    SameCopula: "compare",
    Survey: "compare",
    AnswerTable: "use_the_model",
    Selection: "find_a_model",
    GofResult: "tests",
    Comparison: "tests",
}


def open_content(workspace: Workspace, name: str, content: bytes) -> None:
    """Load a table or a saved analysis. If that fails, the data already loaded stay."""
    if not saving.is_saved_analysis(content):
        workspace.read(Upload(name, content))
        return
    try:
        reopen(workspace, Analysis.unpack(content))
    except InputError as error:
        workspace.upload = Upload(name, content, problem=error)


def reopen(workspace: Workspace, analysis: Analysis) -> None:
    """Its results join those that the workspace has, and each page opens at the last of its own."""
    outline, results = analysis.outline, workspace.results
    workspace.upload = None
    workspace.vines += tuple(vine for vine in analysis.vines if vine not in workspace.vines)
    for result in analysis.results:
        results.add(result)
        workspace.forms.pop(origin_of(result).history, None)
    for kind in PAGES:
        of_kind = analysis.results if kind in (SameCopula, Survey) else outline.main.results
        if (last := next((r for r in of_kind[::-1] if isinstance(r, kind)), None)) is not None:
            go_to(workspace, last)
    if controls := analysis.controls:
        workspace.show(controls.history)
        workspace.settings = _for_the_page(controls.settings)
        workspace.opened = (workspace.steps, controls.whole) if controls.whole else None
    elif outline.main.results:
        workspace.show(outline.main.history)
    if outline.selection and not analysis.survey:  # The list of families also describes a survey.
        workspace.recommend(outline.selection.recommended)
    for source in {workspace.loaded, *(part.history.source for part in outline.parts)}:
        for result in analysis.results:
            results.tick(origin_of(result), source)


def _for_the_page(settings: Settings) -> Settings:
    """The Tests page always runs sharp, so that is not among the statistics that it lists."""
    papers = tuple(name for name in settings.statistics if name != "sharp")
    return replace(settings, statistics=papers or ("Sn",))


def go_to(workspace: Workspace, result: Result) -> None:
    origin = origin_of(result)
    if isinstance(result, SameCopula):
        _go_to_two_tables(workspace, origin)
        return
    if isinstance(result, Survey):
        workspace.show(origin.history, steps_of(result.columns, **result.steps))
        workspace.choices = workspace.choices.with_split(result.split)
        workspace.change(searching=not result.asked, n_resamples=result.n_resamples)
        workspace.change(serial=result.serial, seed=result.seed)
        workspace.change(families=result.asked or workspace.settings.families)
        return
    workspace.show(origin.history)
    workspace.change(serial="auto", seed=origin["rng"])
    if workspace.is_dependent is not origin["serial"]:
        workspace.change(serial=origin["serial"])
    if isinstance(result, Selection):
        workspace.change(search_families=result.asked, search_level=result.level)
        workspace.change(search_resamples=origin["n_resamples"])
        workspace.recommend(result.recommended)
    elif isinstance(result, AnswerTable):
        answer = Answer(result)
        workspace.start_forms_at(answer)
        workspace.change(topic=choices.SHARED_TOPICS.get(answer.asked.topic, answer.asked.topic))
    elif isinstance(result, GofResult | Comparison):
        _go_to_tests(
            workspace, Comparison.of_one(result) if isinstance(result, GofResult) else result
        )


def _go_to_tests(workspace: Workspace, tests: Comparison) -> None:
    settings = Settings.of(tests.origin)
    workspace.change(families=settings.families, estimator=settings.estimator)
    workspace.change(n_resamples=settings.n_resamples)
    if papers := [name for name in settings.statistics if name != "sharp"]:
        method = "bootstrap" if settings.method == "auto" else settings.method
        workspace.change(statistics=papers, method=method, second_level=settings.second_level)


def _go_to_two_tables(workspace: Workspace, origin: Origin) -> None:
    first, second = origin.histories
    steps, other_steps = first.last_steps, second.last_steps
    workspace.show(first)
    workspace.change(comparing=choices.TWO_TABLES, n_resamples=origin["n_resamples"])
    workspace.change(serial=origin["serial"], seed=origin["rng"])
    if first.source != second.source:
        workspace.other = None if second.source.table.data.empty else second.source
        is_raw = other_steps != steps.for_other(second.source.table, False)
        workspace.change(against=choices.ANOTHER_FILE, other_is_raw=is_raw)
    elif steps.keep_group and other_steps.keep_group and steps.keep_group != other_steps.keep_group:
        (by, first_group), (_, second_group) = steps.keep_group, other_steps.keep_group
        workspace.change(against=choices.TWO_GROUPS, by=by, keep_group=None)
        workspace.change(first_group=first_group, second_group=second_group)
    elif steps.keep_rows and other_steps.keep_rows:
        (start, last_before), end = other_steps.keep_rows, steps.keep_rows[1]
        row = (last_before or 0) - (start or 1) + 1
        workspace.change(against=choices.BEFORE_AND_AFTER, last_before=row, keep_rows=None)
        if not _describes(workspace, origin):
            workspace.change(keep_rows=(start, end))
    if not _describes(workspace, origin):
        workspace.change(against=choices.AS_SAVED, saved_pair=origin)


def _describes(workspace: Workspace, two_tables: Origin) -> bool:
    with contextlib.suppress(InputError):
        return origins.of_two_tables(workspace) == two_tables
    return False
