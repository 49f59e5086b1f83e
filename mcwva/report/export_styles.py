"""How QGIS draws each kind of map. A style is the XML of a `.qml` file, which a project holds too."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, indent, tostring

from mcwva import text
from mcwva.landscape.fuel_codes import NON_BURNABLE_NAMES, NON_BURNABLE_NUMBERS, STANDARD_CODES
from mcwva.overlays.model import FLAME_CLASS_LIMITS_M
from mcwva.units import M_PER_FT

QGIS_VERSION = "3.22.0"

# ColorBrewer's sequential schemes, which hold up in grey and for colour-blind readers.
HEAT = ("#ffffb2", "#fed976", "#feb24c", "#fd8d3c", "#f03b20", "#bd0026")
PURPLES = ("#e0ecf4", "#bfd3e6", "#9ebcda", "#8c96c6", "#8856a7", "#810f7c")
_FIRE, _AFTER, _TREATED, _CHOSEN, _INK = "#99000d", "#08519c", "#00a37a", "#6a3d9a", "#222222"
_CLEAR = "#00000000"

# The first fuel model of each family, and its colour. Anderson's 13 come first.
_FUEL_COLOURS = {
    1: "#efe6b0",
    4: "#d8b98f",
    8: "#a9c79b",
    11: "#c9a9b8",
    14: "#c5b8d8",
    90: "#e4e4e4",
    91: "#bdbdbd",
    92: "#ffffff",
    93: "#f3efdf",
    98: "#9cc7e8",
    99: "#e4e4e4",
    100: "#efe6b0",
    120: "#e2d39a",
    140: "#d8b98f",
    160: "#8fb584",
    180: "#b9d3ac",
    200: "#c9a9b8",
    210: "#c5b8d8",
}
_ALIASES = {
    "duration_h": "Duration (h)",
    "ignitions": "Fires at once",
    "worst_value": "Loss in the worst case",
    "worst_pct": "Loss in the worst case (% of all value)",
    "worst_reached_value": "Value that the worst case reaches",
    "random_value": "Mean loss to random fires",
    "random_method": "That mean is",
    "ratio": "Worst over random",
    "rank": "Rank by loss",
    "loss_alone_value": "Loss to this fire alone",
    "loss_value": "Loss",
    "loss_pct": "Loss (% of all value)",
    "of_worst_pct": "Loss (% of the worst case)",
    "work_order": "Order of work",
    "lon": "Longitude",
    "lat": "Latitude",
}
_UNITS = {"ha": "ha", "acres": "acres", "pct": "%", "m": "m", "min": "min"}


@dataclass(frozen=True, eq=False)
class MapLayer:
    """What a project shows of a file, whose `path` starts in the landscape's folder.

    `name` is a raster's kind, or a GeoPackage's layer. `labels` say which case a raster holds.
    """

    path: str
    name: str
    title: str
    style: Element
    labels: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_raster(self) -> bool:
        return self.path.endswith(".tif")


def tag(kind: str, /, *children: Element | str, **attributes: Any) -> Element:
    # XML cannot hold control codes, which a user's column name may.
    element = Element(kind, {key: text.printable(str(value)) for key, value in attributes.items()})
    element.extend(child for child in children if isinstance(child, Element))
    element.text = text.printable("".join(child for child in children if isinstance(child, str))) or None
    return element


def document(root: Element) -> str:
    indent(root := deepcopy(root))
    return f"<!DOCTYPE qgis>\n{tostring(root, encoding='unicode')}\n"


def _style(*parts: Element, **attributes: Any) -> Element:
    return tag("qgis", *parts, version=QGIS_VERSION, **attributes)


def _raster(kind: str, *parts: Element, opacity: float = 0.85, **attributes: Any) -> Element:
    return _style(
        tag("pipe", tag("rasterrenderer", *parts, type=kind, band=1, opacity=opacity, **attributes))
    )


def classes(
    limits: Sequence[float], labels: Sequence[str], colours: Sequence[str], zero: bool = False
) -> Element:
    """A colour up to each limit, and one above the last. 0 is left clear, unless `zero`."""
    items = [] if zero else [tag("item", value=0, color="#ffffff", alpha=0, label="0")]
    items += [
        tag("item", value=limit, color=colour, alpha=255, label=label)
        for limit, label, colour in zip([*limits, "inf"], labels, colours, strict=True)
    ]
    shader = tag("rastershader", tag("colorrampshader", *items, colorRampType="DISCRETE", clip=0))
    return _raster("singlebandpseudocolor", shader, classificationMin=0, classificationMax=limits[-1])


def ranges(
    limits: Sequence[float], unit: str = "", colours: Sequence[str] = HEAT, zero: bool = False
) -> Element:
    shown = [text.number(limit) for limit in limits]
    labels = [
        f"up to {shown[0]}",
        *(f"{low} to {high}" for low, high in pairwise(shown)),
        f"over {shown[-1]}",
    ]
    return classes(limits, [f"{label} {unit}".strip() for label in labels], colours, zero)


def up_to(highest: float, colours: Sequence[str] = HEAT) -> Element:
    return ranges(_round_limits(highest), colours=colours)


def _round_limits(highest: float) -> list[float]:
    """Five round numbers below the highest value, each about twice the last."""
    highest = highest if highest > 0 else 1
    power = math.floor(math.log10(highest))
    rounds = [float(f"{digit}e{exponent}") for exponent in range(power - 2, power + 1) for digit in (1, 2, 5)]
    return [each for each in rounds if each < highest][-5:]


def arrival(duration_h: float) -> Element:
    return ranges([10 * duration_h * step for step in range(1, 6)], "min", HEAT[::-1], zero=True)


def flame_length() -> Element:
    metres = ["0", *(text.number(limit, 2) for limit in FLAME_CLASS_LIMITS_M)]
    feet = ["0", *(text.number(limit / M_PER_FT) for limit in FLAME_CLASS_LIMITS_M)]
    labels = [
        f"{a} to {b} m ({c} to {d} ft)"
        for (a, b), (c, d) in zip(pairwise(metres), pairwise(feet), strict=True)
    ]
    return classes(FLAME_CLASS_LIMITS_M, [*labels, f"over {metres[-1]} m ({feet[-1]} ft)"], HEAT)


def _palette(entries: Mapping[int, tuple[str, str]], opacity: float = 0.85) -> Element:
    colours = (
        tag("paletteEntry", value=value, color=colour, alpha=255, label=label)
        for value, (colour, label) in entries.items()
    )
    return _raster("paletted", tag("colorPalette", *colours), opacity=opacity)


def fire_type() -> Element:
    return _palette({1: (HEAT[1], "surface"), 2: (HEAT[3], "passive crown"), 3: (HEAT[5], "active crown")})


def treated() -> Element:
    return _palette({1: (_TREATED, "treated")})


def fuel_models(numbers: Sequence[int]) -> Element:
    """Pale, by family, so that the fire stands out on them and the relief shows through."""
    codes = STANDARD_CODES | {
        number: NON_BURNABLE_NAMES.get(number, "non-burnable") for number in NON_BURNABLE_NUMBERS
    }
    entries = {}
    for number in numbers:
        family = max((first for first in _FUEL_COLOURS if first <= number), default=90)
        entries[number] = _FUEL_COLOURS[family], f"{number} {codes.get(number, '')}".strip()
    return _palette(entries, opacity=0.75)


def relief(metres_per_unit: float) -> Element:
    style = _raster(
        "hillshade", opacity=1, azimuth=315, angle=55, zfactor=1 / metres_per_unit, multidirection=0
    )
    style[0].append(tag("rasterresampler", zoomedInResampler="bilinear", maxOversampling=2))
    return style


def _rgba(colour: str) -> str:
    return ",".join(map(str, bytes.fromhex(f"{colour[1:]}ff")[:4]))


def _symbol(kind: str, colour: str, outline: str, /, **options: Any) -> Element:
    options = {"color": _rgba(colour), "outline_color": _rgba(outline), **options}
    settings = (tag("Option", name=name, value=value, type="QString") for name, value in options.items())
    layer = tag(
        "layer", tag("Option", *settings, type="Map"), enabled=1, **{"class": f"Simple{kind.title()}"}
    )
    return tag("symbol", layer, type=kind, name=0, alpha=1)


def _area(colour: str, opacity: str = "00") -> Element:
    return _symbol("fill", f"{colour}{opacity}", colour, outline_width=0.4)


def _start(colour: str, shape: str = "star") -> Element:
    return _symbol(
        "marker", colour, "#ffffff", name=shape, size=6.5 if shape == "star" else 3.5, outline_width=0.4
    )


# Each layer's title, symbol, and the column that labels its features.
_FEATURES = {
    "sites": ("Worst ignitions", _start(_INK), None),
    "perimeters": ("Worst fire", _area(_FIRE), None),
    "expected_sites": ("Worst ignitions in uncertain weather", _start(_INK, "diamond"), None),
    "treatments": ("Treated ground", _area(_TREATED, "80"), "treatment"),
    "named_fires": ("Fires from chosen places", _area(_CHOSEN, "30"), None),
    "named_fire_starts": ("Where they start", _start(_CHOSEN, "triangle"), "fire"),
    "context": ("Roads and boundaries", _symbol("line", _INK, _INK, line_width=0.2), None),
    "plan_sites": ("Worst ignitions after the plan", _start(_AFTER), None),
    "plan_perimeters": ("Worst fire after the plan", _area(_AFTER), None),
    "plans": ("Ground that the plan treats", _area(_TREATED, "80"), None),
    "plan_units": (
        "Units, in order of work",
        _symbol("fill", f"{_TREATED}80", _INK, outline_width=0.3),
        "work_order",
    ),
}


def features(layer: str, columns: Sequence[str]) -> tuple[str, Element]:
    """The title and the style of one of the export's own layers."""
    title, symbol, label = _FEATURES[layer]
    renderer = tag("renderer-v2", tag("symbols", symbol), type="singleSymbol")
    if label is None:
        return title, _style(renderer, _aliases(columns))
    buffer = tag("text-buffer", bufferDraw=1, bufferSize=0.8, bufferColor=_rgba("#ffffff"))
    letters = tag("text-style", buffer, fieldName=label, fontSize=10, fontWeight=75, textColor=_rgba(_INK))
    settings = tag(
        "settings", letters, tag("placement", placement=0, dist=2 * (symbol.get("type") == "marker"))
    )
    return title, _style(
        renderer, tag("labeling", settings, type="simple"), _aliases(columns), labelsEnabled=1
    )


