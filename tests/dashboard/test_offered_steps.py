"""The steps that the page Tests offers, and when it offers none."""

import pytest
from dashboard.test_pages import page, workspace_of
from support import draw

from gofcore.errors import InputError
from gofcore.properties import api


@pytest.mark.parametrize(
    ("family", "is_offered"),
    [("gumbel", True), ("gumbel:rotation=180", True), ("gumbel:rotation=90", False)],
)
def test_rotations_are_offered_until_a_family_can_follow_a_negative_dependence(family, is_offered):
    workspace = workspace_of(draw("frank", -0.4, 80), families=["frank", family])
    labels = [button.label for button in page("tests", workspace).button]
    assert ("Add the rotations" in labels) == is_offered


def test_shape_tests_that_were_all_refused_are_not_said_to_be_kept(monkeypatch):
    def refuse(*arguments, **options):
        raise InputError("There are too few rows.")

    monkeypatch.setattr(api, "property_test", refuse)
    workspace = workspace_of(draw("frank", 0.4, 80))
    app = page("tests", workspace)
    app.toggle("shape").set_value(True).run()
    for job in workspace.jobs.values():
        job.wait(30)
    app.run()
    assert any("too few rows" in text.value for text in app.markdown)
    assert not any("among your results" in text.value for text in app.caption)
