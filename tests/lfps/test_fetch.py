import json
import socket
from dataclasses import replace

import numpy as np
import pytest
import typer
from numpy.testing import assert_array_equal
from typer.testing import CliRunner

from dagster_project.cli.fetch import fetch
from mcwva.errors import InputError
from mcwva.geo import archive
from mcwva.landscape.reader import read_landscape
from mcwva.lfps import client, download
from mcwva.lfps.client import RetryPolicy
from mcwva.lfps.download import fetch_landscape
from mcwva.lfps.order import Order, choose_version
from mcwva.study.landscape import LandscapeSource
from tests.lfps.service import JOB, Service, job_status, landscape_zip, layers, products, reply, zipped

ORDER = Order((-105.86, 35.72, -105.78, 35.79), "analyst+fire@example.org")
QUICK = RetryPolicy(total_s=30, attempts=3, first_wait_s=0.001, longest_wait_s=0.01)
STATUS = "/api/job/status"


@pytest.fixture
def start_service(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    started = []
    yield lambda: started.append(Service()) or started[-1]
    for service in started:
        service.shutdown()
        service.server_close()


@pytest.fixture
def service(start_service):
    return start_service()


@pytest.fixture
def run(service, tmp_path):
    return lambda order=ORDER, retries=QUICK, **keys: fetch_landscape(
        order, tmp_path / "out", service.url, retries, **keys
    )


@pytest.fixture
def refused(run, tmp_path):
    def check(message, **keys):
        with pytest.raises(InputError, match=message) as caught:
            run(**keys)
        assert not list(tmp_path.iterdir())
        return str(caught.value)

    return check


def test_a_job_is_ordered_awaited_and_unpacked_as_a_landscape(service, run):
    service.script[STATUS] = [job_status("Pending", queuePosition=3), job_status("Executing")]
    said, bytes_seen = [], []
    fetched = run(say=said.append, received=lambda done, total: bytes_seen.append((done, total)))
    assert service.asked["/api/job/submit"] == [
        {
            "Email": "analyst+fire@example.org",
            "Layer_List": "LF2020_Elev;LF2020_SlpD;LF2020_Asp;"
            "LF2024_FBFM40;LF2024_CC;LF2024_CH;LF2024_CBH;LF2024_CBD",
            "Area_of_Interest": "-105.86 35.72 -105.78 35.79",
        }
    ]
    assert f"Job {JOB} is pending, number 3 in the queue" in said
    assert bytes_seen[-1] == (len(landscape_zip()),) * 2
    folder = fetched.path.parent
    assert sorted(path.name for path in folder.parent.rglob("*")) == [
        "landscape.tif",
        "landscape.tif.aux.xml",
        "order.json",
        "out",
    ]
    record = (folder / "order.json").read_text()
    assert json.loads(record)["job_id"] == JOB
    assert "example.org" not in record
    for path in (fetched.path, folder):
        assert_array_equal(read_landscape(LandscapeSource(path=path)).fuel_model, layers()["FBFM40"])


def test_versions():
    listed = (
        products("LF2022", ak=True)
        + products("LF2024")
        + products("LF2025", geoAreas="SW")
        + products("LF2026")[:2]
    )
    assert choose_version(ORDER, listed) == "LF2024"
    assert choose_version(replace(ORDER, version="2025"), listed) == "LF2025"
    assert choose_version(replace(ORDER, box=(-150, 61, -149.9, 61.1)), listed) == "LF2022"
    with pytest.raises(InputError, match=r"LF2016.*on offer: LF2022, LF2024, LF2025"):
        choose_version(replace(ORDER, version="lf2016"), listed)


def test_without_the_product_list_only_a_named_version_is_ordered(service, run, refused):
    service.script["/api/products"] = [reply(b"gone", 404)] * 2
    refused("HTTP 404")
    assert "LF2023 was not checked" in run(replace(ORDER, version="LF2023")).notes[0].text


@pytest.mark.parametrize(
    "keys",
    [
        {"box": (35.72, -105.86, 35.79, -105.78)},
        {"box": (-105.78, 35.72, -105.86, 35.79)},
        {"box": (105.78, 35.72, 105.86, 35.79)},
        {"box": (float("nan"), 35.72, -105.78, 35.79)},
        {"email": "nobody"},
        {"version": "LF2024;x"},
        {"fuel_models": 53},
        {"resolution_m": 100},
        {"resolution_m": 0},
    ],
)
def test_bad_orders(keys):
    with pytest.raises(InputError):
        replace(ORDER, **keys)


@pytest.mark.parametrize("path", ["/api/products", STATUS, "/out.zip"])
def test_passing_faults_are_retried(service, run, path):
    service.script[path] = [reply(b"<html>Maintenance</html>", 503), reply(b"x" * 99_999, cut=True)]
    assert run().path.is_file()
    assert len(service.asked[path]) == 3


@pytest.mark.parametrize(
    ("answer", "retries"),
    [
        (reply({"jobId": JOB}, drip_s=0.5), replace(QUICK, silence_s=0.25)),
        (reply({"jobId": JOB}, drip_s=0.05), replace(QUICK, total_s=0.6)),
        (reply({"jobId": JOB}, cut=True), QUICK),
        (reply(b"<html>Thanks</html>"), QUICK),
        *((reply(b"", status), QUICK) for status in (500, 502, 504)),
    ],
)
def test_an_order_that_may_have_started_a_job_is_not_sent_again(service, refused, answer, retries):
    service.script["/api/job/submit"] = [answer]
    refused("A job may have started", retries=retries)
    assert len(service.asked["/api/job/submit"]) == 1


def test_an_order_that_was_turned_away_is_sent_again(service, run):
    service.script["/api/job/submit"] = [reply(b"Maintenance", 503), reply(b"Slow down", 429)]
    assert run().path.is_file()
    assert len(service.asked["/api/job/submit"]) == 3


def test_an_order_that_found_nobody_listening_is_tried_again(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        silent = client.Client(f"http://127.0.0.1:{ours.getsockname()[1]}", QUICK)
        with pytest.raises(client.GaveUp, match="after 3 attempts"):
            silent.call("job/submit", once=True)


def test_retries_are_bounded_and_the_job_can_be_collected_later(service, run, refused):
    service.script[STATUS] = [
        reply(b"<html>Sign in</html>"),
        reply(b"", 500),
        reply({"message": "Busy"}, 502),
    ]
    refused(f"after 3 attempts: HTTP 502, Busy.*--job {JOB}")
    assert run(JOB).path.is_file()
    assert len(service.asked["/api/job/submit"]) == 1


def test_waits_double_and_obey_retry_after(service, run, monkeypatch):
    waits = []
    monkeypatch.setattr(client.time, "sleep", waits.append)
    service.script[STATUS] = [reply(b"", 429, Retry_After=45), *[job_status("Executing")] * 6]
    run(retries=RetryPolicy())
    assert waits == [45, 2, 4, 8, 16, 30, 30]


@pytest.mark.parametrize(
    ("path", "replies"),
    [(STATUS, [job_status("Executing")] * 999), ("/out.zip", [reply(b"x" * 9999, drip_s=0.01)])],
)
def test_an_endless_job_or_download_meets_the_deadline(service, refused, path, replies):
    service.script[path] = list(replies)
    refused("did not finish within.*--job", order=JOB, retries=replace(QUICK, total_s=0.5))


def test_a_silent_and_a_closed_port(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{port.getsockname()[1]}"
        with pytest.raises(InputError, match="after 3 attempts"):
            fetch_landscape(ORDER, tmp_path / "out", url, replace(QUICK, silence_s=0.05))
        port.listen()
        with pytest.raises(InputError, match="did not answer in time"):
            fetch_landscape(ORDER, tmp_path / "out", url, replace(QUICK, silence_s=0.05))


def test_the_service_speaks_for_itself(service, refused):
    fault = {"success": False, "message": [{"parameter": "Email", "message": "is not\x1b[2J valid"}]}
    service.script["/api/job/submit"] = [reply(fault, 400)]
    assert "\x1b" not in refused("HTTP 400, Email: is not")
    refused("JobId not found", order="unknown")
    assert len(service.asked[STATUS]) == 1

    messages = [
        {"type": "esriJobMessageTypeInformative", "description": text}
        for text in ("Start", "ERROR: no such layer", "End")
    ]
    service.script[STATUS] = [
        job_status("Failed", messages=messages),
        job_status("Canceled"),
        job_status("Cancelled"),
    ]
    refused("ended as Failed: ERROR: no such layer$")
    refused("ended as Canceled")
    refused("ended as Cancelled")


@pytest.mark.parametrize(
    "answer",
    [
        {},
        {"status": None, "messages": 3},
        {"status": "Succeeded", "outputFile": 7},
        {"status": "Failed", "messages": [1]},
    ],
)
def test_malformed_answers_end_in_a_message(service, refused, answer):
    service.script[STATUS] = [reply(answer)] * 999
    refused("[Jj]ob", order=JOB, retries=replace(QUICK, total_s=0.3))


def test_no_other_host_is_contacted(service, start_service, refused, run):
    other = start_service()
    service.script[STATUS] = [job_status("Succeeded", outputFile=f"{other.origin}/out.zip")]
    refused("another host")
    service.script["/out.zip"] = [reply(b"", 302, Location=f"{other.origin}/out.zip")]
    refused("another host")
    assert not other.asked
    service.script["/out.zip"] = [reply(b"", 302, Location="/out.zip")] * 8
    refused("redirected more than")
    assert run().path.is_file()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"<html>Expired</html>", "cannot be used"),
        (lambda: landscape_zip()[:-200], "cannot be used"),
        (lambda: landscape_zip(**{"../../escaped.tif": "x"}), "points outside"),
        (lambda: zipped({"readme.xml": "x"}), "no GeoTIFF"),
        (lambda: zipped({"a.tif": "x"}), "not a GeoTIFF"),
        (lambda: landscape_zip(**{"b.tif": "x"}), "2 rasters"),
        (lambda: landscape_zip({"CC": layers()["CC"]}), "1 bands"),
        (lambda: landscape_zip(layers() | {"FBFM40": np.full((24, 24), -9999)}), "no fuel data"),
    ],
)
def test_unusable_archives(service, refused, content, message):
    service.script["/out.zip"] = [reply(content())]
    refused(message)


