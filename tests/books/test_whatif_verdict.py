"""What `whatif` says about a book's limit, and the exit status of `--check`."""

import json
from datetime import date

import pytest

from monitor.cli.app import app
from monitor.desk.config import BookConfig, Held
from tests.books.desk import END, desk, loaded, position
from tests.rig import Rig


@pytest.fixture
def whatif(redis, server_url, prices, capsys):
    """Return the exit status, the text and the JSON of a trade on a book of 100 units of US."""

    def run(trade, *, days=100, entries=(), unread=(), **settings):
        settings = {"positions": {"US": 100}, "limit": 8000, "fx": {}} | settings
        history = prices[["US", "EU"]][:days].assign(NEW=prices["US"][days - 5 : days])
        rig = desk(redis, **settings).feed([*loaded(history), *entries])
        rig.add(unread)
        rig.lease.release()
        arguments = ["whatif", trade, "--redis", server_url, "--desk", rig.keys.desk]
        status = app([*arguments, "--check"], standalone_mode=False) or 0
        text = " ".join("".join(capsys.readouterr()).split())
        assert not app([*arguments, "--json"], standalone_mode=False)
        return status, text, json.loads(capsys.readouterr().out)

    return run


# The position is worth about 150,000 and moves by about 1% a day, so its VaR is about 3,500.
@pytest.mark.parametrize(
    ("trade", "settings", "expected_status", "verdict", "phrase"),
    [
        ("US=+10", {}, 0, "within", "Within the limit of 8,000"),
        ("US=+1000", {}, 3, "over", "OVER the limit of 8,000"),
        ("US=+1000", {"limit": None}, 0, "no limit", "has no limit"),
        ("EU=-5", {"positions": {"US": 100, "EU": 5}}, 0, "within", "Within the limit"),
    ],
)
def test_a_book_that_is_wholly_priced_gets_a_verdict(
    whatif, trade, settings, expected_status, verdict, phrase
):
    status, text, reply = whatif(trade, **settings)
    assert (status, reply["verdict"], reply["reasons"]) == (expected_status, verdict, [])
    assert phrase in text


@pytest.mark.parametrize(
    ("trade", "settings", "reason"),
    [
        ("EU=+1000000", {}, "no FX rate for EUR"),
        ("NEW=+1", {}, "returns of history"),
        ("US=+1", {"positions": {"US": 100, "GONE": 1e6}}, "GONE"),
        ("US=+1", {"days": 10}, "has no VaR"),
        ("US=+1", {"unread": [position("US", "2007-10-01", 1e6)]}, "still to be read"),
        ("US=+1", {"entries": [position("US", "2008-06-02", 1e6), END]}, "these figures: US"),
        ("US=+1", {"entries": [position("EU", "2008-06-02", 5), END]}, "these figures: EU"),
    ],
)
def test_a_var_that_is_not_the_whole_books_is_never_within_the_limit(
    whatif, trade, settings, reason
):
    status, text, reply = whatif(trade, **settings)
    assert (status, reply["verdict"]) == (3, "cannot tell")
    assert reason in " ".join(reply["reasons"])
    assert "cannot tell" in text
    assert reason in text
    assert "Within" not in text


def test_an_incomplete_book_is_told_when_the_rest_is_over_the_limit(whatif):
    status, text, _ = whatif("US=+1000", positions={"US": 100, "GONE": 1})
    assert (status, "cannot tell" in text, "OVER the limit" in text) == (3, True, True)


def test_a_later_position_that_changes_no_quantity_leaves_the_verdict(whatif):
    status, _, reply = whatif("US=+1", entries=[position("US", "2008-06-02", 100), END])
    assert (status, reply["verdict"]) == (0, "within")


def test_a_later_position_in_the_configuration_is_never_within_the_limit(
    redis, server_url, prices, capsys
):
    positions = Held("US", 100), Held("US", 1e6, date(2008, 6, 2))
    book = BookConfig(currency="USD", limit=8000, positions=positions)
    rig = Rig(redis, ("riskmetrics",), books={"B": book}).feed(loaded(prices[["US"]][:100]))
    arguments = ["whatif", "US=+1", "--check", "--redis", server_url, "--desk", rig.keys.desk]
    assert app(arguments, standalone_mode=False) == 3
    assert "cannot tell" in capsys.readouterr().out
