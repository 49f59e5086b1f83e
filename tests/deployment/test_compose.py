"""The compose files as Docker Compose reads them. No engine is needed."""

import pytest
import yaml

from tests.deployment.stack import DOCKER, PASSWORDS, compose_config

pytestmark = pytest.mark.services

SECRETS = dict(zip(PASSWORDS, ("first", "second"), strict=True))


def services_of(*files, **variables):
    config = compose_config(*files, **SECRETS, COMPOSE_PROFILES="celery", **variables)
    assert config.returncode == 0, config.stderr
    return yaml.safe_load(config.stdout)["services"]


@pytest.fixture(scope="module")
def services():
    return services_of()


def published_addresses(services):
    """Compose 1 prints a port or a mount as text, and Compose 2 as keys."""
    return {
        name: [
            port.split(":")[0] if isinstance(port, str) else port.get("host_ip") for port in service["ports"]
        ]
        for name, service in services.items()
        if "ports" in service
    }


def mount_modes(service):
    return dict(
        mount.split(":")[-2:]
        if isinstance(mount, str)
        else (mount["target"], "ro" if mount.get("read_only") else "rw")
        for mount in service["volumes"]
    )


@pytest.mark.parametrize("missing", PASSWORDS)
def test_no_password_has_a_default(missing):
    config = compose_config(**{**SECRETS, missing: ""})
    assert config.returncode != 0
    assert missing in config.stderr


def test_only_the_ui_is_published_and_only_on_loopback(services):
    assert published_addresses(services) == {"webserver": ["127.0.0.1"]}


def test_other_machines_get_postgres_and_redis_on_one_named_address():
    assert compose_config("compose.head.yaml", **SECRETS).returncode != 0
    assert published_addresses(services_of("compose.head.yaml", MCWVA_PRIVATE_ADDRESS="127.0.0.9")) == {
        "webserver": ["127.0.0.1"],
        "postgres": ["127.0.0.9"],
        "redis": ["127.0.0.9"],
    }


def test_every_lasting_service_restarts_and_has_a_health_check(services):
    assert set(services) == {"postgres", "migrate", "code", "webserver", "daemon", "redis", "worker"}
    for name, service in services.items():
        if name != "migrate":
            assert service["restart"] == "unless-stopped"
            assert service["healthcheck"]["test"]


def test_our_services_share_one_image_the_data_and_read_only_studies(services):
    for name in ("migrate", "code", "webserver", "daemon", "worker"):
        assert services[name]["image"] == "mcwva:latest"
        assert mount_modes(services[name]) == {"/data": "rw", "/studies": "ro"}
        assert "user" not in services[name]


def test_the_profiles_differ_in_the_launcher_alone_and_send_no_telemetry():
    single, celery = (
        yaml.safe_load((DOCKER / "dagster" / name / "dagster.yaml").read_text())
        for name in ("single", "celery")
    )
    assert single.pop("run_launcher") != celery.pop("run_launcher")
    assert single == celery
    assert single["telemetry"] == single["nux"] == {"enabled": False}
