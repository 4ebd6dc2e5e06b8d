"""A picture as an image that a page can hold."""

import base64
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

_MAX_SHAPES, _DOTS_PER_INCH = 30, 160  # More dots take less room as pixels.
_PIXELS_PER_INCH = 96  # As CSS defines them.


class Image(NamedTuple):
    """A data URL, and its width in pixels."""

    source: str
    width: int


@contextmanager
def image_style() -> Iterator[None]:
    """Set matplotlib up for `render`, whatever style the user has chosen."""
    try:
        from matplotlib import style
    except ImportError as error:
        raise ImportError("DependenceReport needs matplotlib: pip install matplotlib") from error

    # Text stays text, so that the browser's fonts supply the letters that matplotlib's lack.
    options = {"svg.fonttype": "none", "svg.hashsalt": "fixed"}
    with style.context(["default", options]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def render(inches: tuple[float, float], draw: Callable[[Any], Any]) -> Image:
    """Draw on new axes, and return them as SVG. pyplot never sees the figure, so none is shown."""
    from matplotlib.figure import Figure

    figure, file = Figure(inches, layout="constrained"), io.BytesIO()
    ax: Any = figure.subplots()
    draw(ax)
    for dots in ax.collections:
        dots.set_rasterized(len(dots.get_offsets()) > _MAX_SHAPES)
    figure.savefig(file, format="svg", dpi=_DOTS_PER_INCH, metadata={"Date": None})
    source = f"data:image/svg+xml;base64,{base64.b64encode(file.getvalue()).decode()}"
    return Image(source, round(_PIXELS_PER_INCH * inches[0]))
