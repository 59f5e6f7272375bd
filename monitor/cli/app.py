"""The `varmon` command: its subcommands, and how errors become exit statuses."""

import atexit
import gc
import logging
import os
import sys
from typing import Annotated

import typer

from monitor import __version__
from monitor.cli.commands import (
    backtest,
    backup,
    compile_,
    demo,
    evaluate,
    export,
    fit,
    init,
    inspect_,
    load,
    models,
    rejected,
    report,
    restore,
    run,
    status,
    url,
    whatif,
)
from monitor.cli.output.terminal import configure_logging
from monitor.errors import InputError, ServiceError

# The garbage collector runs only after this many new objects, so that the objects of a batch of
# entries have usually been freed before it would examine them.
_GC_THRESHOLD = 50_000

app = typer.Typer(
    help="Next-day Value at Risk, exceptions and the Basel zone, from a Redis stream of prices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
# `--help` lists the commands in this order. A function whose name would clash with one of Python's
# own has a trailing underscore, which is not part of the command's name.
for command in (
    demo.demo,
    run.run,
    load.load,
    status.status,
    whatif.whatif,
    export.export,
    rejected.rejected,
    report.report,
    backtest.backtest,
    evaluate.evaluate,
    fit.fit,
    inspect_.inspect_,
    backup.backup,
    restore.restore,
    models.models,
    init.init,
    url.url,
    compile_.compile_,
):
    app.command(command.__name__.rstrip("_"))(command)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        print(f"varmon {__version__}")
        raise typer.Exit


@app.callback()
def _global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    configure_logging(logging.INFO)


def main() -> None:
    """Run the command that the process's arguments name.

    The exit status is 2 if the user's input is at fault, and 1 if a service or the system fails.
    """
    gc.set_threshold(_GC_THRESHOLD)
    # This skips the garbage collection at exit, which would take a seventh of the time of `status`.
    atexit.register(gc.freeze)
    try:
        try:
            app(prog_name="varmon")
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # The reader has closed the pipe, as `head` does. Standard output is pointed at the null
        # device, so that Python's own flush at exit does not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (InputError, ServiceError, OSError) as error:
        print(f"varmon: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
