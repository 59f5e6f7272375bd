"""Dates and numbers: how they may be written, and what the whole file has to settle."""

import pytest

from monitor import InputError

A, B = "2024-03-01", "2024-03-14"


@pytest.mark.parametrize(
    "dates",
    [
        "2024/3/1|2024/03/14",
        "2024.03.01|2024.03.14",
        "01/03/2024|14/03/2024",
        "3/1/2024|3/14/2024",
        "1.3.24|14.3.24",
        "3/1/24|3/14/24",
        "01-Mar-24|14-MAR-24",
        "01MAR2024|14MAR2024",
        "Fri, March 1st, 2024|Thursday, Mar. 14, 2024",
        "1. März 2024|14 mars 2024",
        "1 de marzo de 2024|14 mrt 2024",
        "2024年3月1日|2024年3月14日",
        "20240301|20240314",
        "01032024|14032024",
        "202403011600|20240314T160000Z",
        "45352|45365",
        "45352.66|45365,999",
        "1709251200|1710460799",
        "1709251200000|1710374400000000",
        "1709251200000000000|1.7103744e+18",
        "2024-03-01T00:00:00+09:00|2024-03-14 23:00:00-04:00",
        "2024-03-01T23:59:59.999Z|2024-03-14T00:00:00Z",
        "2024-03-01 16:00:00 EST|Thu Mar 14 16:00:00 GMT+0100 2024",
        "3/1/2024 4:00:00 PM|3/14/2024 12:00:00 AM",
    ],
)
@pytest.mark.parametrize("header", ["", "date\tclose\n"])
def test_dates(read, header, dates):
    content = header + "{}\t10.5\n{}\t11\n".format(*dates.split("|"))
    assert read(content) == {"abc": {A: 10.5, B: 11}}


@pytest.mark.parametrize("way", ["{d}/03/24", "24/03/{d}", "03/{d}/24"])
def test_a_two_digit_year_is_at_the_end_that_gives_day_after_day(read, way):
    content = "".join(f"{way.format(d=day)},{day}\n" for day in (14, 11, 13, 12))
    assert read(content) == {"abc": {f"2024-03-{day}": day for day in (11, 12, 13, 14)}}


@pytest.mark.parametrize("options", [{}, {"date_format": "%d-%b-%y"}])
def test_a_two_digit_year_is_never_far_ahead(read, options):
    assert list(read("03-Jan-62,1\n03-Jan-05,2\n", **options)["abc"]) == [
        "1962-01-03",
        "2005-01-03",
    ]


def test_unix_times_before_1970(read):
    found = read("date,close\n-86400,1\n86400,2\n1709251200,3\n")
    assert list(found["abc"]) == ["1969-12-31", "1970-01-02", A]


def test_the_last_row_can_settle_the_order_and_the_mark(read):
    rows = [f"01/0{month}/{year};1.234" for year in range(1950, 2024) for month in range(1, 10)]
    found = read("\n".join([*rows, "14/03/2024;1.234,5"]))["abc"]
    assert (found["1950-02-01"], found[B]) == (1234, 1234.5)


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        ("01/03/2024|04/03/2024", "could be 2024-03-01 or 2024-01-03.*%d/%m/%Y or .*%m/%d/%Y"),
        ("13.03.24|14.03.24", "could be 2024-03-13 or 2013-03-24.*%d.%m.%y or .*%y.%m.%d"),
        ("13/03/2024|03/14/2024", "line 3: .* more than one order"),
        ("2024-01-03|14/03/2024", "line 3: .* may have swapped their day and month"),
        ("2024-03-01|2024-02-30", 'line 3: "2024-02-30" is not a date'),
        ("2024-03-01|2024-O3-04", 'line 3: "2024-O3-04" is not a date'),
        ("20240301|20240230", 'line 3: "20240230" is not a date'),
        ("240301|240304", "line 2: .* --date-format"),
        ("2024-03|2024-04", "line 2: .* --date-format"),
    ],
)
def test_dates_that_are_not_settled_stop_it(read, dates, message):
    with pytest.raises(InputError, match=message):
        read("date,close\n{},10.5\n{},11\n".format(*dates.split("|")))


def test_a_stated_format_settles_them_and_is_held_to(read):
    for dates, stated in (("01/03/2024 16:00", "%d/%m/%Y"), ("240301", "%y%m%d")):
        assert read(f"{dates},1\n", date_format=stated) == {"abc": {A: 1}}
    with pytest.raises(InputError, match=r"line 2: .* not a date written as %Y-%d-%m"):
        read(f"{A},1\n{B},2\n", date_format="%Y-%d-%m")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, 1234.5) for text in ("1,234.5", "1.234,5", "1 234,5", "1\u202f234,50", "1'234.5")),
        *((text, 1234.5) for text in ("$1,234.50", "1.234,50 €", "US$ 1234.5", "1234,5 zł")),
        *((text, -1234.5) for text in ("-$1,234.5", "(1,234.50)", "\u22121234,5", "1234.5-")),
        ("12,34,567.8", 1234567.8),
        ("1.234.567", 1234567),
        ("0,125", 0.125),
        ("4.25%", 4.25),
        ("1,5E+03", 1500),
    ],
)
def test_numbers(read, text, value):
    assert read(f"date;close\n{A};{text}\n") == {"abc": {A: value}}


@pytest.mark.parametrize("text", ["null", ".", "-", "N/A", "#N/A N/A", "#VALUE!", "NaN", "inf", ""])
@pytest.mark.parametrize("separator", ",;")
def test_a_cell_with_no_price_is_skipped_with_a_note(read, caplog, text, separator):
    assert read(f"date,close\n{A},{text}\n{B},11\n".replace(",", separator)) == {"abc": {B: 11}}
    assert "cells with no price: 1, the first on line 2" in caplog.text


@pytest.mark.parametrize("text", ["1,23,4", "1_0", "0x10", "1.2K", "--5", "(5", "True", "1 2"])
def test_anything_else_stops_it(read, text):
    for content in (f"date;close\n{A};{text}\n{B};11\n", f'date,close\n{A},"{text}"\n{B},11\n'):
        with pytest.raises(InputError, match=r"line 2: .* is not a number"):
            read(content)


def test_a_column_of_true_and_false_is_not_prices(read):
    with pytest.raises(InputError, match="is not a number"):
        read(f"date,close\n{A},True\n{B},False\n")


@pytest.mark.parametrize("content", [f"{A};1.234", f'{A},"1.234"', f'{A},"1,234"', f"{A}\t1,234"])
def test_a_mark_that_nothing_settles_stops_it_until_it_is_given(read, content):
    with pytest.raises(InputError, match=r"line 1: .* could be 1234 or 1\.234.*--decimal"):
        read(content)
    assert {read(content, decimal=mark)["abc"][A] for mark in ".,"} == {1234, 1.234}


@pytest.mark.parametrize(
    ("content", "value"),
    [
        (f"date,close\n{A},1.234", 1.234),
        (f'date,close,change\n{A},"71,200",-0.43%', 71200),
        (f"date;close;volume\n{A};1.234;69,81M", 1234),
    ],
)
def test_the_separator_or_another_column_may_settle_it(read, content, value):
    assert read(content) == {"abc": {A: value}}


def test_two_marks_in_one_file_stop_it(read):
    with pytest.raises(InputError, match='line 2: "11,5" is not a number with a decimal point'):
        read(f"{A};10.5\n{B};11,5\n")
