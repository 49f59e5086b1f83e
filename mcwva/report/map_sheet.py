"""A map with its headings, scale bar, arrows and legend. Positions are pixels from the bottom left."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import shapely
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrow, Rectangle
from matplotlib.text import Text
from matplotlib.transforms import Bbox, IdentityTransform
from PIL import Image

from mcwva import text
from mcwva.arrays import BoolGrid, FloatGrid, IntVector
from mcwva.report.drawing import DPI, FAINT_INK, INK, LINE_PX, TREATED, WIDTH_PX, new_figure, to_image
from mcwva.report.map_pixels import CONTEXT_STYLES, FUEL, NO_FUEL, Basemap, CloseUp, Quantity, paint

_MARGIN_PX, _SCALE_ROW_PX, _CLASSES_ROW_PX, _KEY_ROW_PX, _BADGE_PX = 4, 60, 102, 36, 36
_SMALL, _CHARACTER_PX = 8.5, 12
_SMALL_FIRE_PX = 20 * 20
_M_PER_MILE = 1609.344
_UNIT_INK = "#06235c"
_PT_PER_PX = 72 / DPI


@dataclass(frozen=True)
class Arrow:
    """Which way the wind blows, clockwise from the top of the map; None in calm air."""

    label: str
    toward_deg: float | None


@dataclass(frozen=True)
class Dots:
    """Cells that hold something of value."""

    label: str
    cells: IntVector
    colour: str


@dataclass(frozen=True)
class MapSheet:
    """With a `window`, a locator shows which part of the landscape it is. `units` are outlines by their numbers."""

    title: str
    subtitles: Sequence[str]
    basemap: Basemap
    arrow: Arrow
    quantity: Quantity | None = None
    sites: IntVector = field(default_factory=lambda: np.empty(0, dtype=int))
    dots: Sequence[Dots] = ()
    treated: BoolGrid | None = None
    treated_label: str = "Treated"
    units: Mapping[int, shapely.Geometry] = field(default_factory=dict)
    is_fire: bool = False
    window: CloseUp | None = None
    width_px: int = WIDTH_PX
    max_body_px: int = 880


def draw_map(content: MapSheet) -> Image.Image:
    canvas = _Canvas(content)
    canvas.draw_context()
    canvas.draw_marks()
    canvas.draw_units()
    canvas.draw_scale_and_arrows()
    canvas.draw_legend()
    if content.window:
        canvas.draw_locator()
    return canvas.image()


def lines_of(shapes: Sequence[shapely.Geometry]) -> list[FloatGrid]:
    """The vertices of each line and ring, and of each point alone."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    is_polygon = shapely.get_dimensions(parts) == 2
    vertices, owners = shapely.get_coordinates(
        [*parts[~is_polygon], *shapely.get_rings(parts[is_polygon])], return_index=True
    )
    return np.split(vertices, np.flatnonzero(np.diff(owners)) + 1) if len(vertices) else []


