"""The command `varmon run`, which starts the daemon."""

import logging
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import configure_logging
from monitor.cli.signals import stop_on_signal
from monitor.service.http.listener import DEFAULT_ADDRESS, listen


def run(
    address: options.Listen = None,
    models: options.Models = None,
    levels: options.Levels = None,
    refit_every: options.RefitEvery = None,
    refit_delay: options.RefitDelay = None,
    rebuilds: Annotated[
        list[str] | None,
        Option(
            "--rebuild",
            metavar="NAME",
            help="Allow the ledger of this symbol or book to start again.",
        ),
    ] = None,
    token_file: options.TokenFile = None,
    user: options.User = None,
    password_file: options.PasswordFile = None,
    challenger_symbols: options.ChallengerSymbols = None,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Run the daemon: closes in; forecasts, alerts and metrics out."""
    stop = stop_on_signal()
    configure_logging(logging.INFO, timed=True)
    file = options.config_file(config)
    location = Location.of(file, redis, desk, data_dir)
    settings = options.model_settings(file, models, levels, refit_every, refit_delay)

    from monitor.service.assembly import assemble_daemon
    from monitor.service.daemon import DaemonOptions
    from monitor.service.http.access import Access
    from monitor.service.http.server import WebSettings

    configuration = file.configuration(settings)
    values = file.values
    daemon_options = DaemonOptions(configuration, file.retention, file.feeds, tuple(rebuilds or ()))
    web = WebSettings(
        Access.read(
            token_file or file.resolve(values.http_token_file),
            user or values.http_user,
            password_file or file.resolve(values.http_password_file),
        ),
        values.challenger_symbols if challenger_symbols is None else challenger_symbols,
    )
    with (
        listen(address or values.listen or DEFAULT_ADDRESS) as listener,
        assemble_daemon(location.store, location.keys, daemon_options, listener, web) as daemon,
    ):
        daemon.run(stop)
    logging.getLogger(__name__).info("stopped")
