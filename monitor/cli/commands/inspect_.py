"""The command `varmon inspect`, which shows how price files are read."""

import sys
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.desk.config import Configuration
from monitor.files.hints import Hints


@with_hints()
def inspect_(
    files: options.Files,
    hints: Hints,
    as_csv: Annotated[bool, Option("--csv", help="Print it clean, as date,symbol,price.")] = False,
    returns: options.Returns = None,
    config: options.Config = None,
) -> None:
    """Show how price files are read: columns, dates, what is skipped, gaps and jumps."""
    from monitor.cli.output.inspection import describe_file
    from monitor.cli.output.terminal import console
    from monitor.files.prices.reading import read_file, read_files, write_closes

    configuration = Configuration(instruments=options.config_file(config).instruments)
    if as_csv:
        write_closes(read_files(files, hints), sys.stdout)
        return
    for index, path in enumerate(files):
        description = describe_file(
            read_file(path, hints), lambda symbol: returns or configuration.return_type(symbol)
        )
        if index > 0:
            console(sys.stdout).print()
        console(sys.stdout).print(description)
