"""The page Graphical tests: its panels, its matrices, and the rows that a box selects."""

import numpy as np
import pandas as pd
import pytest
from support import draw
from test_pages import page, run, workspace_of

import gofcore as gc
from gofcore.dashboard import gallery
from gofcore.dashboard import workspace as workspace_module
from gofcore.data.history import Source
from gofcore.inference.results import p_clause


def finished(app, workspace):
    """Rerun the page as its progress bars would, until it has none."""
    for _ in range(30):
        assert not app.exception
        if not app.get("progress"):
            return app
        for job in list(workspace.jobs.values()):
            job.wait(60)
        app.run()
    raise AssertionError("The page starts job after job.")


def opened(workspace):
    return finished(page("graphical_tests", workspace), workspace)


def panels(app):
    return [button.label for button in app.button if button.key.startswith("open ")]


def text_of(elements):
    return " ".join(element.value for element in elements).replace("\\", "")


def test_every_family_has_a_panel_with_its_verdict_best_first_and_a_click_opens_it():
    workspace = workspace_of(draw("gumbel", 0.5, 400), families=["clayton", "normal", "gumbel"])
    app = opened(workspace)
    first, _, last = panels(app)
    assert first == "**Gumbel**  \n:green-badge[Not rejected]"
    assert last == "**Clayton**  \n:red-badge[Rejected]"
    assert "Family" not in [box.label for box in app.selectbox]
    assert app.success
    assert text_of(app.header) == "A closer look"
    app = finished(app.button("open clayton").click().run(), workspace)
    assert "Clayton: Rosenblatt transform" in text_of(app.markdown)
    assert text_of(app.header) == "Where it fails"


def test_the_verdict_has_the_pvalue_that_the_tests_page_gets():
    workspace = workspace_of(draw("gumbel", 0.5, 200), families=["gumbel"])
    before = text_of(opened(workspace).success)
    run(workspace)
    (result,) = (
        own for own in workspace.analysis().comparison.results.values() if own.parts is not None
    )
    assert p_clause(result) in before


def test_a_slow_test_waits_until_its_family_is_opened(monkeypatch):
    monkeypatch.setattr(gallery, "_QUICK_SECONDS", 0)
    workspace = workspace_of(draw("gumbel", 0.5, 400))
    app = opened(workspace)
    assert "Not tested" in panels(app)[1]
    assert "A long test waits" in text_of(app.caption)
    app = finished(app.button("open clayton").click().run(), workspace)
    assert "Not rejected" in panels(app)[0]
    assert "Rejected" in panels(app)[1]


def test_more_results_than_the_memo_holds_are_not_computed_again(monkeypatch):
    monkeypatch.setattr(workspace_module, "_MEMO_SIZE", 26)
    families = ["gumbel", "clayton", "frank", "joe", "normal", "plackett", "galambos"]
    workspace = workspace_of(draw("gumbel", 0.5, 100).round(2), families=families)
    app = opened(workspace)
    slots, start = [], workspace.start

    def noted_start(slot, *arguments, **options):
        slots.append(slot)
        return start(slot, *arguments, **options)

    monkeypatch.setattr(workspace, "start", noted_start)
    app.run().run()
    assert not {"panels", "verdict"} & set(slots)


@pytest.mark.parametrize(
    ("family", "dim", "is_shown", "is_offered"),
    [("gumbel", 4, True, False), ("gumbel", 5, False, True), ("normal", 2, False, False)],
)
def test_both_matrices_are_shown_where_there_is_room(family, dim, is_shown, is_offered):
    app = opened(workspace_of(draw("gumbel", 0.5, 100, dim), families=[family]))
    assert "Rosenblatt transform" in text_of(app.markdown)
    assert ("Hering–Hofert transform" in text_of(app.markdown)) == is_shown
    assert bool(app.radio) == is_offered


def test_the_panels_show_the_most_dependent_pair_and_say_so():
    data = np.column_stack([np.random.default_rng(0).random(300), draw("clayton", 0.7, 300)])
    workspace = workspace_of(data, families=["independence"])
    assert "most dependent pair, 1 and 2" in text_of(opened(workspace).caption)
    (panel,) = gallery.panels(workspace, workspace.fits().fitted, "independence").values()
    assert np.allclose(panel.points, gc.pseudo_observations(data)[:, 1:])


def test_a_box_set_by_sliders_lists_all_its_rows_with_their_dates_in_its_own_pair():
    days = pd.date_range("1990", periods=4000)
    frame = pd.DataFrame(draw("gumbel", 0.5, 4000, 5), columns=list("ABCDE"))
    workspace = workspace_of(frame, families=["gumbel"])
    workspace.use(Source("dated.csv", gc.Table(frame, dates=days)))
    app = page("graphical_tests", workspace)
    app.toggle("typed_box").set_value(True).run()
    (box,) = (own for own in app.selectbox if own.label == "Panel")
    box.set_value("Rosenblatt: B | A and E | earlier").run()
    transformed = workspace.fit("gumbel").copula.rosenblatt(gc.pseudo_observations(frame))
    inside = np.flatnonzero((transformed[:, [1, 4]] >= 0.8).all(axis=1))
    listed = app.dataframe[0].value
    assert listed.index.tolist() == (inside + 1).tolist()
    assert listed["Date"].tolist() == days[inside].date.tolist()
    assert listed["E"].tolist() == frame["E"][inside].tolist()
    data_plot = app.get("plotly_chart")[1].proto.spec
    assert '"text":"B"' in data_plot
    assert '"text":"E"' in data_plot
