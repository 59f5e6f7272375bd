"""Bounding the processor time and the memory that the HTTP server's readers can take.

Requests are sorted into lanes by their route, so that a crowd on one kind of route does not hold up
the others. A lane computes one reply at a time, since Python's threads share one processor with the
desk in any case. A request that cannot have its turn soon is answered with status 503.
"""

import asyncio
import time
from collections.abc import Callable

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from monitor.service.http.access import PROBE_PATHS

# Under this key, a request's scope has the time on the monotonic clock at which it arrived.
ARRIVED_AT = "varmon.arrived_at"

_MAX_WAIT_SECONDS = 10
_RETRY_AFTER_SECONDS = 2
# A refusal is held back for this long, so that clients which retry at once cannot keep the server
# busy with refusing them.
_REFUSAL_DELAY_SECONDS = 0.25
# A lane starts no further reply while its clients have this many bytes still to take.
_MAX_UNSENT_BYTES = 64_000_000
_CHUNK_BYTES = 65_536


class _Lane:
    """A queue of at most `max_waiting` requests, whose replies are computed in order of arrival."""

    def __init__(self, max_waiting: int) -> None:
        self._max_waiting = max_waiting
        self._waiting = 0
        self._turn = asyncio.Lock()
        self._unsent_bytes = 0
        self._reply_sent = asyncio.Event()

    async def serve(self, app: ASGIApp, scope: Scope, receive: Receive, send: Send) -> bool:
        """Answer the request in its turn and return True, or return False if it gets no turn."""
        if not await self._wait_for_turn():
            return False
        messages: list[Message] = []

        async def collect(message: Message) -> None:
            messages.append(message)

        # The turn ends before the reply is sent, so that a slow client does not hold up the lane.
        try:
            await app(scope, receive, collect)
        finally:
            self._turn.release()
        size = sum(len(message.get("body", b"")) for message in messages)
        self._unsent_bytes += size
        try:
            for message in messages:
                await _send_in_chunks(message, send)
        finally:
            messages.clear()
            self._unsent_bytes -= size
            self._reply_sent.set()
        return True

    async def _wait_for_turn(self) -> bool:
        """Return True once the request has the turn and there is room for its reply, or False."""
        if self._waiting >= self._max_waiting:
            return False
        self._waiting += 1
        has_turn = False
        try:
            async with asyncio.timeout(_MAX_WAIT_SECONDS):
                has_turn = await self._turn.acquire()
                while self._unsent_bytes >= _MAX_UNSENT_BYTES:
                    self._reply_sent.clear()
                    await self._reply_sent.wait()
        except TimeoutError:
            if has_turn:
                self._turn.release()
            return False
        finally:
            self._waiting -= 1
        return True


class AdmissionMiddleware:
    """ASGI middleware that serves each request in its lane, or refuses it if the lane is crowded.

    `reply_to_error` makes the refusal, in the form that the route's other errors have.
    """

    def __init__(
        self, app: ASGIApp, reply_to_error: Callable[[Request, Exception], Response]
    ) -> None:
        self._app = app
        self._reply_to_error = reply_to_error
        # A Grafana dashboard sends all its panels' queries at once, so the queues must hold those.
        self._ledgers = _Lane(max_waiting=16)
        self._other_json = _Lane(max_waiting=32)
        self._pages = _Lane(max_waiting=16)
        self._static_files = _Lane(max_waiting=64)
        self._metrics = _Lane(max_waiting=64)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["path"] in PROBE_PATHS:
            return await self._app(scope, receive, send)
        scope[ARRIVED_AT] = time.monotonic()
        if await self._lane_for(scope["path"]).serve(self._app, scope, receive, send):
            return None
        await asyncio.sleep(_REFUSAL_DELAY_SECONDS)
        message = f"the daemon has too many readers; try again in {_RETRY_AFTER_SECONDS} seconds"
        refusal = self._reply_to_error(Request(scope), HTTPException(503, message))
        refusal.headers["Retry-After"] = str(_RETRY_AFTER_SECONDS)
        return await refusal(scope, receive, send)

    def _lane_for(self, path: str) -> _Lane:
        if path == "/metrics":
            return self._metrics
        if path == "/api/v1/ledger":
            return self._ledgers
        if path.startswith("/api/"):
            return self._other_json
        return self._static_files if path.startswith("/static/") else self._pages


async def _send_in_chunks(message: Message, send: Send) -> None:
    """Send a message of a reply, and return only once the client has taken nearly all of it.

    The server accepts a body of any size into its own buffer, and waits for the client only between
    one message and the next.
    """
    body = message.get("body", b"")
    if len(body) <= _CHUNK_BYTES:
        return await send(message)
    for start in range(0, len(body), _CHUNK_BYTES):
        end = start + _CHUNK_BYTES
        has_more = end < len(body) or message.get("more_body", False)
        await send({**message, "body": body[start:end], "more_body": has_more})
    return None
