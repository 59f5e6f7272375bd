"""Writing to the terminal: results to standard output, and logs and progress to standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from typing import TextIO

import msgspec
from rich.console import Console

# The warnings of these loggers concern the data that a command has read.
_INPUT_LOGGERS = ("monitor.files", "monitor.research", "monitor.cli.commands")
_MAX_KEPT_WARNINGS = 10_000  # The limit bounds the memory of a daemon, which logs for months.


def console(file: TextIO, piped_width: int = 1000) -> Console:
    """Return a rich console for the file, which never takes a user's text for markup.

    If the file is not a terminal, lines are wrapped at `piped_width`. The default is so wide that
    in practice no line is wrapped.
    """
    if isinstance(file, TextIOWrapper):
        # A symbol's name may have characters that the file's encoding lacks.
        file.reconfigure(errors="backslashreplace")
    width = None if file.isatty() else piped_width
    return Console(file=file, width=width, markup=False, emoji=False, highlight=False)


def print_json(value: object) -> None:
    """Print the value as indented JSON, in UTF-8 whatever the locale is."""
    sys.stdout.buffer.write(msgspec.json.format(msgspec.json.encode(value)) + b"\n")


class _StandardErrorHandler(logging.Handler):
    """A log handler that looks up `sys.stderr` again for every record.

    While rich shows a progress bar or a live table, it replaces `sys.stderr` with its own stream.
    """

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        is_about_input = record.levelno == logging.WARNING and record.name.startswith(
            _INPUT_LOGGERS
        )
        if is_about_input and len(self.warnings) < _MAX_KEPT_WARNINGS:
            self.warnings.append(record.getMessage())
        try:
            print(self.format(record), file=sys.stderr, flush=True)
        except OSError:
            self.handleError(record)


def configure_logging(level: int, timed: bool = False) -> None:
    """Send varmon's log to standard error. If `timed`, each line has its UTC time and level."""
    layout = "%(asctime)s %(levelname)s %(message)s" if timed else "%(message)s"
    formatter = logging.Formatter(layout, "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler = _StandardErrorHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("monitor").setLevel(level)


def logged_warnings() -> list[str]:
    """Return the first 10,000 warnings about its input that the command has logged."""
    handlers = logging.getLogger().handlers
    return [
        warning
        for handler in handlers
        if isinstance(handler, _StandardErrorHandler)
        for warning in handler.warnings
    ]


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that takes the share that is done, from 0 to 1.

    The bar appears only if `shown` is true and standard error is a terminal.
    """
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
        # The share is kept below 1, because rich stops the spinner and timer of a finished task.
        yield lambda share: bar.update(task, completed=min(share, 0.999))
