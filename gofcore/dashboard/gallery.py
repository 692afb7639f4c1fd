"""The top of the page Graphical tests: a small transformed panel for each family, with its verdict.

Each panel is a button that opens its family. The panels' points and the verdicts are two queues of
work. Each runs one family at a time, and its results show as they come.
"""

import contextlib
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import streamlit as st

from gofcore._helpers.arrays import Floats, pairs
from gofcore._helpers.runner import Runner
from gofcore.dashboard import running, testing, widgets
from gofcore.dashboard.glossary import HELP
from gofcore.dashboard.markup import plain
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import Workspace
from gofcore.data.sample import Sample
from gofcore.diagnostics.shading import ROSENBLATT, CellCounts, View
from gofcore.errors import InputError
from gofcore.estimation.fit import Fit
from gofcore.families.base.family import rosenblatt_order
from gofcore.families.text import model_label
from gofcore.inference.results import Verdict, verdict_on
from gofcore.inference.settings import Settings
from gofcore.inference.timing import calibration_seconds, estimate_seconds, sharp_seconds
from gofcore.plot import thumbnails
from gofcore.plot.matrices import shown_rows
from gofcore.plot.style import BLUE
from gofcore.resampling.spreading import Spreader, swap_rounds

COLOUR_KEY = ":orange-badge[Orange] is too many points, :blue-badge[blue] too few."
_QUICK_SECONDS = 5.0  # Longer work on a family waits until that family is opened.
_SHADING_SECONDS = 10.0  # The panels go unshaded if all of them together would take longer.
_ROUND_COST = 0.2  # A round of swaps among tied rows, as a share of one draw of sharp.
_PANEL_WIDTH = 114  # In pixels. Three fit across a phone.


class _Task(NamedTuple):
    title: str
    request: Request
    seconds: float  # Work that takes none is done at once, and needs no job.


class Panel(NamedTuple):
    """A family's spread data, and the points of its small picture."""

    spreader: Spreader
    points: Floats

    @classmethod
    def of(cls, fit: Fit, seed: int, runner: Runner) -> "Panel":
        spreader = Spreader(fit, seed, runner)
        rows = shown_rows(fit.n, 2, thumbnails.MOST_POINTS)
        return cls(spreader, _view_of(fit).of_data(spreader)[rows])


def closest_pair(sample: Sample) -> tuple[int, int]:
    """The two columns with the strongest rank correlation, where families differ most."""
    first, second = (int(side[np.abs(sample.ranks.rho[0]).argmax()]) for side in pairs(sample.dim))
    return first, second


def _view_of(fit: Fit) -> View:
    """The Rosenblatt transform of the closest pair, or of a vine's first if it cannot have that."""
    family, dim = fit.copula.family, fit.sample.dim
    with contextlib.suppress(InputError):
        return View(ROSENBLATT, rosenblatt_order(family, dim, closest_pair(fit.sample)), (0, 1))
    return View(ROSENBLATT, rosenblatt_order(family, dim), (0, 1))


def open_family(workspace: Workspace, fits: dict[str, Fit]) -> str:
    """The family that was last asked for on these data, or else the first of `fits`."""
    key = f"open family {hash(workspace.history)}"
    if wanted := st.session_state.pop(widgets.WANTED_FAMILY, None):
        workspace.widgets[key] = wanted
    return next((name for name in fits if name == workspace.widgets.get(key)), next(iter(fits)))


def _in_turn(
    workspace: Workspace, slot: str, tasks: dict[str, _Task], opened: str
) -> dict[str, Any]:
    """Work through the families' tasks in one slot, and return the results so far.

    A family whose turn is still to come has None. One that gets no turn is left out.
    """
    kept = _kept_results(workspace, slot)
    for key in kept.keys() - {task.request.key for task in tasks.values()}:
        del kept[key]
    results: dict[str, Any] = {}
    is_busy = False
    for family in sorted(tasks, key=lambda f: (tasks[f].seconds > _QUICK_SECONDS, f != opened)):
        task = tasks[family]
        result = kept.get(task.request.key, workspace.result(task.request.key))
        if result is None and task.seconds > _QUICK_SECONDS and family != opened:
            continue
        if result is None and not is_busy:
            result = _started(slot, task)
            is_busy = result is None
        if result is not None:
            _kept_results(workspace, slot)[task.request.key] = result
        results[family] = result
    return results


def _kept_results(workspace: Workspace, slot: str) -> dict[Hashable, Any]:
    """A queue's results, by the keys of their requests.

    The memo drops the value that was used longest ago. With many families it would drop some
    results while the others were computed, without end. So all of them form one value, which each
    call renews.
    """
    by_slot: dict[str, dict[Hashable, Any]] = workspace.remember("queues", dict)
    return by_slot.setdefault(slot, {})


def _started(slot: str, task: _Task) -> Any:
    if not task.seconds:
        return task.request.work(Runner())
    return running.computed(slot, task.title, task.request, lambda: task.seconds)


