"""HTTP calls to the service, with bounded retries, sizes and time."""

import io
import json
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import IO, Any
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from mcwva.errors import InputError, error_chain
from mcwva.text import printable
from mcwva.textfile import MIB

MAX_ANSWER_BYTES = 8 * MIB
MAX_REDIRECTS = 5
MAX_SERVICE_TEXT = 600

_CHUNK_BYTES = MIB
_TURNED_AWAY_STATUSES = {408, 429, 503}
_PASSING_STATUSES = {*_TURNED_AWAY_STATUSES, 500, 502, 504}

Received = Callable[[int, int | None], None]
"""Receives the bytes so far, and the total if the service states it."""


class ServiceError(InputError):
    """The service refused, failed or could not be reached."""


class GaveUp(ServiceError):
    """Time or attempts ran out. The same request may work later."""


class OutcomeUnknown(ServiceError):
    """A request that must not be repeated may have taken effect, but its answer was lost."""


@dataclass(frozen=True)
class RetryPolicy:
    """How long to keep trying. A wait starts at `first_wait_s` and doubles up to `longest_wait_s`."""

    total_s: float = 3600
    silence_s: float = 60
    attempts: int = 5
    first_wait_s: float = 2
    longest_wait_s: float = 30

    def wait_s(self, waits_so_far: int) -> float:
        return min(self.first_wait_s * 2.0 ** min(waits_so_far, 30), self.longest_wait_s)


class _PassingFault(Exception):
    """A fault that another attempt may not meet. If `turned_away`, the request surely had no effect."""

    def __init__(self, cause: str, retry_after_s: float = 0, turned_away: bool = False) -> None:
        super().__init__(cause)
        self.turned_away = turned_away
        self.retry_after_s = retry_after_s


class Client:
    """Talks to one service, and to no other host, until its time or attempts run out."""

    def __init__(self, service: str, retries: RetryPolicy) -> None:
        self.service = service.rstrip("/")
        self.retries = retries
        self._origin = _origin(service)
        if self._origin is None or "?" in service or "#" in service:
            raise InputError(
                f"{service[:80]!r} is not a service address. Give one that starts with https://."
            )
        self._deadline = time.monotonic() + retries.total_s

    def call(
        self, endpoint: str, query: Mapping[str, str] | None = None, *, once: bool = False
    ) -> dict[str, Any]:
        """The JSON object that an endpoint answers with.

        A call that must take effect only `once` is repeated only if it never reached the service.
        """

        def attempt() -> dict[str, Any]:
            with self._open(f"{self.service}/{endpoint}", query, "application/json") as response:
                answer = self._json(response)
            if answer is None:
                raise _PassingFault("its answer is not the JSON expected")
            if answer.get("success") is False:
                raise ServiceError(f"The service says: {service_text(answer.get('message'))}")
            return answer

        return self._retrying(attempt, once)

    def download(self, url: str, file: IO[bytes], max_bytes: int, received: Received) -> None:
        """Write the file at `url`, which must be on the service's own host."""

        def attempt() -> None:
            file.seek(0)
            file.truncate()
            with self._open(_joined(self.service + "/", url), None, "*/*") as response:
                self._copy(response, file, max_bytes, received)

        self._retrying(attempt)

    def wait(self, seconds: float) -> None:
        """Sleep, but not past the deadline."""
        time.sleep(min(seconds, self._remaining_s()))

    def _remaining_s(self) -> float:
        remaining = self._deadline - time.monotonic()
        if remaining <= 0:
            raise GaveUp(f"The service did not finish within {self.retries.total_s / 60:.3g} minutes.")
        return remaining

    def _retrying(self, attempt: Callable[[], Any], once: bool = False) -> Any:
        for tried in range(1, self.retries.attempts + 1):
            self._remaining_s()
            try:
                return attempt()
            except requests.exceptions.SSLError:
                raise ServiceError(
                    f"No secure connection to {self.service}. Behind a proxy that inspects traffic, "
                    "set REQUESTS_CA_BUNDLE to its certificate."
                ) from None
            except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
                fault = _PassingFault(_network_cause(error), turned_away=_never_connected(error))
            except _PassingFault as error:
                fault = error
            except GaveUp:
                if not once:
                    raise
                fault = _PassingFault("it did not answer in time")
            if once and not fault.turned_away:
                raise OutcomeUnknown(str(fault))
            if tried < self.retries.attempts:
                self.wait(max(self.retries.wait_s(tried - 1), fault.retry_after_s))
        raise GaveUp(
            f"Gave up on {self.service} after {self.retries.attempts} attempts: {fault}. "
            "Check the address and your connection, or try later."
        )

    def _open(self, url: str, query: Mapping[str, str] | None, accept: str) -> requests.Response:
        for _ in range(MAX_REDIRECTS + 1):
            if _origin(url) != self._origin:
                raise ServiceError(
                    f"The service points to another host, which mcwva does not follow: {service_text(url)}"
                )
            with _Session() as session:
                response = session.get(
                    url,
                    params=query,
                    headers={"Accept": accept, "User-Agent": "mcwva"},
                    timeout=min(self.retries.silence_s, self._remaining_s()),
                    stream=True,
                )
            if response.status_code == 200:
                return response
            with response:
                if not response.is_redirect:
                    raise self._refusal(response)
            url, query = _joined(url, response.headers["Location"]), None
        raise ServiceError(f"The service redirected more than {MAX_REDIRECTS} times. Check its address.")

    def _refusal(self, response: requests.Response) -> Exception:
        answer = self._json(response) or {}
        cause = f"HTTP {response.status_code}"
        if answer.get("message"):
            cause += f", {service_text(answer['message'])}"
        # The service reports lasting faults, such as an unknown job, as a 500 with its own explanation.
        explained = response.status_code == 500 and answer.get("success") is False
        if explained or response.status_code not in _PASSING_STATUSES:
            return ServiceError(f"The service answered {cause}")
        retry_after_s = _header_number(response, "Retry-After") or 0
        return _PassingFault(cause, retry_after_s, response.status_code in _TURNED_AWAY_STATUSES)

    def _json(self, response: requests.Response) -> dict[str, Any] | None:
        body = io.BytesIO()
        self._copy(response, body, MAX_ANSWER_BYTES, lambda done, total: None)
        try:
            answer = json.loads(body.getvalue())
        except (ValueError, RecursionError):
            return None
        return answer if isinstance(answer, dict) else None

    def _copy(self, response: requests.Response, file: IO[bytes], max_bytes: int, received: Received) -> None:
        total, done = _header_number(response, "Content-Length"), 0
        # read1 returns what has arrived, so a trickle cannot outlast the deadline.
        while max(done, total or 0) <= max_bytes:
            chunk = response.raw.read1(_CHUNK_BYTES, decode_content=True)
            if not chunk:
                return
            done += file.write(chunk)
            received(done, total)
            self._remaining_s()
        raise ServiceError(f"The service's answer is over the limit of {max_bytes / MIB:,.0f} MiB.")


