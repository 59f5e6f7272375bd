"""The Dask worker's side of a backtest: its software versions, and the function that runs a task.

A client imports `VERSIONS`, `PROCESSOR` and `answer` by name on workers that may have another
release of varmon. Keep those names, so that such a worker is reported as having the wrong version.
"""

import hashlib
import pickle
import platform
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from monitor import __version__
from monitor.research.tasks import run_task


def _source_digest() -> str:
    """Return a hash of varmon's source, because two checkouts can differ under one version."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    source = "".join(path.read_text("utf-8") for path in paths)
    return hashlib.sha256(source.encode()).hexdigest()[:8]


# The versions are read on import. A worker that was started before an upgrade therefore reports the
# code that it is running, and not the code that is on its disk.
VERSIONS = {"varmon": f"{__version__} (source {_source_digest()})"} | {
    name: version(name)
    for name in ("arch", "exchange-calendars", "numba", "numpy", "pandas", "scipy", "statsmodels")
}
PROCESSOR = f"{platform.machine()} {get_host_cpu_name()}"


def answer(pickled_task: bytes) -> bytes:
    """Run a pickled pair of a task and its scorer, and return the pickled result."""
    task, scorer = pickle.loads(pickled_task)
    return pickle.dumps(run_task(task, scorer))
