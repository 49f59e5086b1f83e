"""The compose file's services as processes, with its commands, variables and health checks.

In place of a container, a service gets a loopback address of its own and folders for its mounts.
"""

import os
import pwd
import re
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from graphlib import TopologicalSorter
from importlib.util import find_spec
from pathlib import Path

import yaml

from tests.deployment.api import Api
from tests.deployment.processes import PATIENCE_S, Server, program, unavailable, wait_for
from tests.studies import CHECKOUT, command_environment

DOCKER = CHECKOUT / "docker"
PASSWORDS = ("MCWVA_POSTGRES_PASSWORD", "MCWVA_REDIS_PASSWORD")
PORTS = {"postgres": 5432, "redis": 6379, "code": 4000, "webserver": 3000}

# Dagster waits a fixed 30 s between the levels of a backfill, which would be most of a test's time.
QUICK_BACKFILLS = "import dagster._daemon.controller as c; c.DEFAULT_DAEMON_INTERVAL_SECONDS = 2"


def compose_config(*files, **variables):
    """What Docker Compose makes of the files, without anyone's own `.env`."""
    plugin = shutil.which("docker") and subprocess.run(["docker", "compose", "version"], capture_output=True)
    compose = ["docker", "compose"] if plugin and plugin.returncode == 0 else [program("docker-compose")]
    options = [f"--file={DOCKER / name}" for name in ("compose.yaml", *files)]
    with tempfile.NamedTemporaryFile() as empty:
        return subprocess.run(
            [*compose, "--env-file", empty.name, *options, "config"],
            env={"PATH": os.environ["PATH"], "HOME": str(Path.home()), **variables},
            capture_output=True,
            text=True,
        )


def _programs():
    """The search path, with this environment's scripts and Debian's PostgreSQL servers."""
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
    return os.pathsep.join(map(str, [Path(sys.executable).parent, *postgres, os.environ["PATH"]]))


