"""Closing the HTTP connections of clients that have stalled, or that are too many.

uvicorn waits for ever for a client to take a reply, or to send its first request. Such clients
would keep their replies in memory, and use up the file descriptors that Redis's connections need.
"""

import asyncio
import resource
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

# A client is disconnected once no more of its reply could be sent for this long.
_STALL_SECONDS = 20
_MAX_CONNECTIONS = 1000


def create_protocol_class() -> type[asyncio.Protocol]:
    """Return a class of HTTP connections for one uvicorn server, which enforces the limits."""
    descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    max_connections = _MAX_CONNECTIONS
    if descriptors != resource.RLIM_INFINITY:
        max_connections = min(max_connections, descriptors // 2)
    # These are the open connections, beginning with the one that has been idle for longest.
    transports: dict[asyncio.Transport, None] = {}

    class LimitedProtocol(H11Protocol):
        _stall_timer: asyncio.TimerHandle | None = None

        def connection_made(self, transport: Any) -> None:
            super().connection_made(transport)
            transports[transport] = None
            if len(transports) > max_connections:
                # The newest connection is kept, because it may be a scrape or a probe.
                idlest = next(iter(transports))
                del transports[idlest]
                idlest.abort()

        def connection_lost(self, exc: Exception | None) -> None:
            self._cancel_stall_timer()
            transports.pop(self.transport, None)
            super().connection_lost(exc)

        def data_received(self, data: bytes) -> None:
            self._note_activity()
            super().data_received(data)

        def pause_writing(self) -> None:
            super().pause_writing()
            self._stall_timer = self.loop.call_later(_STALL_SECONDS, self.transport.abort)

        def resume_writing(self) -> None:
            self._cancel_stall_timer()
            self._note_activity()
            super().resume_writing()

        def _note_activity(self) -> None:
            if self.transport in transports:
                transports[self.transport] = transports.pop(self.transport)

        def _cancel_stall_timer(self) -> None:
            if self._stall_timer:
                self._stall_timer.cancel()

    return LimitedProtocol