def test_partial_fuel_coverage_is_a_warning(service, run):
    fuel = np.where(np.arange(24) < 6, -9999, layers()["FBFM40"])
    service.script["/out.zip"] = [reply(landscape_zip(layers() | {"FBFM40": fuel}))]
    assert "25% of the land has no fuel data" in run().notes[0].text


def test_size_limits(service, refused, monkeypatch):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 1000)
    refused("unpacks to")
    monkeypatch.setattr(download, "MAX_UNPACKED_BYTES", 1000)
    refused("over the limit")
    service.script["/out.zip"] = [reply(b"x" * 5000, Content_Length=None)]
    refused("over the limit")


def test_a_real_archive_that_is_no_landscape(service, refused, reference_data):
    service.script["/out.zip"] = [reply((reference_data / "data/lfps-zips/LFPS_Return_new.zip").read_bytes())]
    refused("3 bands, and a landscape has 8")


def test_an_interrupt_cancels_the_job(service, run, tmp_path):
    def interrupt(text):
        if "executing" in text:
            raise KeyboardInterrupt

    service.script[STATUS] = [job_status("Executing")]
    with pytest.raises(KeyboardInterrupt):
        run(say=interrupt)
    assert service.asked["/api/job/cancel"] == [{"JobId": JOB}]
    assert not list(tmp_path.iterdir())


