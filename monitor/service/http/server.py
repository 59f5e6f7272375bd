"""The table of HTTP routes, and the read-only server that runs them in a thread of its own."""

import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from threading import Thread

import uvicorn
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4
from redis import RedisError
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from monitor.errors import InputError, ServiceError
from monitor.report.html import STATIC, plotly_script_path
from monitor.service.daemon import Daemon
from monitor.service.http.access import Access, AccessMiddleware
from monitor.service.http.admission import ARRIVED_AT, AdmissionMiddleware
from monitor.service.http.api import Api, json_reply
from monitor.service.http.connections import create_protocol_class
from monitor.service.http.pages import Pages
from monitor.service.metrics.exposition import DEFAULT_CHALLENGER_SYMBOLS, render_metrics
from monitor.service.metrics.recent_scores import PinballCache
from monitor.service.relay import Relay
from monitor.store.archive import RedisArchive

_HEADERS = [
    # Plotly needs inline styles for its charts. The pages have nothing else inline, and they load
    # nothing from any other server.
    ("Content-Security-Policy", "default-src 'self'; style-src 'self' 'unsafe-inline'"),
    ("X-Content-Type-Options", "nosniff"),
    ("Cache-Control", "no-cache"),
]


@dataclass(frozen=True)
class WebSettings:
    """The settings of the daemon's HTTP server."""

    access: Access = field(default_factory=Access)
    # The metrics include the unofficial models for this many symbols. None means the default, 500.
    challenger_symbols: int | None = None
    is_replay: bool = False  # The demo replays old prices, which the pages must not call stale.

    def __post_init__(self) -> None:
        if (self.challenger_symbols or 0) < 0:
            raise InputError(f"challenger_symbols is 0 or more, not {self.challenger_symbols}")


def _build_application(daemon: Daemon, relays: list[Relay], settings: WebSettings) -> Starlette:
    api = Api(daemon)
    pages = Pages(daemon, relays, settings.is_replay)
    pinball_cache = PinballCache(RedisArchive(daemon.redis, daemon.keys))
    challenger_symbols = settings.challenger_symbols
    if challenger_symbols is None:
        challenger_symbols = DEFAULT_CHALLENGER_SYMBOLS

    metrics_text = b""
    metrics_read_at = float("-inf")

    def metrics(request: Request) -> Response:
        """Reply with the metrics, which the scrapes that have waited together can all share."""
        nonlocal metrics_text, metrics_read_at
        if metrics_read_at <= request.scope[ARRIVED_AT]:
            started_at = time.monotonic()
            metrics_text = render_metrics(daemon, relays, challenger_symbols, pinball_cache)
            metrics_read_at = started_at
        return Response(metrics_text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    async def healthy(_: Request) -> Response:
        return PlainTextResponse("healthy\n")

    async def ready(_: Request) -> Response:
        if reason := daemon.unready_reason:
            return PlainTextResponse(f"{reason}\n", 503)
        return PlainTextResponse(f"ready: {'leading' if daemon.committed else 'standing by'}\n")

    def reply_to_error(request: Request, error: Exception) -> Response:
        """Return the error as JSON on a route of the API, and as a page on any other route."""
        match error:
            case HTTPException():
                code, message = error.status_code, error.detail
            case InputError():
                code, message = 400, str(error)
            case ServiceError():
                code, message = 503, str(error)
            case _:
                code, message = 503, f"Redis failed: {error}"
        if request.url.path.startswith("/api/"):
            return json_reply({"error": message}, code)
        return pages.problem(message, code)

    return Starlette(
        routes=[
            Route("/", pages.overview),
            Route("/instrument", pages.instrument),
            Route("/book", pages.book),
            Route("/charts", pages.charts),
            Route("/metrics", metrics),
            Route("/api/v1/status", api.status),
            Route("/api/v1/ledger", api.ledger),
            Route("/api/v1/recent", api.recent),
            Route("/-/healthy", healthy),
            Route("/-/ready", ready),
            Route("/static/plotly.js", lambda _: FileResponse(plotly_script_path())),
            Mount("/static", StaticFiles(directory=STATIC)),
        ],
        middleware=[
            Middleware(AccessMiddleware, settings.access),
            Middleware(AdmissionMiddleware, reply_to_error),
            Middleware(GZipMiddleware, compresslevel=1),
        ],
        exception_handlers=dict.fromkeys(
            (HTTPException, InputError, RedisError, ServiceError), reply_to_error
        ),
    )


@contextmanager
def serve_http(
    daemon: Daemon, relays: list[Relay], listener: socket.socket, settings: WebSettings
) -> Iterator[None]:
    """Serve the routes on the socket `listener` until the `with` block ends."""
    config = uvicorn.Config(
        _build_application(daemon, relays, settings),
        http=create_protocol_class(),
        lifespan="off",
        ws="none",
        headers=_HEADERS,
        server_header=False,
        log_config=None,
        log_level="error",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(timeout=5)
