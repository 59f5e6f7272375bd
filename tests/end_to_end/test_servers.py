"""The daemon on servers that refuse, forget, fail over, or ask for more than a password."""

import re
import socket
from contextlib import ExitStack, contextmanager, suppress
from threading import Event, Thread

import pandas as pd
import pytest

import monitor
from monitor.store.connection.client import connect, create_client
from monitor.store.connection.durability import durability_risks
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health
from tests import market
from tests.processes import (
    despite_outage,
    documented_user,
    free_port,
    get,
    redis_server,
    tls_settings,
    until,
    varmon,
)
from tests.rig import close, event, history, live, send, stream_entries

KEYS = Keys("main")
MODEL = ("--model", "riskmetrics")
PRICES = market.prices()["2008"].rename("X")


def assert_nothing_lost_or_doubled(daemon, redis):
    expected = monitor.backtest(PRICES, "riskmetrics").ledger
    pd.testing.assert_series_equal(daemon.ready().ledger()["var"], expected["var"])
    issued = [each["asof"] for each in stream_entries(redis, KEYS.forecasts)]
    assert issued == PRICES.index[30:].strftime("%F").tolist()
    assert "s3cret" not in daemon.log + get(f"{daemon.http}/")[1]


def test_it_waits_out_a_server_that_is_full_read_only_or_has_lost_its_scripts(daemons, users_redis):
    redis = connect(users_redis.url)
    daemon = daemons.start(*MODEL, place=("--redis", users_redis.url)).ready()
    hindrances = (
        ("CONFIG SET maxmemory 1", "maxmemory", "CONFIG SET maxmemory 0"),
        (f"REPLICAOF 127.0.0.1 {free_port()}", "(?i)read.?only|replica", "REPLICAOF NO ONE"),
    )
    for start, (hindrance, reason, cure) in zip((0, 100), hindrances, strict=True):
        writes = redis.pipeline()
        for fields in live(PRICES[start : start + 100]):
            writes.xadd(KEYS.prices, fields)
        writes.execute_command(*hindrance.split()).execute()
        until(lambda reason=reason: re.search(reason, get(f"{daemon.http}/-/ready")[1]))
        assert re.search(reason, daemon.log)
        redis.execute_command(*cure.split())
        until(lambda: not read_health(redis, KEYS).backlog)
    redis.script_flush()
    send(redis, KEYS.prices, live(PRICES[200:]))
    assert_nothing_lost_or_doubled(daemon, redis)


@contextmanager
def losing_a_reply(port):
    """A relay to `port` that hangs up on the first commit of a forecast, once it is answered."""
    lost = Event()

    def serve(near):
        with suppress(OSError), near, socket.create_connection(("127.0.0.1", port)) as far:
            doomed = Event()
            Thread(target=answer, args=(far, near, doomed), daemon=True).start()
            while request := near.recv(1 << 20):
                if KEYS.forecasts.encode() in request and not lost.is_set():
                    doomed.set()
                far.sendall(request)

    def answer(far, near, doomed):
        with suppress(OSError):
            while reply := far.recv(1 << 20):
                if doomed.is_set() and reply == b":1\r\n":
                    lost.set()
                    near.shutdown(socket.SHUT_RDWR)
                    break
                near.sendall(reply)

    def accept():
        with suppress(OSError):
            for near, _ in iter(listener.accept, None):
                Thread(target=serve, args=(near,), daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1], lost
        listener.shutdown(socket.SHUT_RDWR)


def test_a_commit_whose_reply_is_lost_is_not_made_again(daemons, users_redis):
    redis = connect(users_redis.url)
    send(redis, KEYS.prices, live(PRICES))
    with losing_a_reply(users_redis.port) as (port, lost):
        daemon = daemons.start(*MODEL, place=("--redis", f"redis://:s3cret-word@127.0.0.1:{port}"))
        until(lambda: "Redis failed" in daemon.log)
        assert lost.is_set()
        assert_nothing_lost_or_doubled(daemon, redis)


