"""`mcwva inspect`: how a landscape is read."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.text import Text

from dagster_project.cli.tables import plain_console
from mcwva.errors import InputError

if TYPE_CHECKING:
    from mcwva.study.landscape import LandscapeSource

CrsOption = Annotated[
    str | None, typer.Option(help="The coordinate system of files that state none, such as EPSG:32613.")
]
FuelCodesOption = Annotated[
    str | None,
    typer.Option(metavar="CSV|PAIRS", help="What fuel codes stand for: a table, or such as '{256: 99}'."),
]
LayersOption = Annotated[
    str | None, typer.Option(metavar="PAIRS", help="Where layers are, such as '{fuel_model: f40.tif}'.")
]
UnitsOption = Annotated[
    str | None, typer.Option(metavar="PAIRS", help="How layers are stored, such as '{slope: percent}'.")
]


def inspect(
    path: Annotated[
        Path, typer.Argument(help="An LCP, a GeoTIFF, a zip, a folder of layers, or a study file.")
    ],
    crs: CrsOption = None,
    fuel_codes: FuelCodesOption = None,
    layers: LayersOption = None,
    units: UnitsOption = None,
) -> None:
    """Show how a landscape is read: its grid, layers, units and fuel models, and any doubts."""
    from dagster_project.cli.landscape_summary import print_landscape

    console = plain_console()
    if not console.is_terminal:
        console.width = 200  # so that a pipe does not squeeze the tables
    options = {"crs": crs, "fuel_codes": fuel_codes, "layers": layers, "units": units}
    if path.suffix.lower() not in (".yaml", ".yml"):
        with source_at(path, options) as source:
            print_landscape(console, str(path), source)
        return
    for key in (key for key, value in options.items() if value is not None):
        raise InputError(f"{_flag(key)} does not apply to a study file. Set the landscape's `{key}` there.")
    from mcwva.behavior.fuel_files import read_fuel_models
    from mcwva.study.loader import load_study

    for landscape in load_study(path).landscapes:
        if landscape.flammap:
            console.print(
                Text(f"{landscape.name}: FlamMap's output grids, which hold no terrain or fuels.\n")
            )
            continue
        models = read_fuel_models(landscape.fuel_models) if landscape.fuel_models else None
        print_landscape(console, landscape.name, landscape, models)


@contextmanager
def source_at(path: Path, options: dict[str, str | None]) -> Iterator["LandscapeSource"]:
    """The landscape that a command's arguments give. Advice to set a key gains the option that does so."""
    from mcwva.geo.files import require_exists
    from mcwva.study.loader import landscape_source

    require_exists(path)
    keys = {key: _setting(key, value) for key, value in options.items() if value is not None}
    source = landscape_source({"path": path, **keys})
    try:
        yield source
    except InputError as error:
        advised = [key for key in options if f"`{key}" in str(error)]
        examples = [
            f"{_flag(key)} CODE" if key == "crs" else f"{_flag(key)} '{{KEY: VALUE}}'" for key in advised
        ]
        if not examples:
            raise
        raise InputError(f"{error} Without a study file, use {' or '.join(examples)}.") from None


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _setting(key: str, value: str) -> Any:
    """An option as its study key takes it. The braces may be left out, and `256=99` will do."""
    from mcwva.study.loader import parse_yaml

    if not value.strip():
        raise InputError(f"{_flag(key)} is empty. Give it a value, or leave it out.")
    if key == "crs" or (key == "fuel_codes" and not re.match(r"\s*(\{|-?\d+\s*[:=])", value)):
        return value
    pairs = re.sub(r"((?:^|[{,])\s*-?\w+)\s*[:=]", r"\1: ", value.strip())
    return parse_yaml(pairs if pairs.startswith("{") else f"{{{pairs}}}", Path(_flag(key)))
