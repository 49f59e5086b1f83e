"""The colours, type and image formats that every figure shares."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mcwva.report.blocks import Picture

WIDTH_PX = 800
DPI = 176

INK = "#1f2328"
FAINT_INK = "#57606a"
# Okabe and Ito's colours, which stay apart in each kind of colour blindness.
WORST, RANDOM = "#d55e00", "#0072b2"
SERIES = ("#0072b2", "#e69f00", "#000000", "#cc79a7")
TREATED = "#1560d0"


@contextmanager
def house_style() -> Iterator[None]:
    """Figures made within it do not depend on the user's own Matplotlib settings."""
    settings = {
        "font.size": 9.5,
        "text.color": INK,
        "text.parse_math": False,
        "text.hinting": "no_hinting",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.edgecolor": FAINT_INK,
        "axes.axisbelow": True,
        "grid.color": "#e3e6ea",
        "legend.frameon": False,
        "legend.fontsize": 9,
    }
    with matplotlib.style.context(["default", settings]):
        yield


def new_figure(height_px: int, title: str, subtitle: str) -> Figure:
    """A figure with its headings in the top 90 pixels."""
    figure = Figure(figsize=(WIDTH_PX / DPI, height_px / DPI), dpi=DPI, frameon=False)
    figure.text(0.005, 1 - 32 / height_px, title, size=11, weight="bold")
    figure.text(0.005, 1 - 68 / height_px, subtitle, color=FAINT_INK)
    return figure


def to_image(
    figure: Figure, under: Image.Image | None = None, corner: tuple[int, int] = (0, 0)
) -> Image.Image:
    """The figure on white, and over the image `under`, whose top left is at `corner`."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    drawn = Image.fromarray(np.asarray(canvas.buffer_rgba()))
    sheet = Image.new("RGB", drawn.size, "white")
    if under:
        sheet.paste(under, corner)
    sheet.paste(drawn, mask=drawn)
    return sheet


def shaded_picture(image: Image.Image, description: str) -> Picture:
    """With loss, as a hillshade would otherwise fill the page."""
    buffer = io.BytesIO()
    image.save(buffer, "WEBP", quality=80, method=2)
    return Picture(buffer.getvalue(), "image/webp", image.size, description)


def flat_picture(image: Image.Image, description: str) -> Picture:
    """Without loss, which keeps thin coloured lines sharp."""
    buffer = io.BytesIO()
    # Sixteen levels a channel are enough for smooth edges, and halve the size.
    image.point(lambda level: round(level / 17) * 17).save(
        buffer, "WEBP", lossless=True, quality=20, method=1
    )
    return Picture(buffer.getvalue(), "image/webp", image.size, description)
