"""Every figure of the dashboard, as a function of a fit or a result. Each is a Plotly figure.

Columns go by their names. `rng` seeds the samples behind bands and shading.
"""

from gofcore.plot.backtests import backtest
from gofcore.plot.comparing import difference, survey, trees
from gofcore.plot.departures import departure, pairs, tails
from gofcore.plot.events import thresholds
from gofcore.plot.lessons import gallery, line_up, pvalues
from gofcore.plot.matrices import hering_hofert, ranks, rosenblatt, taus
from gofcore.plot.results import change, kendall, kendall_process, null_distribution, orders
from gofcore.plot.selection import clusters, sample, scores
from gofcore.plot.studies import power, rows_needed, subsets
from gofcore.plot.use import (
    conditional_quantile,
    consequences,
    layer_cost,
    margin,
    margins,
    return_curves,
    stress_test,
    tail_check,
    tail_risk,
)

__all__ = [
    "backtest",
    "change",
    "clusters",
    "conditional_quantile",
    "consequences",
    "departure",
    "difference",
    "gallery",
    "hering_hofert",
    "kendall",
    "kendall_process",
    "layer_cost",
    "line_up",
    "margin",
    "margins",
    "null_distribution",
    "orders",
    "pairs",
    "power",
    "pvalues",
    "ranks",
    "return_curves",
    "rosenblatt",
    "rows_needed",
    "sample",
    "scores",
    "stress_test",
    "subsets",
    "survey",
    "tail_check",
    "tail_risk",
    "tails",
    "taus",
    "thresholds",
    "trees",
]
