"""Patient, polite GET requests to one host."""

import itertools
import threading
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import TypeVar

import httpx

from pipeline.errors import SettlementError, UsageError
from pipeline.version import VERSION

AT_A_TIME = 4
BACK_OFF = (0.5, 1.0, 2.0, 4.0)  # seconds before each retry
LONGEST_SILENCE = 30.0
LONGEST_DOWNLOAD = 300.0
LONGEST_RETRY_AFTER = 120.0
MOST_BYTES = 256 << 20

_PASSING = (httpx.codes.REQUEST_TIMEOUT, httpx.codes.TOO_MANY_REQUESTS)
_Reply = TypeVar("_Reply")


class RequestFailed(SettlementError):
    """There is no usable reply."""


class Unavailable(RequestFailed):
    """The service is at fault, and may do better in a while."""


class NotOffered(RequestFailed):
    """The service does not know the address or the query."""


class NotFound(NotOffered):
    """The service has nothing at the address."""


class Garbled(Exception):
    """This reply is no use, and the next may be. If we are `shut_out`, no other request would fare better."""

    def __init__(self, cause: str, *, shut_out: bool = False) -> None:
        super().__init__(cause)
        self.shut_out = shut_out


class Connection:
    """Threads may share one. They all heed one Retry-After, and all stop when the service is down."""

    def __init__(self, base_url: str) -> None:
        try:
            self._client = httpx.Client(
                base_url=base_url,
                headers={"User-Agent": f"sem-settlement/{VERSION}"},
                timeout=LONGEST_SILENCE,
                follow_redirects=True,
                event_hooks={"request": [self._require_own_host]},
                # No proxy can reach this machine's own addresses.
                mounts={"all://127.0.0.1": None, "all://localhost": None},
            )
        except httpx.InvalidURL as error:
            raise UsageError(f"The address {base_url} under [fetch] cannot be used: {error}.") from None
        self.base_url = base_url.rstrip("/")
        self._not_before = 0.0
        self._failed_in_a_row = 0
        self._stopped = threading.Event()
        self._why_stopped = "the fetch was stopped"

    def close(self) -> None:
        self._stopped.set()
        self._client.close()

    def get(self, path: str, query: Mapping[str, str | int], read: Callable[[bytes], _Reply]) -> _Reply:
        """Give what `read` makes of the body. `read` raises Garbled for a body to be asked for again."""
        for attempt in itertools.count():
            self._take_turn()
            try:
                reply = read(self._body(path, query))
            except Garbled as fault:
                # Once the service fails throughout, each further request gets a single try.
                if attempt == len(BACK_OFF) or (not attempt and self._failed_in_a_row >= AT_A_TIME):
                    raise self._give_up(fault) from None
                self._stopped.wait(BACK_OFF[attempt])
            else:
                break
        self._failed_in_a_row = 0
        return reply

    def _take_turn(self) -> None:
        while not self._stopped.wait(max(self._not_before - time.monotonic(), 0)):
            if time.monotonic() >= self._not_before:
                return
        raise Unavailable(self._why_stopped)

    def _give_up(self, fault: Garbled) -> RequestFailed:
        self._failed_in_a_row += 1
        if fault.shut_out and self._failed_in_a_row >= AT_A_TIME:
            return self._stop(str(fault))
        return Unavailable(str(fault))

    def _stop(self, why: str) -> RequestFailed:
        self._why_stopped = why
        self._stopped.set()
        return Unavailable(why)

    def _body(self, path: str, query: Mapping[str, str | int]) -> bytes:
        deadline = time.monotonic() + LONGEST_DOWNLOAD
        body = bytearray()
        try:
            with self._client.stream("GET", path, params=query) as response:
                self._require_success(response)
                for block in response.iter_bytes():
                    body += block
                    if len(body) > MOST_BYTES:
                        raise RequestFailed(f"the reply is larger than {MOST_BYTES >> 20} MB")
                    if time.monotonic() > deadline:
                        raise Unavailable(f"the reply took more than {LONGEST_DOWNLOAD:g} s")
        except httpx.TimeoutException:
            raise Garbled(f"the service was silent for {LONGEST_SILENCE:g} s", shut_out=True) from None
        except (httpx.ConnectError, httpx.ProxyError) as error:
            raise Garbled(f"{self._client.base_url} cannot be reached ({error})", shut_out=True) from None
        except (httpx.TooManyRedirects, httpx.InvalidURL) as error:
            raise RequestFailed(str(error)) from None
        except httpx.RequestError:
            raise Garbled("the reply was cut off") from None
        return bytes(body)

    def _require_success(self, response: httpx.Response) -> None:
        if response.is_success:
            return
        status = response.status_code
        cause = f"the service answered HTTP {status} {httpx.codes.get_reason_phrase(status)}".strip()
        if status == httpx.codes.NOT_FOUND:
            raise NotFound(cause)
        if status == httpx.codes.BAD_REQUEST:
            raise NotOffered(cause)
        if not response.is_server_error and status not in _PASSING:
            raise RequestFailed(cause)
        pause = _seconds(response.headers.get("Retry-After", ""))
        if pause > LONGEST_RETRY_AFTER:
            raise self._stop(f"{cause}, and asked for a pause of {pause:.0f} s")
        self._not_before = max(self._not_before, time.monotonic() + pause)
        raise Garbled(cause, shut_out=status == httpx.codes.TOO_MANY_REQUESTS)

    def _require_own_host(self, request: httpx.Request) -> None:
        if request.url.host != self._client.base_url.host:
            raise RequestFailed(f"the service redirected to {request.url.host}, which is another host")


def _seconds(retry_after: str) -> float:
    """The header holds seconds or a date."""
    try:
        if retry_after[:1].isdigit():
            return float(retry_after)
        until = parsedate_to_datetime(retry_after)
        return (until.replace(tzinfo=until.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except ValueError:
        return 0
