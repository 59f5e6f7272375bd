"""The HTTP server under more readers than it can serve, and readers that stall."""

import json
import resource
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

import monitor
from monitor.service.daemon import Daemon, DaemonOptions
from monitor.service.http import admission, connections
from monitor.service.http.listener import listen, url_of
from monitor.service.http.server import WebSettings, serve_http
from tests import market
from tests.processes import get, until
from tests.rig import Rig, history

pytestmark = pytest.mark.slow

PRICES = market.prices().rename("X")
MODELS = ("riskmetrics", "hs", "hs:window=100", "hs:window=50")
LEDGER = "/api/v1/ledger?symbol=X"


@pytest.fixture(scope="module")
def rig(redis):
    return Rig(redis, MODELS).feed(history(PRICES))


@pytest.fixture
def serve(rig):
    """Yield a function that serves the rig's desk from this process, where limits can be set."""
    with ExitStack() as stack:

        def start():
            daemon = Daemon(rig.redis, rig.keys, DaemonOptions(rig.configuration), None)
            listener = stack.enter_context(listen("127.0.0.1:0"))
            stack.enter_context(serve_http(daemon, [], listener, WebSettings()))
            return url_of(listener)

        yield start


def fetch(url, path):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return SimpleNamespace(status=reply.status, headers=reply.headers, body=reply.read())
    finally:
        connection.close()


def open_connection(url):
    client = socket.socket()
    client.settimeout(60)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.connect(("127.0.0.1", urlsplit(url).port))
    return client


def ask_and_stall(url, path):
    """Return a connection that has asked for `path`, and has read only the start of the reply."""
    client = open_connection(url)
    client.sendall(f"GET {path} HTTP/1.1\r\nHost: varmon\r\n\r\n".encode())
    assert client.recv(12) == b"HTTP/1.1 200"
    return client


@pytest.mark.parametrize("path", [LEDGER, "/charts?symbol=X"])
def test_the_excess_of_a_crowd_is_told_to_retry_and_the_rest_are_served(serve, monkeypatch, path):
    monkeypatch.setattr(admission, "_MAX_WAIT_SECONDS", 0.3)
    url = serve()
    with ThreadPoolExecutor(40) as pool:
        crowd = [pool.submit(fetch, url, path) for _ in range(40)]
        for other in ("/metrics", "/-/healthy", "/api/v1/status", "/static/page.css"):
            assert get(url + other)[0] == 200
        replies = [reader.result() for reader in crowd]
    assert {reply.status for reply in replies} == {200, 503}
    alone = fetch(url, path)
    for reply in replies:
        if reply.status == 200:
            assert reply.body == alone.body
        else:
            assert (reply.headers["Retry-After"], b"many readers" in reply.body) == ("2", True)


def test_a_dashboards_queries_are_all_answered(serve):
    url = serve()
    paths = [f"{LEDGER}&limit=1"] * 10 + ["/api/v1/status?symbol=X"] * 10 + ["/metrics"] * 40
    with ThreadPoolExecutor(len(paths)) as pool:
        assert set(pool.map(lambda path: fetch(url, path).status, paths)) == {200}


def test_replies_that_are_not_taken_are_bounded_and_hold_up_no_page(serve, monkeypatch):
    monkeypatch.setattr(admission, "_MAX_UNSENT_BYTES", 20_000_000)
    monkeypatch.setattr(admission, "_MAX_WAIT_SECONDS", 0.2)
    url = serve()
    # Each of these replies has about 14 MB.
    with ask_and_stall(url, LEDGER), ask_and_stall(url, LEDGER):
        refusal = fetch(url, LEDGER)
        assert (refusal.status, list(json.loads(refusal.body))) == (503, ["error"])
        assert [get(url + path)[0] for path in ("/", "/charts?symbol=X", "/metrics")] == [200] * 3
    until(lambda: fetch(url, f"{LEDGER}&limit=1").status == 200, 30)


def test_a_reader_that_stalls_is_disconnected(serve, monkeypatch):
    monkeypatch.setattr(admission, "_MAX_UNSENT_BYTES", 1)
    monkeypatch.setattr(connections, "_STALL_SECONDS", 0.5)
    url = serve()
    with ask_and_stall(url, LEDGER) as stalled:
        assert fetch(url, f"{LEDGER}&limit=1").status == 200
        received = b""
        with suppress(ConnectionResetError):
            received = stalled.makefile("rb").read()
        assert not received.endswith(b"]}")


def test_idle_connections_make_way_for_a_probe(serve, monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (20, 20))
    url = serve()
    with ExitStack() as stack:
        oldest, *_ = [stack.enter_context(open_connection(url)) for _ in range(10)]
        assert get(f"{url}/-/healthy")[0] == 200
        assert oldest.recv(1) == b""


def test_a_long_ledger_has_every_row_once(serve):
    rows = json.loads(fetch(serve(), f"{LEDGER}&model=hs&level=0.99").body)["rows"]
    expected = monitor.backtest(PRICES, "hs", 0.99).ledger
    assert len(rows) > 4000
    assert [row["var"] for row in rows] == expected["var"].tolist()
