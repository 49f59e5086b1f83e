"""Draws worst-and-random.png from the demo's results. Usage: python worst_and_random.py DATA_DIR"""

import sys
from dataclasses import replace
from pathlib import Path

from PIL import Image

from mcwva.report.atlas import Atlas
from mcwva.report.drawing import house_style
from mcwva.report.map_sheet import draw_map
from mcwva.report.place import read_places
from mcwva.report.published import open_study

MARGIN_PX = 24

with open_study("demo", Path(sys.argv[1])) as study, house_style():
    (place,) = (place for place in read_places(study) if place.name == "synthetic_foothills")
    maps = Atlas(place).random_and_worst(place.featured[0])
    left, right = (
        draw_map(replace(item, subtitle=f"{item.subtitle} (synthetic landscape)")) for item in maps
    )

sheet = Image.new("RGB", (2 * left.width + 4 * MARGIN_PX, left.height + MARGIN_PX), "white")
sheet.paste(left, (MARGIN_PX, MARGIN_PX))
sheet.paste(right, (left.width + 3 * MARGIN_PX, MARGIN_PX))
sheet = sheet.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
sheet.save(Path(__file__).with_name("worst-and-random.png"), optimize=True)
