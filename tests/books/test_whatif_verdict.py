"""What `whatif` says about a book's limit, and the exit status of `--check`."""

import json

import pytest

from monitor.cli.app import app
from tests.books.desk import END, desk, loaded, position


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


def test_a_position_dated_after_the_last_close_is_warned_of(whatif):
    _, text, _ = whatif("US=+1", entries=[position("US", "2008-06-02", 1e6), END])
    assert "are not in these figures: US" in text
