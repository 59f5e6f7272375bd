"""A short record with too many exceptions is marked wherever the desk shows its zone."""

import json

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.end_to_end.test_dashboards import PANELS, Grafana
from tests.monitoring import prometheus
from tests.processes import get, until
from tests.rig import history, send

WARNING = "4 exceptions in only 30 days are already too many: red for a record of that length"


def prices_with_falls(falls):
    """Return 30 returns of 1% to warm RiskMetrics up, and 30 more with these among them."""
    returns = np.resize([0.01, -0.01], 60)
    returns[35 : 35 + 6 * len(falls) : 6] = falls
    return pd.Series(
        100 * np.exp(np.cumsum([0, *returns])), pd.bdate_range("2021-01-04", periods=61)
    )


@pytest.fixture
def daemon(daemons, redis, server_url, keys, tmp_path):
    config = tmp_path / "varmon.toml"
    config.write_text("[books.fund]\npositions.BAD = 100")
    place = ("--redis", server_url, "--desk", keys.desk, "--config", config)
    daemon = daemons.start("--model", "riskmetrics", "--level", 0.99, place=place).ready()
    send(redis, keys.prices, history(prices_with_falls([-0.04, -0.06, -0.08, -0.1]), "BAD"))
    send(redis, keys.prices, history(prices_with_falls([-0.04]), "GOOD"))
    return daemon


def test_status_the_api_and_the_pages_mark_the_zone(daemon, browser):
    text = " ".join(daemon.call("status", "--wait").stdout.split())
    assert text.count("green (too many)") == text.count(WARNING) == 2
    status = json.loads(daemon.call("status", "--json").stdout)
    for reply in (status, json.loads(get(f"{daemon.http}/api/v1/status")[1])):
        records = [(row["zone"], row["zone_warning"]) for row in reply["books"] + reply["series"]]
        assert records == [("green", WARNING), ("green", WARNING), ("green", "")]

    with browser.new_context() as context:
        page = context.new_page()
        page.goto(daemon.http)
        expect(page.locator("td", has_text="green too many")).to_have_count(2)
        page.fill("#filter", "too many")
        expect(page.locator("#rows tr:visible th a")).to_have_text(["BAD"])
        for route in ("instrument?symbol=BAD", "book?book=fund"):
            page.goto(f"{daemon.http}/{route}")
            expect(page.locator("#banners")).to_contain_text(WARNING)
            expect(page.locator(".tile.green")).to_contain_text("too many")


def test_the_metrics_and_the_dashboards_mark_the_zone(daemon, keys, tmp_path):
    daemon.status()
    labels = {"desk": keys.desk, "model": "riskmetrics", "level": "0.99"}
    for name, subject in (("zone", {"symbol": "BAD"}), ("book_zone", {"book": "fund"})):
        (sample,) = daemon.samples(f"varmon_{name}_warning")
        assert (sample.labels, sample.value) == (labels | subject, 1)

    with prometheus(tmp_path, daemon.http.removeprefix("http://")) as server:
        until(lambda: server.query("varmon_zone"))
        grafana = Grafana(daemon, server)
        grafana.values |= labels | {"symbol": "BAD", "book": "fund"}

        def rows(panel, query=0):
            return grafana.rows(PANELS[panel]["targets"][query])

        assert rows("overview.json: Short record, too many exceptions") == [{"Value": 1}]
        by_symbol = rows("overview.json: Instruments, worst first", 6)
        assert {row["symbol"]: row["Value"] for row in by_symbol} == {"BAD": 1, "GOOD": 0}
        by_model = rows("comparison.json: The desk: symbols in each zone", 3)
        assert by_model == [{"model": "riskmetrics", "Value": 1}]
        (model,) = rows("comparison.json: This instrument, the official model first")
        assert (model["Zone"], model["Short record"]) == ("green", WARNING)
        for dashboard in ("instrument.json", "book.json"):
            assert rows(f"{dashboard}: Short record") == [{"warning": WARNING}]
