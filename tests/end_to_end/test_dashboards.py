"""Every query of every dashboard, run as Grafana would run it."""

import json
import math
import re
import time
from urllib.parse import quote

import pytest

from grafana.source.dashboards import rendered
from tests import market
from tests.monitoring import prometheus
from tests.processes import PROJECT, Daemons, get, until
from tests.rig import history, live, tick

FILES = {path.name: path.read_text() for path in (PROJECT / "grafana/dashboards").iterdir()}
DASHBOARDS = {name: json.loads(text) for name, text in FILES.items()}
PANELS = {f"{name}: {p['title']}": p for name, each in DASHBOARDS.items() for p in each["panels"]}
SYMBOL = 'EUR/USD & a"b\\c'


def test_the_committed_dashboards_are_those_that_the_code_makes():
    assert rendered() == FILES, "run `make dashboards`"


class Grafana:
    """Its part in a query: variables, and the choice of an instant or a range."""

    def __init__(self, daemon, server):
        self.daemon, self.prometheus = daemon, server
        now = time.time()
        self.values = {"__rate_interval": "5m", "__timeTo": f"{now * 1000:.0f}"}
        self.values["__timeFrom"] = f"{(now - 30 * 365.25 * 86400) * 1000:.0f}"

    def filled(self, text):
        def value(match):
            found = self.values[match[1] or match[3]]
            return quote(found, safe="") if match[2] else found

        return re.sub(r"\$\{(\w+)(:percentencode)?\}|\$([a-z_]\w*)", value, text)

    def options(self, variable):
        query = self.filled(variable["query"])
        if listed := re.fullmatch(r"label_values\((.*), (\w+)\)", query):
            return self.prometheus.api(f"label/{listed[2]}/values", **{"match[]": listed[1]})
        found = self.prometheus.query(re.fullmatch(r"query_result\((.*)\)", query)[1])
        lines = (",".join(f'{k}="{v}"' for k, v in each["metric"].items()) for each in found)
        return [re.search(variable["regex"].strip("/"), line)[1] for line in lines]

    def rows(self, target):
        """Each a dict of the fields that Grafana would have, by their names."""
        if "url" in target:
            status, body = get(self.daemon.http + self.filled(target["url"]))
            assert status == 200, body
            found = json.loads(body)
            for step in re.findall(r"\w+", target["root_selector"]):
                found = found[int(step) if step.isdigit() else step]
            return [{c["text"]: row[c["selector"]] for c in target["columns"]} for row in found]
        expression, now = self.filled(target["expr"]), time.time()
        if target["instant"]:
            found = [(each["metric"], each["value"]) for each in self.prometheus.query(expression)]
        else:
            data = self.prometheus.api(
                "query_range", query=expression, start=now - 9, end=now, step=1
            )
            found = [(each["metric"], each["values"][-1]) for each in data["result"]]
        return [labels | {"Value": float(value)} for labels, (_, value) in found]


@pytest.fixture(scope="module")
def grafana(tmp_path_factory, server_url, redis):
    folder, desk = tmp_path_factory.mktemp("dashboards"), "dashboards"
    spx, oil = market.prices()[:"2009-01-20"], market.prices("wti")["2005":"2009-01-20"]
    with Daemons(folder) as daemons:
        flags = ("--model", "riskmetrics", "--model", "garch-t:ar=1,refit=50", "--model", "hs")
        (config := folder / "c.toml").write_text(
            f"[books.'a&b']\nlimit = 50\npositions.'{SYMBOL}' = 1"
        )
        daemon = daemons.start(
            *flags, "--config", config, place=("--redis", server_url, "--desk", desk)
        ).ready()
        with prometheus(folder, daemon.http.removeprefix("http://")) as server:
            until(lambda: server.query("varmon_leader"))  # so that rates see what follows
            writes = redis.pipeline()
            in_dollars = [fields | {"returns": "difference"} for fields in history(oil, "WTI")]
            closes = history(spx[:"2008-09-25"], SYMBOL) + live(spx["2008-09-26":], SYMBOL)
            for fields in [*closes, *in_dollars, tick(time.time(), 780, SYMBOL)]:
                writes.xadd(f"varmon:{{{desk}}}:prices", fields)
            writes.execute()
            until(lambda: server.query("count_over_time(varmon_var_utilisation_ratio[1m:1s]) > 2"))
            found = Grafana(daemon, server)
            for name in ("instrument.json", "book.json"):
                for variable in DASHBOARDS[name]["templating"]["list"][2:]:
                    found.values[variable["name"]] = found.options(variable)[0]
            yield found


