"""Small files of censored, trending, seasonal and daily data, and results about each step."""

from dataclasses import replace

import numpy as np
import pandas as pd
from support import draw

import gofcore as gc

QUICK = {"statistic": "sharp", "n_resamples": 99, "rng": 1}


def claims(n=120):
    """Losses that stop at their policies' limits, with a flag as a number and as a word."""
    loss, cost = np.exp(2 + 2 * np.asarray(draw("gumbel", 0.5, n)).T).round(3)
    limit = np.resize([30.0, 40.0, 90.0], n)
    is_open = loss >= limit
    frame = pd.DataFrame({"loss": np.minimum(loss, limit), "cost": cost, "limit": limit})
    status = np.where(is_open, "open", "settled")
    site = np.repeat(["north", "south"], n // 2)
    return frame.assign(censored=is_open.astype(int), status=status, site=site)


def metals(n=90):
    """Concentrations, of which the lowest are written as "<0.2"."""
    copper, zinc = np.asarray(draw("normal", 0.5, n)).T.round(4)
    return pd.DataFrame({"Cu": np.where(copper < 0.2, "<0.2", copper.astype(str)), "Zn": zinc})


def river(n=1100):
    """Daily rain and flow that share a season and a trend."""
    days = np.arange(n)
    shared = 0.3 * np.sin(2 * np.pi * days / 365) + days / n / 4
    rain, flow = (np.asarray(draw("gumbel", 0.4, n)).T + shared).round(4)
    return pd.DataFrame(
        {"date": pd.date_range("2001-01-01", periods=n), "rain": rain, "flow": flow}
    )


def write_files():
    """Write the files into the working folder."""
    claims().to_csv("claims.csv", index=False)
    metals().to_csv("metals.csv", index=False)
    river()[["date", "rain"]].to_csv("rain.csv", index=False)
    river()[["date", "flow"]][30:].to_csv("flow.csv", index=False)


def prepared_tables():
    """A table for each step, from those files and from frames in memory."""
    book = gc.read_table("claims.csv")
    both = gc.read_table(["rain.csv", "flow.csv"])
    written = gc.read_table("metals.csv")
    pair = ["loss", "cost"]
    by_limit = gc.prepare(book, columns=pair, at_least={"loss": "limit"})
    by_site = gc.prepare(book, columns=pair, rank_within="site")
    return {
        "limits": by_limit,
        "flag": gc.prepare(book, columns=pair, at_least={"loss": ("status", "open")}),
        "one limit": gc.prepare(book, columns=pair, at_least={"loss": 30}, reverse=pair),
        "written": gc.prepare(written, at_most={"Cu": "<"}),
        "two calls": gc.prepare(by_limit, keep_rows=(11, None)),
        "sites": by_site,
        "seasons": gc.prepare(both, keep_months=[12, 1, 2], rank_within="month"),
        "trend": gc.prepare(both, detrend=["flow"], block_maxima="month"),
        "same day": gc.prepare(both, peaks_of="flow", peaks_above=1.1, peak_window=0),
        "droughts": gc.prepare(
            both, columns=["duration", "volume"], peaks_of="flow", reverse=["flow"],
            peaks_above=0.4, spell_sizes=True,
        ),
        "frame, flag": gc.prepare(claims(), columns=pair, at_least={"loss": ("censored", True)}),
        "frame, limits": gc.prepare(claims(), columns=pair, at_least={"loss": "limit"}),
        "frame, sites": gc.prepare(claims(), columns=pair, rank_within="site"),
        "edited": gc.prepare(replace(written, data=written.data[5:].copy()), at_most={"Cu": "<"}),
        "no history": gc.Table(by_limit.data.copy(), observation=by_limit.observation),
        "no history, sites": gc.Table(by_site.data.copy(), observation=by_site.observation),
    }  # fmt: skip


def results_on(tables):
    return {name: gc.gof_test(table, "gumbel", **QUICK) for name, table in tables.items()}
