"""Desks on a Redis Cluster of three masters and three replicas, as slots move and nodes fail."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
from redis import RedisError

import monitor
from monitor.errors import InputError, ServiceError
from monitor.store.connection.client import connect, create_client, explain_error
from monitor.store.connection.durability import durability_risks
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health
from monitor.store.writes import Writes
from tests import market
from tests.cluster import Migration, redis_cluster
from tests.processes import (
    VARMON,
    despite_outage,
    documented_user,
    get,
    read_ledger,
    tls_settings,
    until,
    varmon,
)
from tests.rig import close, live, send, stream_entries

MODEL = ("--model", "riskmetrics")
PRICES = market.prices()["2008"].rename("X")
USER = "varmon:s3cret%2F2"
CONFIG = """
feeds = [{ key = "varmon:vendor" }]
books.macro.positions = { X = 100 }
"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with redis_cluster(tmp_path_factory.mktemp("cluster")) as started:
        for node in started.nodes:
            node.redis.execute_command(*documented_user("s3cret/2"))
        yield started


def wait_until_consumed(node, keys, count):
    despite_outage(lambda: read_health(node.redis, keys).progress.consumed >= count)


def assert_nothing_lost_or_doubled(daemon, node, keys):
    wait_until_consumed(node, keys, len(PRICES))
    rows = json.loads(get(f"{daemon.ready().http}/api/v1/ledger?symbol=X")[1])["rows"]
    expected = monitor.backtest(PRICES, "riskmetrics").ledger
    assert sorted((row["level"], row["date"], row["var"]) for row in rows) == sorted(
        zip(expected["level"], expected["date"].dt.strftime("%F"), expected["var"], strict=True)
    )
    issued = [each["asof"] for each in stream_entries(node.redis, keys.forecasts)]
    assert issued == PRICES.index[30:].strftime("%F").tolist()
    pulse = read_health(node.redis, keys)
    assert (pulse.progress.consumed, pulse.backlog, pulse.lost) == (len(PRICES), 0, 0)
    assert "s3cret" not in daemon.log + get(f"{daemon.http}/")[1]


def test_every_command_works_as_the_documented_user_with_a_feed_on_another_node(
    cluster, daemons, tmp_path
):
    (source, *_), config = cluster.nodes_of("varmon:vendor"), tmp_path / "varmon.toml"
    desk, copy, *_ = (d for d in "abcdefgh" if cluster.nodes_of(Keys(d).meta)[0] is not source)
    (master, *_), url = cluster.nodes_of(Keys(desk).meta), cluster.url(user=USER)
    config.write_text(CONFIG)
    daemon = daemons.start(*MODEL, place=("--redis", url, "--desk", desk, "--config", config))
    daemon.call("load", market.write_csv(tmp_path / "X.csv", PRICES[:-2]))
    send(source.redis, "varmon:vendor", live(PRICES[-2:-1]))
    until(lambda: daemon.samples("varmon_events_total", type="close"))
    Migration(cluster, "varmon:vendor").finish()
    moved, *_ = cluster.nodes_of("varmon:vendor")
    send(moved.redis, "varmon:vendor", [close("X", PRICES.index[-1], "?")])
    until(lambda: read_health(master.redis, Keys(desk)).progress.rejected)
    daemon.call("rejected", "--all", "--resend", "--set", f"price={PRICES.iloc[-1]}")

    status = daemon.status()
    assert (status["series"][0]["asof"], status["rejected"]) == ("2008-12-31", 1)
    doubled = json.loads(daemon.call("whatif", "X=+100", "--json").stdout)
    assert doubled["after"][0]["var"] == pytest.approx(2 * status["books"][0]["var"])
    daemon.call("report", "--report", tmp_path / "report.html")
    for page in ("", "instrument?symbol=X", "book?book=macro", "api/v1/ledger?symbol=X"):
        assert get(f"{daemon.http}/{page}")[0] == 200
    assert daemon.call("url").stdout == f"redis://{USER}@127.0.0.1:{master.port}\n"

    daemon.call("backup", tmp_path / "backup")
    varmon("restore", tmp_path / "backup", "--redis", url, "--desk", copy)
    ledger = read_ledger(varmon("export", "--redis", url, "--desk", copy, "--symbol", "X").stdout)
    expected = monitor.backtest(PRICES, "riskmetrics").ledger
    assert ledger["var"].tolist() == pytest.approx(expected["var"].tolist(), rel=1e-12)
    refused = {each["object"] for node in cluster.nodes for each in node.redis.acl_log()}
    assert (refused - {"AUTH"}, "s3cret" in daemon.log) == ({"config|get"}, False)


def test_a_desk_waits_out_its_migration_and_goes_on_at_the_new_node(
    cluster, daemons, keys, tmp_path
):
    daemon = daemons.start(*MODEL, place=("--redis", cluster.url(), "--desk", keys.desk))
    source, *_ = cluster.nodes_of(keys.meta)
    send(source.redis, keys.prices, live(PRICES[:50]))
    wait_until_consumed(source, keys, 50)
    for sent, fields in enumerate(live(PRICES[50:100])):
        source.redis.xadd(keys.prices, fields)
        if sent == 25:
            migration = Migration(cluster, keys.meta)
    migration.move(keys.prices, keys.instruments, keys.ledger("X"))
    target = migration.target
    target.redis.script_flush()
    for fields in live(PRICES[100:150]):  # as a feed's client does when it is answered ASK
        target.redis.pipeline(False).execute_command("ASKING").xadd(keys.prices, fields).execute()
    until(lambda: "is migrating" in get(f"{daemon.http}/-/ready")[1])
    assert source.redis.exists(keys.meta, keys.forecasts) == 2

    rest = market.write_csv(tmp_path / "X.csv", PRICES[150:])
    command = [*VARMON, "load", rest, "--live", *daemon.place]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as loading:
        is_waiting = any("is migrating; waiting" in line for line in loading.stderr)
        migration.finish()
        said = loading.stderr.read()
    assert (is_waiting, loading.returncode) == (True, 0), said
    assert_nothing_lost_or_doubled(daemon, target, keys)


