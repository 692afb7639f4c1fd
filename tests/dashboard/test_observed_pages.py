"""The pages on data that are censored, trending, seasonal, or in events."""

import numpy as np
import pandas as pd
import pytest
from dashboard.drawing import unescaped, workspace_with
from dashboard.test_pages import page, run
from hypothesis import given
from hypothesis import strategies as st
from support import draw

import gofcore as gc
from gofcore.dashboard import origins, testing
from gofcore.dashboard.consistency import consistent
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.requests import Request
from gofcore.dashboard.workspace import File, Workspace
from gofcore.data.steps import Steps
from gofcore.storage import saving

LIMITS = (("a", "limit"),)
PAGES = [
    "data",
    "graphical_tests",
    "tests",
    "find_a_model",
    "use_the_model",
    "compare",
    "save_and_share",
    "power",
]


def claims(dim=2, **changes):
    frame = pd.DataFrame(100 * draw("gumbel", 0.5, 150, dim), columns=list("abc")[:dim])
    frame["limit"] = np.resize([60, 75, 90, 200], 150)
    workspace = workspace_with(frame.assign(a=np.minimum(frame["a"], frame["limit"])))
    workspace.change(families=["gumbel"], n_resamples=99, **changes)
    return workspace


def monthly(trend=0.0, season=0.0):
    steps = np.arange(240)[:, None]
    values = draw("gumbel", 0.3, 240) + trend * steps / 240 + season * np.sin(steps * np.pi / 6)
    dates = pd.date_range("2000-01-01", periods=240, freq="MS")
    return pd.DataFrame(values, columns=["a", "b"]).assign(date=dates)


def labelled(elements, label):
    return next(own for own in elements if unescaped(own.label) == label)


def settled(name, workspace):
    """The page, once the jobs that it starts by itself have ended."""
    app = page(name, workspace)
    while jobs := [job for job in workspace.jobs.values() if job.running]:
        jobs[0].wait(120)
        assert not app.run().exception
    return app.run()


def test_censoring_is_offered_and_changes_nothing_until_it_is_accepted():
    workspace = claims()
    app = page("data", workspace)
    assert workspace.steps == workspace.first_steps
    assert len(app.warning) == 1
    labelled(app.button, "Allow for censoring in a").click().run()
    assert workspace.steps.at_least == LIMITS
    assert not app.warning
    assert app.metric[0].value == f"{gc.fit(workspace.data().table, 'normal').copula.tau:.3f}"
    assert any("fitted normal copula" in text.value for text in app.caption)
    labelled(app.button, "Take a as exact").click().run()
    assert workspace.steps == workspace.first_steps


@pytest.mark.slow
def test_a_rule_can_be_set_by_hand():
    workspace = claims()
    app = page("data", workspace)
    labelled(app.selectbox, "Censored column").set_value("b").run()
    labelled(app.selectbox, "Censored values are").set_value("at_most").run()
    labelled(app.selectbox, "Known from").set_value("One limit").run()
    labelled(app.number_input, "The limit").set_value(10.0).run()
    assert workspace.steps == workspace.first_steps
    labelled(app.button, "Mark them").click().run()
    assert workspace.steps.at_most == (("b", 10.0),)


@pytest.mark.parametrize("method", testing.METHODS)
def test_under_censoring_every_method_runs_sharp_alone(method):
    workspace = claims(at_least=LIMITS)
    assert run(workspace, method=method) == 1
    shown = testing.on_show(workspace)
    (result,) = shown.results.values()
    assert (result.statistic_name, shown.reasons) == ("sharp", {})
    assert result.kendall


@pytest.mark.slow
@pytest.mark.parametrize(
    "steps",
    [
        {"at_least": (("a", 0.8),)},
        {"detrend": ["a", "b"]},
        {"rank_within": "month"},
        {
            "peaks_above": 0.4,
            "peaks_of": "a",
            "spell_sizes": True,
            "columns": ["duration", "volume"],
        },
    ],
    ids=lambda steps: next(iter(steps)),
)
def test_every_page_works_and_a_saved_analysis_restores_the_steps(steps):
    workspace = workspace_with(monthly())
    run(workspace, families=["gumbel"], n_resamples=99, **steps)
    workspace.change(search_families=["gumbel", "frank"], search_resamples=99)
    workspace.start("search", "Searching", Request.of(origins.of_search(workspace))).wait(120)
    for name in PAGES if "at_least" in steps else ("data", "tests", "use_the_model"):
        assert not [
            box.value for box in settled(name, workspace).error if "reject" not in box.value
        ]
    reopened = Workspace()
    open_content(reopened, "saved.gofcore", saving.save(workspace.analysis()))
    assert reopened.steps == workspace.steps
    assert testing.on_show(reopened).results


