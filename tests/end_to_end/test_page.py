"""The status page, in real Chromium."""

import re
import signal
from datetime import date

import pandas as pd
import pytest
from playwright.sync_api import expect

import monitor
from tests import market
from tests.monitoring import SECRET, secret_file
from tests.processes import Daemons, free_port
from tests.rig import close, history, live

SPX = market.prices()
ODD = ["<script>alert(1)</script>", 'a"b\\c', "EUR/USD", "^GSPC", "../a&b=c#d"]
MODELS = ("--model", "hs", "--model", "riskmetrics")
# By historical simulation at 99%, with their last close moved to today.
DESK = {"CALM": SPX["2002":"2005"], "RED": SPX["2005":"2009-01"], "YELLOW": SPX["2005":"2007-09"]}
CRASH = SPX["2004":"2007-02-27"]

expect.set_options(timeout=30_000)


def ending_today(prices):
    return prices.set_axis(pd.date_range(end=date.today(), periods=len(prices)))


def send(redis, desk, entries):
    writes = redis.pipeline()
    for fields in entries:
        writes.xadd(f"varmon:{{{desk}}}:prices", fields)
    writes.execute()


@pytest.fixture
def page(browser):
    """It fails the test on any error in a script, any dialog, and any request to another host."""
    faults = []
    with browser.new_context(
        http_credentials={"username": "varmon", "password": SECRET}
    ) as context:
        tab = context.new_page()
        tab.on("pageerror", faults.append)
        tab.on("dialog", faults.append)
        tab.on(
            "console", lambda said: "Content Security Policy" in said.text and faults.append(said)
        )
        context.route(re.compile(r"^(?!http://127\.0\.0\.1:)"), faults.append)
        yield tab
    assert faults == []


@pytest.fixture(scope="module")
def site(tmp_path_factory, server_url, redis, browser):
    folder = tmp_path_factory.mktemp("page")
    with Daemons(folder) as daemons:
        flags = (*MODELS, "--http-password-file", secret_file(folder))
        daemon = daemons.start(*flags, place=("--redis", server_url, "--desk", "page"))
        for symbol, prices in DESK.items():
            send(redis, "page", history(ending_today(prices), symbol))
        crash = ending_today(CRASH)
        send(redis, "page", history(crash[:-1], ODD[0]) + live(crash[-1:], ODD[0]))
        send(redis, "page", [close(symbol, "2020-01-02", 1) for symbol in ODD[1:]])
        daemon.call("status", "--wait")
        yield daemon.http


def symbols(page):
    return page.locator("#rows tr:visible th a")


def test_red_and_breached_come_first_and_each_zone_is_a_word(page, site):
    page.goto(site)
    assert symbols(page).all_inner_texts()[:3] == ["RED", ODD[0], "YELLOW"]
    series = (DESK["RED"], CRASH, DESK["YELLOW"], DESK["CALM"])
    zones = [monitor.backtest(prices, "hs", 0.99).ledger["zone"].iloc[-1] for prices in series]
    assert page.locator("#rows .zone").all_inner_texts() == zones
    expect(page.locator("#rows tr").nth(1)).to_contain_text("breach")
    expect(page.locator(".tile")).to_have_text(
        ["1 breached", "1 red", "1 yellow", "2 green", "4 stale"]
    )
    expect(page.locator("#alerts")).to_contain_text(f"{ODD[0]} lost 3.53%")
    expect(page.locator("#banners")).to_contain_text("No recent close for 4 of 8 symbols")


def test_sorting_and_filtering(page, site):
    page.goto(site)
    urgent = symbols(page).all_inner_texts()
    by_var = page.get_by_role("button", name="Next VaR")
    for order in ("descending", "ascending"):
        by_var.click()
        shown = page.locator("#rows tr td:nth-child(5)").all_inner_texts()
        figures = [float(text.rstrip("%")) for text in shown[:4]]
        assert figures == sorted(figures, reverse=order == "descending")
    by_var.click()
    expect(symbols(page)).to_have_text(urgent)
    for text, found in (("eur/", ["EUR/USD"]), ("breached", ODD[:1]), ("nothing", [])):
        page.get_by_role("searchbox").fill(text)
        expect(symbols(page)).to_have_text(found)
    expect(page.get_by_text("Nothing matches")).to_be_visible()


