"""A desk whose books meet the faults of format 2, as the release 4e9a1ff stored it.

`python -m tests.books.released_desk VARMON` stores it again, given that release's `varmon` program.
Its prices are simulated.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from tests.books.desk import closes, loaded
from tests.processes import until
from tests.rig import event, send

BACKUP = Path(__file__).parents[1] / "store/formats/2/books.backup"
CONFIGURATION = """
models = ["ma-normal:window=30"]
levels = [0.99]

[instruments]
STOCK = { calendar = "XNYS" }
LOADED_STOCK = { calendar = "XNYS" }
GERMAN = { calendar = "XETR", currency = "EUR" }
JAPANESE = { currency = "JPY" }

[books]
loaded = { positions = { LOADED_STOCK = 100, LOADED_COIN = 30 } }
german = { currency = "USD", fx = { EUR = "EURUSD" }, positions = { GERMAN = 100 } }
yen = { currency = "USD", fx = { JPY = "JPYUSD" }, positions = { JAPANESE = 1000 } }
weekends = { positions = { STOCK = 100, COIN = 30 } }
"""
FIRST_LIVE_DAY, RESCALE_DAY, LAST_DAY = "2024-04-25", "2024-05-02", "2024-05-07"


def _simulate():
    days = pd.date_range("2024-02-20", "2024-05-17")
    names = ["STOCK", "COIN", "GERMAN", "EURUSD", "JAPANESE", "JPYUSD"]
    shocks = np.random.RandomState(2).normal(0, 0.01, (len(days), len(names)))
    prices = pd.DataFrame(
        np.exp(shocks.cumsum(axis=0)) * [100, 90, 50, 1.1, 2800, 0.67], days, names
    )
    prices.loc[RESCALE_DAY:, "JPYUSD"] /= 100
    prices.loc[days.day_of_week >= 5, prices.columns != "COIN"] = np.nan
    prices.loc["2024-03-29", "STOCK"] = np.nan
    prices.loc[["2024-03-29", "2024-04-01", "2024-05-01"], "GERMAN"] = np.nan
    return prices.round(8)


PRICES = _simulate()


def entries():
    history, live = PRICES[:FIRST_LIVE_DAY][:-1], PRICES[FIRST_LIVE_DAY:LAST_DAY]
    only_loaded = PRICES[:LAST_DAY][["STOCK", "COIN"]].add_prefix("LOADED_")
    rescale = event("rescale", RESCALE_DAY, "JPYUSD", ratio=100)
    return [*loaded(only_loaded), *loaded(history), rescale, *closes(live)]


def main(varmon):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "varmon.toml").write_text(f'data_dir = "data"\n{CONFIGURATION}')

        def call(*arguments):
            return subprocess.run([varmon, *arguments], cwd=folder, capture_output=True, text=True)

        with subprocess.Popen([varmon, "run", "--listen", "127.0.0.1:0"], cwd=folder) as daemon:
            try:
                until(lambda: call("status").returncode == 0)
                send(connect(call("url").stdout.strip()), Keys("main").prices, entries())
                call("status", "--wait").check_returncode()
                call("backup", str(BACKUP)).check_returncode()
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main(sys.argv[1])
