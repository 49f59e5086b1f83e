"""A QGIS project that opens a whole export, with its featured scenario switched on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any
from xml.etree.ElementTree import Element

from mcwva import text
from mcwva.grid import Grid
from mcwva.report.export_points import plan_name
from mcwva.report.export_styles import QGIS_VERSION, MapLayer, document, tag
from mcwva.report.published import PublishedStudy, Row
from mcwva.study.overlays import UNTREATED
from mcwva.study.plan import BUDGET_SUFFIXES

MOST_RASTERS = 1_000
"""QGIS opens every layer of a project as it loads. Past this many, the other scenarios' maps are left out."""

_GROUND = "fuel_model", "elevation_m"


@dataclass(frozen=True)
class _Entry:
    layer: MapLayer
    on: bool = False
    where: str = ""


@dataclass(frozen=True)
class _Group:
    title: str
    members: Sequence["_Entry | _Group"]
    on: bool = False


def qgis_project(
    study: PublishedStudy, layers: Mapping[str, list[MapLayer]], scenarios: Mapping[str, Row]
) -> str:
    """The project's XML. Both mappings go by landscape, and the first of `layers` is shown."""
    everything = sum(layer.is_raster for each in layers.values() for layer in each) <= MOST_RASTERS
    tree, definitions, numbers = tag("layer-tree-group"), tag("projectlayers"), count(1)

    def add(parent: Element, item: _Entry | _Group, landscape: str) -> None:
        state = {"checked": "Qt::Checked" if item.on else "Qt::Unchecked", "expanded": int(item.on)}
        if isinstance(item, _Entry):
            # QGIS ignores an id of ten characters or fewer.
            identity = f"mcwva_layer_{next(numbers)}"
            definitions.append(_definition(item, identity, landscape, study.grids[landscape]))
            parent.append(tag("layer-tree-layer", id=identity, name=item.layer.title, **state))
            return
        node = tag("layer-tree-group", name=item.title, **state)
        for member in item.members:
            add(node, member, landscape)
        if len(node):
            parent.append(node)

    first = next(iter(layers))
    for name, found in layers.items():
        groups = list(_groups(study, name, found, scenarios[name], everything))
        marked = (
            f"{name} (synthetic)" if study.is_synthetic(name) and "synthetic" not in name.lower() else name
        )
        add(tree, _Group(marked, groups, name == first), name)
    grid = study.grids[first]
    edges = dict(zip(("xmin", "ymin", "xmax", "ymax"), map(float, grid.bounds), strict=True))
    extent = tag("extent", *(tag(edge, str(value)) for edge, value in edges.items()))
    properties = tag(
        "properties",
        tag("Paths", tag("Absolute", "false", type="bool")),
        tag("SpatialRefSys", tag("ProjectionsEnabled", "1", type="int")),
    )
    root = tag(
        "qgis",
        tag("title", study.name),
        tag("projectCrs", _crs(grid)),
        tree,
        tag("mapcanvas", extent, tag("destinationsrs", _crs(grid)), name="theMapCanvas"),
        definitions,
        properties,
        tag("ProjectViewSettings", tag("DefaultViewExtent", _crs(grid), **edges)),
        projectname=study.name,
        version=QGIS_VERSION,
    )
    return document(root)


