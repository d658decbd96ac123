"""Turning a figure into an image that lives inside the page."""

import base64
import io
import re

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.collections import Collection, QuadMesh
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

_MOST_VERTICES = 12_000
"""Axes that hold more are drawn as pixels; their text stays text."""

_MARKER_VERTICES = 6
"""A marker takes as many bytes of SVG as this many vertices of a line."""

_PIXELS_PER_INCH = 150
_FONT_NAMES = re.compile(r"'DejaVu Sans'[^;\"<>]*")
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "shakekit", "svg.image_inline": True}


def image_address(figure: Figure) -> str:
    """The figure as an SVG in a data address. The same figure always gives the same bytes."""
    for axes in figure.axes:
        _rasterise_if_dense(axes)
    buffer = io.StringIO()
    figure.set_dpi(_PIXELS_PER_INCH)
    with matplotlib.rc_context(_SVG):  # type: ignore[arg-type, unused-ignore]
        # This draws once, where savefig draws once for the layout and again for the file.
        FigureCanvasSVG(figure).print_svg(buffer, metadata={"Date": None, "Creator": None})  # type: ignore[no-untyped-call, unused-ignore]
    svg = buffer.getvalue()
    svg = _FONT_NAMES.sub("'DejaVu Sans', Verdana, sans-serif", svg[svg.index("<svg") :])
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode("utf-8")).decode("ascii")


def _rasterise_if_dense(axes: Axes) -> None:
    artists: list[Line2D | Collection] = [*axes.lines, *axes.collections]
    if sum(map(_vertices, artists)) > _MOST_VERTICES:
        for artist in artists:
            artist.set_rasterized(True)


def _vertices(artist: Line2D | Collection) -> int:
    if isinstance(artist, Line2D):
        marked = artist.get_marker() not in ("None", "none", "", None)
        return int(np.size(artist.get_xdata())) * (_MARKER_VERTICES if marked else 1)
    if isinstance(artist, QuadMesh):
        return int(np.size(artist.get_coordinates())) * _MARKER_VERTICES
    outlines = sum(len(path) + _MARKER_VERTICES for path in artist.get_paths())
    return outlines + int(np.size(artist.get_offsets())) * _MARKER_VERTICES
