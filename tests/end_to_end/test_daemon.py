"""The daemon as its users meet it: a process, a real server, commands and HTTP."""

import json
import os
import signal
import socket
import subprocess

import pandas as pd
import pytest

from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from monitor.store.snapshot import read_health
from tests import market
from tests.processes import answers, get, program, read_ledger, until, varmon
from tests.rig import close, live, send, stream_entries

KEYS = Keys("main")
QUICK = ("--model", "riskmetrics", "--model", "garch-t")


def backtest_ledger(path, *flags):
    varmon("backtest", path, *flags, "--ledger", out := path.with_suffix(".ledger"))
    return read_ledger(out.read_text())


@pytest.fixture(scope="module")
def quick_ledger(tmp_path_factory):
    """Return the ledger that a backtest of the quick models gives for all the S&P 500's prices."""
    path = market.write_csv(tmp_path_factory.mktemp("backtest") / "spx.csv", market.prices())
    return backtest_ledger(path, *QUICK)


def client_of(daemon):
    return connect(daemon.call("url").stdout.strip())


def consumed(redis):
    return read_health(redis, KEYS).progress.consumed


@pytest.fixture(params=["arch", "reference"])
def long_file(request, tmp_path):
    path = tmp_path / "sp500.csv"
    if request.param == "arch":
        return market.write_csv(path, market.prices()["2004":"2010"])
    path.write_bytes((request.getfixturevalue("reference") / "sp500.csv").read_bytes())
    return path


def test_a_kill_halfway_leaves_the_backtests_ledger_and_each_output_once(daemons, long_file):
    """With the default models; the first closes go singly, the rest in batches."""
    first = daemons.start().ready()
    redis, prices = client_of(first), pd.read_csv(long_file)
    for sent, (day, price) in enumerate(prices[:300].itertuples(index=False), 1):
        redis.xadd(KEYS.prices, close("sp500", day, price))
        until(lambda sent=sent: consumed(redis) == sent)
    send(redis, KEYS.prices, [close("sp500", *row) for row in prices[300:].to_numpy()])
    until(lambda: consumed(redis) > len(prices) * 0.4)
    first.stop(signal.SIGKILL)
    assert "stopped" not in first.log

    ledger = daemons.start().ready().ledger()
    pd.testing.assert_frame_equal(ledger, backtest_ledger(long_file), check_exact=True)
    redis = client_of(first)
    official = ledger.query("model == 'ensemble' and level == 0.99")
    forecasts, alerts = stream_entries(redis, KEYS.forecasts), stream_entries(redis, KEYS.alerts)
    assert [float(each["var"]) for each in forecasts[:-1]] == official["var"].tolist()
    breaches = [each["date"] for each in alerts if each["kind"] == "breach"]
    assert breaches == official.query("exception == 1")["date"].tolist()


def test_from_history_to_a_breach_on_the_metrics(daemons, tmp_path):
    prices = market.prices()["2004":"2008-09-29"]
    path = market.write_csv(tmp_path / "spx.csv", prices[:-1])
    daemon = daemons.start(*QUICK)
    daemon.call("load", path, "--symbol", 'S&P "500"', "--wait")
    eve = daemon.status()["series"][0]
    assert (daemon.samples("varmon_breach"), eve["asof"]) == ([], "2008-09-26")

    redis = client_of(daemon)
    redis.xadd(KEYS.prices, close('S&P "500"', "2008-09-29", prices.iloc[-1]))
    redis.xadd(KEYS.prices, {"symbol": b"\xff"})
    status = daemon.status()
    now, labels = status["series"][0], {"desk": "main", "symbol": 'S&P "500"'}
    assert (status["desk"], status["backlog"], status["books"]) == ("main", 0, [])
    assert [each["official"] for each in status["series"]] == [True, True, False, False]
    assert json.loads(get(f"{daemon.http}/api/v1/status")[1]) == status

    def value(name, **more):
        (sample,) = daemon.samples(f"varmon_{name}", **more)
        return sample.value

    track = labels | {"model": "riskmetrics", "level": "0.99"}
    assert value("breach", **labels, date="2008-09-29") == pytest.approx(0.0921896 / eve["var"])
    assert (value("var_ratio", **track), value("es_ratio", **track)) == (now["var"], now["es"])
    assert value("volatility_ratio", model="riskmetrics") == now["sigma"]
    assert value("exceptions", **track) == now["exceptions"] == eve["exceptions"] + 1
    assert value("zone", **track) == ["green", "yellow", "red"].index(now["zone"])
    assert value("pnl_ratio") == pytest.approx(-0.0921896)
    assert value("last_close_timestamp_seconds") == 1222646400
    assert value("official_info", model="riskmetrics", level="0.99") == value("leader") == 1
    assert value("events_total", type="close") == value("rejected_total", reason="not_utf8") == 1
    assert value("backlog_entries") == 0
    assert get(f"{daemon.http}/-/healthy")[0] == 200
    assert "BREACH" in daemon.call("status").stdout
    assert "unknown symbol" in daemon.call("export", "--symbol", "SPX", status=2).stderr
    until(lambda: redis.xlen(KEYS.prices) <= 1)
    metrics = get(f"{daemon.http}/metrics")[1]
    subprocess.run([program("promtool"), "check", "metrics"], input=metrics, text=True, check=True)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_however_it_is_stopped_no_server_stays_and_nothing_is_lost(
    daemons, tmp_path, how, quick_ledger
):
    path = market.write_csv(tmp_path / "spx.csv", market.prices())
    # A daemon that can handle the signal must also get through the interpreter's shutdown.
    daemon = daemons.start(*QUICK, fresh=how != signal.SIGKILL).ready()
    url = daemon.call("url").stdout.strip()
    daemon.call("load", path, "--live")
    assert daemon.stop(how) == (-how if how == signal.SIGKILL else 0)
    until(lambda: not answers(url))

    daemon = daemons.start(*QUICK).ready()
    assert daemon.call("url").stdout.strip() == url
    pd.testing.assert_frame_equal(daemon.ledger(), quick_ledger)


