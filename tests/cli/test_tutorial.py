"""The tutorial, followed as it is written. A stand-in for LANDFIRE serves the demo's synthetic town."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml

from mcwva.demo import COMMUNITY_FILE, write_demo
from tests.lfps.service import Service, reply, zipped
from tests.studies import CHECKOUT, query

PAGE = (CHECKOUT / "docs" / "tutorial.md").read_text("utf-8")
BLOCKS = re.findall(r"```(sh|yaml)\n(.*?)```", PAGE, re.S)


@pytest.fixture
def demo(tmp_path):
    return write_demo(tmp_path / "demo").parent


@pytest.fixture
def service(demo, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with Service() as service:
        archive = zipped({"j3f9a.tif": (demo / "synthetic_valley.tif").read_bytes()})
        service.script["/out.zip"].append(reply(archive))
        yield service
        service.shutdown()


@pytest.mark.slow
def test_the_tutorial_leads_from_a_download_to_a_plan(command, demo, service, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MCWVA_DATA_DIR", raising=False)
    shutil.copy(demo / "synthetic_homes.geojson", "homes.geojson")
    for language, block in BLOCKS:
        if language == "yaml":
            written, edited = yaml.safe_load(Path("study.yaml").read_text("utf-8")), yaml.safe_load(block)
            assert all(written[key] == edited[key] for key in ("name", "ignitions", "spread", "fire"))
            Path("study.yaml").write_text(block)
            continue
        for program, *arguments in map(shlex.split, block.splitlines()):
            done = command(*arguments, *["--service", service.url] * (arguments[0] == "fetch"))
            assert (program, done.returncode) == ("mcwva", 0), done.stderr

    [(before, after, treated_ha)] = query(
        "mcwva-data", "SELECT worst_before, worst_after, treated_ha FROM treatment_plans"
    )
    assert after < before
    assert 4 <= treated_ha <= 40
    assert "Stress test" in Path("town.html").read_text("utf-8")
    assert Path("gis/town.qgs").is_file()

    # The pictures are of the demo's study, so the two must ask the same question.
    pictured = yaml.safe_load((demo / COMMUNITY_FILE).read_text("utf-8"))
    assert all(pictured[key] == edited[key] for key in ("moisture", "durations_h", "plan"))
    assert pictured["landscapes"][0]["window"] == edited["landscapes"][0]["window"]
