"""The list of series in a long report, its warnings and its printed pages, in real Chromium."""

import re
import subprocess

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests import market
from tests.processes import program, varmon

pytestmark = pytest.mark.slow

# Each series has its number of days, and the days on which each of its two models has an exception.
EXCEPTIONS = {
    "CREDIT": (300, [100, 200], [100, 200]),
    "BUNCHED": (300, [100, 101, 102], [100, 200, 250]),
    "RIVAL": (300, [100], list(range(60, 300, 20))),
    "YOUNG": (30, [3, 10, 17, 24], []),
    "OLD": (300, [5, 15, 25, 35, 45, 280], [100]),
}


@pytest.fixture(scope="module")
def listed(tmp_path_factory):
    """Return the address of a report on `EXCEPTIONS`."""
    folder = tmp_path_factory.mktemp("listed")
    tables = []
    for symbol, (length, *days_by_model) in EXCEPTIONS.items():
        days = pd.bdate_range("2021-01-04", periods=length, name="date")
        pnl = np.resize([0.5, -0.5], length)
        pnl[sorted({day for model_days in days_by_model for day in model_days})] = -1
        for model, model_days in zip(("ours", "theirs"), days_by_model, strict=True):
            var = np.where(np.isin(np.arange(length), model_days), 0.9, 1.2)
            columns = {"symbol": symbol, "model": model, "pnl": pnl, "var": var}
            tables.append(pd.DataFrame(columns, days))
    pd.concat(tables).to_csv(folder / "forecasts.csv")
    varmon("evaluate", "forecasts.csv", "--report", "out.html", cwd=folder)
    return (folder / "out.html").as_uri()


def list_series(page):
    return [title.split()[0] for title in page.locator("summary:visible h2").all_inner_texts()]


def test_the_list_gives_each_series_zone_count_and_rate(page, listed):
    page.goto(listed)
    lines = [text.split("\n") for text in page.locator("summary .line:visible").all_inner_texts()]
    assert lines[3] == ["ours", "too many exceptions", "green, but too many", "4", "4", "13.33%"]
    assert lines[4] == ["ours", "sound", "green", "1", "6", "2.00%"]


def test_the_filter_matches_whole_words_of_any_one_model(page, listed):
    page.goto(listed)
    for words, expected in {
        "clustered": ["BUNCHED"],
        "too many": ["RIVAL", "YOUNG"],
        "ours red": [],
        "edi": ["CREDIT"],
        "cluste": ["BUNCHED"],
        "Red": ["RIVAL"],
    }.items():
        page.get_by_role("searchbox").fill(words)
        assert list_series(page) == expected, words
    expect(page.locator("summary .line:visible")).to_contain_text("theirs")


def test_the_list_is_sorted_by_the_lines_that_it_shows(page, listed):
    page.goto(listed)
    by_rate = ["YOUNG", "OLD", "BUNCHED", "CREDIT", "RIVAL"]
    for expected in (by_rate, by_rate[::-1], list(EXCEPTIONS)):
        page.get_by_role("button", name="Rate").click()
        assert list_series(page) == expected
    page.get_by_role("button", name="Count in 250 days").click()
    page.get_by_role("searchbox").fill("theirs")
    assert list_series(page) == ["RIVAL", "BUNCHED", "CREDIT", "OLD", "YOUNG"]


@pytest.fixture(scope="module")
def with_book(tmp_path_factory):
    """Return the folder of a report on two series, and on a book with an unpriced position."""
    folder = tmp_path_factory.mktemp("book")
    prices = pd.DataFrame({"AAA": market.prices(), 'B"\\B': market.prices("nasdaq")})
    prices = prices["2003":"2005"].rename_axis("date")
    prices.iloc[100, 0] = -1
    prices.to_csv(folder / "prices.csv")
    (folder / "varmon.toml").write_text(
        '[books.fund]\ncurrency = "CHF"\npositions = { AAA = 100, ABSENT = 7 }\n'
    )
    flags = ("--model", "riskmetrics", "--period", "<b>spring</b>=2005-03-01:2005-05-31")
    done = varmon("backtest", "prices.csv", *flags, "--report", "out.html", cwd=folder)
    (folder / "stderr").write_text(done.stderr)
    return folder


def test_warnings_about_the_data_show_while_the_report_is_folded(page, with_book):
    page.goto((with_book / "out.html").as_uri())
    for warning in ("leave out ABSENT (no price", "AAA on 2003-05-28"):
        assert warning in (with_book / "stderr").read_text()
        expect(page.locator("#warnings")).to_contain_text(warning)
    book = page.locator("summary").first
    expect(book.locator(".verdict")).to_have_text("sound, with warnings")
    expect(book.locator(".note:visible")).to_contain_text("ABSENT")


def test_charts_name_the_currency_and_mark_the_periods(page, with_book):
    page.goto((with_book / "out.html").as_uri())
    page.locator("summary").first.click()
    book = page.locator("[data-drawn]")
    for chart in ("pnl", "count", "multiplier", "capital"):
        expect(book.locator(f"[data-chart={chart}] .annotation")).to_have_text("<b>spring</b>")
    band = book.locator("[data-chart=pnl]").evaluate("chart => chart.layout.shapes[0]")
    assert (band["x0"], band["x1"]) == ("2005-03-01", "2005-05-31")
    expect(book.locator("[data-chart=pnl] .ytitle")).to_have_text("CHF")
    expect(book.locator(".largest thead")).to_contain_text("VaR (CHF)")


def test_each_printed_page_has_its_number_its_series_and_readable_type(page, with_book, tmp_path):
    page.goto((with_book / "out.html").as_uri())
    for index in (0, 4):
        page.locator("summary").nth(index).click()
    expect(page.locator("[data-drawn]")).to_have_count(2)
    pdf = tmp_path / "out.pdf"
    page.pdf(path=pdf, format="A4")
    text = subprocess.check_output([program("pdftotext"), "-layout", pdf, "-"], text=True)
    pages = [page_text.strip().splitlines() for page_text in text.split("\f")[:-1]]
    for number, lines in enumerate(pages, 1):
        assert lines[-1].strip() == f"Page {number} of {len(pages)}"
    headings = [lines[0] for lines in pages]
    assert headings.count("book fund (CHF) at 99%") >= 2
    assert headings.count('B"\\B at 99%') >= 2

    # At a zoom of 10, the sizes in this listing are in tenths of a point.
    arguments = ["-xml", "-stdout", "-i", "-zoom", "10", "-noroundcoord", pdf]
    listing = subprocess.check_output([program("pdftohtml"), *arguments], text=True)
    width = float(re.search(r'<page [^>]*width="([\d.]+)"', listing)[1])
    sizes = [float(size) * 595 / width for size in re.findall(r'size="([\d.]+)"', listing)]
    assert min(sizes) >= 7.9
