"""No column is lost, and none is taken for another."""

import io

import pandas as pd
import pytest

from monitor.errors import InputError

DAYS = [f"{day:%Y-%m-%d}" for day in pd.bdate_range("2024-03-11", periods=12)]
A, B, C = ({day: base + n * (-1) ** n / 4 for n, day in enumerate(DAYS)} for base in (10, 200, 30))


def table(header, row):
    cells = ({"day": d, "a": A[d], "b": B[d], "c": C[d], "t": pd.Timestamp(d)} for d in DAYS)
    return "\n".join([header, *(row.format(**each) for each in cells)])


@pytest.mark.parametrize(
    ("header", "row", "symbols"),
    [
        ("Date,TTE,ORA", "{day},{a},{b}", ["TTE", "ORA"]),
        ("Date,X,DAY,Y", "{day},{a},{b},{c}", ["X", "DAY", "Y"]),
        ("Date,SPX,Value,Growth", "{day},{a},{b},{c}", ["SPX", "Value", "Growth"]),
        ("Date,Gold Price,Oil Price,SPX", "{day},{a},{b},{c}", ["Gold Price", "Oil Price", "SPX"]),
        ("Date,A.O,LOW.N,OPEN.O", "{day},{a},{b},{c}", ["A.O", "LOW.N", "OPEN.O"]),
        ("Date,15-Mar-24,21-Jun-24,20-Sep-24", "{day},{a},{b},{c}", None),
        ("Date,A.Close,A.Adjusted,B.Close", "{day},{c},{a},{b}", ["A", "B"]),
        (",A,B\nDates,PX_LAST,PX_SETTLE", "{day},{a},{b}", ["A", "B"]),
        (",A,B\n,USD,EUR\nDate,Close,Close", "{day},{a},{b}", ["A", "B"]),
        ("Price,Close,,High,\nTicker,A,B,A,B", "{day},{a},{b},{c},{c}", ["A", "B"]),
        ("Date,Who,Close", "{day} 00:00-05:00,A,{a}\n{day} 00:00+01:00,B,{b}", ["A", "B"]),
        ("Date,D0,Value", "{day},EUR1,{a}\n{day},USD1,{b}", ["EUR1", "USD1"]),
    ],
)
def test_every_symbol_is_read_and_can_be_picked(read, header, row, symbols):
    expected = dict(zip(symbols or header.split(",")[1:], (A, B, C), strict=False))
    assert read(table(header, row)) == expected
    for symbol, closes in expected.items():
        assert read(table(header, row), symbol=symbol) == {symbol: closes}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Clean Price,Yield", "{day},{a},{b}"),
        ("Date,Share Price,Volume,Value", "{day},{a},{b},{c}"),
        ("Maturity,Traded on,Settle", "2030-01-15,{day},{a}"),
        ("timestamp,close,loaded", "{t.value},{a},2025-01-01T10:00:00"),
        ("2024-04-01,12\nDate,Close,Adj Close", "{day},{b},{a}"),
        ("date,close", "{t:%y-%b-%d},{a}"),
        ("date,close", "{day} 16:00:00 Europe/London,{a}"),
        ("date,close", "mar. {t:%d/%m/%Y},{a}"),
        ("c,h,l,o,t", "{a},{b},{c},{c},{t.value}"),
    ],
)
def test_the_one_series_is_the_right_one(read, header, row):
    assert read(table(header, row)) == {"abc": A}


def test_a_name_that_is_a_fields_too_only_names_the_series(read):
    content = table("DATE,OPEN,HIGH,LOW,CLOSE", "{day},{b},{b},{c},{a}")
    assert read(content, symbol="LOW") == {"LOW": A}


def test_a_column_may_be_named(read):
    content = table("from,to,k,close", "2020-01-01,{day},7,{a}\n2020-01-01,{day},8,{b}")
    assert read(content, date_column="to", symbol_column="k") == {"7": A, "8": B}
    assert read(table("Date,X,Date,Y", "2020-01-01,1,{day},{b}"), column="Y") == {"Y": B}


def test_merged_cells_count_in_each_of_their_places(read):
    wide = pd.DataFrame({"A": A, "B": B, "C": C}).rename_axis("Date")
    for frame in (
        pd.concat({"Close": wide, "Open": 2 * wide}, axis=1),
        wide.stack().rename("close"),
    ):
        frame.to_excel(content := io.BytesIO())
        assert read(content.getvalue()) == {"A": A, "B": B, "C": C}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("Date,A,VOD", "{day},{a},{b}p"), {"symbol": "VOD"}, "is not a number"),
        (table("Date,A.Close,B.Bid", "{day},{a},{b}"), {"symbol": "B"}, "--column 3"),
        (table("Date,Close,", "{day},4,{b}"), {}, "line 2: the row has 3 cells"),
        (table("Date,Ticker,Close", "{day},A,{a}\n,B,{b}"), {}, "line 3: .* figures but no date"),
        (table("Date,A,B", "{day},{a},{b}") + "\nDate,B,A\n2024-04-01,1,2", {}, "second header"),
        (table("date,close", "{day},{a}") + '\n"Febuary 14, 2024",1', {}, "is not a date"),
        (table("date,close", "{day},38.000 €"), {}, "could be 38000 or 38"),
    ],
    ids=range(7),
)
def test_what_would_be_misread_stops_it(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def test_a_column_that_is_passed_over_is_named(read, caplog):
    caplog.set_level("INFO")
    read(table("Date,A,VOD", "{day},{a},{b}p"))
    assert 'not from the column "VOD"' in caplog.text


def test_another_column_settles_the_decimal_mark(read):
    assert read('date,close,change\n2024-03-11,38.000,"0,13%"') == {"abc": {DAYS[0]: 38_000}}
