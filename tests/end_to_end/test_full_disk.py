"""The embedded server on a disk that is full, and after damage to its append-only file."""

import re
import resource
import subprocess
import sys

import pandas as pd
import pytest

import monitor
from monitor.errors import ServiceError
from monitor.store.connection.client import connect
from monitor.store.connection.embedded import EmbeddedServer
from monitor.store.keys import Keys
from tests import market
from tests.processes import get, until
from tests.rig import live, send, stream_entries

KEYS = Keys("main")
PRICES = market.prices()["2008"].rename("X")


def append_only_file(folder):
    (path,) = folder.glob("appendonlydir/*.incr.aof")
    return path


def limit_file_size(process_id, size):
    resource.prlimit(process_id, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a running process")
@pytest.mark.parametrize("room", ["none at all", "none for the data"])
def test_the_daemon_waits_for_room_and_loses_nothing(daemons, room):
    daemon = daemons.start("--model", "riskmetrics").ready()
    url = daemon.call("url").stdout.strip()
    send(connect(url), KEYS.prices, live(PRICES[:200]))
    size = append_only_file(daemons.data_dir).stat().st_size
    # Each server that the daemon starts afterwards inherits the daemon's limit.
    for process_id in (daemon.process.pid, connect(url).info()["process_id"]):
        limit_file_size(process_id, 0 if room == "none at all" else size)

    def failures():
        assert daemon.process.poll() is None
        return sum(sample.value for sample in daemon.samples("varmon_reconnects_total"))

    until(lambda: failures() >= 3)
    assert get(f"{daemon.http}/-/healthy")[0] == 200
    if room != "none at all":  # The limit applies to the daemon's own log too.
        assert "raise that limit (ulimit -f)" in daemon.log
    limit_file_size(daemon.process.pid, resource.RLIM_INFINITY)
    until(daemon.leads)
    redis = connect(url)
    send(redis, KEYS.prices, live(PRICES[200:]))
    expected = monitor.backtest(PRICES, "riskmetrics").ledger
    pd.testing.assert_series_equal(daemon.ledger()["var"], expected["var"])
    issued = [forecast["asof"] for forecast in stream_entries(redis, KEYS.forecasts)]
    assert issued == PRICES.index[30:].strftime("%F").tolist()


@pytest.fixture
def stopped_server(tmp_path):
    """Yield a server that is not running, whose list `kept` has three items."""
    server = EmbeddedServer(tmp_path / "a desk's data")
    server.ensure_running()
    for item in (b"first", b"second", b"third\0\0"):
        connect(server.url).rpush("kept", item)
    server.stop()
    yield server
    server.stop()


@pytest.mark.parametrize(
    "ending",
    [
        bytes(1),
        bytes(3_000_000),
        b"*" + bytes(4096),
        b"*3\r\n$5\r\nRPUSH\r\n$4\r\nkept\r\n$6\r\nfou" + bytes(5),
        b"*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$4\r\nkept\r\n" + bytes(4096),
    ],
    ids=["one zero", "many zeros", "in a header", "in a value", "in a transaction"],
)
def test_zeros_at_the_end_of_the_data_need_no_repair(stopped_server, tmp_path, caplog, ending):
    with append_only_file(tmp_path / "a desk's data").open("ab") as file:
        file.write(ending)
    stopped_server.ensure_running()
    assert "zero bytes" in caplog.text
    connect(stopped_server.url).rpush("kept", "later")
    stopped_server.stop()
    stopped_server.ensure_running()
    items = connect(stopped_server.url).lrange("kept", 0, -1)
    assert items == [b"first", b"second", b"third\0\0", b"later"]


def test_the_remedy_for_other_damage_works_and_leaves_the_data_alone(stopped_server, tmp_path):
    path = append_only_file(tmp_path / "a desk's data")
    before, marker, after = path.read_bytes().rpartition(b"*3\r\n")
    path.write_bytes(damaged := before + bytes(512) + marker + after)
    with pytest.raises(ServiceError, match=f"damaged after byte {len(before)} ") as failure:
        stopped_server.ensure_running()
    assert "check-aof" not in str(failure.value)
    remedy = re.search(r"`(mkdir [^`]*)`", str(failure.value))[1]
    subprocess.run(["/bin/sh", "-c", remedy], check=True, capture_output=True)
    salvaged = EmbeddedServer(tmp_path / "a desk's data-salvaged")
    try:
        salvaged.ensure_running()
        assert connect(salvaged.url).lrange("kept", 0, -1) == [b"first", b"second"]
    finally:
        salvaged.stop()
    assert path.read_bytes() == damaged
