"""A random table in a random mix of spellings comes back the same, or its ambiguity is named."""

import csv
import gzip
import io
import random
import re
from contextlib import suppress
from datetime import date, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import InputError
from monitor.files.hints import Hints
from monitor.files.prices.reading import read_file
from tests.files.test_formats import FILES

FORMATS = [
    "%Y-%m-%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%y-%m-%d",
    "%Y%m%d",
    "%d-%b-%y",
    "%B %d, %Y",
]
OTHER_DATES = {
    "serial": lambda day: str((day - date(1899, 12, 30)).days),
    "unix": lambda day: str((day - date(1970, 1, 1)).days * 86400 + 57600),
    "zone": lambda day: f"{day}T23:30:00-05:00",
}
HEADERS = [
    ("Date", "Symbol", "Open", "Adj Close"),
    ("DATUM", "TICKER", "ERÖFFNUNG", "SCHLUSSKURS"),
    ("date", "symbole", "ouverture", "clôture"),
]


def written(draw):
    """A file's bytes, the closes in it, and the hints that say how it is spelled."""
    form = draw.choice([*FORMATS, *OTHER_DATES])
    spell_day = OTHER_DATES.get(form, lambda day: day.strftime(form))
    mark, places, size = draw.choice(".,"), draw.choice([0, 2, 3, 3, 5]), 10 ** draw.uniform(0.5, 7)
    gap = draw.choice(["", "", "\xa0", "'", ",."[mark == ","]])
    dress = draw.choice(["{}", "{}", "${}", "{} €"])

    def spell(price):
        if price is None:
            return draw.choice(["", "null", ".", "-", "N/A", "#N/A N/A"])
        return dress.format(f"{price:,.{places}f}".translate({44: gap, 46: mark}))

    start = date(1975, 1, 1) + timedelta(draw.randrange(17_000))
    days = [start + timedelta(n) for n in range(draw.choice([2, 5, 40]))]
    shape = draw.choice(["bare", "one", "wide", "long"])
    symbols = ["Nestlé", "BRK.B", "LOW"] if shape in ("wide", "long") else ["abc"]
    closes = {s: {day: round(size * draw.uniform(1, 1.1), places) for day in days} for s in symbols}
    for own in closes.values():
        own |= dict.fromkeys(draw.sample(days[1:], draw.randrange(2)))

    dates, names, opens, lasts = draw.choice(HEADERS)
    header, rows = {
        "bare": ([], [[d, closes[s][d]] for d in days for s in symbols]),
        "one": ([dates, opens, lasts], [[d, size, closes[s][d]] for d in days for s in symbols]),
        "wide": ([dates, *symbols], [[d, *(closes[s][d] for s in symbols)] for d in days]),
        "long": ([names, dates, lasts], [[s, d, closes[s][d]] for d in days for s in symbols]),
    }[shape]
    by_type = {date: spell_day, str: str}
    rows = [[by_type.get(type(cell), spell)(cell) for cell in row] for row in rows]
    rows += draw.sample(rows, draw.randrange(2))
    rows = draw.choice([rows, rows[::-1], draw.sample(rows, len(rows))])
    rows.insert(draw.randrange(len(rows)), draw.choice([[], [], ["", ""], rows[0]]))
    titles = draw.choice(
        [[], [], [["Daily prices"], []], [["Exported", "2025-06-30"], ["By hand"]]]
    )
    footer = draw.choice([[], [], [[], ["Source: an exchange, 2025"]]])
    trailing = [""] * draw.randrange(2)

    text = io.StringIO()
    separator, quoting = draw.choice(",;\t|"), draw.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    end = draw.choice(["\n", "\r\n", "\r"])
    writer = csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=end)
    table = [row + trailing for row in [header, *rows] if row]
    writer.writerows([*(titles if header else []), *table, *footer])
    data = text.getvalue().encode(draw.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    expected = {
        s: {str(d): p for d, p in own.items() if p is not None} for s, own in closes.items()
    }
    hints = {"date_format": form if form in FORMATS else None, "decimal": mark}
    return draw.choice([bytes, gzip.compress])(data), expected, hints, len(days)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(400))
def test_the_same_table_or_a_message_whose_flag_then_gives_it(read, seed):
    data, expected, hints, days = written(random.Random(seed))
    given = {}
    for _ in range(2):
        try:
            read(data, **given)
        except InputError as error:
            flag = re.search(r"could be .* no other .* pass --([a-z-]+)", str(error))
            assert flag, error  # noqa: PT017
            name = flag[1].replace("-", "_")
            given[name] = hints[name]
    assert read(data, **given) == expected
    assert "date_format" not in given or days < 40


@pytest.mark.slow
@settings(max_examples=300)
@given(
    st.sampled_from(sorted(FILES)), st.integers(0, 1 << 20), st.binary(max_size=3), st.booleans()
)
def test_a_spoilt_file_of_any_format_is_read_or_refused(tmp_path_factory, kind, at, junk, is_cut):
    data = FILES[kind].encode() if isinstance(FILES[kind], str) else FILES[kind]
    at, path = at % len(data), tmp_path_factory.getbasetemp() / "spoilt"
    path.write_bytes(data[:at] + junk + (b"" if is_cut else data[at + 1 :]))
    with suppress(InputError):
        assert read_file(path, Hints()).closes.notna().any().all()
