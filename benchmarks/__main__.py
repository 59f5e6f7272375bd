"""Every benchmark of speed and size, or those named: `python -m benchmarks fit latency`."""

import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version

from benchmarks.harness import show

NAMES = (
    *("fit", "engine", "closes", "latency", "ticks", "book", "many_books"),
    *("years", "scrape", "commands", "reading"),
)
LIBRARIES = ("varmon", "numba", "arch", "scivol")


def main(names):
    if unknown := set(names) - set(NAMES):
        sys.exit(f"there is no benchmark {min(unknown)}; there are: {' '.join(NAMES)}")
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {libraries}")
    for name in names or NAMES:
        show(name, import_module(f"benchmarks.{name}").cases())


if __name__ == "__main__":
    main(sys.argv[1:])
