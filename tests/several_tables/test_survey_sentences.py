"""The sentences of a survey say what its table of groups says."""

import numpy as np
import pandas as pd
import pytest

from gofcore.several_tables.groups import Split
from gofcore.several_tables.results import Survey

BY_SITE = Split(by="site")


def survey_of(pvalues, adjusted=None, split=BY_SITE, pooling="", **columns):
    groups = pd.DataFrame(
        {
            "group": list("abcdefgh")[: len(pvalues)],
            "pvalue": pvalues,
            "adjusted": adjusted or pvalues,
            "reason": "",
        }
        | columns
    )
    return Survey(groups, groups, "frank", split, ("x", "y"), (), 99, False, 1, pooling)


def test_a_family_serves_most_only_if_it_passes_in_over_half_of_the_tested_groups():
    most = survey_of([0.5, 0.051, 0.05, np.nan], reason=["", "", "", "Short."])
    assert most.sentences[0] == "Frank serves most groups: it is not rejected in 2 of 3 groups."
    half = survey_of([0.5, 0.5, 0.05, 0.05])
    assert half.sentences[0].startswith("No one family serves most groups.")
    assert half.sentences[0].endswith("passes in 2 of 4 groups.")


@pytest.mark.parametrize(
    ("pvalues", "adjusted", "ending"),
    [
        ([0.5, 0.025], [0.5, 0.05], "it is rejected in 'b'."),
        ([0.5, 0.03], [0.5, 0.06], "no group is an exception: so many rejections can be chance."),
        ([0.01] * 5 + [0.5], None, "it is rejected in 'a', 'b', 'c', 'd' and 'e'."),
        ([0.01] * 6 + [0.5], None, "it is rejected in 6: 'a', 'b', 'c', 'd' and 2 more."),
    ],
)
def test_the_exceptions_are_named_and_counted(pvalues, adjusted, ending):
    assert survey_of(pvalues, adjusted).sentences[1:] == [
        f"Allowing for the number of tests, {ending}"
    ]


@pytest.mark.parametrize("pvalue", [0.01, 0.5])
def test_no_exception_is_spoken_of_if_all_groups_agree(pvalue):
    assert len(survey_of([pvalue] * 3).sentences) == 1


def test_groups_that_were_not_fitted_or_not_tested_are_counted_apart():
    pvalues = [0.5, np.nan, np.nan, np.nan]
    assert survey_of(pvalues, pooling="Pool.", reason=["", "", "", "Short."]).sentences[1:] == [
        "It cannot be fitted to 2 of them.",
        "Pool.",
        "'d' could not be tested. Short.",
    ]
    two = survey_of(pvalues, split=Split(pairs=True), reason=["", "", "Flat.", "Short."])
    assert two.sentences[-1] == "2 pairs could not be tested, such as 'c'. Flat."


def test_the_range_of_tau_is_given_for_the_windows_that_were_tested():
    columns = {"tau": [0.4, 0.2, 0.9], "reason": ["", "", "Flat."]}
    windows = survey_of([0.5, 0.5, np.nan], split=Split(window=20), **columns)
    assert windows.sentences[1] == "Kendall's tau lies between 0.20 and 0.40."
    assert "tau" not in survey_of([0.5, 0.5, np.nan], **columns).summary
