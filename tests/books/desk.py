"""A desk with the book B."""

from monitor.desk.books.config import undated_positions
from monitor.desk.config import BookConfig
from monitor.products.terms import InstrumentConfig
from tests.rig import Rig, close

INSTRUMENTS = {
    "EU": InstrumentConfig(currency="EUR"),
    "OIL": InstrumentConfig("difference", multiplier=10),
}
POSITIONS = {"US": 100, "EU": -20, "OIL": 30}


def terms(positions=POSITIONS, instruments=INSTRUMENTS, **more):
    book = BookConfig(
        **{"currency": "USD", "fx": {"EUR": "EURUSD"}} | more,
        positions=undated_positions(positions),
    )
    return {"instruments": instruments, "books": {"B": book}}


def desk(redis, models=("riskmetrics",), positions=POSITIONS, **more):
    return Rig(redis, models, **terms(positions, **more))


def closes(prices):
    return [close(symbol, day, p) for (day, symbol), p in prices.stack().dropna().items()]


def loaded(prices):
    return [*(each | {"history": "1"} for each in closes(prices)), {"type": "loaded"}]


def position(symbol, day, quantity, book="B"):
    fields = {"book": book, "symbol": symbol, "date": str(day)[:10], "quantity": quantity}
    return {"type": "position", **fields}


def official(rig):
    ledger = rig.book_ledger()
    model, level = rig.configuration.settings.forecast_keys[0]
    return ledger[(ledger["model"] == model) & (ledger["level"] == level)].set_index("date")


def said(rig, kind=None):
    return [each for each in rig.output("alerts", kind) if "book" in each]


END = {"type": "loaded"}  # like any other entry, it ends a run of positions
