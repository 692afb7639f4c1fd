"""`detrend` and `rank_within`: taking out what the columns share through time, season or site."""

import numpy as np
import pandas as pd

from gofcore._helpers.arrays import Floats, Ints


def detrended(
    frame: pd.DataFrame, names: list[str], times: Floats | None, notes: list[str]
) -> pd.DataFrame:
    """Move these columns along their trends, to the level of the last row, which is the newest."""
    times = np.arange(len(frame), dtype=float) if times is None else times
    frame = frame.copy()
    for name in names:
        known = frame[name].notna().to_numpy()
        slope = np.polyfit(times[known], frame[name][known], 1)[0]
        frame[name] += slope * (times.max() - times)
    notes.append("Removed trends.")
    return frame


def ranked_within(
    frame: pd.DataFrame, labels: pd.Categorical, by: str, notes: list[str]
) -> tuple[pd.DataFrame, Ints]:
    """Replace each value by its level within its group. Also return the rows' group numbers."""
    groups = np.asarray(labels.codes, int)
    grouped = frame.groupby(groups)
    notes.append(f"Ranked within each {by}.")
    return grouped.rank() / (grouped.transform("count") + 1), groups
