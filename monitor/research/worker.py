"""What a Dask worker does with a task, once it is known to compute as the client would."""

import hashlib
import pickle
import platform
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from monitor import __version__
from monitor.research.tasks import perform


def _source_digest() -> str:
    """Two checkouts can share a version number, and still differ."""
    paths = sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256("".join(p.read_text("utf-8") for p in paths).encode()).hexdigest()[:8]


# Read on import, so that a worker that outlives an upgrade tells of the code that it is running.
VERSIONS = {"varmon": f"{__version__} (source {_source_digest()})"} | {
    name: version(name)
    for name in ("arch", "exchange-calendars", "numba", "numpy", "pandas", "scipy", "statsmodels")
}
PROCESSOR = f"{platform.machine()} {get_host_cpu_name()}"


def answer(parcel: bytes) -> bytes:
    return pickle.dumps(perform(*pickle.loads(parcel)))
