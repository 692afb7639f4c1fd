"""Models with p-values set by hand, so that a question is answered without running any test."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats
from support import draw

import gofcore as gc
from gofcore._helpers.runner import Runner
from gofcore._helpers.seeds import Seeds
from gofcore.use.questions.candidates import Candidates

N = 200
UNIFORM = pd.DataFrame(draw("gumbel", 0.5, N, seed=1), columns=["a", "b"])
DATA = UNIFORM.apply(stats.gamma(3).ppf)


def candidates_for(data=DATA, margins=None, **pvalues):
    pvalues = pvalues or {"gumbel": 0.5}
    models = {name: gc.joint_model(data, name, margins=margins) for name in pvalues}
    return Candidates(models, pvalues, reasons={})


def with_sample(candidates, **changes):
    """The same models, with other fields in their sample."""
    sample = replace(candidates.sample, **changes)
    models = {
        name: replace(model, fit=replace(model.fit, sample=sample))
        for name, model in candidates.models.items()
    }
    return replace(candidates, models=models)


def with_quantiles(**distributions):
    """The ranks of `DATA`, with evenly spaced quantiles of these distributions as the values."""
    levels = (UNIFORM.rank() - 0.5) / N
    return DATA.assign(**{name: each.ppf(levels[name]) for name, each in distributions.items()})


def answer(question, candidates, progress=None):
    return question.answer(candidates, Seeds(1), Runner(1, progress))


def warned(table, words):
    return any(words in warning for warning in table.warnings)


def data_row(table):
    return table.set_index("family").loc["data"]


def midpoints(count):
    return (np.arange(count) + 0.5) / count
