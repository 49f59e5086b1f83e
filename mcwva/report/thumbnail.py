"""A small map of one column of an artifact. Pillow draws it, as Matplotlib is slow to import."""

import io
from functools import reduce

import numpy as np
from PIL import Image

from mcwva.arrays import FloatGrid

_SIDE_PX = 192
_LEVELS = 31
# Light to dark, so that the order survives colour blindness.
_RAMP = np.array([(254, 232, 160), (250, 160, 80), (205, 70, 70), (110, 25, 105), (25, 10, 60)])
_NO_VALUE = (225, 225, 225)


def thumbnail_png(values: FloatGrid) -> bytes:
    """The grid from its lowest value (light) to its highest (dark), and grey where it is NaN."""
    step = max(1, max(values.shape) // _SIDE_PX)
    rows, cols = (-(-size // step) * step for size in values.shape)
    padded = np.pad(
        values, ((0, rows - values.shape[0]), (0, cols - values.shape[1])), constant_values=np.nan
    )
    # The largest of each block, so that a single cell stays visible.
    shown = reduce(np.fmax, (padded[row::step] for row in range(step)))
    shown = reduce(np.fmax, (shown[:, col::step] for col in range(step)))
    known = np.isfinite(shown)
    levels = np.full(shown.shape, _LEVELS, dtype=np.uint8)
    if known.any():
        low, high = shown[known].min(), shown[known].max()
        levels[known] = np.rint((_LEVELS - 1) * ((shown[known] - low) / (high - low) if high > low else 0.5))
    stops = np.linspace(0, _LEVELS - 1, len(_RAMP))
    colours = np.column_stack([np.interp(np.arange(_LEVELS), stops, channel) for channel in _RAMP.T])
    zoom = max(1, _SIDE_PX // max(shown.shape))
    image = Image.fromarray(levels)
    image.putpalette([*colours.astype(int).ravel().tolist(), *_NO_VALUE])
    buffer = io.BytesIO()
    image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST).save(buffer, "PNG")
    return buffer.getvalue()
