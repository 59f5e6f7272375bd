from zoneinfo import ZoneInfo

import pandas as pd
import pytest

from monitor.errors import InputError
from monitor.files.hints import Hints
from monitor.files.prices.ticks import read_live

NEW_YORK, TOKYO = ZoneInfo("America/New_York"), ZoneInfo("Asia/Tokyo")
TIMES = pd.date_range("2024-03-21 09:30", periods=4, freq="90min", tz=NEW_YORK)
EXPECTED = [(each.timestamp(), 10.5 + n) for n, each in enumerate(TIMES)]


def read(tmp_path, stamps, zone, header="time", **hints):
    rows = (f"{stamp},{10.5 + n}" for n, stamp in enumerate(stamps))
    (path := tmp_path / "a.csv").write_text("\n".join([f"{header},price", *rows]))
    return read_live(path, Hints(**hints), zone)


def pairs(file):
    return list(file.ticks[["time", "price"]].itertuples(index=False, name=None))


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        ("time", "%Y-%m-%d %H:%M:%S"),
        ("time", "%m/%d/%Y %I:%M %p"),
        ("time", "%Y-%m-%d %H:%M EDT"),
        ("date,time", "%Y-%m-%d,%H:%M"),
        ("date,time", "%Y%m%d,%H%M%S"),
        ("date,time", "%Y%m%d,%H%M"),
    ],
)
def test_a_naive_time_needs_its_zone(tmp_path, header, layout):
    assert pairs(read(tmp_path, TIMES.strftime(layout), NEW_YORK, header)) == EXPECTED
    with pytest.raises(InputError, match=r"a\.csv line 2: .* --timezone"):
        read(tmp_path, TIMES.strftime(layout), None, header)


@pytest.mark.parametrize("zone", [None, TOKYO])
@pytest.mark.parametrize(
    "stamps",
    [
        [each.isoformat() for each in TIMES],
        TIMES.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ"),
        TIMES.tz_convert("UTC").strftime("%Y%m%dT%H%M%SZ"),
        TIMES.tz_convert("Asia/Kolkata").strftime("%d.%m.%Y %H:%M GMT%z"),
        TIMES.as_unit("ms").asi8,
    ],
)
def test_a_stated_offset_wins(tmp_path, stamps, zone):
    assert pairs(read(tmp_path, stamps, zone)) == EXPECTED


def test_typed_times(tmp_path):
    table = pd.DataFrame({"time": TIMES, "price": [price for _, price in EXPECTED]})
    table.to_parquet(tmp_path / "a.parquet")
    table.assign(time=TIMES.tz_localize(None))[::-1].to_excel(tmp_path / "a.xlsx", index=False)
    assert pairs(read_live(tmp_path / "a.parquet", Hints(), TOKYO)) == EXPECTED
    assert pairs(read_live(tmp_path / "a.xlsx", Hints(), NEW_YORK)) == EXPECTED


def test_the_hour_that_comes_twice_is_settled_by_the_rows_order_or_refused(tmp_path):
    times = pd.date_range("2024-11-03 00:30", periods=6, freq="30min", tz=NEW_YORK)
    stamps = times.strftime("%Y-%m-%d %H:%M")
    assert list(read(tmp_path, stamps, NEW_YORK).ticks["time"]) == [t.timestamp() for t in times]
    with pytest.raises(InputError, match="line 3: a change of the clocks"):
        read(tmp_path, stamps[:2], NEW_YORK)


def test_daily_rows_stay_closes(tmp_path):
    midnights = [f"2024-03-2{n} 00:00:00-04:00" for n in range(3)]
    assert len(read(tmp_path, midnights, NEW_YORK).closes) == 3
    evenings = [each.replace(" 00:", " 16:") for each in midnights]
    assert (
        "with --timezone they would be ticks"
        in read(tmp_path, evenings, None).reading_log.doubts[0]
    )
    assert len(read(tmp_path, evenings, NEW_YORK).ticks) == 3