class Stack:
    def __init__(self, folder, profile=None):
        if sys.platform != "linux":
            unavailable("only Linux gives each service a loopback address")
        if not (find_spec("dagster_celery") and find_spec("dagster_postgres")):
            unavailable("the deploy extra is not installed; run make venv EXTRAS=dev,deploy")
        for name in ("initdb", "redis-server", "redis-cli"):
            program(name, _programs())
        variables = {name: secrets.token_hex(12) for name in PASSWORDS}
        config = compose_config(**variables, **({"COMPOSE_PROFILES": profile} if profile else {}))
        assert config.returncode == 0, config.stderr
        self.services = {
            name: service
            for name, service in yaml.safe_load(config.stdout)["services"].items()
            if profile in service.get("profiles", [profile])
        }
        self.folder, self.data, self.studies = folder, folder / "data", folder / "studies"
        self.studies.mkdir(parents=True, exist_ok=True)
        shutil.copytree(DOCKER / "dagster", folder / "etc")
        network = f"127.{1 + secrets.randbelow(250)}.{secrets.randbelow(250)}"
        self.addresses = {name: f"{network}.{number}" for number, name in enumerate(self.services, start=1)}
        self.api = Api(f"http://{self.addresses['webserver']}:3000")
        self.servers = {}
        self._postgres_folder = None

    def __enter__(self):
        needs = {name: service.get("depends_on", {}) for name, service in self.services.items()}
        order = TopologicalSorter(needs)
        order.prepare()
        try:
            while order.is_active():
                ready = order.get_ready()
                for name in ready:
                    self._up(name)
                for name in ready:
                    self._wait_until_listening(name)
                order.done(*ready)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        for (name, _), server in reversed(self.servers.items()):
            # PostgreSQL's children leave its process group, and only it can end them.
            server.stop(signal.SIGQUIT) if name == "postgres" else server.kill()
        if self._postgres_folder:
            shutil.rmtree(self._postgres_folder)

    def wait_for(self, what, probe):
        return wait_for(what, probe, self.servers.values())

    def kill_and_restart(self, name, replica=0):
        """What the death of a container and its restart policy come to."""
        self.servers[name, replica].kill()
        self._start(name, replica)
        self._wait_until_listening(name)

    def execute(self, name, command, replica=0):
        """Like `docker compose exec`."""
        return subprocess.run(
            [self._local(word, name) for word in command],
            env=self._environment(name, replica),
            cwd=self.folder,
            capture_output=True,
            text=True,
            timeout=PATIENCE_S,
        )

    def is_healthy(self, name, replica=0):
        kind, *command = self.services[name]["healthcheck"]["test"]
        command = ["sh", "-c", *command] if kind == "CMD-SHELL" else command
        return self.execute(name, command, replica).returncode == 0

    def wait_until_healthy(self, names):
        def wait(key):
            self.wait_for(f"the health check of {key}", lambda: self.is_healthy(*key))

        with ThreadPoolExecutor() as pool:
            list(pool.map(wait, [key for key in self.servers if key[0] in names]))

    def _up(self, name):
        service = self.services[name]
        if name == "postgres":
            self._start_postgres(service["environment"])
        elif service["restart"] == "no":
            done = self.execute(name, service["command"])
            assert done.returncode == 0, done.stdout + done.stderr
        else:
            for replica in range(int(service.get("deploy", {}).get("replicas", 1))):
                self._start(name, replica)

    def _start(self, name, replica):
        # Celery would put this machine's name there.
        words = [word.replace("%h", f"{name}-{replica}") for word in self.services[name]["command"]]
        command = [self._local(word, name) for word in words]
        if name == "daemon":
            run_script = "import runpy, sys; runpy.run_path(sys.argv.pop(1), run_name='__main__')"
            script = program(command[0], _programs())
            command = [sys.executable, "-c", f"{QUICK_BACKFILLS}; {run_script}", script, *command[1:]]
        self.servers[name, replica] = Server(
            command,
            self.folder / f"{name}-{replica}.log",
            env=self._environment(name, replica),
            cwd=self.folder,
        )

    def _start_postgres(self, variables):
        """Does what the official image does with its variables. The server refuses to run as root."""
        folder = self._postgres_folder = Path(tempfile.mkdtemp(prefix="mcwva-postgres-"))
        options = {"env": self._environment("postgres", 0), "cwd": folder}
        (folder / "password").write_text(variables["POSTGRES_PASSWORD"])
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (folder, folder / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
        settings = ["--username", variables["POSTGRES_USER"], "--pwfile=password", "--auth=scram-sha-256"]
        subprocess.run(
            ["initdb", *settings, "--encoding=UTF8", "--no-locale", "--no-sync", "data"],
            check=True,
            capture_output=True,
            **options,
        )
        subprocess.run(
            ["postgres", "--single", "-D", "data", "postgres"],
            input=f"CREATE DATABASE {variables['POSTGRES_DB']}\n".encode(),
            check=True,
            capture_output=True,
            **options,
        )
        command = ["postgres", "-D", "data", "-h", self.addresses["postgres"], "-k", "", "-F"]
        self.servers["postgres", 0] = Server(command, self.folder / "postgres.log", **options)
        self.wait_until_healthy(["postgres"])

    def _wait_until_listening(self, name):
        def listens():
            with socket.socket() as probe:
                return probe.connect_ex((self.addresses[name], PORTS[name])) == 0

        if name in PORTS:
            self.wait_for(f"{name} to listen", listens)

    def _environment(self, name, replica):
        variables = {key: self._local(text, name) for key, text in self.services[name]["environment"].items()}
        own = {
            "PATH": _programs(),
            "HOSTNAME": f"{name}-{replica}",
            "no_proxy": ",".join(self.addresses.values()),
        }
        return command_environment(**variables, **own)

    def _local(self, text, name):
        """`text` with the containers' host names and mount points replaced by ours."""
        data = self.folder / "redis" if name == "redis" else self.data
        data.mkdir(exist_ok=True)
        mounts = {"/data": data, "/studies": self.studies, "/etc/dagster": self.folder / "etc"}
        for mount, folder in mounts.items():
            if text == mount or text.startswith(f"{mount}/"):
                return f"{folder}{text.removeprefix(mount)}"
        hosts = {"0.0.0.0": self.addresses[name], **{host: self.addresses.get(host, host) for host in PORTS}}
        text = re.sub(r"(?<=[/@])\w+(?=:\d)", lambda host: hosts.get(host[0], host[0]), text)
        return hosts.get(text, text).replace("$$", "$")
