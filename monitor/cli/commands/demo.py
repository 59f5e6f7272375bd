"""The command `varmon demo`, which replays the 2008 crisis on a temporary desk."""

import logging
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from socket import socket
from tempfile import TemporaryDirectory
from typing import Annotated

from typer import Option

from monitor.cli.output.terminal import configure_logging
from monitor.cli.signals import stop_on_signal
from monitor.desk.books.config import undated_positions
from monitor.desk.config import BookConfig, Configuration
from monitor.errors import ServiceError
from monitor.files.config_file import ConfigFile
from monitor.products.terms import InstrumentConfig
from monitor.service.http.listener import DEFAULT_ADDRESS, listen, url_of
from monitor.store.keys import Keys

log = logging.getLogger(__name__)

# The demo's book holds these quantities, and has this limit on its VaR in dollars.
_POSITIONS = {"SP500": 10_000, "NASDAQ": -3_000, "WTI": 20_000}
_LIMIT = 400_000


def demo(
    address: Annotated[
        str | None,
        Option("--listen", metavar="HOST:PORT", help="Default: 127.0.0.1:9977, or a free port."),
    ] = None,
    exit_: Annotated[
        bool, Option("--exit", help="Replay at full speed, print the status and end.")
    ] = False,
    config: Annotated[
        Path | None, Option(metavar="FILE", help="Take the models and levels from this file.")
    ] = None,
) -> None:
    """Watch the 2008 crisis replayed on real prices, with no set-up."""
    # The demo reads no VARMON_* variable and no ./varmon.toml, which could point to a real desk.
    stop = stop_on_signal()
    configure_logging(logging.WARNING)
    log.setLevel(logging.INFO)
    settings = (ConfigFile.read(config) if config else ConfigFile()).model_settings()

    from monitor.cli.demo_feed import Replay
    from monitor.service.assembly import assemble_daemon
    from monitor.service.daemon import DaemonOptions
    from monitor.service.http.server import WebSettings

    indices = dict.fromkeys(("SP500", "NASDAQ"), InstrumentConfig(calendar="XNYS"))
    book = BookConfig("USD", positions=undated_positions(_POSITIONS), limit=_LIMIT)
    daemon_options = DaemonOptions(Configuration(settings, indices, books={"long-short": book}))
    web = WebSettings(is_replay=True)
    with (
        _listen(address) as listener,
        TemporaryDirectory(prefix="varmon-demo-") as folder,
        assemble_daemon(Path(folder), Keys("demo"), daemon_options, listener, web) as daemon,
        ThreadPoolExecutor(1, thread_name_prefix="daemon") as executor,
    ):
        daemon_run = executor.submit(daemon.run, stop)
        daemon_run.add_done_callback(lambda _: stop.set())
        try:
            log.info(
                "a long-short book and its three markets; the status page is at %s/",
                url_of(listener),
            )
            Replay(daemon, stop).play(paced=not exit_)
            if not exit_ and not stop.is_set():
                log.info("\nStill serving %s/, until Ctrl-C deletes it all. Try:", url_of(listener))
                log.info('  varmon status --all --desk demo --redis "$(cat %s/url)"', folder)
                stop.wait()
        finally:
            stop.set()
        daemon_run.result()  # This raises any exception that ended the daemon.


def _listen(address: str | None) -> socket:
    """Return a socket at `address`. By default it has the usual port, or else any free one."""
    try:
        return listen(address or DEFAULT_ADDRESS)
    except ServiceError:
        if address:
            raise
        return listen("127.0.0.1:0")
