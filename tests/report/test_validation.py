"""The report, opened from its file in real Chromium with no network."""

import hashlib
import re
import shlex

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

import monitor
from tests import market
from tests.processes import varmon

PRICES = market.prices()["2005":"2009"]
ODD = "</script><img src=x onerror=alert(1)>"

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    market.write_csv(folder / "spx.csv", PRICES)
    flags = ("--model", "hs", "--model", "garch-t", "--level", 0.99, "--symbol", ODD)
    flags += ("--period", f"{ODD}=2008-01-01:2009-06-30", "--report", "out.html")
    (folder / "table").write_text(varmon("backtest", "spx.csv", *flags, cwd=folder).stdout)
    return folder


def test_it_shows_each_models_exceptions_under_the_verdicts(page, folder):
    page.goto((folder / "out.html").as_uri())
    expect(page.locator("h1")).to_have_text(ODD)
    expect(page.locator("h2").first).to_have_text("Verdicts")
    expect(page.locator("#verdicts .verdict").first).to_have_text("too many exceptions")
    expect(page.locator("h3:has(+ .period)")).to_have_text(f"{ODD} 2008-01-02 to 2009-06-30")
    expect(page.locator(".tests th small")).to_have_count(18)
    for model in ("hs", "garch-t"):
        page.get_by_role("button", name=model).click()
        broken = monitor.backtest(PRICES, model, 0.99).ledger.query("exception == 1")
        expect(page.locator("[data-chart=pnl] .scatterlayer .point")).to_have_count(len(broken))
        worst = broken["date"][(broken["pnl"] / broken["var"]).nsmallest(10).index]
        expect(page.locator(".largest tbody:visible th")).to_have_text(worst.astype(str).tolist())
    for name in ("count", "multiplier", "capital", "qq", "pit", "excess"):
        expect(page.locator(f"[data-chart={name}] .trace").first).to_be_attached()
    assert not re.search(r"\b(nan|None|inf)\b", page.locator("body").inner_text())


def test_it_prints_with_its_charts_whole(page, folder):
    page.goto((folder / "out.html").as_uri())
    expect(page.locator("[data-drawn]")).to_have_count(1)
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 6
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 703, "height": 1000})  # A4, less the margins
    assert page.evaluate("document.documentElement.scrollWidth") <= 703
    expect(page.get_by_role("button")).to_have_count(0)


def test_its_own_command_makes_the_same_figures_from_the_file_that_it_names(page, folder):
    page.goto((folder / "out.html").as_uri())
    digest = hashlib.sha256((folder / "spx.csv").read_bytes()).hexdigest()
    for fact in (digest, f"varmon {monitor.__version__}", "a window of 1,000 returns"):
        expect(page.locator("#provenance")).to_contain_text(fact)
    _, *arguments = shlex.split(page.locator("pre").inner_text())
    assert varmon(*arguments, cwd=folder).stdout == (folder / "table").read_text()


def test_with_100_series_it_draws_only_the_one_that_is_opened(page, tmp_path):
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=60, name="date")
    pd.concat(
        pd.DataFrame(
            {"symbol": f"S{n}", "pnl": rng.normal(size=60), "var": 2.33 - 2 * (n == 77)}, days
        )
        for n in range(100)
    ).assign(model="<b>x</b>").to_csv(tmp_path / "many.csv")
    varmon("evaluate", "many.csv", "--report", "out.html", cwd=tmp_path)
    page.goto((tmp_path / "out.html").as_uri())
    expect(page.locator("#tallies tbody td").nth(1)).to_have_text("100")
    expect(page.locator("summary:visible")).to_have_count(100)
    expect(page.locator(".js-plotly-plot")).to_have_count(0)
    page.get_by_role("searchbox").fill("s77 too many")
    page.locator("summary:visible").click()
    expect(page.locator("[data-drawn] h2")).to_have_text("S77 at 99%")
    expect(page.locator("[data-drawn] [data-chart=capital] .legendtext")).to_have_text("<b>x</b>")
