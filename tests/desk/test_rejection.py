import math
from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.desk.events import TYPES
from tests.rig import Rig, close

GOOD = close("X", "2024-03-04", 5)


@pytest.mark.parametrize(
    ("fields", "code", "reason"),
    [
        *(
            (GOOD | {"price": text}, "bad_price", text)
            for text in ("NaN", "inf", "n/a", "1,5", "1_0")
        ),
        (GOOD | {"price": "1e999"}, "bad_price", "out of range"),
        (GOOD | {"price": "0"}, "not_positive", 'returns = "difference"'),
        (GOOD | {"price": ""}, "missing_field", "price is empty"),
        ({"symbol": "X", "price": "5"}, "missing_field", "date is missing"),
        (GOOD | {"date": "2024-02-30"}, "bad_date", "2024-02-30"),
        (GOOD | {"date": "03/04/2024"}, "bad_date", "YYYY-MM-DD"),
        (GOOD | {"date": str(date.today() + timedelta(10))}, "future_date", "more than a week"),
        (GOOD | {"symbol": "X" * 129}, "bad_symbol", "1 to 128"),
        (GOOD | {"symbol": b"\xff\xfe"}, "not_utf8", "symbol"),
        (GOOD | {"history": "yes"}, "bad_field", "0 or 1"),
        (GOOD | {"type": "spilt"}, "unknown_type", 'did you mean "split"'),
        (GOOD | {"type": "split"}, "missing_field", "ratio is missing"),
        (GOOD | {"type": "split", "ratio": "2:1"}, "bad_field", "not a number"),
        (GOOD | {"type": "rescale", "ratio": "0"}, "bad_field", "is not from"),
        (GOOD | {"type": "dividend", "amount": "-1"}, "bad_field", "is not from"),
        (GOOD | {"type": "void"}, "unknown_date", "X has no close on 2024-03-04"),
        (GOOD | {"type": "note", "text": "x" * 2001}, "too_large", "2,000 characters"),
        (GOOD | {"type": "note", "text": "\x1b[2J"}, "bad_field", "control characters"),
        (GOOD | {"type": "retire", "symbol": "Y"}, "unknown_symbol", "no symbol Y"),
    ],
)
def test_an_unusable_entry_is_rejected_and_the_desk_goes_on(redis, fields, code, reason):
    rig = Rig(redis).feed([close("X", "2024-03-01", 100), fields, close("X", "2024-03-05", 101)])
    assert (rig.instrument().count, rig.instrument().pnl) == (1, pytest.approx(math.log(1.01)))
    ((_, rejected),) = redis.xrange(rig.keys.rejected)
    entry_id, sent = redis.xrange(rig.keys.prices)[1]
    assert rejected.items() >= {b"id": entry_id, b"code": code.encode(), **sent}.items()
    assert reason in rejected[b"reason"].decode()
    assert rig.state.progress.rejected == {code: 1}


def test_a_field_given_twice_is_not_guessed_at(redis):
    rig = Rig(redis)
    fields = ("symbol", "X", "date", "2024-03-01", "price", 1, "price", 2)
    redis.execute_command("XADD", rig.keys.prices, "*", *fields)
    assert [each["code"] for each in rig.feed([]).output("rejected")] == ["repeated_field"]


def test_a_huge_entry_is_kept_in_part_and_cannot_hide_its_reason(redis):
    fields = {"reason": "mine", **{f"f{n}": "x" * 2000 for n in range(9000)}}
    (rejected,) = Rig(redis).feed([fields]).output("rejected")
    assert rejected["entry_reason"] == "mine"
    assert (rejected["code"], rejected["cut"]) == ("too_large", "1")
    assert sum(map(len, rejected.values())) < 9000


NAMES = (
    st.sampled_from(
        [
            b"symbol",
            b"date",
            b"price",
            b"type",
            b"history",
            b"returns",
            b"ratio",
            b"amount",
            b"text",
        ]
    )
    | st.binary()
)
VALUES = (
    st.sampled_from(TYPES)
    | st.binary()
    | st.text().map(str.encode)
    | st.floats().map(repr)
    | st.dates().map(str)
)


@pytest.mark.slow
@given(st.lists(st.dictionaries(NAMES, VALUES, max_size=3), max_size=6))
def test_any_bytes_are_used_or_rejected(redis, changes):
    whole = GOOD | {"ratio": "2", "amount": "1", "text": "why"}
    good = {name.encode(): value for name, value in whole.items()}
    rig = Rig(redis).feed([good | change for change in changes])
    assert rig.state.progress.consumed == len(changes)
    assert rig.state.faults == {}


@pytest.mark.slow
@given(
    st.lists(st.floats(-1e18, 1e18), min_size=1, max_size=8),
    st.sampled_from(["log", "simple", "difference"]),
)
def test_no_price_makes_a_figure_that_is_not_finite(redis, prices, return_type):
    names = ("gjr-t", "sv-ged", "fhs", "ma-cornish", "egarch-skewt", "aparch-mc", "tarch-age")
    models = tuple(f"{name}:window=20,refit=9" for name in names)
    models += ("ensemble:window=20,members=pot(fraction=0.5)+ewma-gev(block=5)",)
    rig = Rig(redis, models, returns={"X": return_type})
    days = (date(2020, 1, 1) + timedelta(n) for n in range(45))
    rig.feed([close("X", day, price) for day, price in zip(days, prices * 45, strict=False)])
    figures = rig.ledger()[["pnl", "var", "es", "sigma", "pit"]].to_numpy().ravel()
    assert all(map(math.isfinite, figures))
