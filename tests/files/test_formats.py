"""Encodings, archives, workbooks, JSON lines and Parquet, and the limits on their size."""

import gzip
import io
import sys
import zipfile
from datetime import date, datetime
from decimal import Decimal

import openpyxl
import pandas as pd
import pytest
import xlwt

from monitor import InputError
from monitor.files.tables.formats import regular, source, workbook

A, B = "2024-03-01", "2024-03-04"
PLAIN = f"date,close\n{A},10.5\n{B},11\n"
ONE = {"abc": {A: 10.5, B: 11}}


def zipped(**members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return packed.getvalue()


def xlsx(corner=(1, 1), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for down, row in enumerate(rows, corner[0]):
            for across, value in enumerate(row, corner[1]):
                sheet.cell(down, across, value)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xls(rows):
    sheet = (book := xlwt.Workbook()).add_sheet("prices")
    for down, (day, price) in enumerate(rows):
        sheet.write(down, 0, day, xlwt.easyxf(num_format_str="DD/MM/YY"))
        sheet.write(down, 1, price)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


CELLS = [("date", "close"), (date(2024, 3, 1), 10.5), (datetime(2024, 3, 4, 16), 11)]
FRAME = pd.DataFrame({"close": [10.5, 11]}, pd.to_datetime([A, B]))
FILES = {
    **{name: PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): PLAIN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n")},
    **{repr(separator): PLAIN.replace(",", separator) for separator in ";\t|"},
    "cp1252": f"Date;Ouv.;Clôture\n{A};1;10,5 €\n{B};1;11 €".encode("cp1252"),
    "cp1250": f"Data;Najwyższy;Zamknięcie\n{A};1;10,5 zł\n{B};1;11 zł".encode("cp1250"),
    "cp1251": f"Дата;Открытие;Закрытие\n{A};1;10,5\n{B};1;11".encode("cp1251"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "zip": zipped(prices=PLAIN),
    "xlsx": xlsx(notes=[["Read me"]], prices=[["Title"], [], *CELLS, ["Total", 21.5]]),
    "xlsx off the corner": xlsx((3, 2), prices=CELLS[1:]),
    "xlsx of text": xlsx(prices=[("1 Mar 2024", "10,5"), ("4 Mar 2024", 11)]),
    "xlsx of serials": xlsx(prices=[(45352, 10.5), (45355, 11), (45356, "#N/A")]),
    "xls": xls(CELLS),
    "JSON lines": f'{{"close": 10.5, "date": "{A}"}}\n\n{{"date": "{B}", "x": NaN, "close": "11"}}',
    "JSON, nested": f'[{{"date": "{A}", "q": {{"close": 10.5}}}},\n["{B}", 11]]',
    "JSON lists": "[1709251200000, 10.5]\n[1709510400000, 11]",
    "Parquet": FRAME.to_parquet(),
    "Parquet with a zone": FRAME.tz_localize("Asia/Tokyo").to_parquet(),
    "Parquet of objects": pd.DataFrame(
        {"date": [date(2024, 3, 1), date(2024, 3, 4)], "close": [Decimal("10.5"), Decimal(11)]}
    ).to_parquet(),
    "Parquet of integers": FRAME.set_axis([20240301, 20240304]).to_parquet(),
}


@pytest.mark.parametrize("kind", FILES)
def test_the_content_decides_and_not_the_name(read, kind):
    assert read(FILES[kind]) == ONE


@pytest.mark.parametrize(
    ("symbol", "encoding"), [("Société Générale", "cp1252"), ("Сбербанк России", "cp1251")]
)
def test_a_symbol_in_a_code_page(read, symbol, encoding):
    assert list(read(f"date,{symbol},B\n{A},1,2\n".encode(encoding))) == [symbol, "B"]


def test_an_encoding_may_be_given(read):
    assert list(read(f"date,ČEZ,B\n{A},1,2\n".encode("cp1250"), encoding="cp1250")) == ["ČEZ", "B"]


def test_a_stored_number_has_no_mark_to_doubt(read):
    for content in (xlsx(prices=[(A, 1.234)]), f'{{"date": "{A}", "close": 1.234}}'):
        assert read(content) == {"abc": {A: 1.234}}


def test_a_sheet_may_be_named_and_its_errors_are_by_its_own_rows(read):
    content = xlsx((3, 2), good=CELLS, bad=[*CELLS, ("2024-03-05", "twelve")])
    assert read(content) == ONE
    with pytest.raises(InputError, match='line 6: "twelve" is not a number'):
        read(content, sheet="bad")
    with pytest.raises(InputError, match='did you mean "good"'):
        read(content, sheet="god")


SPOILT = {
    "cut gzip": (FILES["gzip"][:-9], "damaged or cut short"),
    "cut xlsx": (FILES["xlsx"][:-100], "damaged or cut short"),
    "cut xls": (FILES["xls"][:600], "damaged"),
    "cut Parquet": (FILES["Parquet"][:-9], "damaged or cut short"),
    "cut JSON": (FILES["JSON lines"][:-3], "line 3: this is not a JSON record"),
    "an error in JSON": ('{"error": "bad key"}', "no prices"),
    "two in a zip": (zipped(a=PLAIN, b=PLAIN), "archive of one file"),
    "PDF": (b"%PDF-1.7", "a PDF"),
    "binary": (bytes(range(256)), "not text"),
}


@pytest.mark.parametrize("kind", SPOILT)
def test_what_cannot_be_read_says_why(read, kind):
    with pytest.raises(InputError, match=SPOILT[kind][1]):
        read(SPOILT[kind][0])


def test_parquet_without_its_extra_says_how_to_get_it(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"varmon\[parquet\]"):
        read(FILES["Parquet"])


@pytest.mark.parametrize(
    "pack", [str.encode, lambda t: gzip.compress(t.encode()), lambda t: zipped(a=t)]
)
def test_the_limit_is_on_the_unpacked_size(read, monkeypatch, pack):
    monkeypatch.setattr(source, "LARGEST_FILE", 1000)
    assert read(pack(PLAIN.ljust(1000))) == ONE
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(pack(PLAIN.ljust(1001)))


def test_so_is_a_workbooks(read, monkeypatch):
    monkeypatch.setattr(workbook, "LARGEST_WORKBOOK", len(FILES["xlsx"]))
    with pytest.raises(InputError, match="unpacks to more than"):
        read(FILES["xlsx"])


def test_a_small_file_that_would_fill_the_memory_is_refused(read):
    days = pd.date_range("1970", periods=15_000).strftime("%F")
    diagonal = "date,symbol,close\n" + "".join(f"{day},S{day},1\n" for day in days)
    for content in (xlsx((1_048_000, 16_000), prices=CELLS), diagonal):
        with pytest.raises(InputError, match="columns are beyond the limit"):
            read(content)


@pytest.mark.slow
@pytest.mark.parametrize("stamp", ["%F", "%F %T", "%FT%T.%fZ", "%FT%H:%M+00:00", "%s"])
@pytest.mark.parametrize("late", [None, "null", '"7"', "$7"])
def test_a_regular_file_is_read_in_pieces_as_it_would_be_by_rows(read, monkeypatch, stamp, late):
    """Something that the quick way cannot take may first come in any piece."""
    monkeypatch.setattr(regular, "_PIECE_BYTES", 500)
    times = pd.date_range("2024-03-01 09:00", periods=90, freq="D")
    texts = times.as_unit("s").asi8 if stamp == "%s" else times.strftime(stamp)
    rows = [[str(text), symbol, f"{n}.5"] for n, text in enumerate(texts) for symbol in ("NA", "B")]
    rows[-1][-1] = late or "7"
    expected = {s: {f"{day:%F}": n + 0.5 for n, day in enumerate(times)} for s in ("NA", "B")}
    expected["B"]["2024-05-29"] = 7
    if late == "null":
        del expected["B"]["2024-05-29"]
    content = "".join(f"{','.join(row)}\n" for row in [["time", "symbol", "close"], *rows])
    assert read(content) == read(f"{content}The end\n") == expected


@pytest.mark.parametrize("size", [7, 8, 9, 15, 16, 17, 100])
def test_symbols_that_differ_only_at_their_ends_are_told_apart(read, size):
    symbols = ["A", "é" * size, "x" * size + "1", "x" * size + "2"]
    assert list(read("symbol,date,close\n" + "".join(f"{s},{A},1\n" for s in symbols))) == symbols
