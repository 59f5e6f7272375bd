from datetime import date

import pytest

from monitor.desk.config import Held, ModelSettings
from monitor.errors import InputError
from monitor.files.config_file import ConfigFile


@pytest.fixture
def book(tmp_path):
    def read(positions=None, more=""):
        (tmp_path / "p.csv").write_text(positions or "")
        stated = 'positions = "p.csv"\n' * (positions is not None)
        (path := tmp_path / "c.toml").write_text(f"[books.B]\n{stated}{more}")
        return ConfigFile.read(path).configuration(ModelSettings()).books["B"]

    return read


@pytest.mark.parametrize(
    "content",
    [
        "symbol,quantity\n0700,1500.5\nNA,-20\n",
        "Holdings\n\nName;Ticker;Stück;Kurs\nx;0700;1.500,5;3\n;;;\ny;NA;-20;4\n",
        'Ticker,Qty,Date\n0700,"1,500.50",\nNA,(20),\n',
        '{"symbol": "0700", "quantity": 1500.5}\n{"symbol": "NA", "quantity": -20}',
    ],
)
def test_positions_are_read_as_prices_are(book, content):
    assert book(content).positions == (Held("0700", 1500.5), Held("NA", -20))


def test_dated_positions(book):
    found = book("symbol,quantity,date\nA,1,\nA,2,01/03/2024\n", 'date_format = "%d/%m/%Y"')
    assert found.positions == (Held("A", 1), Held("A", 2, date(2024, 3, 1)))


@pytest.mark.parametrize(
    ("positions", "more", "message"),
    [
        ("symbol,quantity\nA,1\nA,2", "", "p.csv line 3: A is there twice"),
        ("symbol,quantity\nA,1\nB,", "", "line 3: the row has no quantity"),
        ("symbol,quantity\nA,1\n,2", "", "line 3: the row has no symbol"),
        ("symbol,quantity\nA,1,000\nB,2", "", "line 2: the row has 3 cells"),
        ("symbol,quantity,date\nA,1,2024-03-01\nB,2,soon", "", 'line 3: "soon" is not a date'),
        ("symbol,weight\nA,0.5", "", "must name symbol and quantity"),
        (None, "positions = { A = nan }", "line 2, books.B.positions: the quantity of A"),
        (None, "limt = 5", "line 2, books.B.limt: .*limit"),
        (None, "limit = -5", "line 2, books.B.limit"),
        (None, 'fx = { EUR = "EURUSD" }', "needs its own currency"),
    ],
)
def test_a_mistake_is_refused_with_its_place(book, positions, more, message):
    with pytest.raises(InputError, match=message):
        book(positions, more)
