"""A simulated dispatcher: requests to the service's HTTP API, each at its time."""

import ssl
from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import httpx

from simulators.scenario import Scenario
from tariff.instants import MINUTE_MS

_TIMEOUT_S = 30


class ScriptedRequest(NamedTuple):
    """A POST to make at a time."""

    at_ms: int
    path: str
    body: Any = None


class RequestError(Exception):
    """The service could not be reached, or refused a request."""


def api(url: str, token: str, tls: ssl.SSLContext | None = None) -> httpx.AsyncClient:
    headers = {"Authorization": f"Bearer {token}"}
    return httpx.AsyncClient(
        base_url=f"{url.rstrip('/')}/api/v1", headers=headers, timeout=_TIMEOUT_S, trust_env=False, verify=tls or True
    )


async def post(client: httpx.AsyncClient, path: str, body: Any) -> None:
    try:
        response = await client.post(path, json=body)
    except httpx.HTTPError as error:
        raise RequestError(f"cannot reach the service at {client.base_url}: {error}") from None
    if response.is_error:
        raise RequestError(f"the service refused POST {path} {body} with {response.status_code}: {response.text}")


def requests_of(scenario: Scenario, start_ms: int) -> list[ScriptedRequest]:
    return [
        ScriptedRequest(
            start_ms + round(event.at_minute * MINUTE_MS),
            "/events",
            event.model_dump(exclude={"at_minute"}, exclude_none=True),
        )
        for event in scenario.events
    ]


class Script:
    """Makes each request once its time has come."""

    def __init__(self, requests: Iterable[ScriptedRequest], client: httpx.AsyncClient) -> None:
        self._requests = deque(sorted(requests, key=lambda request: request.at_ms))
        self._client = client

    @property
    def next_ms(self) -> int | None:
        return self._requests[0].at_ms if self._requests else None

    async def send_due(self, now_ms: int) -> None:
        while self._requests and self._requests[0].at_ms <= now_ms:
            _, path, body = self._requests.popleft()
            await post(self._client, path, body)
