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
    from monitor.cli.output.inspection import inspection
    from monitor.cli.output.terminal import console
    from monitor.files.prices.reading import read_file, read_files, write_closes

    configured = Configuration(instruments=options.config_file(config).instruments)
    if as_csv:
        write_closes(read_files(files, hints), sys.stdout)
        return
    for count, path in enumerate(files):
        found = inspection(
            read_file(path, hints), lambda symbol: returns or configured.return_type(symbol)
        )
        console(sys.stdout).print(*[""] * bool(count), found)
