"""A report's section on the rows that were analysed, and on how they were observed and prepared.

A censored value is only a bound, and a rank within a group is no measurement. So such data get
tables of their own, in place of the ties and quantiles of a plain sample.
"""

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats
from gofcore._helpers.display import paragraphs
from gofcore._helpers.words import amount
from gofcore.data.checks import about_data, tie_table
from gofcore.data.sample import Sample
from gofcore.data.table import Table
from gofcore.estimation.taus import FROM_A_FIT, taus_of
from gofcore.plot import matrices
from gofcore.reports import tables
from gofcore.reports.report import markup
from gofcore.reports.report.one_model import MOST_COLUMNS

_MOST_IN_SQUARE_MAP = 12  # With more columns, the map of Kendall's tau takes the page's width.


def section(prepared: Table, sample: Sample, said: set[str]) -> str:
    """The HTML of the section. `said` holds the warnings that the report has printed already."""
    lines = [f"{sample.n:,} rows and {sample.dim} columns were analysed."]
    lines += prepared.remarks
    if not (prepared.remarks or sample.observation):
        lines.append("The values were used as they stand.")
    if sample.dim == 2:
        beside_the_text = f'<div class="beside">{_rank_figure(sample)}</div>'
        below_the_text = []
    else:
        beside_the_text = ""
        below_the_text = [_rank_figure(sample), _tau_figure(sample)]
    blocks = [
        markup.heading("Data and preparation"),
        beside_the_text,
        paragraphs([" ".join(lines)]),
        markup.cautions(about_data(sample), said),
        _columns(sample),
        _filters(prepared, sample),
        markup.side_by_side(below_the_text),
    ]
    return "".join(blocks)


def _columns(sample: Sample) -> str:
    if sample.observation.censored:
        return _censored_columns(sample)
    if sample.observation.groups is not None:
        return _groups(sample)
    return _exact_columns(sample)


def _exact_columns(sample: Sample) -> str:
    """Each column's ties, and its smallest, median and largest value."""
    ties = tie_table(sample).set_index("column").map("{:,}".format)
    values = pd.DataFrame(sample.values.T, columns=list(sample.names))
    ranges = values.agg(["min", "median", "max"]).T.map(amount, digits=4)
    table = ties.join(ranges).reset_index()
    return markup.table(table.rename(columns=lambda name: name.replace("_", " ").capitalize()))


def _censored_columns(sample: Sample) -> str:
    """Each column's exact values and its bounds, counted apart."""
    rows = []
    for name, values in zip(sample.names, sample.values, strict=True):
        column = sample.observation.censored.get(name)
        is_bound = np.zeros(sample.n, bool) if column is None else column.is_bound
        count = f"{is_bound.sum():,} {column.words} ({is_bound.mean():.1%})" if column else "–"
        rows.append({
            "Column": name,
            "Exact": f"{(~is_bound).sum():,}",
            "Their range": _range(values[~is_bound]),
            "Censored": count,
            "Range of the bounds": _range(values[is_bound]),
        })  # fmt: skip
    return markup.table(pd.DataFrame(rows), "wrapped")


def _range(values: Floats) -> str:
    if not len(values):
        return "–"
    return " to ".join(dict.fromkeys(amount(end, 4) for end in (values.min(), values.max())))


def _groups(sample: Sample) -> str:
    assert sample.observation.groups is not None
    sizes = np.unique_counts(sample.observation.groups).counts
    size = " to ".join(f"{count:,}" for count in sorted({sizes.min(), sizes.max()}))
    return markup.small_print(
        f"The groups by {sample.observation.grouped_by} number {len(sizes):,}, with {size} rows "
        "each. A value is its level within its group, from 0 to 1, and has no units."
    )


def _rank_figure(sample: Sample) -> str:
    n_shown = min(sample.dim, MOST_COLUMNS)
    by = sample.observation.grouped_by
    caption = f"The ranks within each {by}." if by else "The ranks."
    if sample.observation.censored:
        caption = (
            "The ranks, by Kaplan–Meier. A censored row stands at its bound, and its mark points "
            "to the true value."
        )
    elif sample.dim == 2:
        caption += f" Kendall's tau is {sample.tau_matrix[0, 1]:.3f}."
    if n_shown < sample.dim:
        caption += f" The first {n_shown} columns are shown."
    caption += matrices.thinning_note(sample.n, n_shown)
    plot = matrices.rank_matrix(sample, n_shown, markup.SQUARE.height)
    plot.update_layout(showlegend=False)  # The caption has more room for it.
    return markup.figure(plot, caption, markup.SQUARE if n_shown > 2 else markup.THIRD)


def _tau_figure(sample: Sample) -> str:
    plot = matrices.tau_heat_map(taus_of(sample), sample.names)
    size = markup.WIDE if sample.dim > _MOST_IN_SQUARE_MAP else markup.SQUARE
    caption = f"Kendall's tau. {FROM_A_FIT}" if sample.observation.censored else "Kendall's tau."
    return markup.figure(plot, caption, size)


def _filters(prepared: Table, sample: Sample) -> str:
    if not prepared.filters:
        return ""
    return markup.table(tables.filters_text(prepared, sample), "prose") + markup.small_print(
        "The filters, with Ljung–Box tests at five lags on the ranks of the rows analysed. A small "
        "p-value shows dependence that a filter has left in the levels or in the spread."
    )
