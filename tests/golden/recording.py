"""Runs a mix through a desk, and records its ledgers, forecasts and alerts.

`python -m tests.golden.recording` records every run that has no file in runs/ yet. The files there
were recorded by the release 4e9a1ff, on an AMD EPYC.
When a result is meant to change, exempt it in test_golden_runs.py, and keep the recorded runs.
"""

import gzip
import hashlib
import json
import tempfile
from pathlib import Path

from monitor.desk.config import ModelSettings
from monitor.files.config_file import ConfigFile
from monitor.store.connection.client import connect
from monitor.store.connection.embedded import EmbeddedServer
from tests.golden.mixes import Mix
from tests.rig import Rig

_QUICK = ("riskmetrics", "garch-t:window=60,refit=10", "hs:window=40")

# Each run has a seed, its models, its days of history and of live entries, and its levels.
RUNS = {
    "riskmetrics": (1, ("riskmetrics",), 60, 70, (0.95,)),
    "riskmetrics-long": (2, ("riskmetrics",), 255, 40, (0.99,)),
    "historical": (3, ("hs:window=40",), 60, 70, (0.95,)),
    "garch": (4, ("gjr-t:window=60,refit=10",), 70, 50, (0.95,)),
    "challengers": (5, _QUICK, 70, 25, (0.99, 0.975)),
    "default-models": (6, ModelSettings().models, 256, 12, (0.99,)),
}


def path_of(name):
    return Path(__file__).with_name("runs") / f"{name}.json.gz"


def play(redis, steps, folder):
    """Return a rig that has been through the steps of a mix."""
    rig = None
    for step in steps:
        if isinstance(step, str):
            (folder / "varmon.toml").write_text(step)
            file = ConfigFile.read(folder / "varmon.toml")
            configuration = file.configuration(file.model_settings())
            rig = rig or Rig(redis, configuration.settings.models, configuration.settings.levels)
            rig.configuration = configuration
            rig.restart()
        else:
            rig.feed(step)
    return rig


def record(redis, mix, folder):
    """Return what a mix gives, as lists of flat records under the name of each output."""
    rig = play(redis, mix.steps, folder)
    state = rig.state
    ledgers = {symbol: rig.ledger(symbol) for symbol in sorted(state.instruments)}
    ledgers |= {f"book {name}": rig.book_ledger(name) for name in sorted(state.books)}
    results = {f"ledger of {name}": _rows(table) for name, table in ledgers.items()}
    results["forecasts"] = [
        figures for entry in rig.output("forecasts") for figures in _each_model(entry)
    ]
    results["alerts"] = rig.output("alerts")
    results["rejected"] = [{"id": e["id"], "code": e["code"]} for e in rig.output("rejected")]
    results["input"] = [{"sha256": _digest(mix.steps)}]
    return results


def _rows(table):
    table = table.assign(date=table["date"].astype(str)).astype(object)
    return table.where(table.notna(), None).to_dict("records")


def _each_model(entry):
    return [figures | {"revision": entry["revision"]} for figures in json.loads(entry["models"])]


def _digest(steps):
    plain = [s if isinstance(s, str) else [list(fields.values()) for fields in s] for s in steps]
    return hashlib.sha256(json.dumps(plain).encode()).hexdigest()


def main():
    with tempfile.TemporaryDirectory() as scratch:
        server = EmbeddedServer(Path(scratch))
        server.ensure_running()
        try:
            for name, arguments in RUNS.items():
                if not path_of(name).exists():
                    results = record(connect(server.url), Mix(*arguments), Path(scratch))
                    path_of(name).write_bytes(gzip.compress(json.dumps(results).encode(), mtime=0))
        finally:
            server.stop()


if __name__ == "__main__":
    main()
