"""Results go to standard output; logs and progress to standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from typing import TextIO

import msgspec
from rich.console import Console


def console(file: TextIO, piped_width: int = 1000) -> Console:
    """Users' text is never read as markup, and by default a pipe has no line wrapped."""
    if isinstance(file, TextIOWrapper):
        file.reconfigure(errors="backslashreplace")  # for a name that its encoding lacks
    width = None if file.isatty() else piped_width
    return Console(file=file, width=width, markup=False, emoji=False, highlight=False)


def print_json(value: object) -> None:
    """In UTF-8, whatever the locale."""
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(value)) + b"\n")


class _StandardError(logging.Handler):
    """Looks the stream up each time, since a live display stands in for it while it shows."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def configure_logging(level: int, timed: bool = False) -> None:
    layout = "%(asctime)s %(levelname)s %(message)s" if timed else "%(message)s"
    handler = _StandardError()
    handler.setFormatter(formatter := logging.Formatter(layout, "%Y-%m-%dT%H:%M:%SZ"))
    formatter.converter = time.gmtime
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("monitor").setLevel(level)


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Yields a function to tell the share that is done. Only a terminal is shown the bar."""
    from rich import progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn(label, markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(
        *columns,
        console=console(sys.stderr),
        transient=True,
        redirect_stdout=False,
        disable=not (shown and sys.stderr.isatty()),
    ) as bar:
        task = bar.add_task(label, total=1)
        yield lambda share: bar.update(task, completed=min(share, 0.999))