def test_any_symbol_stays_text_and_leads_to_its_page(page, site):
    for symbol in ODD:
        page.goto(site)
        page.locator("#rows").get_by_role("link", name=symbol, exact=True).click()
        expect(page.locator("h1")).to_have_text(symbol)
        expect(page.locator("#pnl")).to_contain_text("VaR" if symbol == ODD[0] else "No day has")
    assert page.goto(f"{site}/instrument?symbol=<b>x").status == 404
    expect(page.locator("h1")).to_have_text('this desk has no symbol "<b>x"')


def test_an_instruments_page_shows_its_ledger(page, site):
    ledger = monitor.backtest(DESK["RED"], ["hs", "riskmetrics"], 0.99).ledger
    page.goto(f"{site}/instrument?symbol=RED")
    page.get_by_role("link", name="all", exact=True).click()
    for model in ("hs", "riskmetrics"):
        page.locator("#rivals").get_by_role("link", name=model, exact=True).click()
        rows = ledger[ledger["model"] == model]
        expect(page.locator("#subtitle")).to_contain_text(f"by {model}")
        expect(page.locator("#pnl .scatterlayer .point")).to_have_count(sum(rows["exception"]))
        expect(page.locator("#losses tr")).to_have_count(sum(rows["exception"]))
        drawn = page.evaluate("document.getElementById('pnl').data.find(t => t.name == 'VaR').y")
        assert drawn == (-rows["var"]).tolist()
        spells = rows["zone"][rows["zone"] != rows["zone"].shift()]
        expect(page.locator("#spells .zone")).to_have_text(spells.tolist()[::-1])
    expect(page.locator("#count")).to_contain_text(re.compile("green.*yellow.*red"))
    expect(page.locator("#models .legendtext")).to_have_text(["hs", "riskmetrics"])


@pytest.mark.parametrize("path", ["/", "/instrument?symbol=RED"])
def test_it_fits_a_phone_and_follows_dark_mode(page, site, path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(site + path, wait_until="networkidle")
    widths = "[document.documentElement, ...document.querySelectorAll('.scroll')]"
    assert page.evaluate(f"{widths}.every(box => box.scrollWidth <= box.clientWidth)")
    for scheme, is_dark in (("light", False), ("dark", True)):
        page.emulate_media(color_scheme=scheme)
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (max(map(int, re.findall(r"\d+", colour))) < 64) == is_dark


def test_it_refreshes_itself_and_says_when_it_cannot(page, daemons, server_url, redis, keys):
    place, prices = (
        ("--redis", server_url, "--desk", keys.desk),
        ending_today(CRASH),
    )
    flags = (*MODELS, "--listen", f"127.0.0.1:{free_port()}")
    daemon = daemons.start(*flags, place=place).ready()
    page.goto(daemon.http)
    expect(page.get_by_text("No prices yet")).to_be_visible()
    page.get_by_role("searchbox").fill("spx")
    send(redis, keys.desk, history(prices[:-1], "SPX") + history(prices, "OTHER"))
    expect(symbols(page)).to_have_text(["SPX"])

    symbols(page).click()
    marks = page.locator("#pnl .scatterlayer .point")
    expect(marks).to_have_count(before := page.locator("#losses tr").count())
    send(redis, keys.desk, live(prices[-1:], "SPX"))
    expect(page.locator("#summary")).to_contain_text("breach", timeout=60_000)
    expect(marks).to_have_count(before + 1)

    daemon.stop(signal.SIGKILL)
    expect(page.get_by_role("alert")).to_contain_text(re.compile("Out of date.*not answering"))
    daemons.start(*flags, place=place)
    expect(page.get_by_role("alert")).to_be_hidden()
