"""Small results for the tests of reports, and ways to read a report's HTML."""

import html
import re
from dataclasses import replace
from functools import cache

import pandas as pd
from scipy import stats
from support import ROOT, draw

import gofcore as gc


def flows(n=60, dim=2, seed=0):
    values = stats.gamma(3).ppf(draw("gumbel", 0.5, n, dim, seed))
    return pd.DataFrame(values, columns=["flow", "stage", *(f"x{j}" for j in range(2, dim))])


@cache
def _real_test(family, dim, seed):
    return gc.gof_test(flows(dim=dim), family, method="bootstrap", n_resamples=99, rng=seed)


def sn_test(family="gumbel", pvalue=0.5, dim=2, seed=1, **fields):
    """A real test by Sn, with this p-value, and with no messages but those in `fields`."""
    quiet = {"pvalue": pvalue, "pvalue_error": 0.001, "warnings": [], "notes": []}
    return replace(_real_test(family, dim, seed), **quiet | fields)


def outline_of(*results):
    return gc.Analysis.of(*results).outline


def comparison_of(*results):
    return outline_of(*results).comparison


@cache
def _every_kind():
    return gc.load(ROOT / "tests" / "formats" / "analysis-4.gofcore").results


def saved(function):
    """The first result of this function in a saved analysis that has one of every kind."""
    return next(result for result in _every_kind() if result.origin.function == function)


def text_of(page):
    without_scripts = re.sub(r"(?s)<(script|style).*?</\1>", "", page)
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", without_scripts)).split())


def captions(page):
    return [text_of(each) for each in re.findall("<figcaption>(.*?)</figcaption>", page)]


def widths(page):
    """The width of each figure, by its caption."""
    pixels = map(int, re.findall(r'<figure style="width: (\d+)px', page))
    return dict(zip(captions(page), pixels, strict=True))


def warnings_in(page):
    return [text_of(each) for each in re.findall('<p class="warning">(.*?)</p>', page)]