class _Session(requests.Session):
    """Leaves redirects to the client. requests would read their bodies without any limit."""

    def get_redirect_target(self, resp: requests.Response) -> None:
        return None


def service_text(message: Any) -> str:
    """The service's own words as one short printable line. It sends a string, or a list of objects."""
    items = message if isinstance(message, list) else [message or "no reason given"]
    parts = [
        ": ".join(str(item[key]) for key in ("parameter", "message") if item.get(key))
        if isinstance(item, dict)
        else str(item)
        for item in items
    ]
    text = "; ".join(parts)[:MAX_SERVICE_TEXT]
    return " ".join(printable(text, " ").split())


def _origin(url: str) -> tuple[str, str, int] | None:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return None
    # Parsers disagree about the host of an address with a user name or a backslash.
    if parts.scheme not in ("http", "https") or not parts.hostname or set(parts.netloc) & set("@\\ "):
        return None
    return parts.scheme, parts.hostname, port or (443 if parts.scheme == "https" else 80)


def _joined(base: str, url: str) -> str:
    try:
        return urljoin(base, url)
    except ValueError:
        return url


def _header_number(response: requests.Response, name: str) -> int | None:
    text = response.headers.get(name, "").strip()
    return int(text) if text.isdecimal() and len(text) < 20 else None


def _never_connected(error: Exception) -> bool:
    # urllib3 files a refused connection and an unknown host under ConnectTimeoutError too.
    unsent = urllib3.exceptions.ConnectTimeoutError | requests.exceptions.ConnectTimeout
    return any(isinstance(link, unsent) for link in error_chain(error))


def _network_cause(error: Exception) -> str:
    # The errors' own texts are long, and repeat the query with the e-mail address.
    if isinstance(error, requests.Timeout | urllib3.exceptions.TimeoutError):
        return "it did not answer in time"
    return "the connection failed or broke off"
