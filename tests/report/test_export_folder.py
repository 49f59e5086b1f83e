"""An export in a folder that is not empty."""

import json
import shutil
from pathlib import Path

import pytest

from mcwva.errors import InputError
from mcwva.report import export
from mcwva.report.export import export_study
from mcwva.report.export_folder import MANIFEST, drafting, install
from tests.studies import run_stages, write_study


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


def put(out, files, study="tiny"):
    with drafting(out, study) as draft:
        for name, text in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_text(text)
        return install(draft, out, study, {})


def test_equal_results_give_equal_bytes(odd, tmp_path):
    written = export_study("tiny", tmp_path, odd.data)
    assert contents(tmp_path) == contents(odd.export)
    assert {path.relative_to(tmp_path).as_posix() for path in written} == set(contents(tmp_path)) - {MANIFEST}


def test_a_new_export_replaces_the_old_and_spares_the_users_files(full, odd, tmp_path):
    out = shutil.copytree(full.export, tmp_path / "out")
    own = {"project.qgz": b"mine", "tables/mine.csv": b"1,2", "maps/hill/untreated/mine.tif": b"x"}
    for name, content in own.items():
        (out / name).write_bytes(content)
    (out / "maps/hill/value.tif.ovr").write_bytes(b"overviews of the old values")
    export_study("tiny", out, odd.data)
    assert contents(out) == contents(odd.export) | own
    assert not (out / "maps/synthetic_flat").exists()


def test_a_failure_leaves_the_earlier_export(full, odd, tmp_path, monkeypatch):
    out = shutil.copytree(full.export, tmp_path / "out")

    def full_disk(*arguments):
        raise OSError("no space")

    monkeypatch.setattr(export, "write_features", full_disk)
    with pytest.raises(OSError, match="no space"):
        export_study("tiny", out, odd.data)
    assert contents(out) == contents(full.export)


def test_an_interrupted_export_mixes_nothing_and_can_be_repeated(tmp_path, monkeypatch):
    put(tmp_path, {"a.csv": "old", "b.csv": "old", "c.csv": "old"})
    replace = Path.replace

    def stop_at_b(path, target):
        if target.name == "b.csv":
            raise KeyboardInterrupt
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "replace", stop_at_b)
        put(tmp_path, {"a.csv": "new", "b.csv": "new"})
    assert b"old" not in contents(tmp_path).values()
    put(tmp_path, {"b.csv": "newer"})
    assert set(contents(tmp_path)) == {"b.csv", MANIFEST}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("tables/new.csv", "no export wrote this"),
        ("tables/old.csv", "changed since it was exported"),
        ("stale.csv", "changed since it was exported"),
        ("features.gpkg-wal", "another program has this open"),
        ("maps", "needs a folder of this name"),
    ],
)
def test_a_file_in_the_way_stops_the_export_before_any_change(tmp_path, name, message):
    put(tmp_path, {"tables/old.csv": "1", "stale.csv": "1", "features.gpkg": "1"})
    (tmp_path / name).write_text("the user's work")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        put(tmp_path, {"tables/old.csv": "2", "tables/new.csv": "2", "features.gpkg": "2", "maps/a.tif": "2"})
    assert contents(tmp_path) == before


def test_another_study_needs_another_folder(tmp_path):
    put(tmp_path, {"a.csv": "1"}, "first")
    with pytest.raises(InputError, match="holds the export of the study first"):
        put(tmp_path, {"a.csv": "2"}, "second")
    (tmp_path / "a.csv").unlink()
    assert put(tmp_path, {"a.csv": "2"}, "second") == [tmp_path / "a.csv"]


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    out = tmp_path / "out"
    put(out, {"a.csv": "1"})
    outside = shutil.copy(out / "a.csv", tmp_path / "outside.csv")
    manifest = json.loads((out / MANIFEST).read_text())
    manifest["files"] |= dict.fromkeys(["../outside.csv", str(outside)], manifest["files"]["a.csv"])
    (out / MANIFEST).write_text(json.dumps(manifest))
    put(out, {"b.csv": "1"})
    assert outside.exists() and not (out / "a.csv").exists()


def test_a_file_that_a_study_reads_is_not_replaced(full, tmp_path):
    out = shutil.copytree(full.export, tmp_path / "out")
    strip = {"name": "again", "features": "out/maps/hill/features.gpkg", "layer": "treatments"}
    run_stages(
        write_study(tmp_path, {"treatments": [strip]}, durations_h=[1], ignitions=[1]), tmp_path / "data"
    )
    with pytest.raises(InputError, match="the study tiny reads this"):
        export_study("tiny", out, tmp_path / "data")
    assert contents(out) == contents(full.export)


def test_bad_arguments_write_nothing(odd, tmp_path):
    with pytest.raises(InputError, match=r"not its file\. Use one of: tiny"):
        export_study("tiny.yaml", tmp_path / "out", odd.data)
    with pytest.raises(InputError, match="no results here"):
        export_study("tiny", tmp_path / "out", tmp_path / "nothing")
    assert not list(tmp_path.iterdir())
    (tmp_path / "out").write_text("a file")
    with pytest.raises(InputError, match="this is a file"):
        export_study("tiny", tmp_path / "out", odd.data)
