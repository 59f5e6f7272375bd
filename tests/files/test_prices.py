"""A price file's shapes: headers, columns and symbols, and what is skipped or refused."""

import logging

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor import InputError, read_prices
from monitor.files.formulas import escape_formula, unescape_formula
from tests import market

A, B = "2024-03-01", "2024-03-04"
ROWS = f"{A},10.5\n{B},11\n"
PLAIN = f"date,close\n{ROWS}"
ONE = {"abc": {A: 10.5, B: 11}}
TWO = {"X": {A: 1, B: 3}, "Y": {A: 2, B: 4}}


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        ROWS,
        PLAIN.replace("\n", ",\n\n"),
        f"Date, Value\n{B}, 11\n{A}, 10.5",
        f"{PLAIN}\n,\nSource: the exchange\nTotal,21.5\nRetrieved 2024-03-05 by a script,\n",
        f"date,close\n{A},10.5\ndate,close\n{B},11\n",
        f'sep=,\n"Prices, daily",\nAs of,2024-03-05\nCurrency,USD\n\n{PLAIN}',
        f"Prices\n{ROWS}",
        f"date,close\n,USD\n{ROWS}",
        f'date,close\n16:00,"1,011.0"\n{ROWS}',
        f"Price,Close,Open\nTicker,^GSPC,^GSPC\nDate,,\n{A},10.5,1\n{B},11,1\n",
        f"Date,Open,Close,Adj Close,Volume\n{A},1,2,10.5,0\n{B},1,2,11,0\n",
        f"Date,Close,Adj Close\n{A},10.5,null\n{B},11,null\n",
        f"Date,Open,Close,Volume\n{A},1,10.5,7\n{A},0.24 Dividend\n{B},1,11,7\n",
        f"volume,prev close,CLOSE,DATE\n25000,1,10.5,{A}\n26000,1,11,{B}\n",
        f",date,level of it\n0,{A},10.5\n1,{B},11\n",
        f'"X.Open","X.Close","X.Adjusted"\n{A},1,2,10.5\n{B},1,2,11\n',
        f"close,date,\n10.5,{A},0\n11,{B},1\n",
        f"date,SPX,volume\n{A},10.5,7\n{B},11,7\n",
        f'date,currency,note,close\n{A},USD,,10.5\n{B},USD,"on two\nlines",11\n',
        f"{A},00:00,10,12,9,10.5,700\n{B},00:00,10.5,12,10,11,800\n",
        "timestamp,1. open,4. close,5. adjusted close\n" + ROWS.replace(",", ",1,2,"),
    ],
)
def test_one_series_is_named_after_its_file(read, content):
    assert read(content) == ONE


@pytest.mark.parametrize(
    "header",
    [
        "Datum;Eröffnung;Schlusskurs (EUR)",
        "DATE;OUVERTURE;CLÔTURE",
        "Fecha;Apertura;Último",
        "Data;Apertura;Chiusura",
        "Data;Abertura;Fechamento",
        "Datum;Opening;Slotkoers",
        "Data;Otwarcie;Zamknięcie",
        "Datum;Öppning;Stängningskurs",
        "Дата;Открытие;Закрытие",
        "<DATE>;<OPEN>;<CLOSE>",
    ],
)
def test_headers_in_other_languages(read, header):
    assert read(f"{header}\n{A};9;10,5\n{B};9;11\n") == ONE


def test_bars_in_an_unknown_language_are_not_four_symbols(read):
    content = f"diena,atv,auk,zem,uzd\n{A},10,12,10,10.5\n{B},11.5,12,10,11\n"
    assert read(content) == ONE


