"""A user's own entries, translated."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.desk import events
from monitor.desk.events import Entry
from monitor.desk.feeds import Feed
from monitor.desk.validity import RejectionError

NESTED = Feed("k", json="body", fields={"symbol": "ticker", "price": "quote.close"})
CLOSE = {"symbol": "X", "date": "2024-03-01", "price": "1.10", "source": "k 1709337600000-0"}


def entry(fields):
    flat = [x if isinstance(x, bytes) else x.encode() for pair in fields.items() for x in pair]
    return Entry("1709337600000-0", flat)


@pytest.mark.parametrize(
    ("feed", "fields"),
    [
        (Feed("k"), {"symbol": "X", "date": "2024-03-01", "price": "1.10", "type": "trade"}),
        (
            Feed("k", fields={"price": "c", "date": "d"}, values={"symbol": "X"}),
            {"c": "1.10", "d": "2024-03-01", "price": "9", "symbol": "Y"},
        ),
        (
            Feed("k", date_format="%d.%m.%Y", only={"kind": "eod"}),
            {"symbol": "X", "date": "01.03.2024", "price": "1.10", "kind": "eod"},
        ),
        (NESTED, {"ticker": "X", "body": '{"date": "2024-03-01", "quote": {"close": 1.10}}'}),
    ],
)
def test_its_own_names_and_forms_become_a_close(feed, fields):
    assert dict(entry(feed.translate(entry(fields))).fields) == dict(entry(CLOSE).fields)


def test_other_kinds_of_entry_are_passed_over():
    assert Feed("k", only={"kind": "eod"}).translate(entry({"kind": "tick"})) is None


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("{", "body is not JSON"),
        ("[1]", "not a JSON object"),
        ("[" * 60_000, "body is not JSON"),
        ("x" * 70_000, "the limit is 65,536"),
        ('{"quote": {"close": 1, "close": 2}}', "quote.close is not one value"),
        ('{"ticker": "X", "date": "2024-03-01", "quote": {"close": NaN}}', "not a number"),
        ('{"ticker": "X", "date": "2024-03-01", "quote": {"close": null}}', "price is missing"),
        ('{"ticker": "X", "date": "2024-03-01", "quote": {"close": true}}', "not a number"),
    ],
    ids=range(8),
)
def test_what_cannot_be_read_goes_on_to_be_rejected_with_its_reason(body, reason):
    with pytest.raises(RejectionError, match=reason):
        events.parse(entry(NESTED.translate(entry({"body": body}))))


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(st.characters()),
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.sampled_from(["ticker", "quote", "close"]), inner)
    ),
    max_leaves=5,
)


@given(JSON.map(json.dumps) | st.binary())
def test_any_payload_is_relayed_with_its_source(body):
    assert NESTED.translate(entry({"body": body}))["source"] == CLOSE["source"]


def test_varmons_own_names_are_found_in_any_case():
    feed = Feed("k", fields={"type": "type", "ratio": "ratio"})
    split = {"Type": "split", "SYMBOL": "X", "date": "2024-03-01", "Ratio": "2", "price": "50"}
    action = events.parse(entry(feed.translate(entry(split)))).action
    assert (action.kind, action.value) == ("split", 2)


def test_a_name_in_another_case_is_not_taken_where_it_may_mean_something_else():
    fields = {"symbol": "X", "date": "2024-03-01", "Price": "1", "PRICE": "2", "P": "3"}
    assert Feed("k").translate(entry(fields | {"price": "4"}))["price"] == b"4"
    assert Feed("k").translate(entry(fields))["type"] == events.UNREADABLE
    assert "price" not in Feed("k", fields={"price": "p"}).translate(entry(fields))