def _groups(
    study: PublishedStudy, landscape: str, layers: list[MapLayer], scenario: Row, everything: bool
) -> Iterator[_Group]:
    """From the top of the map down: plans, treatments, the worst fire, other scenarios, and the ground."""
    rasters = [layer for layer in layers if layer.is_raster]
    vectors = {layer.name: layer for layer in layers if not layer.is_raster and not layer.labels}

    def features(name: str, on: bool = True, **labels: Any) -> list[_Entry]:
        return [_Entry(vectors[name], on, _filter(labels))] if name in vectors else []

    def points(after: str, on: bool) -> list[_Entry]:
        return [_Entry(layer, on) for layer in layers if layer.labels.get("after") == after]

    def is_featured(layer: MapLayer) -> bool:
        return all(layer.labels.get(key, value) == value for key, value in scenario.items())

    def fire(treatment: str) -> list[_Entry]:
        case = {"treatment": treatment, **scenario}
        weather = {key: scenario[key] for key in ("wind", "duration_h")}
        own = [
            layer for layer in rasters if layer.labels.get("treatment") == treatment and is_featured(layer)
        ]
        return [
            *features("sites", **case),
            *features("named_fire_starts", False, treatment=treatment, **weather),
            *points(treatment, True),
            *(features("treatments", treatment=treatment) if treatment != UNTREATED else []),
            *features("named_fires", False, treatment=treatment, **weather),
            *features("perimeters", **case),
            *features("sampled_starts", False, treatment=treatment),
            *(_Entry(layer, layer.name == "arrival_time") for layer in own),
        ]

    plans = study.rows("treatment_plans", "budget, budget_unit", "budget DESC", landscape=landscape)
    for plan in plans:
        budget, unit = plan["budget"], plan["budget_unit"]
        members = [
            *features("plan_sites", budget=budget),
            *features("plan_units", budget=budget),
            *points(plan_name(plan), False),
            *features("plans", "plan_units" not in vectors, budget=budget),
            *features("plan_perimeters", budget=budget),
            *(_Entry(layer) for layer in rasters if layer.labels.get("budget") == budget),
        ]
        yield _Group(f"Plan for {text.number(budget, 10)}{BUDGET_SUFFIXES[unit]}", members, plan is plans[0])
    treatments = [each["name"] for each in study.landscapes[landscape].get("treatments", ())]
    for treatment in treatments:
        yield _Group(f"With {treatment}", fire(treatment))
    yield _Group(f"Untreated: {_case_words(scenario)}", fire(UNTREATED), True)

    others = [
        layer for layer in rasters if "treatment" in layer.labels and not is_featured(layer) and everything
    ]
    by_scenario: dict[str, list[_Entry]] = {}
    for layer in others:
        titled = replace(
            layer, title=", ".join(filter(None, [layer.title, _case_words({**layer.labels, "wind": ""})]))
        )
        by_scenario.setdefault(f"{layer.labels['treatment']}, {layer.labels['wind']}", []).append(
            _Entry(titled)
        )
    unfiltered = "sites", "expected_sites", "named_fire_starts", "named_fires", "perimeters"
    members = [entry for name in unfiltered for entry in features(name, False)]
    yield _Group("Every scenario", [*members, *(_Group(*each, True) for each in by_scenario.items())])

    inputs = [layer for layer in rasters if not {"treatment", "budget"} & layer.labels.keys()]
    inputs.sort(key=lambda layer: layer.name in _GROUND)
    ground = [_Entry(layer, layer.name in _GROUND) for layer in inputs]
    yield _Group("Landscape", [*features("context"), *ground], True)


def _case_words(labels: Mapping[str, Any]) -> str:
    duration = text.hours(labels["duration_h"]) if "duration_h" in labels else ""
    fires = text.fires(labels["ignitions"]) if "ignitions" in labels else ""
    return ", ".join(filter(None, [labels["wind"], duration, fires]))


def _filter(labels: Row) -> str:
    def literal(value: Any) -> str:
        return "'" + value.replace("'", "''") + "'" if isinstance(value, str) else repr(value)

    return " AND ".join(f'"{column}" = {literal(value)}' for column, value in labels.items())


def _crs(grid: Grid) -> Element:
    return tag("spatialrefsys", tag("wkt", grid.crs_wkt or ""))


def _definition(entry: _Entry, identity: str, landscape: str, grid: Grid) -> Element:
    layer = entry.layer
    source = f"./maps/{landscape}/{layer.path}"
    if not layer.is_raster:
        source += f"|layername={layer.name}" + (f"|subset={entry.where}" if entry.where else "")
    return tag(
        "maplayer",
        tag("id", identity),
        tag("datasource", source),
        tag("layername", layer.title),
        tag("srs", _crs(grid)),
        tag("provider", "gdal" if layer.is_raster else "ogr"),
        *layer.style,
        type="raster" if layer.is_raster else "vector",
        labelsEnabled=layer.style.get("labelsEnabled", 0),
    )
