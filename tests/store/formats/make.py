"""Stores a small desk as a fixture: `python -m tests.store.formats.make`, once for each format.

Its prices are simulated. The ledger and the status beside it are what that format's release said.
"""

import gzip
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from monitor.store.connection.client import connect
from monitor.store.keys import Keys
from monitor.store.snapshot import FORMAT
from tests.books.desk import position
from tests.processes import Daemons
from tests.rig import close, event, history, live, send, tick

_SHOCKS = np.random.RandomState(1).standard_t(5, 300)  # whose stream NumPy never changes
PRICES = pd.Series(100 * np.exp(_SHOCKS.cumsum() / 100), pd.bdate_range("2020-01-01", periods=300))
STORED = 265
SAID = {
    "status.json": "status --json --wait",
    "ledger.csv": "export",
    "book.csv": "export --book B",
}


def entries():
    days = PRICES.index
    return [
        *history(PRICES[:255]),
        *live(PRICES[255 : STORED - 1]),
        close("X", days[STORED - 1], 50),
        close("X", days[STORED - 1], PRICES.iloc[STORED - 1]),
        close("X", days[0], "n/a"),
        *(each | {"returns": "difference"} for each in live(PRICES[:40] - 100, "a b:{c}")),
        *live(PRICES[:40], "SPLIT"),
        close("SPLIT", days[40], 20),
        event("dividend", days[35], "SPLIT", amount=1),
        event("split", days[50], "SPLIT", ratio=2),
        event("note", days[35], "SPLIT", text="ex-dividend"),
        *live(PRICES[:35], "OLD"),
        event("retire", symbol="OLD"),
        *live(PRICES[:35], "TICKED"),
        tick(time.time(), 95, "TICKED"),
        position("X", days[0], 10),
        position("SPLIT", days[20], -5),
        {"type": "note", "book": "B", "date": f"{days[35]:%F}", "text": "hedged"},
        *history(PRICES[:35], "STAGED")[:-1],
    ]


def main():
    folder = Path(__file__).with_name(str(FORMAT))
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Daemons(Path(scratch)) as daemons:
        daemon = daemons.start().ready()
        send(connect(daemon.call("url").stdout.strip()), Keys("main").prices, entries())
        for name, command in SAID.items():
            said = daemon.call(*command.split()).stdout.encode()
            (folder / f"{name}.gz").write_bytes(gzip.compress(said, mtime=0))
        daemon.call("backup", folder / "desk.backup")


if __name__ == "__main__":
    main()
