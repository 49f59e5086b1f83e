"""From an order, through its job on the service, to a landscape folder that appears whole or not at all."""

import contextlib
import itertools
import json
import re
import shutil
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from rasterio.windows import Window

from mcwva.errors import InputError
from mcwva.geo.archive import MAX_UNPACKED_BYTES, unpacked
from mcwva.geo.files import folder_rasters, input_files
from mcwva.geo.rasters import open_raster
from mcwva.lfps.client import (
    Client,
    GaveUp,
    OutcomeUnknown,
    Received,
    RetryPolicy,
    ServiceError,
    service_text,
)
from mcwva.lfps.order import Order, choose_version
from mcwva.notes import Note

LANDSCAPE_FILE = "landscape.tif"
RECORD_FILE = "order.json"

_BANDS = 8
_FUEL_BAND = 4
_ROWS_A_READ = 256

_JOB_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}")
_CANCEL_RETRIES = RetryPolicy(total_s=5, attempts=1)


@dataclass(frozen=True)
class Fetched:
    """A downloaded landscape."""

    path: Path
    notes: tuple[Note, ...] = ()


def fetch_landscape(
    order: Order | str,
    folder: Path,
    service: str,
    retries: RetryPolicy = RetryPolicy(),  # noqa: B008 (frozen)
    say: Callable[[str], None] = lambda text: None,
    received: Received = lambda done, total: None,
) -> Fetched:
    """Place an order, or collect the earlier job with this id, and unpack the result as a new folder."""
    client = Client(service, retries)
    folder = folder.resolve()
    notes: list[Note] = []
    try:
        _check_destination(folder)
        # Made first, so that a folder that cannot be written is found before any job starts.
        with tempfile.TemporaryDirectory(prefix=".mcwva-fetch-", dir=folder.parent) as scratch:
            record = _start(client, order, notes, say)
            archive, result = Path(scratch, "download.zip"), Path(scratch, "result")
            _collect(client, record["job_id"], archive, say, received, is_ours=isinstance(order, Order))
            say("Unpacking")
            _unpack(archive, result, record["job_id"], notes)
            (result / RECORD_FILE).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
            if folder.exists():
                folder.rmdir()
            result.rename(folder)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}). Choose another folder.") from None
    return Fetched(folder / LANDSCAPE_FILE, tuple(notes))


def _check_destination(folder: Path) -> None:
    if not folder.parent.is_dir():
        raise InputError(f"{folder.parent}: no such folder. Create it first.")
    if folder == Path.cwd() or (folder.exists() and (not folder.is_dir() or any(folder.iterdir()))):
        raise InputError(f"{folder}: it already exists, and nothing is overwritten. Name a new folder.")


def _start(
    client: Client, order: Order | str, notes: list[Note], say: Callable[[str], None]
) -> dict[str, str]:
    """The record of what was asked for. It leaves out the e-mail address, as such folders get passed on."""
    record = {"service": client.service, "date": datetime.now(UTC).date().isoformat()}
    if isinstance(order, str):
        if not _JOB_ID.fullmatch(order):
            raise InputError(f"{order[:70]!r} is not a job id. Copy the one that an earlier fetch printed.")
        return record | {"job_id": order}
    say("Asking which versions are on offer")
    version = _available_version(client, order, notes)
    say(f"Ordering {version} fuels")
    asked = {key: value for key, value in order.parameters(version).items() if key != "Email"}
    return record | asked | {"job_id": _submit(client, order, version)}


def _collect(
    client: Client,
    job_id: str,
    archive: Path,
    say: Callable[[str], None],
    received: Received,
    *,
    is_ours: bool,
) -> None:
    address = None
    try:
        address = _wait_for_output(client, job_id, say)
        say("Downloading")
        with archive.open("wb") as file:
            client.download(address, file, MAX_UNPACKED_BYTES, received)
    except KeyboardInterrupt:
        if is_ours and address is None:
            _cancel(client.service, job_id)
        raise
    except GaveUp as error:
        raise GaveUp(f"{error} To collect this job later, pass --job {job_id}.") from None