def test_it_outlasts_a_restart_of_the_users_redis(daemons, users_redis, tmp_path, quick_ledger):
    path = market.write_csv(tmp_path / "spx.csv", market.prices())
    place = ("--redis", users_redis.url, "--desk", "rates")
    assert "no daemon leads" in varmon("load", path, "--live", *place).stderr
    daemon = daemons.start(*QUICK, place=place).ready()
    users_redis.kill()
    until(lambda: get(f"{daemon.http}/-/ready")[0] == 503)
    assert daemon.samples("varmon_leader")[0].value == 0
    users_redis.start()
    pd.testing.assert_frame_equal(daemon.ready().ledger(), quick_ledger)
    assert "Redis failed" in daemon.log
    assert "s3cret" not in daemon.log


def test_an_embedded_server_that_dies_is_started_again(daemons):
    daemon = daemons.start(*QUICK).ready()
    redis = client_of(daemon)
    redis.xadd(KEYS.prices, close("X", "2024-03-01", 1))
    os.kill(redis.info()["process_id"], signal.SIGKILL)
    until(lambda: "started the embedded server again" in daemon.log)
    assert daemon.ready().status()["series"][0]["asof"] == "2024-03-01"


def test_a_standby_takes_over_from_a_frozen_leader_which_then_stands_by(
    daemons, server_url, keys, redis
):
    place, metric = ("--redis", server_url, "--desk", keys.desk), "varmon_pnl_ratio"
    leader, standby = daemons.start(*QUICK, place=place).ready(), daemons.start(*QUICK, place=place)
    until(lambda: "standing by" in get(f"{standby.http}/-/ready")[1])
    send(redis, keys.prices, live(market.prices()[:40]))
    until(lambda: leader.samples(metric))
    assert standby.samples(metric) == []

    leader.process.send_signal(signal.SIGSTOP)
    send(redis, keys.prices, live(market.prices()[40:50]))
    until(lambda: standby.samples(metric))
    leader.process.send_signal(signal.SIGCONT)
    assert leader.samples(metric) == []
    until(lambda: "standing by" in get(f"{leader.http}/-/ready")[1])
    assert len(stream_entries(redis, keys.forecasts)) == 20


def test_load_says_what_the_desk_rejects_and_keeps_a_symbols_returns(daemons, tmp_path):
    oil = pd.Series([18.27, -37.63, 10.01], pd.bdate_range("2020-04-17", periods=3))
    path, daemon = market.write_csv(tmp_path / "oil.csv", oil), daemons.start(*QUICK)
    assert 'returns = "difference"' in daemon.call("load", path, "--wait").stderr
    assert (
        "has log returns" in daemon.call("load", path, "--returns", "difference", status=2).stderr
    )
    daemon.call("load", path, "--returns", "difference", "--symbol", "WTI")
    status = daemon.status()
    assert (status["rejected"], status["series"][0]["pnl"]) == (1, pytest.approx(47.64))


def test_a_daemon_that_cannot_commit_says_why_and_resumes(daemons, tmp_path):
    daemon = daemons.start(*QUICK).ready()
    redis, path = client_of(daemon), market.write_csv(tmp_path / "spx.csv", market.prices()[:99])
    redis.set(KEYS.forecasts, "someone else's")
    assert "is a string, not a stream" in daemon.call("load", path, "--wait", status=1).stderr
    assert "The daemon is stuck" in get(f"{daemon.http}/")[1]
    redis.delete(KEYS.forecasts)
    assert daemon.status()["series"][0]["days"] == 68
    assert daemon.samples("varmon_reconnects_total")[0].value > 1


def test_waiting_covers_a_change_of_models(daemons, tmp_path):
    first = daemons.start(*QUICK)
    first.call("load", market.write_csv(tmp_path / "spx.csv", market.prices()), "--wait")
    first.stop()
    second = daemons.start("--model", "sv-normal:refit=20", "--level", 0.95)
    until(lambda: "configuration: revision 2" in second.log)
    assert [each["model"] for each in second.status()["series"]] == ["sv-normal:refit=20"]


def test_a_taken_port_is_one_message_and_starts_nothing(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = varmon("run", "--listen", address, "--data-dir", tmp_path / "data", status=1)
    (line,) = done.stderr.splitlines()
    assert f"cannot listen on {address}: address already in use" in line
    assert not (tmp_path / "data").exists()
