import base64
import json
from urllib.parse import urlencode, urlsplit

import msgspec
import pandas as pd
import pytest

import monitor
from tests import market
from tests.processes import Daemons, get, varmon

PRICES = market.prices()["2005":"2009"]
SYMBOL = '<script> a"b\\c EUR/USD ^GSPC'


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, server_url):
    folder = tmp_path_factory.mktemp("http")
    with Daemons(folder) as daemons:
        flags = ("--model", "garch-t", "--model", "hs", "--challenger-symbols", 1)
        started = daemons.start(*flags, place=("--redis", server_url, "--desk", "http"))
        stale = pd.concat([PRICES[:200], pd.Series(PRICES.iloc[199], PRICES.index[200:])])
        pd.DataFrame({SYMBOL: PRICES, "STALE": stale}).to_csv(folder / "prices.csv")
        started.call("load", folder / "prices.csv", "--wait")
        yield started


def ledger(daemon, **query):
    status, body = get(f"{daemon.http}/api/v1/ledger?{urlencode({'symbol': SYMBOL} | query)}")
    assert status == 200, body
    return json.loads(body)


@pytest.mark.parametrize(
    ("start", "end"), [("2008-09-15", "2008-12-01"), ("1221436800000", "1228175999999")]
)
def test_a_period_of_the_ledger_counts_the_exceptions_before_it(daemon, start, end):
    reply = ledger(daemon, model="hs", level=0.99, **{"from": start, "to": end})
    rows = pd.DataFrame(reply["rows"]).drop(columns="flags")
    whole = monitor.backtest(PRICES.rename(SYMBOL), "hs", 0.99).ledger.drop(columns="flags")
    expected = whole[whole["date"].between("2008-09-15", "2008-12-01")].astype({"date": str})
    assert rows[expected.columns].to_dict("records") == expected.to_dict("records")
    assert (reply["symbol"], reply["truncated"]) == (SYMBOL, False)
    assert set(zip(rows["yellow_from"], rows["red_from"], strict=True)) == {(5, 10)}


def test_a_reply_is_bounded_to_the_latest_whole_days(daemon):
    reply = ledger(daemon, limit=10)
    assert reply["truncated"]
    assert [row["date"] for row in reply["rows"]] == ["2009-12-30", "2009-12-31"] * 4
    assert not ledger(daemon, limit=4, **{"from": "2009-12-31"})["truncated"]
    assert ledger(daemon, **{"from": "2015-01-01"})["rows"] == []


@pytest.mark.parametrize(
    ("query", "status", "message"),
    [
        ("ledger", 400, "name a symbol"),
        ("ledger?symbol=NOPE", 404, 'no symbol "NOPE"'),
        ("ledger?symbol=STALE&model=hss", 404, 'did you mean "hs"'),
        ("ledger?symbol=STALE&level=0.9", 404, "level 0.9"),
        ("ledger?symbol=STALE&desk=other", 404, "this is the desk http"),
        ("ledger?symbol=STALE&level=99", 400, "write 0.99"),
        ("ledger?symbol=STALE&level=nan", 400, "level is a number"),
        ("ledger?symbol=STALE&from=20080915", 400, "YYYY-MM-DD"),
        ("ledger?symbol=STALE&from=2009-01-01&to=2008-01-01", 400, "is after"),
        ("ledger?symbol=STALE&from=1230768000", 400, "Unix milliseconds"),
        ("ledger?symbol=STALE&limit=100001", 400, "from 1 to 100000"),
        ("ledger?symbol=STALE&form=2009-01-01", 400, 'did you mean "from"'),
        ("ledger?symbol=STALE&symbol=B", 400, "given twice"),
        ("status?symbol=NOPE", 404, "no symbol"),
    ],
)
def test_a_bad_query_gets_a_message(daemon, query, status, message):
    found, body = get(f"{daemon.http}/api/v1/{query}")
    assert found == status
    assert message in json.loads(body)["error"]


@pytest.mark.parametrize("path", ["/", "/metrics", "/api/v1/status", "/api/v1/ledger"])
def test_nothing_can_be_written(daemon, path):
    assert get(daemon.http + path, method="POST")[0] == 405


def test_challengers_are_exported_for_the_first_symbols_only(daemon):
    found = {(s.labels["symbol"], s.labels["model"]) for s in daemon.samples("varmon_var_ratio")}
    assert found == {(SYMBOL, "garch-t"), (SYMBOL, "hs"), ("STALE", "garch-t")}


