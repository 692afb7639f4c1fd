"""The words and addresses of the course, and what the first page offers, without a browser."""

import re

import pytest
from dashboard.drawing import rerun
from dashboard.test_pages import page, workspace_of
from forms import settled
from support import draw

from gofcore.dashboard.workspace import Workspace

LESSONS = ["ranks", "families", "rosenblatt", "kendall", "p-value", "refit", "hering-hofert"]
TERMS = [
    *("margin", "rank", "copula", "tau", "family", "fit", "transform", "Kendall plot", "resample"),
    *("misfit", "p-value", "reject", "bootstrap", "multiplier", "sharp", "Archimedean"),
    "AIC",
]


def lesson(name, workspace=None):
    app = page("learn", workspace or Workspace())
    app.query_params["lesson"] = name
    return rerun(app)


def words(app):
    kinds = ("markdown", "info", "caption")
    return " ".join(" ".join(part.value.split()) for kind in kinds for part in app.main.get(kind))


def press(app, label):
    next(button for button in app.button if button.label == label).click()
    return rerun(app)


def test_the_course_is_short_and_explains_each_term_where_it_first_comes():
    app, text = page("learn", Workspace()), ""
    for name in [*LESSONS, "your-turn"]:
        assert app.query_params["lesson"] in (name, [name])
        assert len(app.info) == (name in LESSONS)
        text += f" {words(app)}"
        press(app, "Next")
    assert 800 < len(text.split()) < 1300
    for term in TERMS:
        assert re.search(rf"(\*\*)?\b{term}", text, re.IGNORECASE)[1], term


def test_the_rare_event_has_the_chances_of_the_two_formulas():
    gumbel, clayton = 0.95 ** (2**0.5) - 0.9, (2 * 0.95**-2 - 1) ** -0.5 - 0.9
    stated = f"1 in {1 / gumbel:.0f} of all storms is in Gumbel's top corner, but only "
    stated += f"1 in {round(1 / clayton, -1):.0f}"
    assert stated in words(lesson("families"))


def test_the_reason_for_a_rejection_stands_above_the_matrices():
    workspace = workspace_of(draw("gumbel", 0.5, 300), families=["clayton"])
    app = settled(page("graphical_tests", workspace))
    assert any(text.value.startswith("Why Clayton is rejected") for text in app.caption)


def test_an_unknown_lesson_opens_the_first():
    assert "Each dot is one storm" in words(lesson("nonsense"))


@pytest.mark.parametrize(("family", "is_rejected"), [("Gumbel", True), ("Clayton", False)])
def test_the_line_ups_pvalue_is_the_share_of_the_misfits_on_show(family, is_rejected):
    app = lesson("p-value")
    app.radio[0].set_value(family)
    rerun(app).button_group[0].set_value(0)
    text = words(rerun(app))
    shown = re.findall(r"u003e: (\d+)", app.get("plotly_chart")[0].proto.spec)
    shown = list(map(int, shown))
    real = shown[int(re.search(r"it is panel (\d+)", text)[1]) - 1]
    pvalue = float(re.search(r"p = (\d\.\d+)", text)[1])
    assert len(shown) == 20
    assert sum(m > real for m in shown) < round(20 * pvalue) <= sum(m >= real for m in shown)
    assert (f"{family} is rejected" in text) == is_rejected


def test_the_exercise_hides_its_family_until_it_is_answered():
    workspace = Workspace()
    app = lesson("your-turn", workspace)
    assert "Gumbel" not in words(app)
    app.button_group[0].set_value("Gumbel")
    assert "Yes, it is Gumbel" in words(rerun(app))
    press(app, "Analyse this table")
    assert workspace.source.name == "simulated_table_1"


@pytest.mark.parametrize(
    ("label", "sample", "has_alae"),
    [
        ("Try an example: claims", "insurance_claims", True),
        ("Censored claims", "claims_with_limits", True),
        ("Waves and surge", "wave_surge", False),
        ("Stock prices", "eu_stock_prices", False),
    ],
)
def test_the_first_page_loads_each_example_and_alae_is_explained(label, sample, has_alae):
    workspace = Workspace()
    app = press(page("data", workspace), label)
    assert workspace.source.name == f"sample:{sample}"
    assert words(app).count("loss adjustment expense") == has_alae
