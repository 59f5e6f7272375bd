"""Compares the models on two books of real prices. It needs the reference data."""

import logging
import os
import tempfile
from pathlib import Path

import monitor

MODELS = (
    *("ensemble", "riskmetrics", "ma-normal", "hs", "gjr-t", "fhs"),
    *("dcc-normal", "dcc-t", "dcc-t:margin=gjr", "dcc-empirical", "dcc-mc"),
)
MACRO = """
[instruments]
dax.currency = "EUR"
cac40.currency = "EUR"
ftse100.currency = "GBP"
nikkei225.currency = "JPY"

[books.B]
currency = "USD"
fx = { EUR = "eurusd", GBP = "gbpusd", JPY = "1/usdjpy" }

[books.B.positions]
sp500 = 800
dax = 100
cac40 = -100
ftse100 = 80
nikkei225 = 5000
gold = 1000
eurusd = -400_000
"""


def books(folder):
    names = ("sp500", "dax", "cac40", "ftse100", "nikkei225", "gold", "eurusd", "gbpusd", "usdjpy")
    prices = monitor.read_prices(*(folder / f"{name}.csv" for name in names))
    yield "indices, FX and gold", prices["2000-09":"2024-07"], MACRO
    panel = monitor.read_prices(folder / "panel_ftse100.csv")
    equal = (10_000 / panel.iloc[0]).dropna()
    positions = "".join(f'"{symbol}" = {quantity}\n' for symbol, quantity in equal.items())
    yield f"{len(equal)} FTSE stocks", panel, f"[books.B.positions]\n{positions}"


def main():
    logging.disable()
    for name, prices, book in books(Path(os.environ["VARMON_REFERENCE_DATA"], "prices")):
        with tempfile.TemporaryDirectory() as folder:
            (config := Path(folder, "varmon.toml")).write_text(book)
            found = monitor.backtest(
                prices, MODELS, 0.99, config=config, book="B", start="2004-01-01"
            )
        scores, peer = found.scores, found.scores[MODELS.index("riskmetrics")]
        print(f"{name}: {peer.days:,} days, {peer.start} to {peer.end}")
        for each in scores:
            loss = each.pinball / peer.pinball
            print(f"| `{each.model}` | {each.rate:.2%} | {loss:.3f} | {each.verdict} |")


if __name__ == "__main__":
    main()
