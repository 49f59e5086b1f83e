import io

import numpy as np
from PIL import Image

from mcwva.report.thumbnail import thumbnail_png


def test_a_single_high_cell_stays_visible_and_cells_without_a_value_are_grey():
    values = np.ones((577, 600))
    values[301, 152], values[:30] = 9, np.nan
    pixels = np.asarray(Image.open(io.BytesIO(thumbnail_png(values))).convert("RGB")).astype(int)
    assert pixels.shape == (193, 200, 3)
    assert np.argwhere(pixels.sum(axis=2) < 200).tolist() == [[100, 50]]
    assert (pixels[:10] == 225).all() and (pixels[10:100] == (254, 232, 160)).all()
