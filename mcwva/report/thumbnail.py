"""A small map of one column of an artifact. Pillow draws it, as Matplotlib is slow to import."""

import io

import numpy as np
from PIL import Image

from mcwva.arrays import FloatGrid

_SIDE_PX = 192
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
    shown = np.fmax.reduce(padded.reshape(rows // step, step, cols // step, step), axis=(1, 3))
    known = np.isfinite(shown)
    pixels = np.full((*shown.shape, 3), _NO_VALUE, dtype=np.uint8)
    if known.any():
        low, high = shown[known].min(), shown[known].max()
        level = (shown[known] - low) / (high - low) if high > low else np.full(known.sum(), 0.5)
        stops = np.linspace(0, 1, len(_RAMP))
        pixels[known] = np.column_stack([np.interp(level, stops, channel) for channel in _RAMP.T])
    zoom = max(1, _SIDE_PX // max(shown.shape))
    image = Image.fromarray(pixels).quantize(32)
    buffer = io.BytesIO()
    image.resize((image.width * zoom, image.height * zoom), Image.Resampling.NEAREST).save(buffer, "PNG")
    return buffer.getvalue()
