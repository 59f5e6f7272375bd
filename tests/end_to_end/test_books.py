"""Books through a real daemon, beside their backtests, and as their users see them."""

import json

import pandas as pd
import pytest

import monitor
from tests import market
from tests.books.desk import closes, position
from tests.processes import get, read_ledger, varmon
from tests.rig import send

MODELS = 'models = ["riskmetrics", "gjr-t", "dcc-t:refit=100"]\n'
MACRO = """
[instruments]
dax.currency = "EUR"
ftse100.currency = "GBP"
nikkei225.currency = "JPY"
gold.multiplier = 100

[books.B]
currency = "USD"
fx = { EUR = "eurusd", GBP = "gbpusd", JPY = "1/usdjpy" }
positions = { sp500 = 500, dax = -50, ftse100 = 60, nikkei225 = 3000, gold = -2, eurusd = 1e5 }
"""


def macro(reference):
    names = ("sp500", "dax", "ftse100", "nikkei225", "gold", "eurusd", "gbpusd", "usdjpy")
    return monitor.read_prices(*(reference / f"{n}.csv" for n in names))["2007":"2008-11"], MACRO


def panel(reference):
    prices = monitor.read_prices(reference / "panel_ftse100.csv")["2007-08":"2008-11"]
    equal = (1000 / prices.bfill().iloc[0]).dropna()
    return prices, "[books.B.positions]\n" + "".join(f'"{s}" = {q}\n' for s, q in equal.items())


@pytest.mark.parametrize("case", [macro, panel])
def test_live_and_in_a_backtest(case, reference, daemons, server_url, keys, tmp_path):
    prices, book = case(reference)
    (config := tmp_path / "varmon.toml").write_text(MODELS + book)
    daemon = daemons.start(place=("--redis", server_url, "--desk", keys.desk, "--config", config))
    for name, part in (("all", prices), ("old", prices[:-45]), ("new", prices[-45:])):
        part.to_csv(tmp_path / f"{name}.csv")
    daemon.ready().call("load", tmp_path / "old.csv")
    daemon.call("load", tmp_path / "new.csv", "--live", "--wait")
    live = read_ledger(daemon.call("export", "--book", "B").stdout)
    out = ("--book", "B", "--ledger", tmp_path / "ledger.csv")
    varmon("backtest", tmp_path / "all.csv", "--config", config, *out)
    tested = read_ledger((tmp_path / "ledger.csv").read_text())
    assert (~live["flags"].str.contains("backfilled")).sum() == 45 * 6
    pd.testing.assert_frame_equal(
        *(each.drop(columns="flags") for each in (live, tested)), check_exact=True
    )


def test_a_book_shows_everywhere(daemons, server_url, redis, keys, tmp_path, browser):
    name, config = "<b>&=", tmp_path / "varmon.toml"
    config.write_text(f'[books."{name}"]\ncurrency = "USD"\nlimit = 4000\npositions.sp500 = 100')
    place = ("--redis", server_url, "--desk", keys.desk, "--config", config)
    daemon = daemons.start("--model", "riskmetrics", "--model", "hs", place=place).ready()
    prices = pd.concat([market.prices(), market.prices("nasdaq")], axis=1)["2007-06":"2008-10-15"]
    send(redis, keys.prices, closes(prices))
    before = daemon.status()["books"][0]

    tried = json.loads(daemon.call("whatif", "nasdaq=-40", "--json").stdout)["after"][0]
    assert "Within the limit of 4,000" in daemon.call("whatif", "--book", name, "nasdaq=-40").stdout
    assert "with its sign" in daemon.call("whatif", "nasdaq=40", status=2).stderr
    assert daemon.status()["books"][0] == before
    for choice in ("", "&level=0.975", "&model=hs"):
        status, html = get(f"{daemon.http}/book?book=%3Cb%3E%26%3D{choice}")
        assert (status, "Over its limit" in html) == (200, not choice)
        assert ("Only the official" in html) == bool(choice)
        assert "Stale prices" in html
    assert "days or more: sp500\n" in daemon.call("status", "--book", name).stderr
    send(redis, keys.prices, [position("nasdaq", "2008-10-15", -40, name)])
    book = daemon.status()["books"][0]
    assert (book, before["limit_utilisation"] > 1) == (tried, True)

    var = f"{book['var']:,.0f}"
    assert var in daemon.call("status").stdout
    assert "Basel 2.5 capital" in daemon.call("status", "--book", name).stdout
    official = {"model": "riskmetrics", "level": "0.99"}
    for metric in ("var", "es", "exceptions", "capital"):
        (sample,) = daemon.samples(f"varmon_book_{metric}", book=name, **official)
        assert sample.value == book[metric]
    assert daemon.samples("varmon_breach", book=name, date="2008-09-29")
    rows = json.loads(get(f"{daemon.http}/api/v1/ledger?book=%3Cb%3E%26%3D&from=2008-10-15")[1])[
        "rows"
    ]
    assert [each["pnl"] for each in rows] == [book["pnl"]] * 4

    daemon.call("report", "--book", name, "--report", tmp_path / "report.html")
    page = browser.new_page()
    page.goto(daemon.http)
    page.locator("#books").get_by_text(name, exact=True).click()
    page.wait_for_selector("#pnl .main-svg")
    for url in (page.url, (tmp_path / "report.html").as_uri()):
        page.goto(url)
        assert var in page.locator("table.positions").first.inner_text()
