"""A scatterplot as a small SVG image. A page can show dozens, which Plotly would be slow to do."""

import numpy as np

from gofcore._helpers.arrays import Floats, Ints
from gofcore.plot.matrices import FLAG_COLOURS
from gofcore.plot.style import GREY, tint

MOST_POINTS = 1500
_SIDE = 300  # In the image's own units.


def thumbnail(points: Floats, flags: Ints | None = None) -> str:
    """Draw points of the unit square, shaped (rows, 2), over cells with the flags of shading.py."""
    shading = "" if flags is None else "".join(_cell(flags, *at) for at in np.argwhere(flags))
    places = np.rint(_SIDE * points).astype(int)
    # A line of no length with round ends is a dot.
    path = "".join(f"M{x} {_SIDE - y}h0" for x, y in places.tolist())
    diameter = np.clip(170 / np.sqrt(max(len(points), 1)), 4, 10)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_SIDE} {_SIDE}" '
        f'width="{_SIDE}" height="{_SIDE}">{shading}'
        f'<path d="{path}" stroke="{GREY}" stroke-width="{diameter:.1f}" stroke-linecap="round"/>'
        f'<rect width="{_SIDE}" height="{_SIDE}" fill="none" stroke="{tint(GREY, 0.4)}" '
        'stroke-width="5"/></svg>'
    )


def _cell(flags: Ints, across: int, up: int) -> str:
    width = _SIDE / len(flags)
    return (
        f'<rect x="{across * width:g}" y="{_SIDE - (up + 1) * width:g}" width="{width:g}" '
        f'height="{width:g}" fill="{FLAG_COLOURS[flags[across, up]]}"/>'
    )
