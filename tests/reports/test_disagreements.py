"""What is said when a family's p-values disagree, and that the size of sharp is never shown."""

from dataclasses import replace
from functools import cache

import pytest
from small_results import comparison_of, flows, sn_test

import gofcore as gc
from gofcore._helpers.notices import Notice
from gofcore.cli import main
from gofcore.reports import verdicts
from gofcore.reports.report import html_report

TIES = [Notice("There are ties.", "unreliable_method")]


@cache
def real_sharp(family):
    return gc.gof_test(flows(), family, statistic="sharp", n_resamples=99, rng=1)


def results(family="gumbel", sharp=None, bootstrap=None, multiplier=None, warnings=()):
    """Tests of one family with these p-values. The warnings are the multiplier's."""
    tests = [replace(real_sharp(family), pvalue=sharp)] if sharp else []
    if bootstrap:
        tests.append(sn_test(family, bootstrap))
    if multiplier:
        tests.append(sn_test(family, multiplier, method="multiplier", warnings=list(warnings)))
    return tests


@pytest.mark.parametrize(
    ("pvalues", "beginnings"),
    [
        ((0.5, 0.2, 0.06), []),
        ((0.01, 0.05, 0.02), []),
        ((0.01, 0.4, 0.4), ["sharp rejects Gumbel, but Sn does not. Go by sharp"]),
        ((0.01, None, 0.4), ["sharp rejects Gumbel, but Sn does not. Go by sharp"]),
        ((0.4, 0.05, None), ["Sn rejects Gumbel, but sharp does not. The verdict stands"]),
        (
            (0.4, None, 0.01, TIES),
            ["The multiplier rejects Gumbel, but sharp does not. Set the multiplier aside"],
        ),
        (
            (0.4, 0.4, 0.01, TIES),
            ["Sn by the multiplier rejects Gumbel, but the bootstrap does not. Set the"],
        ),
        (
            (0.4, 0.4, 0.01),
            ["Sn by the multiplier rejects Gumbel, but the bootstrap does not. Of the two, trust"],
        ),
        (
            (0.4, 0.01, 0.4),
            [
                "Sn rejects Gumbel, but sharp does not.",
                "Sn by the bootstrap rejects Gumbel, but the multiplier does not. Of the two, "
                "trust the bootstrap. The multiplier can reject too seldom",
            ],
        ),
        (
            (None, 0.049, 0.051),
            ["Sn by the bootstrap rejects Gumbel, but the multiplier does not. Both are near"],
        ),
    ],
)
def test_each_disagreement_has_its_own_advice(pvalues, beginnings):
    messages = verdicts.disagreements(comparison_of(*results("gumbel", *pvalues)))
    assert len(messages) == len(beginnings)
    for message, beginning in zip(messages, beginnings, strict=True):
        assert message.startswith(beginning)


def test_families_share_a_message_and_the_report_has_it():
    tests = [*results("frank", 0.01, 0.4), *results("gumbel", 0.01, 0.4)]
    (message,) = verdicts.disagreements(comparison_of(*tests))
    assert message.startswith("sharp rejects Gumbel and Frank, but")
    assert message in html_report(gc.Analysis.of(*tests))


def test_a_notebook_and_a_plot_do_not_show_the_size_of_sharp():
    sharp = replace(real_sharp("gumbel"), statistic=424.0)
    comparison = comparison_of(sharp, sn_test(statistic=0.777))
    assert "424" not in sharp._repr_html_() + comparison._repr_html_()
    assert "0.777" in comparison._repr_html_()
    assert 424 in comparison.table.value.tolist()
    assert gc.plot.null_distribution(sharp).layout.xaxis.showticklabels is False
    assert gc.plot.null_distribution(sn_test()).layout.xaxis.showticklabels is None


def test_the_command_prints_no_value_for_sharp(tmp_path, capsys):
    flows().to_csv(tmp_path / "flows.csv", index=False)
    options = "--family gumbel --statistic sharp --statistic Sn --resamples 99 --seed 1"
    assert main(["test", str(tmp_path / "flows.csv"), *options.split()]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    values = {row[1]: row[2] for row in rows if row[:1] == ["gumbel"]}
    assert values["sharp"] == "-"
    assert float(values["Sn"]) > 0
