"""`docker/up`, against a stand-in for Docker that records its calls."""

import os
import re
import shutil
import stat
import subprocess

import pytest

from tests.deployment.processes import program
from tests.studies import CHECKOUT


@pytest.fixture
def up(tmp_path):
    shutil.copy(CHECKOUT / "docker" / "up", tmp_path)
    docker = tmp_path / "docker"
    docker.write_text('#!/bin/sh\necho "$*" >> calls\n[ "$2" != port ] || echo 127.0.0.1:3000\n')
    docker.chmod(0o755)
    environment = {"PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}"}
    return lambda *options: subprocess.run(
        [program("bash"), tmp_path / "up", *options], env=environment, capture_output=True, text=True
    )


def settings(folder):
    return dict(line.split("=", 1) for line in (folder / ".env").read_text().splitlines())


def test_it_makes_private_passwords_then_starts_and_runs_the_demo(up, tmp_path):
    assert up().stdout == "The Dagster UI is at http://127.0.0.1:3000\n"
    passwords = {value for key, value in settings(tmp_path).items() if key.endswith("_PASSWORD")}
    assert len(passwords) == 2
    assert all(re.fullmatch("[0-9a-f]{48}", password) for password in passwords)
    assert stat.S_IMODE((tmp_path / ".env").stat().st_mode) == 0o600
    assert "COMPOSE_PROFILES" not in settings(tmp_path)
    assert (tmp_path / "calls").read_text().splitlines()[1:4] == [
        "compose build migrate",
        "compose up --detach",
        "compose exec -T code mcwva demo",
    ]


def test_it_keeps_earlier_settings(up, tmp_path):
    (tmp_path / ".env").write_text("MCWVA_POSTGRES_PASSWORD=mine")
    up("--no-demo")
    first = settings(tmp_path)
    up("--celery", "--no-demo")
    assert first["MCWVA_POSTGRES_PASSWORD"] == "mine"
    assert settings(tmp_path) == {**first, "COMPOSE_PROFILES": "celery"}
    assert "demo" not in (tmp_path / "calls").read_text()


def test_an_unknown_option_starts_nothing(up, tmp_path):
    assert up("--workers").returncode == 2
    assert not (tmp_path / "calls").exists()
