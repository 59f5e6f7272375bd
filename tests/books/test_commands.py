"""What `export`, `report` and `evaluate` show of a book."""

import json

import pytest

from monitor.cli.app import app
from tests.books.desk import END, closes, desk, loaded, position
from tests.processes import read_ledger


@pytest.fixture
def rig(redis, prices):
    return desk(redis).feed(loaded(prices["2008-06":"2008-09-26"]))


@pytest.fixture
def call(rig, server_url, capsys):
    def run(*arguments):
        place = ("--redis", server_url, "--desk", rig.keys.desk)
        app([*map(str, arguments), *place], standalone_mode=False)
        return capsys.readouterr().out

    return run


def test_a_saved_ledger_has_the_books_own_columns_and_notes(rig, call, prices):
    rig.feed([{"type": "note", "book": "B", "date": "2008-09-15", "text": "Lehman"}])
    before = read_ledger(call("export", "--book", "B"))
    rig.redis.rpop(rig.keys.book_key("ledger", "B"))
    rig.feed(closes(prices["2008-09-29":"2008-09-29"])).restart(rebuilds=("B",))
    expected = before[before["date"] < "2008-09-26"].reset_index(drop=True)
    assert read_ledger(call("export", "--saved", 1, "--book", "B")).equals(expected)
    with pytest.raises(ValueError, match="a ledger of B, not of C"):
        call("export", "--saved", 1, "--book", "C")


def test_a_report_up_to_a_date_shows_the_book_as_it_stood_then(rig, call, prices, tmp_path):
    def shown(*flags):
        call("report", "--book", "B", "--report", tmp_path / "report.html", *flags)
        html = (tmp_path / "report.html").read_text()
        return html[html.index("The book on") :].partition("<figure>")[0]

    then = shown()
    rig.feed([*closes(prices["2008-09-29":"2008-10-03"]), position("US", "2008-10-01", 7), END])
    assert "The book on 2008-09-26" in then
    assert shown("--to", "2008-09-28") == then


@pytest.mark.slow
def test_scored_capital_is_the_ledgers_and_leaves_out_days_with_no_stressed_var(
    rig, call, prices, tmp_path, capsys
):
    def scores(*flags):
        return json.loads(call("report", "--book", "B", "--json", *flags))[0]

    rig.feed(loaded(prices))
    (file := tmp_path / "ledger.csv").write_text(call("export", "--book", "B"))
    capital = read_ledger(file.read_text()).query("level == 0.99")["capital"]
    app(["evaluate", str(file), "--level", "0.99", "--json"], standalone_mode=False)
    for found in (json.loads(capsys.readouterr().out)[0], scores()):
        assert found["cost"] == found["basel"]["mean_capital"] == pytest.approx(capital.mean())
        assert f"no capital, on {capital.isna().sum()} of the days" in found["basel"]["reason"]
    early = scores("--to", "2008-01-31", "--report", tmp_path / "early.html")
    assert (early["days"] > 0, early["cost"], early["basel"]["peak_capital"]) == (True, None, None)
    assert "no stressed VaR, and so no capital" in (tmp_path / "early.html").read_text()