@pytest.mark.parametrize(
    "content",
    [
        f"date,X,Y\n{A},1,2\n{B},3,4\n",
        f"Rates,,\ndate,X,Y,Z,\n,USD,EUR,GBP\n{A},1,2,N/A,\n{B},3,4,N/A,\n",
        f"symbol,date,price\nX,{A},1\nY,{A},2\nY,{B},4\nX,{B},3\n",
        f"date,close,Stock\n{A},1,X\n{B},3,X\n{A},2,Y\n{B},4,Y\n",
        f"date,what,close\n{A},X,1\n{A},Y,2\n{B},X,3\n{B},Y,4\n",
        f"X,{A},1\nY,{A},2\nX,{B},3\nY,{B},4\n",
        f"Price,Close,Close,Low,Low\nTicker,X,Y,X,Y\nDate,,,,\n{A},1,2,0,0\n{B},3,4,0,0\n",
        f",X,,Y,\nDate,Low,Close,Low,Close\n{A},0,1,0,2\n{B},0,3,0,4\n",
        f"Ticker,X,Y\nDate,,\n{A},1,2\n{B},3,4\n",
        f"date,X.Open,X.Close,Y.Open,Y.Close\n{A},0,1,0,2\n{B},0,3,0,4\n",
        f"X,,,Y,\nDate,PX_LAST,,Date,PX_LAST\n{A},1,,{B},4\n{B},3,,{A},2\n",
        f"Date,X,Date,Y\n{A},1,{B},4\n{B},3,{A},2\n2024-03-05,-,,\n",
    ],
)
def test_many_series_and_picking_one(read, content):
    assert read(content) == TWO
    assert read(content, symbol="Y") == {"Y": TWO["Y"]}
    with pytest.raises(InputError, match='unknown symbol "Q"'):
        read(content, symbol="Q")


@pytest.mark.parametrize("ticker", ["LOW", "LAST", "OPEN", "ID", "T Rowe Price", "0700", "NA"])
def test_a_ticker_may_sound_like_something_else(read, ticker):
    assert list(read(f"date,AAPL,{ticker}\n{A},1.5,2.5\n")) == ["AAPL", ticker]
    assert list(read(f"date,symbol,close\n{A},{ticker},2\n")) == [ticker]


@pytest.mark.parametrize(
    ("content", "column"),
    [("d,Open,Close\n", "open"), ("d,Open,Close\n", "2"), ("", "B"), ("d,A,A\n", "2")],
)
def test_the_column_by_its_name_number_or_letter(read, content, column):
    assert read(f"{content}{A},1,2\n{B},3,4\n", symbol="X", column=column) == {"X": TWO["X"]}


def test_what_is_skipped_or_chosen_is_said(read, caplog):
    caplog.set_level(logging.INFO, "monitor")
    rows = [f"{A},1,10.5", "2024-03-02,1,null", f"{A},1,10.5", f"{B},1,11", ",,7"]
    assert read("\n".join(["Title", "date,close,adj close", *rows])) == ONE
    assert [each.partition("abc.csv: ")[2] for each in caplog.messages] == [
        'prices from the column "adj close", which is preferred to the close',
        "skipped titles and further header rows: 1, the first on line 1",
        "skipped rows with no date: 1, the first on line 7",
        "skipped cells with no price: 1, the first on line 4",
        "skipped repeated closes: 1, the first on line 5",
    ]


@pytest.mark.parametrize(("keep", "price"), [("first", 11), ("last", 12)])
def test_of_two_prices_the_first_or_the_last_may_be_kept(read, tmp_path, caplog, keep, price):
    assert read(f"{PLAIN}{B},12\n", keep=keep) == {"abc": {A: 10.5, B: price}}
    assert f"not their date's {keep}: 1" in caplog.text
    paths = tmp_path / "one.csv", tmp_path / "two.csv"
    for path, text in zip(paths, (PLAIN, f"{B},12\n2024-03-05,13\n"), strict=True):
        path.write_text(text)
    assert read_prices(*paths, symbol="X", keep=keep)["X"].tolist() == [10.5, price, 13]
    with pytest.raises(InputError, match=f"two.csv: X has two prices for {B}"):
        read_prices(*paths, symbol="X")


@pytest.mark.parametrize(
    "rows",
    [
        [f"{A} 09:30,1", f"{A} 16:00,10.5", f"{B} 09:30,2", f"{B} 16:00,11"],
        [f"{B},4:00 PM,11", f"{B},9:30 AM,2", f"{A},12:05 AM,1", f"{A},12:00 PM,10.5"],
        [f"{A} 23:00-05:00,10.5", f"{A} 23:30+01:00,1", f"{B} 01:00+09:00,2", f"{B} 02:00Z,11"],
        ["1709251200,1", "1709337599,9", "1709337599,10.5", "1709510400,2", "1709510460,11"],
        ["1709510460,11", "1709510400,2", "1709337599,10.5", "1709337599,9", "1709251200,1"],
    ],
)
def test_intraday_rows_become_each_dates_last_price(read, caplog, rows):
    assert read("\n".join(rows)) == ONE
    assert "the rows are intraday" in caplog.text


