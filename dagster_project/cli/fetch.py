"""`mcwva fetch`: download a landscape from LANDFIRE."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mcwva.errors import InputError
from mcwva.lfps.order import DEFAULT_SERVICE, Order

if TYPE_CHECKING:
    from mcwva.lfps.download import Fetched

MAX_TIMEOUT_MIN = 24 * 60


def fetch(
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="The new folder for the landscape.")],
    box: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="WEST SOUTH EAST NORTH", help="The area, in degrees of longitude and latitude."),
    ] = None,
    email: Annotated[str | None, typer.Option(help="Your e-mail address, which LANDFIRE requires.")] = None,
    fuels_version: Annotated[
        str | None,
        typer.Option(help="The version of fuels and canopy, such as LF2024.", show_default="newest"),
    ] = None,
    fuel_models: Annotated[
        int | None, typer.Option(metavar="40|13", help="Scott and Burgan's or Anderson's.", show_default="40")
    ] = None,
    resolution_m: Annotated[
        int | None, typer.Option(help="The cell size, a multiple of 30.", show_default="30")
    ] = None,
    job: Annotated[
        str | None, typer.Option(metavar="ID", help="Collect an earlier job instead of ordering.")
    ] = None,
    timeout_min: Annotated[float, typer.Option(help="Give up after this many minutes.")] = 60,
    service: Annotated[str, typer.Option(metavar="URL", help="The service's address.")] = DEFAULT_SERVICE,
) -> None:
    """Download terrain, fuels and canopy for a box from the LANDFIRE Product Service."""
    if not 0 < timeout_min <= MAX_TIMEOUT_MIN:
        raise InputError(f"--timeout-min must be above 0 and at most {MAX_TIMEOUT_MIN}.")
    order: Order | str
    if job is not None:
        if any(option is not None for option in (box, email, fuels_version, fuel_models, resolution_m)):
            raise InputError(
                "--job collects what was ordered before. Remove the options that describe an order."
            )
        order = job
    elif box is None or email is None:
        raise InputError(
            "Give --box WEST SOUTH EAST NORTH, and --email with your address, which LANDFIRE requires."
        )
    else:
        fuel_models = Order.fuel_models if fuel_models is None else fuel_models
        resolution_m = Order.resolution_m if resolution_m is None else resolution_m
        order = Order(box, email.strip(), fuels_version, fuel_models, resolution_m)

    fetched = _fetch_with_progress(order, out, service, timeout_min)
    for note in fetched.notes:
        typer.echo(f"Warning: {note.text}" if note.warning else note.text, err=True)
    path = out / fetched.path.name
    typer.echo(f"Saved {path}\nNext: mcwva init {shlex.quote(str(path))}")


def _fetch_with_progress(order: Order | str, out: Path, service: str, timeout_min: float) -> "Fetched":
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeElapsedColumn

    from mcwva.lfps.client import RetryPolicy
    from mcwva.lfps.download import fetch_landscape

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    columns = BarColumn(), DownloadColumn(), TimeElapsedColumn()
    said = [""]

    def say(text: str) -> None:
        if text != said[-1]:
            said.append(text)
            console.print(text)

    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("", total=None)

        def received(done: int, total: int | None) -> None:
            progress.update(task, completed=done, total=total)

        return fetch_landscape(order, out, service, RetryPolicy(total_s=timeout_min * 60), say, received)