def points(lost_column: str, columns: Sequence[str]) -> Element:
    """The user's points, by the percentage in `lost_column`."""
    kinds = [
        (-1, -1, "#e08214", "reached, loss unknown"),
        (0, 0, "#555555", "not lost"),
        (0, 50, PURPLES[3], "up to 50% lost"),
        (50, 75, PURPLES[4], "50 to 75% lost"),
        (75, 101, "#3f004f", "over 75% lost"),
    ]
    dots = [
        (low, high, label, _dot(colour, 1.7, "#ffffff") if high else _dot(colour, 0.9))
        for low, high, colour, label in kinds
    ]
    return _style(_graduated(f'coalesce("{lost_column}", -1)', dots), _aliases(columns))


def sampled_starts(highest: float, columns: Sequence[str]) -> Element:
    edges = [0, *_round_limits(highest), max(highest, 1)]
    dots = [
        (low, high, f"{text.number(low)} to {text.number(high)}", _dot(colour, 1.6))
        for (low, high), colour in zip(pairwise(edges), HEAT, strict=True)
    ]
    return _style(_graduated("loss_value", dots), _aliases(columns))


def _dot(colour: str, size_mm: float, outline: str = _CLEAR) -> Element:
    return _symbol("marker", colour, outline, name="circle", size=size_mm, outline_width=0.15)


def _graduated(expression: str, dots: Sequence[tuple[float, float, str, Element]]) -> Element:
    """A feature takes the first symbol whose range holds it."""
    spans, symbols = tag("ranges"), tag("symbols")
    for number, (low, high, label, symbol) in enumerate(dots):
        spans.append(tag("range", lower=low, upper=high, symbol=number, label=label, render="true"))
        symbol.set("name", str(number))
        symbols.append(symbol)
    return tag("renderer-v2", spans, symbols, type="graduatedSymbol", attr=expression)


def _aliases(columns: Sequence[str]) -> Element:
    return tag("aliases", *(tag("alias", field=column, name=_alias(column)) for column in columns))


def _alias(column: str) -> str:
    *words, last = column.split("_")
    spoken = " ".join([*words, f"({_UNITS[last]})" if words and last in _UNITS else last])
    return _ALIASES.get(column, text.sentence(spoken))
