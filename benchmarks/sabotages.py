"""Aimed faults for mutants.py, by the test file that must notice them.

Each is a source file under gofcore/, a snippet that it has exactly once, and its replacement.
tests/test_sabotages.py fails when a snippet is no longer there.
"""

_OF_CALIBRATION = [
    ("use/questions/joint_event.py", "[0.025, 0.975], axis=0", "[0.25, 0.75], axis=0"),
    ("diagnostics/tails.py", "rest + 1, miss / 2)", "rest + 1, miss * 5)"),
    ("selection/misfit.py", "np.quantile(worst, 0.95)", "np.quantile(worst, 0.5)"),
    ("diagnostics/bands.py", "LEVEL = 0.95", "LEVEL = 0.5"),
    ("statistics/sharp/evidence.py", '"rivals": 4.0', '"rivals": 0.0'),
    ("statistics/sharp/evidence.py", "squares[0] /= np.maximum(effect, effects[-1])", "pass"),
    ("statistics/sharp/evidence.py", "gaps[0] /= np.sqrt(effects)", "pass"),
    ("selection/heldout.py", "return np.sqrt(sample.n", "return 3 * np.sqrt(sample.n"),
    ("selection/heldout.py", "if not ranks.ties.matter or", "if True or"),
    ("properties/api.py", "if sample.ranks.ties.matter:", "if False:"),
    ("resampling/blocks.py", "return 1 / (1 - 2 * length / n)", "return 1.0"),
    ("data/reading/numerals.py", '"B": 9', '"B": 6'),
    ("inference/results.py", "ALPHA = 0.05", "ALPHA = 0.025"),
    (
        "resampling/projection.py",
        "(scores - self._centre) / self._scale @",
        "scores / self._scale @",
    ),
    ("resampling/projection.py", "** 0.5, 1.0", "** 0.5, 0.5"),
    ("statistics/sharp/evidence.py", "windows.mapped(lambda x: x / scale)", "windows"),
    ("diagnostics/departure.py", "expected + sign * gap", "expected - sign * gap"),
    ("estimation/elliptical.py", "2 / (df + dim)", "2 / (df - dim)"),
    ("selection/rule.py", '"n_params"] <= SIMPLE', '"n_params"] > SIMPLE'),
    ("use/margins/named.py", "/ unit - at[1]", "/ unit + at[1]"),
]
_OF_ANSWERS = [
    ("use/questions/joint_event.py", "Span(*(1 / (rate * p) if", "Span(*(rate / p if"),
    ("use/questions/layers.py", "float(np.clip(losses - start", "2 * float(np.clip(losses - start"),
    ("use/questions/headline.py", "return bool(figure + slack <", "return not (figure + slack <"),
]
_OF_FORMS = [
    ("dashboard/asking.py", "lower = [*dict(having(_BELOW, _GIVEN_BELOW))]", "lower = []"),
]
SABOTAGES = {
    "tests/test_calibration.py": _OF_CALIBRATION,
    "tests/use/questions/test_one_answer.py": _OF_ANSWERS,
    "tests/dashboard/test_forms.py": _OF_FORMS,
}
