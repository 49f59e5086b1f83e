"""`mcwva init`: a first study file for a landscape."""

import re
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dagster_project.cli.inspect import CrsOption, FuelCodesOption, LayersOption, UnitsOption, source_at
from dagster_project.cli.tables import plain_console
from mcwva.errors import InputError

if TYPE_CHECKING:
    from mcwva.weather.severe import SevereWeather


def init(
    path: Annotated[Path, typer.Argument(help="An LCP, a GeoTIFF, a zip, or a folder of layers.")],
    out: Annotated[Path, typer.Option(help="The study file to write. It must not exist.")] = Path(
        "study.yaml"
    ),
    name: Annotated[str | None, typer.Option(help="The study's name. By default, the landscape's.")] = None,
    weather: Annotated[
        Path | None,
        typer.Option(metavar="STATION_FILE", help="Take the weather from a station's hourly record."),
    ] = None,
    paper: Annotated[
        bool, typer.Option("--paper", help="Write the published experiment, on cells of about 120 m.")
    ] = False,
    crs: CrsOption = None,
    fuel_codes: FuelCodesOption = None,
    layers: LayersOption = None,
    units: UnitsOption = None,
) -> None:
    """Write a commented study file for a landscape: one fire on a severe day, with embers."""
    from dagster_project.cli.landscape_summary import print_landscape_notes
    from dagster_project.cli.starter import starter_study

    _check(out, name)
    if paper and weather:
        raise InputError("--paper has the published experiment's weather. Leave out --paper or --weather.")
    station = _severe_weather(weather) if weather else None
    with source_at(path, {"crs": crs, "fuel_codes": fuel_codes, "layers": layers, "units": units}) as source:
        starter = starter_study(source, out, name, paper=paper, station=station)
    _write_new(out, starter.text)
    console, grid = plain_console(), starter.grid
    print_landscape_notes(console, starter.notes)
    console.print(
        f"Wrote {out}: {grid.rows} × {grid.cols} cells of {grid.cell_size_m:.6g} m.", soft_wrap=True
    )
    console.print(f"{starter.first_step}, then run: mcwva run {shlex.quote(str(out))}", soft_wrap=True)


def _severe_weather(station_file: Path) -> "SevereWeather":
    from mcwva.weather.severe import severe_weather
    from mcwva.weather.station import StationOptions, read_station

    try:
        return severe_weather(read_station(station_file, StationOptions()))
    except InputError as error:
        if not re.search(r"\s--[a-z]", str(error)):
            raise
        raise InputError(
            f"{error} That is an option of `mcwva weather`: run it, and paste its keys into the study."
        ) from None


def _check(out: Path, name: str | None) -> None:
    from pydantic import TypeAdapter, ValidationError

    from mcwva.study.base import Name

    if out.is_dir():
        raise InputError(f"{out}: this is a folder. Give --out a file name, such as {out / 'study.yaml'}.")
    if out.exists():
        raise InputError(f"{out}: the file exists, and is left as it is. Give another name with --out.")
    try:
        if name is not None:
            TypeAdapter(Name).validate_python(name)
    except ValidationError as error:
        raise InputError(f"--name: {error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None


def _write_new(out: Path, text: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{out}: cannot write the study ({error.strerror}). Give another --out.") from None