def test_an_empty_folder_is_used_and_a_full_one_is_kept(service, run, tmp_path):
    (tmp_path / "out").mkdir()
    path = run().path
    with pytest.raises(InputError, match="already exists"):
        run()
    assert path.is_file()
    assert len(service.asked["/api/job/submit"]) == 1


def test_the_command(service, tmp_path):
    app = typer.Typer()
    app.command()(fetch)
    common = ["--service", service.url, "--out", str(tmp_path / "[b]out")]
    order = ["--box", "-105.86", "35.72", "-105.78", "35.79", "--email", "a@example.org"]
    for wrong in ([], [*order, "--job", JOB], [*order, "--timeout-min", "nan"], ["--job", "../x"]):
        assert isinstance(CliRunner().invoke(app, common + wrong).exception, InputError)
    assert not service.asked

    result = CliRunner().invoke(
        app, [*common, *order, "--fuels-version", "LF2023", "--fuel-models", "13", "--resolution-m", "90"]
    )
    assert result.exit_code == 0
    assert f"Saved {tmp_path}/[b]out/landscape.tif" in result.stdout
    assert "Ordering LF2023" in result.stderr
    (query,) = service.asked["/api/job/submit"]
    assert "LF2023_FBFM13" in query["Layer_List"]
    assert query["Resample_Resolution"] == "90"
