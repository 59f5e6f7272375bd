"""`--wait`, a load that is cut short and an id in the future, through a real daemon."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from monitor.cli import waiting
from monitor.desk.books.config import undated_positions
from monitor.desk.config import BookConfig
from monitor.store.snapshot import read_health
from tests import market
from tests.processes import until, varmon
from tests.rig import ID, Rig, close, event, history, send, stream_entries, tagged

PAST = market.prices()["2018-06":"2018-10-09"]


@pytest.fixture
def daemon(daemons, server_url, keys):
    place = ("--redis", server_url, "--desk", keys.desk)
    return daemons.start("--model", "riskmetrics", place=place).ready()


def test_wait_does_not_return_between_a_books_last_price_and_its_close(redis):
    books = {"B": BookConfig(positions=undated_positions({"X": 1}))}
    rig = Rig(redis, ("riskmetrics",), books=books).feed(history(PAST))
    rig.add([close("X", "2018-10-10", 2785)])
    work = rig.desk.apply(rig.read())
    rig.commit(next(work))
    assert (read_health(redis, rig.keys).backlog, str(rig.book().asof)) == (0, "2018-10-09")
    # The rest of the work is committed only if the wait finds something left to report on.
    waiting.wait_for_desk(redis, rig.keys, lambda _: [rig.commit(changes) for changes in work])
    assert str(rig.book().asof) == "2018-10-10"


def test_load_tags_its_history_and_a_cut_one_expires(daemon, redis, keys, tmp_path):
    long_ago = {ID: f"{time.time() - 700:.0f}000-*"}
    send(
        redis, keys.prices, [fields | long_ago for fields in tagged(history(PAST, "CUT"), "a")[:9]]
    )
    (alert,) = until(lambda: stream_entries(redis, keys.alerts))
    assert (alert["kind"], alert["state"], "CUT" in alert["message"]) == ("load", "discarded", True)
    until(lambda: daemon.samples("varmon_discarded_loads_total")[0].value == 1)

    daemon.call("load", "--wait", market.write_csv(tmp_path / "X.csv", PAST))
    assert stream_entries(redis, keys.prices)[-1]["load_size"] == str(len(PAST))
    assert {row["symbol"] for row in daemon.status()["series"]} == {"X"}


def test_load_fails_if_the_desk_discards_what_it_waits_for(redis, server_url, tmp_path):
    rig, file = Rig(redis, ("riskmetrics",)), market.write_csv(tmp_path / "X.csv", PAST)
    place = ("--redis", server_url, "--desk", rig.keys.desk)
    with ThreadPoolExecutor(1) as pool:
        load = pool.submit(varmon, "load", "--wait", file, *place, status=1)
        until(lambda: redis.xlen(rig.keys.prices) > len(PAST))
        redis.xtrim(rig.keys.prices, maxlen=11, approximate=False)
        assert rig.feed([]).instrument() is None
    assert f"only 10 of its {len(PAST)} closes" in load.result().stderr


@pytest.mark.parametrize("days", [1, 13_000])
def test_the_desk_works_through_an_id_in_the_future(daemon, redis, keys, days):
    future = {ID: f"{time.time() + days * 86400:.0f}000-0"}
    too_late = close("X", datetime.now(UTC).date() + timedelta(days + 7), 1) | future
    position = event("position", "2018-10-09", book="B", quantity=5)
    send(redis, keys.prices, [too_late, *history(PAST), position])
    status = daemon.status()
    assert (status["books"][0]["positions"][0]["quantity"], status["rejected"]) == (5, 1)
    assert [alert["kind"] for alert in stream_entries(redis, keys.alerts)] == ["clock"]
    (sample,) = daemon.samples("varmon_clock_skew_seconds", source="ids")
    assert sample.value == pytest.approx(days * 86400, abs=600)

    # The runbook's way to get rid of such an id ends the skew.
    redis.delete(keys.prices)
    until(lambda: not daemon.samples("varmon_clock_skew_seconds"))
    send(redis, keys.prices, [position | {"quantity": 6}])
    assert daemon.status()["books"][0]["positions"][0]["quantity"] == 6
    kinds = sorted(alert["kind"] for alert in stream_entries(redis, keys.alerts))
    assert kinds == ["clock", "clock", "loss"]


def test_wait_covers_a_new_input_stream_whose_ids_are_below_the_cursor(redis):
    rig = Rig(redis, ("riskmetrics",)).feed(history(PAST))
    redis.delete(rig.keys.prices)
    send(redis, rig.keys.prices, [close("X", "2018-10-10", 2785) | {ID: "1539208800000-0"}])
    assert read_health(redis, rig.keys).backlog == 1