def test_a_commit_is_refused_whole_while_its_slot_migrates(cluster, keys):
    """A key that a script has just deleted counts as moved, which would stop the script there."""
    redis = connect(cluster.url(), keys.meta)
    redis.hset(keys.meta, "token", "ours")
    redis.rpush(keys.ledger("X"), "old")
    writes = Writes(keys)
    writes.add("any", "DEL", keys.ledger("X"))
    writes.add("list", "RPUSH", keys.ledger("X"), "new")
    migration = Migration(cluster, keys.meta)
    with pytest.raises(RedisError):
        writes.commit(redis, "ours")
    migration.finish()
    assert migration.target.redis.lrange(keys.ledger("X"), 0, -1) == [b"old"]


def test_only_what_a_node_refused_is_sent_again(cluster, keys, caplog):
    redis = connect(cluster.url(), keys.meta, wait_seconds=120)
    with pytest.raises(RedisError):  # the replies are lost
        redis.pipeline(False).rpush(keys.revisions, 1).execute_command("QUIT").ping().execute()
    migration = Migration(cluster, keys.meta)
    writes = redis.pipeline(False).rpush(keys.revisions, 2)
    writes.execute_command("MULTI").execute_command(*migration.moving(keys.revisions))
    writes.execute_command("EXEC").rpush(keys.revisions, 3).rpush(keys.revisions, 4)
    with ThreadPoolExecutor() as pool:
        writing = pool.submit(writes.execute)
        until(lambda: writing.done() or "waiting" in caplog.text)
        migration.finish()
        assert writing.result()[-2:] == [3, 4]
    assert redis.lrange(keys.revisions, 0, -1) == [b"1", b"2", b"3", b"4"]


def test_a_wrong_url_is_told_what_to_write_and_never_shown(cluster, keys, server_url):
    master, *_ = cluster.nodes_of(keys.meta)
    other = next(each for each in cluster.masters() if each is not master)
    assert "redis+cluster://" in durability_risks(connect(master.server.url, keys.meta))[0]
    with pytest.raises(RedisError) as moved:
        create_client(other.server.url).get(keys.meta)
    assert "redis+cluster://" in explain_error(moved.value)
    for url, advice in (
        (other.server.url, "write its URL as redis+cluster://"),
        (cluster.url(user=":s3cret-wrong"), "invalid username-password pair"),
        (server_url.replace("redis:", "redis+cluster:"), "cluster support disabled"),
        ("redis+cluster://:s3cret@127.0.0.1:1,", "not valid"),
        ("redis+cluster://:s3cret/word@127.0.0.1:1", "not valid"),
    ):
        with pytest.raises((InputError, ServiceError)) as refusal:
            connect(url, keys.meta)
        assert (advice in str(refusal.value), "s3cret" in str(refusal.value)) == (True, False)


def test_a_failover_loses_only_what_the_replica_never_got(cluster, daemons, keys):
    """The daemon's one live seed dies, having had commits and closes that its replica lacks."""
    master, replica = cluster.nodes_of(keys.meta)
    daemon = daemons.start(*MODEL, place=("--redis", cluster.url([master]), "--desk", keys.desk))
    send(master.redis, keys.prices, live(PRICES[:100]))
    wait_until_consumed(master, keys, 100)
    daemon.process.send_signal(signal.SIGSTOP)
    send(master.redis, keys.prices, kept := live(PRICES[100:150]))
    until(lambda: master.redis.wait(1, 1000))
    replica.redis.config_set("masterauth", "cut off")
    master.redis.execute_command("CLIENT", "KILL", "TYPE", "replica")
    daemon.process.send_signal(signal.SIGCONT)
    send(master.redis, keys.prices, live(PRICES[150:200]))
    wait_until_consumed(master, keys, 200)

    cluster.kill(master, replica)
    assert despite_outage(lambda: stream_entries(replica.redis, keys.prices))[-1] == kept[-1]
    send(replica.redis, keys.prices, live(PRICES[150:]))
    assert_nothing_lost_or_doubled(daemon, replica, keys)


def test_it_speaks_tls_and_warns_of_a_node_with_no_replica(tmp_path, keys):
    settings, port, certificate = tls_settings(tmp_path)
    tls = (*settings, "tls-cluster yes", f"tls-ca-cert-file {certificate}")
    with redis_cluster(tmp_path, *tls, masters=1, replicas=0):
        url = f"rediss+cluster://:s3cret-word@127.0.0.1:{port}"
        with pytest.raises(ServiceError, match="certificate verify failed"):
            connect(url, keys.meta)
        redis = connect(f"{url}?ssl_ca_certs={certificate}", keys.meta)
        assert read_health(redis, keys).backlog == 0
        assert ["no replica" in each for each in durability_risks(redis)] == [True]