@pytest.mark.parametrize("name", DASHBOARDS)
def test_variables_start_at_the_official_model_and_cover_every_query(grafana, name):
    expected = {
        "desk": ["dashboards"],
        "book": ["a&b"],
        "symbol": [SYMBOL, "WTI"],
        "model": ["riskmetrics", "garch-t:ar=1,refit=50", "hs"],
        "level": ["0.99", "0.975"],
    }
    variables = {each["name"]: each for each in DASHBOARDS[name]["templating"]["list"]}
    for key in expected.keys() & variables.keys():
        first, *others = grafana.options(variables[key])
        assert [first, *sorted(others)] == expected[key]
    assert set(re.findall(r"\$\{?([a-z]\w*)", FILES[name])) <= variables.keys()
    assert set(re.findall(r"/d/([\w-]+)", FILES[name])) <= {d["uid"] for d in DASHBOARDS.values()}


@pytest.mark.parametrize("panel", PANELS.values(), ids=PANELS)
def test_every_query_returns_the_fields_that_its_panel_uses(grafana, panel):
    fields = set()
    for target in panel["targets"]:
        rows = grafana.rows(target)
        assert rows, target
        for column in target.get("columns", ()):
            kinds = {type(row[column["text"]]) for row in rows} - {type(None)}
            assert kinds
            assert kinds <= ({int, float} if column["type"] == "number" else {str})
        if "expr" in target:
            assert any(math.isfinite(row["Value"]) for row in rows)
            assert set(re.findall(r"{{(\w+)}}", target["legendFormat"])) <= rows[0].keys()
            fields |= {target["legendFormat"], f"Value #{target['refId']}"}
        fields |= rows[0].keys()
    for step in panel.get("transformations", ()):
        options = step["options"]
        assert {*options.get("indexByName", ()), *options.get("fields", ())} <= fields
        assert set(options.get("applyTo", {}).get("options", {}).get("names", ())) <= fields
        fields |= set(options.get("renameByName", {}).values())
        assert {each["field"] for each in options.get("sort", ())} <= fields
    overrides = (each["matcher"] for each in panel["fieldConfig"]["overrides"])
    assert {each["options"] for each in overrides if each["id"] == "byName"} <= fields


def test_ten_loaded_years_show_at_once(grafana):
    assert DASHBOARDS["instrument.json"]["time"]["from"] == "now-30y"
    rows = grafana.rows(PANELS["instrument.json: P&L against VaR"]["targets"][0])
    assert (rows[0]["date"], rows[-1]["date"]) == ("1999-02-18", "2009-01-20")
    assert all(
        row["exception"] == (row["P&L"] if -row["P&L"] > row["VaR"] else None) for row in rows
    )


def test_a_symbol_in_price_units_is_not_shown_as_a_percentage(grafana, monkeypatch):
    pnl = grafana.rows(PANELS["overview.json: Instruments, worst first"]["targets"][2])
    assert {row["symbol"]: (row["Value"], row["unit"]) for row in pnl} == {
        SYMBOL: (pytest.approx(100 * math.log(805.22 / 850.12), abs=1e-4), "%"),
        "WTI": (pytest.approx(38.57 - 35.38), "price"),
    }
    unit = PANELS["instrument.json: P&L against VaR"]["targets"][1]
    assert grafana.rows(unit) == [{"unit": "percentunit"}]
    monkeypatch.setitem(grafana.values, "symbol", "WTI")
    assert grafana.rows(unit) == [{"unit": "none"}]