def _unpack(archive: Path, result: Path, job_id: str, notes: list[Note]) -> None:
    try:
        with unpacked(archive) as files:
            assert files is not None
            rasters = folder_rasters(files)
            if len(rasters) != 1:
                raise InputError(f"{archive}: it holds {len(rasters)} rasters, where one was expected.")
            _check_landscape(rasters[0], notes)
            result.mkdir()
            # The service names its files at random; the sidecars hold the band names.
            for file in input_files(rasters[0]):
                name = Path(LANDSCAPE_FILE).stem + file.name[len(rasters[0].stem) :]
                shutil.move(file, result / (LANDSCAPE_FILE if file == rasters[0] else name))
    except InputError as error:
        cause = str(error).replace(f"{archive.parent}/", "")
        raise ServiceError(f"The result of job {job_id} cannot be used. {cause}") from None


def _check_landscape(path: Path, notes: list[Note]) -> None:
    with open_raster(path) as raster:
        if raster.count < _BANDS:
            raise InputError(f"{path}: it has {raster.count} bands, and a landscape has {_BANDS}.")
        fuelled = terrain = 0
        for top in range(0, raster.height, _ROWS_A_READ):
            rows = Window(0, top, raster.width, min(_ROWS_A_READ, raster.height - top))
            elevation, fuel = raster.read((1, _FUEL_BAND), window=rows)
            fuelled += int(((fuel > 0) & (fuel <= 256)).sum())
            terrain += int(((elevation > -1000) & (elevation < 9000)).sum())
    if not fuelled:
        raise InputError(f"{path}: it has no fuel data. Check the box, or choose an older version.")
    if fuelled < 0.99 * terrain:
        text = f"{1 - fuelled / terrain:.0%} of the land has no fuel data. An older version may have it."
        notes.append(Note(text, warning=True))


def _available_version(client: Client, order: Order, notes: list[Note]) -> str:
    """The version of the fuel layers to order, checked against the service's list of products."""
    try:
        products = client.call("products").get("products")
        if not isinstance(products, list):
            raise ServiceError("The service sent no list of products. Name a version, such as LF2024.")
    except ServiceError as error:
        if order.named_version is None:
            raise
        notes.append(
            Note(
                f"{order.named_version} was not checked against the service's products. {error}", warning=True
            )
        )
        return order.named_version
    return choose_version(order, [product for product in products if isinstance(product, dict)])


def _submit(client: Client, order: Order, version: str) -> str:
    """Start a job, and return its id."""
    try:
        answer = client.call("job/submit", order.parameters(version), once=True)
    except OutcomeUnknown as cause:
        raise OutcomeUnknown(
            f"The order was sent, but no job id came back: {cause}. A job may have started, so the order was "
            "not sent again. If LANDFIRE e-mails you its id, collect it with --job; otherwise fetch again later."
        ) from None
    job_id = answer.get("jobId")
    if not isinstance(job_id, str) or not _JOB_ID.fullmatch(job_id):
        raise ServiceError(f"The service started no job: {service_text(answer.get('message'))}")
    return job_id


def _wait_for_output(client: Client, job_id: str, say: Callable[[str], None]) -> str:
    """Poll until the job ends, and return the address of its archive."""
    for polls in itertools.count():
        answer = client.call("job/status", {"JobId": job_id})
        status = service_text(answer.get("status") or "without a status")
        if status.lower() == "succeeded":
            break
        if status.lower() in ("failed", "canceled", "cancelled"):
            raise ServiceError(f"Job {job_id} ended as {status}: {_reason(answer)}")
        place = answer.get("queuePosition")
        queued = isinstance(place, int) and place > 0
        say(f"Job {job_id} is {status.lower()}" + (f", number {place} in the queue" if queued else ""))
        client.wait(client.retries.wait_s(polls))
    address = answer.get("outputFile")
    if not isinstance(address, str) or not address:
        raise ServiceError(f"Job {job_id} succeeded, but the service names no file.")
    return address


def _cancel(service: str, job_id: str) -> None:
    """Ask once, briefly, that the service drop a job."""
    with contextlib.suppress(ServiceError):
        Client(service, _CANCEL_RETRIES).call("job/cancel", {"JobId": job_id})


def _reason(answer: dict[str, Any]) -> str:
    messages = answer.get("messages")
    listed = [item for item in messages if isinstance(item, dict)] if isinstance(messages, list) else []
    errors = [item for item in listed if "error" in f"{item.get('type')} {item.get('description')}".lower()]
    return service_text([item.get("description", "") for item in errors or listed[-3:]] or None)
