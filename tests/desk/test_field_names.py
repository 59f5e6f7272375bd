"""A field that varmon reads may have its name in any case."""

import pytest

from monitor.store.rejected import read_rejected, resend
from tests import market
from tests.rig import Rig, close, event, history, tick

PAST = market.prices()["2018-06":"2018-10-09"]
NOON = "2018-10-10T16:00Z"


@pytest.fixture
def rig(redis):
    return Rig(redis, ("riskmetrics",)).feed(history(PAST))


def test_a_split_with_a_capital_is_not_taken_as_a_close(rig):
    rig.feed([close("X", "2018-10-10", 1440, Type="split", ratio="2")])
    assert str(rig.instrument().asof) == "2018-10-09"
    assert [(action.kind, action.value) for action in rig.instrument().pending_actions] == [
        ("split", 2)
    ]


@pytest.mark.parametrize("spell", [str.upper, str.title, " {} ".format])
def test_every_name_is_read_in_another_spelling(redis, spell):
    entries = [*history(PAST), event("dividend", "2018-10-09", amount=9), tick(NOON, 2700)]
    entries += [tick(NOON, 2600)]
    usual = Rig(redis, ("riskmetrics",)).feed(entries)
    other = Rig(redis, ("riskmetrics",))
    other.feed([{spell(name): value for name, value in entry.items()} for entry in entries])
    assert other.output("alerts") == usual.output("alerts")
    assert other.state.progress.events == usual.state.progress.events
    assert other.state.open_session("X").price == 2600


@pytest.mark.parametrize(
    ("extra", "codes"),
    [({"Price": "1"}, ["repeated_field"]), ({"HISTORY": "1"}, ["bad_field"])],
)
def test_a_run_of_ticks_overlooks_no_name(rig, extra, codes):
    rig.feed([tick(NOON, 2880), tick(NOON, 2881), tick(NOON, 2882) | extra])
    assert [entry["code"] for entry in rig.output("rejected")] == codes
    assert rig.state.open_session("X").price == 2881


def test_an_unknown_name_may_come_in_two_spellings(rig):
    rig.feed([close("X", "2018-10-10", 2870, venue="a", Venue="b")])
    assert rig.instrument().price == 2870


def test_a_rejected_field_is_mended_whatever_its_spelling(rig):
    rig.feed([{"Symbol": "X", "Date": "2018-10-10", "Price": "n/a", "History": "1"}])
    resend(rig.redis, rig.keys, read_rejected(rig.redis, rig.keys), {"PRICE": "2870"})
    assert rig.feed([]).instrument().price == 2870