def panels(
    workspace: Workspace, fits: dict[str, Fit], opened: str, slot: str = "panels"
) -> dict[str, Panel]:
    """The panels that are ready. Only tied data can keep one waiting."""
    tasks = {}
    for family, fit in fits.items():
        rounds = len(swap_rounds(fit.sample.ranks.ties))
        seconds = _ROUND_COST * rounds * sharp_seconds(fit.copula.family, fit.n, fit.sample.dim)
        request = Request.calling(Panel.of, fit, workspace.settings.seed)
        tasks[family] = _Task("Spreading the tied values", request, seconds)
    ready = _in_turn(workspace, slot, tasks, opened)
    return {family: panel for family, panel in ready.items() if panel}


def shading(workspace: Workspace, fits: dict[str, Fit]) -> list[CellCounts] | None:
    """The shading of all the panels or of none, since one without it would look like a good fit."""
    seconds = sum(calibration_seconds(fit, transformed=True) for fit in fits.values())
    if seconds > _SHADING_SECONDS:
        return None
    request = Request.calling(_shade_panels, tuple(fits.values()), workspace.settings.seed)
    return running.computed("panel cells", "Shading the panels", request, lambda: seconds)


def _shade_panels(fits: tuple[Fit, ...], seed: int, runner: Runner) -> list[CellCounts]:
    return [
        CellCounts.of(fit, _view_of(fit), seed, runner.part(place, len(fits)))
        for place, fit in enumerate(fits)
    ]


def verdicts(workspace: Workspace, fits: dict[str, Fit], opened: str) -> dict[str, Verdict | None]:
    """The verdicts of the Tests page. Where it has none yet, sharp runs now with its settings.

    A family has None while it waits for its test, and is left out if none is on its way.
    """
    on_show = testing.on_show(workspace)
    known: dict[str, Verdict | None] = {}
    tasks = {}
    for family, fit in fits.items():
        if (verdict := verdict_on(on_show, family)).results:
            known[family] = verdict
            continue
        settings = replace(testing.by_sharp(workspace.settings), families=(family,))
        tasks[family] = _Task(
            plain(f"Testing {model_label(family)}"),
            Request.calling(Settings.compare, settings, fit.sample),
            estimate_seconds([fit], settings.all_statistics(), settings.procedure(kendall=False)),
        )
    for family, comparison in _in_turn(workspace, "verdict", tasks, opened).items():
        if comparison is not None:
            known[family] = verdict_on(comparison, family)
        elif "verdict" in workspace.jobs and not workspace.jobs["verdict"].problem:
            known[family] = None
    return known


def show(
    fits: dict[str, Fit],
    opened: str,
    ready: dict[str, Panel],
    cells: list[CellCounts] | None,
    judged: dict[str, Verdict | None],
) -> None:
    """Draw the panels in the order of `fits`, and beside them what they show."""
    styles = Path(__file__).with_name("gallery.css").read_text("utf-8")
    # A panel keeps its key when it is opened, or its button would lose the keyboard's focus.
    frame = f"div.st-key-panel-{list(fits).index(opened)} {{ border-color: {BLUE}; }}"
    st.html(f"<style>{styles}{frame}</style>")
    with st.container(horizontal=True, gap="xxsmall", vertical_alignment="top"):
        for place, family in enumerate(fits):
            points = ready[family].points if family in ready else np.empty((0, 2))
            flags = cells[place].cell_flags[0] if cells else None
            with st.container(key=f"panel-{place}", width=_PANEL_WIDTH, gap=None):
                st.image(thumbnails.thumbnail(points, flags), width="stretch")
                badge = widgets.badge(_status(judged, family))
                st.button(
                    f"**{plain(model_label(family))}**  \n{badge}",
                    key=f"open {family}",
                    on_click=widgets.show_family,
                    args=[family],
                    type="tertiary",
                    width="stretch",
                    wrap=True,
                )
        with st.container(key="about-panels"):
            about = _about(fits, ready, bool(cells))
            if fits.keys() - judged.keys() - {opened}:
                about += " A long test waits until you open its family."
            st.caption(about, help=HELP["transform"])


def _status(judged: dict[str, Verdict | None], family: str) -> str:
    if family not in judged:
        return "Not tested"
    verdict = judged[family]
    return verdict.shown if verdict else "Testing…"


def _about(fits: dict[str, Fit], ready: dict[str, Panel], is_shaded: bool) -> str:
    """Say how to read the panels, and which columns and rows they show."""
    sample = next(iter(fits.values())).sample
    pair = closest_pair(sample)

    def named(columns: tuple[int, ...]) -> str:
        return " and ".join(sample.names[j] for j in columns)

    reading = "The right family spreads the points evenly."
    if is_shaded:
        reading += f" {COLOUR_KEY}"
    sentences = ["The best fit (lowest AIC) is first. Click one to open it."]
    if sample.dim > 2:
        sentences.append(
            f"The panels show the most dependent pair, {named(pair)}; the verdicts judge all "
            f"{sample.dim} columns."
        )
    for family, fit in fits.items():
        if (shown := _view_of(fit).order[:2]) != pair:
            sentences.append(f"{model_label(family)} shows {named(shown)}.")
    if sample.n > thumbnails.MOST_POINTS:
        sentences.append(f"A panel draws {thumbnails.MOST_POINTS:,} of the rows.")
    if len(ready) < len(fits):
        sentences.append("An empty panel waits for its tied values to be spread.")
    return f"{reading} {plain(' '.join(sentences))}"