def test_a_time_of_bare_digits_orders_its_day(read):
    rows = "X,20240301,160000,10.5\nX,20240301,93000,1\nX,20240304,93000,2\nX,20240304,160000,11"
    assert read(f"<TICKER>,<DATE>,<TIME>,<CLOSE>\n{rows}") == {"X": ONE["abc"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (" \n,,\n", "it is empty"),
        ("date,close\n", 'it has no rows but "date,close"'),
        ("Too many requests", 'no rows but "Too many requests"'),
        ("<!DOCTYPE html><p>Too many requests", "HTML.*error page"),
        (f"date,close\n{A},null\n", "holds no prices"),
        (PLAIN + "2024-03-05,1,234.5\n", "line 4: the row has 3 cells"),
        (f"date,close\n{A},10,5\n{B},11,0\n", "line 2: the row has 3 cells"),
        (f"date,open,close,volume\n{A},1,2,3\n{B},2,3\n", "line 3: the row has 3 cells"),
        (f'date,close,note\n{A},1,"open\n{B},2,\n', "line 2: a quotation mark is not closed"),
        (PLAIN + "2024-03-05,about 12\n", 'line 4: "about 12" is not a number'),
        (PLAIN + "2024-03-05,1e19\n", "line 4: .* out of range"),
        (PLAIN + f"{B},12\n", f"line 4: abc has two prices for {B}, 11.0 on line 3 .*--keep"),
        (f"{PLAIN}2024-03-05,1\n{B} 16:00,12\n", "line 5: abc has two prices"),
        (f"date,symbol,close\n{A},,1\n", "line 2: the symbol"),
        (f"date,open,high\n{A},1,2\n", "--column"),
        (f"{A},10,700\n{B},11,800\n", "the columns B, C; name it with --column"),
        (f"date,return_pct\n{A},0.1\n", "looks like returns"),
        (f"date,A,A\n{A},1,2\n", "appears twice"),
        (f"date,close (USD),close (EUR)\n{A},1,2\n", "could be in"),
        ("year,month,close\n2024,3,39000\n2024,4,38000\n", "no column of dates"),
        (f"symbol,{A},{B},2024-03-05\nX,1,2,3\n", "dates run across"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused(read, content, message):
    with pytest.raises(InputError, match=f"abc.csv.*{message}"):
        read(content)


def test_returns_are_known_by_their_values_whatever_they_are_called(read):
    prices = market.prices()[:200].rename("close")
    with pytest.raises(InputError, match="changes its sign as returns do"):
        read(prices.pct_change().to_csv())
    assert len(read(prices.pct_change().to_csv(), column="close")["abc"]) == 199
    assert len(read((prices - prices.median()).to_csv())["abc"]) == 200


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda prices: prices, None),
        (lambda prices: pd.DataFrame({"Spx": prices, "SPX": prices}), "spelled almost alike"),
        (lambda prices: prices[::5], "about 7 days apart"),
        (lambda prices: prices.shift(-1, "D"), "a time zone may have moved them"),
        (lambda prices: (prices / prices.shift()).dropna(), "does not wander"),
    ],
)
def test_closes_that_are_not_like_daily_prices_are_remarked_on(read, caplog, change, doubt):
    read(change(market.prices()[:500]).to_csv())
    assert [doubt in each for each in caplog.messages] == [True] * bool(doubt)


def test_every_digit_is_kept(tmp_path):
    days = pd.bdate_range("2020", periods=2000)
    prices = pd.Series(np.exp(np.random.default_rng(1).normal(0, 0.01, 2000).cumsum()), days)
    for separator in ",;":
        prices.to_csv(tmp_path / "x.csv", sep=separator, header=False)
        assert read_prices(tmp_path / "x.csv")["x"].tolist() == prices.tolist()


@given(st.text("'=+-@a"))
def test_any_name_is_text_to_a_spreadsheet_and_reads_back(name):
    assert not escape_formula(name).startswith(tuple("=+-@"))
    assert unescape_formula(escape_formula(name)) == name