def test_the_daemons_own_health(daemon):
    def value(name, **labels):
        (sample,) = daemon.samples(f"varmon_{name}", desk="http", **labels)
        return sample.value

    entries, returns = 2 * len(PRICES) + 1, len(PRICES) - 1
    assert 100 < value("commit_latency_seconds_count") <= value("batch_entries_sum") == entries
    fits = 1 + len(range(260, returns + 1, 20))
    assert value("fit_duration_seconds_count", model="garch-t") == 2 * fits
    assert value("parameter_age_closes", symbol=SYMBOL, model="garch-t") == returns % 20
    failed = value("failed_refits", symbol="STALE")
    assert 0 < failed <= value("fit_failures_total", model="garch-t")
    assert value("parameter_age_closes", symbol="STALE") == 20 * failed + returns % 20
    assert value("reconnects_total") == 0


def test_a_token_or_a_password_guards_all_but_the_probes(daemons, tmp_path):
    (tmp_path / "token").write_text("t0ken\n")
    (tmp_path / "password").write_text("pä:ss\n")
    config = 'http_token_file = "token"\nhttp_user = "risk"\nhttp_password_file = "password"'
    (tmp_path / "varmon.toml").write_text(config)
    guarded = daemons.start("--model", "hs", "--config", tmp_path / "varmon.toml").ready()

    def basic(pair):
        return f"Basic {base64.b64encode(pair.encode()).decode()}"

    for path in ("/", "/metrics", "/api/v1/status", "/static/page.css"):
        for wrong in (
            "",
            "Bearer",
            "Bearer t0ke",
            "Basic t0ken",
            "Bearer é",
            basic("varmon:pä:ss"),
        ):
            assert get(guarded.http + path, {"Authorization": wrong})[0] == 401
        for right in ("Bearer t0ken", basic("risk:pä:ss")):
            assert get(guarded.http + path, {"Authorization": right})[0] == 200
    assert get(f"{guarded.http}/-/healthy")[0] == 200


def test_an_empty_secret_is_refused_and_never_leaves_the_door_open(tmp_path):
    (tmp_path / "token").write_text("\n")
    done = varmon("run", "--listen", ":0", "--http-token-file", tmp_path / "token", status=2)
    assert "must hold the secret" in done.stderr
    assert (
        "needs a password" in varmon("run", "--listen", ":0", "--http-user", "x", status=2).stderr
    )


def test_the_last_250_days_are_scored_in_the_metrics_and_the_json(daemon):
    ledger = monitor.backtest(PRICES, "hs", 0.975).ledger[-250:]
    (expected,) = monitor.evaluate(ledger).scores
    query = urlencode({"symbol": SYMBOL, "model": "hs", "level": 0.975})
    (reply,) = json.loads(get(f"{daemon.http}/api/v1/recent?{query}")[1])["series"]
    for metric, field, figure in (
        ("kupiec_pvalue", "kupiec_pvalue", expected.tests["kupiec"].exact_pvalue),
        ("independence_pvalue", "independence_pvalue", expected.tests["independence"].exact_pvalue),
        ("pinball_loss_ratio", "pinball", expected.pinball),
    ):
        (sample,) = daemon.samples(f"varmon_{metric}", symbol=SYMBOL, model="hs", level="0.975")
        assert sample.value == reply[field] == pytest.approx(figure)


@pytest.mark.slow
def test_report_scores_a_desk_as_backtest_scores_its_prices(daemon, tmp_path):
    flags = ("--symbol", SYMBOL, "--period", "crash=2008-11-01:", "--json")
    done = daemon.call("report", *flags, "--report", tmp_path / "desk.html")
    crash = {"crash": ("2008-11-01", None)}
    result = monitor.backtest(PRICES.rename(SYMBOL), ["garch-t", "hs"], periods=crash)
    expected = json.loads(msgspec.json.encode(result.scores))
    for each in expected:
        each["flags"]["backfilled"] = 1008
    assert json.loads(done.stdout) == expected
    page = (tmp_path / "desk.html").read_text()
    assert "never issued, on 1,008 of the days" in page
    assert urlsplit(daemon.place[1]).password not in page

    later = json.loads(daemon.call("report", *flags, "--from", "2008-11-01").stdout)
    assert [each["basel"] for each in later] == [each["periods"][0]["basel"] for each in expected]
