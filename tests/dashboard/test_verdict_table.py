"""The table of the Tests page, and the words under it."""

from dataclasses import replace

from drawing import unescaped
from support import draw
from test_pages import page, run, workspace_of

import gofcore as gc
from gofcore.dashboard import testing
from gofcore.dashboard.reopening import open_content
from gofcore.dashboard.workspace import Workspace
from gofcore.inference.results import p_clause
from gofcore.storage import saving


def test_there_are_two_methods_and_the_verdict_stands_with_its_own_pvalue():
    workspace = workspace_of(draw("gumbel", 0.5, 150), families=["gumbel"])
    run(workspace)
    app = page("tests", workspace)
    assert app.segmented_control("field method").options == ["Bootstrap", "Multiplier"]
    row = app.table[0].value.iloc[0].map(unescaped)
    assert list(row.index) == ["Family", "Verdict, by sharp", "Bootstrap", "Multiplier", "AIC"]
    sharp, sn = (testing.on_show(workspace).result("gumbel", name) for name in ("sharp", "Sn"))
    assert p_clause(sharp) != p_clause(sn)
    assert row["Verdict, by sharp"].endswith(f"[Not rejected]  \n{p_clause(sharp)}")
    assert row["Bootstrap"].startswith(p_clause(sn))


def test_a_saved_verdict_from_another_statistic_is_not_put_down_to_sharp():
    test = gc.gof_test(draw("gumbel", 0.5, 60), "gumbel", n_resamples=99, rng=1)
    workspace = Workspace()
    open_content(workspace, "saved.gofcore", saving.save(gc.Analysis.of(test)))
    cell = page("tests", workspace).table[0].value["Verdict"].iloc[0]
    assert unescaped(cell).endswith(f"{p_clause(test)} by Sn")


def test_a_disagreement_is_explained_once(monkeypatch):
    workspace = workspace_of(draw("gumbel", 0.5, 150), families=["gumbel"])
    run(workspace)
    shown = testing.on_show(workspace)
    shown.results["gumbel", "Sn"] = replace(shown.results["gumbel", "Sn"], pvalue=0.02)
    monkeypatch.setattr(testing, "on_show", lambda workspace: shown)
    words = unescaped(" ".join(text.value for text in page("tests", workspace).markdown))
    assert "**Sn rejects Gumbel, but sharp does not.** The verdict stands" in words
    assert "worth a look" not in words


def test_an_analysis_that_was_saved_with_the_method_auto_opens_on_the_bootstrap():
    workspace = workspace_of(draw("gumbel", 0.5, 60), families=["gumbel"])
    run(workspace, method="auto")
    reopened = Workspace()
    open_content(reopened, "saved.gofcore", saving.save(workspace.analysis()))
    assert page("tests", reopened).segmented_control("field method").value == "bootstrap"
    assert testing.on_show(reopened).results
