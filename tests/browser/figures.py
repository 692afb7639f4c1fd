"""Redraw the figures of the introduction and the worked analyses: python tests/browser/figures.py

They go to docs/images, beside the screenshots that screenshots.py takes.
"""

import io
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))

from driver import open_window
from PIL import Image
from playwright.sync_api import sync_playwright
from plotly.subplots import make_subplots
from support import ROOT

import gofcore as gc
from gofcore.plot.style import BLUE, GREY, tint

WIDTH = 900
UNIT_AXIS = {"range": [0, 1], "tickvals": [0, 0.5, 1]}


def clouds(samples, height):
    """A row of scatterplots in the unit square, from a mapping of titles to samples."""
    figure = make_subplots(1, len(samples), subplot_titles=list(samples), horizontal_spacing=0.08)
    marker = {"size": 3.5, "color": tint(BLUE, 0.6)}
    for column, points in enumerate(samples.values(), start=1):
        x, y = points.T
        figure.add_scatter(x=x, y=y, mode="markers", marker=marker, row=1, col=column)
    frame = {"showgrid": False, "zeroline": False, "mirror": True, "linecolor": GREY}
    figure.update_xaxes(showline=True, **frame, **UNIT_AXIS)
    figure.update_yaxes(showline=True, **frame, **UNIT_AXIS)
    margin = {"l": 50, "r": 15, "t": 35, "b": 35}
    return figure.update_layout(height=height, margin=margin, showlegend=False)


def ranks():
    heights = gc.read_table("sample:wave_surge").data.to_numpy()
    samples = {
        "As measured: the margins and the copula": heights,
        "As ranks: the copula alone": gc.pseudo_observations(heights),
    }
    figure = clouds(samples, height=450)
    figure.update_xaxes(title="Wave", range=[0, 11.5], tickvals=[0, 5, 10], col=1)
    figure.update_yaxes(title="Surge", range=[-0.4, 0.9], tickvals=[0, 0.4, 0.8], col=1)
    figure.update_xaxes(title="Rank of the wave", col=2)
    return figure.update_yaxes(title={"text": "Rank of the surge", "standoff": 4}, col=2)


def families():
    titles = {
        "clayton": "Clayton: tight among the lows",
        "normal": "Normal: alike at both ends",
        "gumbel": "Gumbel: tight among the highs",
    }
    samples = {
        title: gc.family(name).from_tau(0.6, dim=2).sample(1500, rng=1)
        for name, title in titles.items()
    }
    return clouds(samples, height=305)


def transform():
    sample = gc.family("clayton").from_tau(0.6, dim=2).sample(1500, rng=1)
    u = gc.pseudo_observations(sample)
    samples = {
        "A sample from Clayton": u,
        "Transformed under Clayton": gc.fit(u, "clayton").copula.rosenblatt(u),
        "Transformed under Gumbel": gc.fit(u, "gumbel").copula.rosenblatt(u),
    }
    return clouds(samples, height=305)


def sea_states():
    storms = gc.prepare(gc.read_table("sample:wave_surge"), peaks=0.9, peaks_of="wave")
    model = gc.joint_model(storms, "plackett")
    figure = gc.plot.return_curves(model, 100, kind="kendall", rows_per_year=24)
    return figure.update_xaxes(range=[4.5, 18]).update_yaxes(range=[-0.4, 1.8])


def portfolio():
    prices = gc.read_table("sample:eu_stock_prices")
    returns = gc.prepare(prices, log_returns=True, drop_closed=True, garch=True)
    weights = dict.fromkeys(returns.data, 0.25)
    return gc.plot.backtest(gc.backtest(returns, ["t", "gumbel"], weights, lower=True, rng=1))


def save(page, figure, name):
    """Draw a figure, and keep it as a PNG with a palette, which is far smaller."""
    figure.update_layout(width=WIDTH, template="plotly_white")
    page.set_content(figure.to_html(config={"staticPlot": True}, div_id="figure"))
    page.wait_for_selector("#figure .xtick")
    picture = Image.open(io.BytesIO(page.locator("#figure").screenshot())).convert("RGB")
    small = picture.quantize(128, Image.Quantize.MAXCOVERAGE)
    small.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


with sync_playwright() as playwright:
    window = open_window(playwright)
    for draw in (ranks, families, transform, sea_states, portfolio):
        save(window.new_page(), draw(), draw.__name__.replace("_", "-"))
