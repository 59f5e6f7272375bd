"""The command `varmon fit`, which estimates one model on a price file."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated

import msgspec
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.output.terminal import console, print_json
from monitor.desk.config import Configuration
from monitor.desk.validity import parse_period
from monitor.errors import InputError
from monitor.files.hints import Hints


@with_hints()
def fit(
    file: Annotated[Path, Argument(metavar="FILE", help="A price file, or -.")],
    hints: Hints,
    model: Annotated[str, Option(metavar="NAME", help="`varmon models` lists them.")] = "gjr-t",
    start: Annotated[str | None, Option("--from", metavar="DATE", help="First return.")] = None,
    end: Annotated[str | None, Option("--to", metavar="DATE", help="Last return.")] = None,
    as_json: options.Json = False,
    returns: options.Returns = None,
    config: options.Config = None,
) -> None:
    """Fit one model to a price file, with standard errors and diagnostics."""
    from monitor.cli.output.fit_tables import fit_tables
    from monitor.files.prices.frames import closes_by_symbol, drop_unusable_closes, screen_closes
    from monitor.files.prices.reading import read_files
    from monitor.models.names import parse_single_series
    from monitor.research.fitting import ReturnSample, fit_model
    from monitor.service.warm_up import announcing_compilation

    spec = parse_single_series(model)
    instruments = options.config_file(config).instruments
    first_day, last_day = parse_period(start or None, end or None)
    series = closes_by_symbol(read_files([file], hints))
    if len(series) > 1:
        raise InputError(f"{file} holds {len(series)} series; pick one with --symbol")
    ((symbol, closes),) = series.items()
    return_type = returns or Configuration(instruments=instruments).return_type(symbol) or "log"
    closes = drop_unusable_closes(symbol, closes[closes.days <= last_day], return_type)
    screen_closes(symbol, closes, return_type)
    is_in_period = closes.days[1:] >= first_day
    days = closes.days[1:][is_in_period]
    values = closes.returns(return_type)[is_in_period]

    with announcing_compilation():
        fitted = fit_model(spec, values)
    sample = ReturnSample.of(symbol, date.fromordinal(days[0]), date.fromordinal(days[-1]), values)
    if as_json:
        print_json(msgspec.structs.asdict(fitted) | msgspec.structs.asdict(sample))
    else:
        console(sys.stdout).print(fit_tables(sample, fitted, return_type))