def test_it_follows_a_sentinels_failover(daemons, tmp_path):
    with ExitStack() as stack:
        old = stack.enter_context(redis_server(tmp_path / "old", "repl-diskless-sync-delay 0"))
        following = (f"replicaof 127.0.0.1 {old.port}", "masterauth s3cret-word")
        new = create_client(stack.enter_context(redis_server(tmp_path / "new", *following)).url)
        despite_outage(lambda: new.info()["master_link_status"] == "up")
        watching = (
            f"sentinel monitor risk 127.0.0.1 {old.port} 1",
            "sentinel auth-pass risk s3cret-word",
            "sentinel down-after-milliseconds risk 1000",
            "sentinel failover-timeout risk 10000",  # else a second attempt waits six minutes
        )
        watch = stack.enter_context(redis_server(tmp_path / "s", *watching, mode=["--sentinel"]))
        url = f"redis+sentinel://:s3cret-word@127.0.0.1:{free_port()},127.0.0.1:{watch.port}/risk"
        refusal = varmon("status", "--redis", url, status=1).stderr
        assert ("sentinel_password" in refusal, "s3cret" in refusal) == (True, False)

        daemon = daemons.start(*MODEL, place=("--redis", f"{url}?sentinel_password=s3cret-word"))
        send(connect(old.url), KEYS.prices, live(PRICES[:100]))
        despite_outage(lambda: read_health(new, KEYS).progress.consumed == 100)
        old.kill()
        despite_outage(lambda: new.info()["role"] == "master")
        send(new, KEYS.prices, live(PRICES[100:]))
        despite_outage(lambda: not read_health(new, KEYS).backlog)
        assert_nothing_lost_or_doubled(daemon, new)
        plain = varmon("url", "--redis", f"{url}/2?sentinel_password=s3cret-word").stdout
        port = new.info()["tcp_port"]
        assert plain == f"redis://:s3cret-word@127.0.0.1:{port}/2\n"


def test_every_command_works_over_tls_as_the_user_that_the_docs_give(daemons, tmp_path):
    settings, port, certificate = tls_settings(tmp_path)
    with redis_server(tmp_path / "redis", *settings) as server:
        redis = connect(server.url)
        redis.execute_command(*documented_user("s3cret/2"))
        url = f"rediss://varmon:s3cret%2F2@127.0.0.1:{port}"
        assert "certificate verify failed" in varmon("status", "--redis", url, status=1).stderr

        daemon = daemons.start(*MODEL, place=("--redis", f"{url}?ssl_ca_certs={certificate}"))
        others = [event("split", "2008-06-02", ratio=2), event("note", "2008-06-02", text="why")]
        send(redis, KEYS.prices, [*history(PRICES), *others, close("X", "2008-06-03", "?")])
        daemon.call("status", "--wait")
        daemon.call("rejected", "--all", "--resend", "--set", "price=900")
        assert daemon.ledger()["flags"].str.contains("corrected").any()
        daemon.call("backup", tmp_path / "backup")
        daemon.call("restore", tmp_path / "backup", "--desk", "copy")
        assert get(f"{daemon.http}/instrument?symbol=X")[0] == 200
        until(lambda: redis.xlen(KEYS.prices) == 1)
        assert {each["object"] for each in redis.acl_log()} == {"config|get"}
        assert "s3cret" not in daemon.log


@pytest.mark.parametrize(
    ("command", "warning"),
    [
        ("CONFIG SET maxmemory-policy volatile-lru", None),
        ("CONFIG SET appendonly no", "`appendonly no`"),
        ("CONFIG SET appendfsync everysec", "about a second"),
        ("CONFIG SET maxmemory-policy allkeys-lru", "deletes closes and ledgers"),
        ("ACL SETUSER default -config", None),
        ("ACL SETUSER default -config -info", "does not show its settings"),
    ],
)
def test_settings_that_could_lose_data_are_named(users_redis, command, warning):
    redis = connect(users_redis.url)
    redis.execute_command(*command.split())
    assert [warning in each for each in durability_risks(redis)] == [True] * bool(warning)