class _Canvas:
    def __init__(self, content: MapSheet) -> None:
        self.map = content
        self.grid = content.basemap.grid
        self.window = content.window or (slice(0, self.grid.rows), slice(0, self.grid.cols))
        rows, cols = (part.stop - part.start for part in self.window)
        self.right = content.width_px - _MARGIN_PX
        self.cell_px = min((self.right - _MARGIN_PX) / cols, content.max_body_px / rows)
        self.width, self.height = max(1, round(cols * self.cell_px)), max(1, round(rows * self.cell_px))
        self.left = (content.width_px - self.width) // 2
        # The fewer the dots, the larger they can be without hiding the fire.
        least_px = (
            np.clip(80 / math.sqrt(1 + sum(len(dots.cells) for dots in content.dots)), 2, 4)
            if content.dots
            else 2
        )
        self.dot_px = float(np.clip(0.55 * self.cell_px, least_px, 9))

        self.keys, x, row = [], _MARGIN_PX, 0
        for label, draw in self._keys():
            if x + 30 + _CHARACTER_PX * len(label) > self.right:
                x, row = _MARGIN_PX, row + 1
            self.keys.append((x, row, label, draw))
            x += 52 + _CHARACTER_PX * len(label)
        self.keys_px = 8 + _KEY_ROW_PX * (row + 1)
        self.bottom = self.keys_px + _CLASSES_ROW_PX * bool(content.quantity) + _SCALE_ROW_PX
        self.heading_px = 56 + LINE_PX * len(content.subtitles)
        size_px = content.width_px, self.heading_px + self.height + self.bottom
        self.figure = new_figure(size_px, content.title, content.subtitles)
        self.body = Bbox.from_bounds(self.left, self.bottom, self.width, self.height)

    def image(self) -> Image.Image:
        """What was drawn, laid over the body of the map, which Pillow places faster than Matplotlib."""
        content, size_px = self.map, (self.width, self.height)
        quantity = None if content.quantity is None or content.quantity.as_dots else content.quantity
        body = paint(
            content.basemap, self.window, size_px, quantity, treated=content.treated, outlined=content.is_fire
        )
        return to_image(self.figure, Image.fromarray(body), (self.left, self.heading_px))

    def draw_context(self) -> None:
        for features, style in zip(self.map.basemap.context.values(), CONTEXT_STYLES, strict=False):
            lines = lines_of([self._placed(shape) for shape, _ in features])
            self._lines(lines, *style).set_clip_box(self.body)
            if points := [line[0] for line in lines if len(line) == 1]:
                self._points(np.array(points), 11, style[0], "white", "^").set_clip_box(self.body)

    def draw_marks(self) -> None:
        content = self.map
        self._box(*self.body.bounds, fill=False, edgecolor=FAINT_INK, linewidth=0.5)
        for dots in content.dots:
            self._dots(self._positions(dots.cells), self.dot_px, dots.colour)
        if (quantity := content.quantity) and quantity.as_dots:
            for level, colour in enumerate(quantity.colours, start=1):
                places = self._positions(np.flatnonzero(quantity.levels == level))
                self._points(places, max(3, 1.5 * self.dot_px), colour, colour, "s")
        site_px = np.clip(70 / math.sqrt(len(content.sites) or 1), 5, 19)
        self._sites(self._positions(content.sites), site_px)

    def draw_units(self) -> None:
        """Each number goes beside its unit on a line, where it hides the fewest units and no other number."""
        shapes = {number: self._placed(shape) for number, shape in self.map.units.items()}
        outlines = LineCollection(lines_of(list(shapes.values())), colors=_UNIT_INK, linewidths=0.6)
        self._add(outlines).set_clip_box(self.body)
        steps = np.outer([0.9, 1.4, 2, 2.7], np.exp(1j * np.pi / 6 * np.arange(1, 13))).ravel() * _BADGE_PX
        ground, taken = shapely.STRtree(list(shapes.values())), np.empty((0, 2))
        for number, shape in shapes.items():
            anchor = shapely.get_coordinates(shape.point_on_surface())[0]
            places = anchor + np.column_stack([steps.real, steps.imag])
            is_free = (np.linalg.norm(places[:, None] - taken, axis=2) > _BADGE_PX).all(axis=1)
            is_inside = (np.minimum(places - self.body.min, self.body.max - places) > _BADGE_PX / 2).all(
                axis=1
            )
            covering, _ = ground.query(shapely.points(places), "dwithin", _BADGE_PX / 2)
            hidden = np.bincount(covering, minlength=len(places))
            place = places[np.argmax(1000 * is_inside + 100 * is_free - hidden)]
            taken = np.vstack([taken, place])
            self._add(Line2D(*zip(anchor, place, strict=True), color="black", linewidth=0.7))
            self._points(anchor[None], 6, "white", "black", "o")
            self._points(place[None], _BADGE_PX - 4, "white", _UNIT_INK, "o", edge_px=2).set_zorder(3)
            size = 7.5 if number < 100 else 5.5
            self._add(
                Text(
                    place[0],
                    place[1],
                    str(number),
                    size=size,
                    weight="bold",
                    ha="center",
                    va="center_baseline",
                    zorder=4,
                )
            )

    def draw_scale_and_arrows(self) -> None:
        metres_per_px, y = self.grid.cell_size_m / self.cell_px, self.bottom - _SCALE_ROW_PX / 2
        longest_m = self.map.width_px / 5 * metres_per_px
        decade = 10 ** math.floor(math.log10(longest_m))
        length_m = max(step * decade for step in (1, 2, 5) if step * decade <= longest_m * (1 + 1e-9))
        half_px = length_m / metres_per_px / 2
        for index, colour in enumerate((INK, "white")):
            self._box(
                _MARGIN_PX + index * half_px,
                y - 5,
                half_px,
                10,
                facecolor=colour,
                edgecolor=INK,
                linewidth=0.6,
            )
        label = text.distance(length_m)
        if self.map.width_px >= WIDTH_PX:
            label += f" ({text.number(length_m / _M_PER_MILE, 2)} mi)"
        self._text(_MARGIN_PX + 2 * half_px + 12, y, label)
        north_x = 2 * half_px + 44 + _CHARACTER_PX * len(label)
        self._arrow(north_x, y, 0, 32, 2)
        self._text(north_x + 14, y, "N")
        arrow = self.map.arrow
        self._text(self.right - (0 if arrow.toward_deg is None else 60), y, arrow.label, ha="right")
        if arrow.toward_deg is not None:
            self._arrow(self.right - 26, y, arrow.toward_deg, 46, 6)

    def draw_legend(self) -> None:
        if quantity := self.map.quantity:
            self._text(_MARGIN_PX, self.keys_px + 84, quantity.label)
            step_px = (min(self.right, WIDTH_PX) - _MARGIN_PX) / len(quantity.colours)
            for index, colour in enumerate(quantity.colours):
                self._box(
                    _MARGIN_PX + index * step_px,
                    self.keys_px + 40,
                    step_px,
                    24,
                    facecolor=colour,
                    linewidth=0,
                )
            for index, tick in enumerate(quantity.ticks):
                side = "left" if index == 0 else "right" if index == len(quantity.colours) else "center"
                self._text(_MARGIN_PX + index * step_px, self.keys_px + 20, tick, ha=side)
        for x, row, label, draw in self.keys:
            y = self.keys_px - _KEY_ROW_PX * (row + 0.6)
            draw(np.array([[x + 11, y]]))
            self._text(x + 30, y, label)

    def draw_locator(self) -> None:
        """In the corner that the fire and the units leave most free."""
        if min(self.width, self.height) < 240:
            return
        busy = np.zeros(self.grid.shape, dtype=bool) if self.map.treated is None else self.map.treated
        busy = (busy | (self.map.quantity.levels > 0) if self.map.quantity else busy)[self.window]
        cells = max(1, round(100 / self.cell_px))
        first, last = slice(None, cells), slice(-cells, None)
        down, across = min(product((first, last), (last, first)), key=lambda corner: busy[corner].sum())
        cell_px = min(90 / self.grid.cols, 70 / self.grid.rows)
        left = self.body.x0 + 8 if across == first else self.body.x1 - 8 - self.grid.cols * cell_px
        top = self.body.y1 - 8 if down == first else self.body.y0 + 8 + self.grid.rows * cell_px
        whole = slice(0, self.grid.rows), slice(0, self.grid.cols)
        for (down, across), colour, line_pt in ((whole, "white", 0.6), (self.window, FUEL, 1.2)):
            origin = left + across.start * cell_px, top - down.stop * cell_px
            size = (across.stop - across.start) * cell_px, (down.stop - down.start) * cell_px
            self._box(*origin, *size, facecolor=colour, edgecolor=INK, linewidth=line_pt, zorder=2.5)

    def _keys(self) -> Iterator[tuple[str, Callable[[FloatGrid], Any]]]:
        """Each entry of the legend, and how to draw its sign at a place."""
        content, basemap = self.map, self.map.basemap

        def swatch(colour: str) -> Callable[[FloatGrid], Any]:
            return partial(self._points, size_px=20, face=colour, edge=colour, marker="s")

        def line(colour: str, dashed: bool) -> Callable[[FloatGrid], Any]:
            return lambda place: self._lines([place + np.array([[-12, 0], [12, 0]])], colour, dashed)

        if len(content.sites):
            yield "Start", partial(self._sites, size_px=17)
        if content.treated is not None:
            yield content.treated_label, swatch(TREATED)
        for dots in content.dots:
            yield text.clipped(dots.label, 30), partial(self._dots, size_px=13, colour=dots.colour)
        if (basemap.cover[self.window] == 1).any():
            yield "No fuel", swatch(NO_FUEL)
        for (name, features), style in zip(basemap.context.items(), CONTEXT_STYLES, strict=False):
            sign = partial(self._points, size_px=13, face=style[0], edge="white", marker="^")
            yield text.clipped(name, 22), line(*style) if features[0][0].length else sign

    def _placed(self, shape: shapely.Geometry) -> shapely.Geometry:
        grid, (rows, cols) = self.grid, self.window
        corner = grid.west + cols.start * grid.cell_size_units, grid.north - rows.stop * grid.cell_size_units
        return shapely.transform(
            shape, lambda xy: (xy - corner) * self.cell_px / grid.cell_size_units + self.body.min
        )

    def _positions(self, cells: IntVector) -> FloatGrid:
        """Where the cells that lie in the window are on the sheet."""
        row, col = np.divmod(cells, self.grid.cols)
        rows, cols = self.window
        inside = (rows.start <= row) & (row < rows.stop) & (cols.start <= col) & (col < cols.stop)
        places = np.column_stack([col[inside] + 0.5 - cols.start, rows.stop - 0.5 - row[inside]])
        return np.asarray(places * self.cell_px + self.body.min)

    def _sites(self, places: FloatGrid, size_px: float) -> None:
        """Rings, if dots would cover the fires."""
        burned = np.count_nonzero(self.map.quantity.levels) if self.map.quantity else 0
        is_small = (
            self.map.is_fire and burned * self.cell_px**2 / max(1, len(self.map.sites)) < _SMALL_FIRE_PX
        )
        self._points(places, size_px, "none" if is_small else "white", "black", "o", edge_px=size_px / 5)

    def _dots(self, places: FloatGrid, size_px: float, colour: str) -> None:
        self._points(places, size_px, colour, "white", "s", edge_px=size_px / 7 if size_px > 5 else 0)

    def _points(
        self, places: FloatGrid, size_px: float, face: Any, edge: Any, marker: str, edge_px: float = 1
    ) -> Any:
        sizes: dict[str, Any] = {"markersize": size_px * _PT_PER_PX, "markeredgewidth": edge_px * _PT_PER_PX}
        return self._add(Line2D(*places.T, linestyle="none", marker=marker, mfc=face, mec=edge, **sizes))

    def _lines(self, lines: list[FloatGrid], colour: str, dashed: bool) -> Any:
        return self._add(
            LineCollection(lines, colors=colour, linewidths=0.7, linestyles="--" if dashed else "-")
        )

    def _box(self, x: float, y: float, width: float, height: float, **style: Any) -> None:
        self._add(Rectangle((x, y), width, height, **style))

    def _text(self, x: float, y: float, words: str, **style: Any) -> None:
        self._add(Text(x, y, words, size=_SMALL, va="center_baseline", **style))

    def _arrow(self, x: float, y: float, azimuth_deg: float, length: float, width: float) -> None:
        east = length * math.sin(math.radians(azimuth_deg))
        north = length * math.cos(math.radians(azimuth_deg))
        shape: dict[str, Any] = {"width": width, "head_width": 9 + 2 * width, "head_length": 0.4 * length}
        shape |= {"length_includes_head": True, "facecolor": INK, "linewidth": 0}
        self._add(FancyArrow(x - east / 2, y - north / 2, east, north, **shape))

    def _add(self, artist: Any) -> Any:
        artist.set_transform(IdentityTransform())
        return self.figure.add_artist(artist)