@pytest.mark.slow
@pytest.mark.parametrize("name", ["graphical_tests", "tests", "find_a_model", "use_the_model"])
def test_three_censored_columns_are_refused_with_a_way_on(name):
    workspace = claims(dim=3, at_least=LIMITS)
    app = page(name, workspace)
    assert "only in two columns" in app.info[0].value
    assert not app.error
    labelled(app.button, "Use only this pair").click().run()
    assert (workspace.steps.columns, workspace.steps.at_least) == (("a", "b"), LIMITS)
    for job in workspace.jobs.values():
        job.wait(120)


@pytest.mark.parametrize(
    ("pattern", "label", "step"),
    [
        ({"trend": 1.5}, "Remove the trends", {"detrend": ("a", "b")}),
        ({"season": 0.6}, "Rank within each month", {"rank_within": "month"}),
    ],
)
def test_a_trend_or_season_is_warned_of_once_with_its_step(pattern, label, step):
    workspace = workspace_with(monthly(**pattern))
    app = page("data", workspace)
    assert len(app.warning) == 1
    labelled(app.button, label).click().run()
    assert workspace.steps.taken == step
    assert not app.warning


@pytest.mark.slow
def test_a_survey_that_advises_pooling_offers_to_rank_within_the_sites():
    frame = pd.DataFrame(draw("gumbel", 0.5, 200), columns=["a", "b"])
    frame[100:] *= 10
    workspace = workspace_with(frame.assign(site=np.repeat(["north", "south"], 100)))
    workspace.change(comparing="Groups", families=["gumbel"], n_resamples=199)
    workspace.start("survey", "Surveying", Request.of(origins.of_survey(workspace))).wait(120)
    app = page("compare", workspace)
    assert not any("prepare" in box.value for box in [*app.success, *app.info])
    labelled(app.button, "Pool them, ranked within each site").click().run()
    assert workspace.steps.taken == {"rank_within": "site"}


@pytest.mark.slow
def test_censored_windows_are_surveyed_without_their_tails():
    workspace = claims(at_least=LIMITS, comparing="Windows", window=75)
    workspace.start("survey", "Surveying", Request.of(origins.of_survey(workspace))).wait(120)
    captions = " ".join(unescaped(text.value) for text in page("compare", workspace).caption)
    assert "The best family's tau" in captions
    assert "Below" not in captions


def test_files_are_joined_and_stay_joined_when_they_are_read_again():
    first, second = (
        File(f"{name}.csv", monthly()[["date", name]].to_csv(index=False).encode()) for name in "ab"
    )
    workspace = Workspace()
    open_content(workspace, *first, [second])
    workspace.read_again(missing=["-999"])
    assert workspace.upload.problem is None
    assert workspace.loaded.name == workspace.upload.title
    assert np.allclose(workspace.data().table.data, monthly()[["a", "b"]])


@pytest.mark.slow
def test_one_series_leads_to_its_droughts_with_thresholds_in_its_own_terms():
    record = monthly()[["date", "a"]]
    workspace = workspace_with(record)
    app = page("data", workspace)
    labelled(app.button, "Droughts: duration and volume").click().run()
    labelled(app.number_input, "Quantile").set_value(0.3).run()
    is_dry = record["a"] < record["a"].quantile(0.3)
    assert workspace.data().table.data["duration"].sum() == is_dry.sum()
    labelled(app.selectbox, "Threshold in").set_value("The data's units").run()
    assert workspace.steps.peaks_above == pytest.approx(record["a"].quantile(0.3), abs=0.001)
    labelled(app.selectbox, "Events").set_value("Every row").run()
    assert (workspace.steps.columns, workspace.steps.takes_peaks) == (("a",), False)
    assert not app.exception


NAMES = st.lists(st.sampled_from(["a", "b", "duration", "volume"]), unique=True).map(tuple)


@given(
    st.builds(
        Steps,
        columns=NAMES,
        reverse=NAMES,
        detrend=NAMES,
        at_least=st.sampled_from([(), LIMITS]),
        peaks_above=st.sampled_from([None, 0.0]),
        peaks_of=st.sampled_from([None, "a", "b"]),
        peak_window=st.sampled_from([None, 0]),
        spell_sizes=st.booleans(),
    )
)
def test_no_step_names_a_column_that_is_not_in_use(steps):
    available = ["a", "b", "limit"]
    steps = consistent(steps, available)
    assert consistent(steps, available) == steps
    assert {*steps.reverse, *dict(steps.at_least)} <= set(steps.columns_read(available))
    assert steps.spell_sizes or set(steps.columns) <= set(available)
    assert steps.takes_peaks or (steps.peak_window, steps.spell_sizes) == (None, False)
