"""Setting the controls so that they describe a result, as when a saved analysis is opened.

A page shows the stored result whose origin (the library call that gave it) its controls describe.
So to bring a result back on screen, we load its data and set the controls from its origin.
"""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

from gofcore.analysis import Analysis
from gofcore.backtesting.results import Backtest
from gofcore.dashboard import choices, origins
from gofcore.dashboard.workspace import File, Upload, Workspace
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

# The page that shows each kind of result. Kinds share some controls, such as the seed. `reopen`
# sets them in this order, so the later kinds prevail.
PAGES = {
    SameCopula: "compare",
    Survey: "compare",
    Backtest: "use_the_model",
    AnswerTable: "use_the_model",
    Selection: "find_a_model",
    GofResult: "tests",
    Comparison: "tests",
}


def open_content(
    workspace: Workspace, name: str, content: bytes, others: Sequence[File] = ()
) -> None:
    """Load a saved analysis, or a table joined with any `others`.

    If that fails, the data already loaded stay.
    """
    upload = Upload(name, content, others=tuple(others))
    if not any(saving.is_saved_analysis(file.content) for file in upload.files):
        workspace.read(upload)
        return
    try:
        if others:
            raise InputError("A saved analysis cannot be joined to other files. Upload it alone.")
        reopen(workspace, Analysis.unpack(content))
    except InputError as error:
        workspace.upload = replace(upload, problem=error)


def reopen(workspace: Workspace, analysis: Analysis) -> None:
    """Add a saved analysis's results to the workspace, tick them, and set the controls to match."""
    outline = analysis.outline
    workspace.upload = None
    workspace.vines += tuple(vine for vine in analysis.vines if vine not in workspace.vines)
    for result in analysis.results:
        workspace.results.add(result)
        workspace.forms.pop(origin_of(result).history, None)  # They begin afresh at the answers.
    _go_to_last_of_each_kind(workspace, analysis)
    if controls := analysis.controls:
        workspace.show(controls.history)
        workspace.settings = _for_the_page(controls.settings)
        workspace.set_whole_steps(controls.whole)
    elif outline.main.results:
        workspace.show(outline.main.history)
    # A survey's origin has the list of families, so adding to that list would hide the survey.
    if outline.selection and not analysis.survey:
        workspace.recommend(outline.selection.recommended)
    # Ticks are kept for each loaded file. These hold whichever of the analysis's files is loaded.
    for source in {workspace.loaded, *(part.history.source for part in outline.parts)}:
        for result in analysis.results:
            workspace.results.tick(origin_of(result), source)


def _go_to_last_of_each_kind(workspace: Workspace, analysis: Analysis) -> None:
    """Compare may open on any data. The other pages open on the analysis's main data set."""
    for kind, page in PAGES.items():
        results = analysis.results if page == "compare" else analysis.outline.main.results
        if of_kind := [result for result in results if isinstance(result, kind)]:
            go_to(workspace, of_kind[-1])


def _for_the_page(settings: Settings) -> Settings:
    """Return the settings as the Tests page has them: sharp unlisted, and one of two methods."""
    statistics = _without_sharp(settings) or ("Sn",)
    return replace(settings, statistics=statistics, method=_listed_method(settings))


def _listed_method(settings: Settings) -> str:
    return "bootstrap" if settings.method == "auto" else settings.method


def _without_sharp(settings: Settings) -> tuple[str, ...]:
    return tuple(name for name in settings.statistics if name != "sharp")


def go_to(workspace: Workspace, result: Result) -> None:
    """Load a result's data and set the controls, so that its page shows it."""
    origin = origin_of(result)
    if isinstance(result, SameCopula):
        _go_to_two_tables(workspace, origin)
        return
    if isinstance(result, Survey):
        _go_to_survey(workspace, result)
        return
    workspace.show(origin.history)
    if isinstance(result, Backtest):
        workspace.start_forms_at(result)
        workspace.change(topic="risk", seed=result.seed)
        return
    # Dependent rows are left on "auto" if that decides as the result did.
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
    elif isinstance(result, GofResult):
        _go_to_tests(workspace, Comparison.of_one(result))
    elif isinstance(result, Comparison):
        _go_to_tests(workspace, result)


def _go_to_survey(workspace: Workspace, survey: Survey) -> None:
    """A survey that was `asked` for no families searched for a model in each group."""
    workspace.show(origin_of(survey).history, then=steps_of(survey.columns, **survey.steps))
    workspace.choices = workspace.choices.with_split(survey.split)
    workspace.change(
        searching=not survey.asked,
        families=survey.asked or workspace.settings.families,
        n_resamples=survey.n_resamples,
        serial=survey.serial,
        seed=survey.seed,
    )


def _go_to_tests(workspace: Workspace, tests: Comparison) -> None:
    settings = Settings.of(tests.origin)
    workspace.change(families=settings.families, estimator=settings.estimator)
    workspace.change(n_resamples=settings.n_resamples)
    if statistics := _without_sharp(settings):
        method = _listed_method(settings)
        workspace.change(statistics=statistics, method=method, second_level=settings.second_level)


def _go_to_two_tables(workspace: Workspace, origin: Origin) -> None:
    """Set Compare to two files, two groups, or later and earlier rows, as the origin suggests.

    If the controls then fail to describe the origin, the page shows it "As saved".
    """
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
        # The first table has the later rows, and the second the earlier ones.
        start, end_of_earlier = other_steps.keep_rows
        _, end = steps.keep_rows
        n_before = (end_of_earlier or 0) - (start or 1) + 1
        workspace.change(against=choices.BEFORE_AND_AFTER, last_before=n_before, keep_rows=None)
        if not _describes(workspace, origin):  # The two may cover only a part of the table.
            workspace.change(keep_rows=(start, end))
    if not _describes(workspace, origin):
        workspace.change(against=choices.AS_SAVED, saved_pair=origin)


def _describes(workspace: Workspace, two_tables: Origin) -> bool:
    with contextlib.suppress(InputError):
        return origins.of_two_tables(workspace) == two_tables
    return False
