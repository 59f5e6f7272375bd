"""Feeds, rejected entries, notes and backups, as their users meet them."""

import json

import pytest

import monitor
from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from tests import market
from tests.processes import get, read_ledger, until, varmon
from tests.rig import ID, close, event, live, send, stream_entries

MODEL = ("--model", "riskmetrics")
PRICES = market.prices()["2008"].rename("X")
FEED = """
[[feeds]]
name = "vendor"
key = "market:closes"
redis = "{}"
json = "payload"
fields = {{ symbol = "ticker", price = "quote.close" }}
"""


def payloads(prices):
    rows = zip(prices.index.strftime("%F"), prices, strict=True)
    bodies = ({"ticker": "X", "date": day, "quote": {"close": price}} for day, price in rows)
    return [{"payload": json.dumps(body)} for body in bodies]


def test_a_feed_is_relayed_once_by_a_user_who_cannot_write_to_it(daemons, users_redis, tmp_path):
    source = connect(users_redis.url)
    source.execute_command("ACL", "SETUSER", "reader", "on", ">s3cret", "%R~*", "+@read")
    source.config_set("appendfsync", "no")
    config = tmp_path / "varmon.toml"
    config.write_text(FEED.format(f"redis://reader:s3cret@127.0.0.1:{users_redis.port}"))

    def value(daemon, name, **labels):
        return sum(sample.value for sample in daemon.samples(f"varmon_{name}", **labels))

    first = daemons.start(*MODEL, "--config", config).ready()
    until(lambda: "there is no stream market:closes" in first.log)
    send(source, "market:closes", [*payloads(PRICES[:100]), {"payload": "{"}])
    until(lambda: value(first, "rejected_total", reason="unreadable") and value(first, "feed_up"))
    first.stop()
    send(source, "market:closes", payloads(PRICES[100:]))
    source.xtrim("market:closes", len(PRICES) - 103, approximate=False)

    second = daemons.start(*MODEL, "--config", config).ready()
    until(lambda: value(second, "events_total", type="close") == len(PRICES) - 3)
    expected = monitor.backtest(PRICES.drop(PRICES.index[100:103]), "riskmetrics").ledger
    assert second.ledger()["var"].tolist() == pytest.approx(expected["var"].tolist())
    assert value(second, "lost_entries_total", stream="vendor") == second.status()["lost"] == 3
    assert "from vendor before they were read: 3" in get(f"{second.http}/")[1]
    assert "is not being read" not in get(f"{second.http}/")[1]
    users_redis.kill()
    until(lambda: not value(second, "feed_up"))
    assert "The feed vendor is not being read" in (page := get(f"{second.http}/")[1])
    assert second.leads()
    assert "s3cret" not in second.log + page


def test_what_would_go_wrong_later_is_said_now(daemons, server_url, redis, keys, tmp_path):
    place, config = ("--redis", server_url, "--desk", keys.desk), tmp_path / "varmon.toml"
    send(redis, "old", live(PRICES[:40]))
    send(redis, "older", [each | {ID: "1700000000000-*"} for each in live(PRICES[40:80])])
    for key, asof in (("old", PRICES.index[39]), ("older", PRICES.index[79])):
        config.write_text(f'feeds = [{{name = "vendor", key = "{key}"}}]')
        daemon = daemons.start(*MODEL, "--config", config, place=place)
        until(lambda d=daemon, day=asof: f"{day:%F}" in get(f"{d.http}/api/v1/status")[1], 60)
        if key == "old":
            daemon.stop()

    file = market.write_csv(tmp_path / "X.csv", PRICES.mask(PRICES.index == "2008-01-03", 1450))
    said = daemon.call("load", file).stderr
    assert "stored closes that this changes: 1, such as X on 2008-01-03, from 1447.16" in said
    config.write_text('instruments.X.returns = "simple"')
    standby = daemons.start(*MODEL, "--config", config, place=place)
    assert (standby.process.wait(60), "add --rebuild X" in standby.log) == (2, True)


