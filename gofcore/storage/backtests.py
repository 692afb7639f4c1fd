"""How a backtest is written to a saved analysis, and read back.

Its forecasts are stored. The losses and the checks follow from those and the data.
"""

from dataclasses import asdict

import numpy as np
import pandas as pd

from gofcore.backtesting.design import Design, Series
from gofcore.backtesting.results import Backtest
from gofcore.backtesting.windows import HISTORY
from gofcore.data.history import History
from gofcore.data.preparing.api import table_of
from gofcore.families.text import canonical_model
from gofcore.storage.checking import Arrays, Put, Stored, is_numbers, require, tuples
from gofcore.use.margins.texts import choice_from
from gofcore.use.questions.candidates import Models


def stored_backtest(result: Backtest, put: Put) -> Stored:
    return {
        "design": asdict(result.asked),
        "models": asdict(result.models),
        "forecasts": put(np.array([result.var, result.es])),
        "shortfalls": put(np.array([result.sizes, result.shortfall_pvalues])),
        "fits": result.fits["fit"].tolist(),
        "failures": result.fits["failure"].tolist(),
        "warnings": result.warnings,
    }


def restored_backtest(stored: Stored, arrays: Arrays, history: History) -> Backtest:
    what = "the backtest"
    series = Series.ordered(table_of(history))
    design = Design(**tuples(stored["design"]))
    require(design == design.checked(series), what)
    models = Models(**tuples(stored["models"]))
    require(all(name == canonical_model(name) for name in models.families), what)
    for column, margin in models.margins:
        require(column in series.sample.names and choice_from(margin) is not None, what)

    names = [*models.families, HISTORY]
    lengths = [len(block) for block in design.blocks(series.n)]
    failures = stored["failures"]
    require(len(stored["fits"]) == len(failures) == len(names) * len(lengths), what)
    shortfalls = arrays(stored["shortfalls"])
    require(shortfalls.dtype.kind == "f" and shortfalls.shape == (2, len(names)), what)
    sizes, pvalues = shortfalls
    require(((pvalues > 0) & (pvalues <= 1)).all(), what)
    forecasts = arrays(stored["forecasts"])
    require(forecasts.shape == (2, len(names), sum(lengths)), what)
    has_failed = np.reshape([text != "" for text in failures], (len(names), -1)).repeat(lengths, 1)
    var, es = forecasts
    require(is_numbers(forecasts[:, ~has_failed]) and not has_failed.all(), what)
    require(np.isnan(forecasts[:, has_failed]).all() and not (es < var).any(), what)
    families = [name for name in names for _ in lengths]
    fits = pd.DataFrame({"family": families, "fit": stored["fits"], "failure": failures})
    return Backtest(design, models, series, var, es, sizes, pvalues, fits, stored["warnings"])
