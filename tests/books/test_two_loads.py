"""A book's ledger does not depend on which of two loads ends first."""

import pandas as pd
import pytest

from tests.books.desk import closes, desk, loaded, official
from tests.rig import tagged

LAST_LIVE = "2008-08-01"


def load(prices, load_id):
    return tagged(loaded(prices), load_id)


def corrected_days(rig):
    flags = official(rig)["flags"]
    return list(flags.index[flags.str.contains("corrected")].strftime("%F"))


@pytest.mark.parametrize("is_live", [False, True], ids=["new book", "live book"])
@pytest.mark.parametrize("is_tagged", [False, True], ids=["untagged", "tagged"])
def test_two_loads_at_once_give_the_ledger_of_one(redis, prices, is_live, is_tagged):
    past = loaded(prices["2008-05":"2008-07"]) + closes(prices[LAST_LIVE:LAST_LIVE])
    start = past if is_live else []
    new = prices["2008-08-04":"2008-09"]
    first, second = loaded(new[["US"]]), loaded(new.drop(columns="US"))
    if is_tagged:
        first, second = tagged(first, "a"), tagged(second, "b")
    rig = desk(redis).feed(start + second[:50] + first + second[50:])
    whole = desk(redis).feed(start + loaded(new))
    assert corrected_days(rig) == []
    pd.testing.assert_frame_equal(rig.book_ledger(), whole.book_ledger())


def test_a_load_that_changes_a_price_still_flags_its_days(redis, prices):
    rig = desk(redis).feed(load(prices["2008-06":"2008-09"], "a"))
    rig.feed(load(prices[["US"]]["2008-09-10":"2008-09-10"] + 1, "b"))
    assert corrected_days(rig) == ["2008-09-10", "2008-09-11"]
    rig.feed(load(prices["2008-05":"2008-05"], "c"))
    assert corrected_days(rig) == ["2008-09-10", "2008-09-11"]


def test_a_day_that_closed_live_is_flagged_when_history_brings_its_missing_price(redis, prices):
    day = prices[LAST_LIVE:LAST_LIVE]
    rig = desk(redis).feed(loaded(prices["2008-05":"2008-07"]))
    rig.feed(closes(day.drop(columns="US")) + closes(prices[["US"]]["2008-08-04":"2008-08-04"]))
    assert corrected_days(rig.feed(load(day[["US"]], "a"))) == [LAST_LIVE]