def test_a_rejected_entry_is_listed_mended_and_sent_again_once(daemons, server_url, redis, keys):
    daemon = daemons.start(*MODEL, place=("--redis", server_url, "--desk", keys.desk))
    send(redis, keys.prices, [close("X", "2024-03-01", 100), close("X", "2024-03-04", "101,5")])
    send(redis, keys.prices, [{"symbol": "\x1b[2J"}])
    assert daemon.status()["rejected"] == 2
    listing = daemon.call("rejected").stdout
    assert 'bad_price: the price "101,5" is not a number' in listing
    assert "\x1b" not in listing
    (entry,) = json.loads(daemon.call("rejected", "--symbol", "X", "--json").stdout)
    resend = ("rejected", entry["id"], "--resend", "--set", "price=101.5")
    assert daemon.call(*resend).stdout == "sent again: 1\n"
    assert "may have been resent" in daemon.call(*resend, status=2).stderr
    assert daemon.status()["series"][0]["pnl"] == pytest.approx(0.0148886)


def test_doubts_and_notes_show_everywhere_and_move_with_a_backup(daemons, users_redis, tmp_path):
    users = connect(users_redis.url)
    users.config_set("appendonly", "no")
    daemon, keys = daemons.start(*MODEL, place=("--redis", users_redis.url)), Keys("main")
    formula, note = "=1+1", '@SUM(A1) <b>"Lehman"</b>'
    split = PRICES.mask(PRICES.index >= "2008-12-01", PRICES / 3)
    entries = [*live(split, formula), event("note", "2008-09-15", formula, text=note)]
    entries += [*live(PRICES[:20] * 0 + 5, "PEG"), *live(PRICES, "OLD")]
    send(users, keys.prices, [*entries, event("retire", symbol="OLD")])

    status = daemon.status()
    flags = {each["symbol"]: each["flags"] for each in status["series"]}
    assert (flags, status["retired"]) == ({formula: "suspect", "PEG": "stale"}, ["OLD"])
    assert "`appendonly no`" in daemon.log
    for text in (daemon.call("status").stdout, get(f"{daemon.http}/")[1]):
        assert "looks like a split with ratio 3" in " ".join(text.split())
        assert "unchanged on 19 of the last 60 closes" in text
    (suspect,), (stale,) = daemon.samples("varmon_suspect"), daemon.samples("varmon_stale")
    assert (suspect.labels["date"], suspect.labels["source"]) == ("2008-12-01", "live")
    assert (stale.labels["symbol"], daemon.samples("varmon_zone", symbol="OLD")) == ("PEG", [])

    exported = daemon.call("export").stdout
    ledger = read_ledger(exported)
    assert (set(ledger["symbol"]), set(ledger["note"].dropna())) == ({"'=1+1", "OLD"}, {f"'{note}"})
    (tmp_path / "ledger.csv").write_text(exported)
    scores = json.loads(varmon("evaluate", tmp_path / "ledger.csv", "--json").stdout)
    assert {each["symbol"] for each in scores} == {formula, "OLD"}
    daemon.call("report", "--report", tmp_path / "report.html")
    page = get(f"{daemon.http}/instrument?symbol=%3D1%2B1")[1]
    for html in (page, (tmp_path / "report.html").read_text()):
        assert "@SUM(A1) &lt;b&gt;" in html

    backup, place = tmp_path / "desk.backup", ("--data-dir", daemons.data_dir)
    daemon.call("backup", backup)
    assert "never overwrites" in daemon.call("restore", backup, status=2).stderr
    varmon("restore", backup, *place)
    moved = daemons.start(*MODEL).ready()
    assert (moved.status(), moved.call("export").stdout) == (status, exported)
    there = connect(moved.call("url").stdout.strip())
    assert stream_entries(there, keys.alerts) == stream_entries(users, keys.alerts)
