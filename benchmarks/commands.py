"""How soon the two commands that people wait for answer, beside `import pandas`."""

import statistics
import subprocess
import sys
import time

from benchmarks.harness import at_most, slower
from benchmarks.rig import ENVIRONMENT, VARMON, rigged

RUNS = 9
PEER = (sys.executable, "-c", "import pandas")


def timed(command, expected=""):
    began = time.perf_counter()
    done = subprocess.run(command, env=ENVIRONMENT, text=True, capture_output=True, check=True)
    assert expected in done.stdout
    return time.perf_counter() - began


def beside_pandas(case, command, expected):
    rows = [(timed(command, expected), timed(PEER)) for _ in range(RUNS)]
    ours, theirs = map(statistics.median, zip(*rows, strict=True))
    return slower(f"{case}; import pandas", ours, theirs, at_most(1))


def cases():
    yield beside_pandas("varmon --help", (*VARMON, "--help"), "backtest")
    for symbols in (20, 500, 5000):
        with rigged() as rig:
            rig.fill(symbols, [261])
            with rig.running():
                status = (*VARMON, "status", *rig.place)
                yield beside_pandas(f"varmon status, {symbols:,} symbols", status, "S0")
