import logging
from collections.abc import Iterator
from datetime import date
from heapq import merge
from typing import TYPE_CHECKING, Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.reading import with_hints
from monitor.cli.terminal import progress_bar
from monitor.desk.config import Configuration, Units
from monitor.desk.events import Close, Loaded
from monitor.desk.state import DeskState
from monitor.errors import InputError
from monitor.files.hints import Hints

if TYPE_CHECKING:
    from monitor.desk.closes import Closes

log = logging.getLogger(__name__)


@with_hints()
def load(
    files: options.Files,
    hints: Hints,
    live: Annotated[bool, Option("--live", help="Send ordinary closes, which can alert.")] = False,
    wait: Annotated[
        bool, Option("--wait", help="Return once the desk has dealt with them.")
    ] = False,
    returns: options.Returns = None,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """Send price files to the desk, as history unless --live."""
    from monitor.cli.waiting import wait_for_desk
    from monitor.files.frames import closes_by_symbol, screened, usable
    from monitor.files.prices import read_files
    from monitor.store import streams
    from monitor.store.snapshot import read_pulse, read_state

    file = options.config_file(config)
    location = Location.of(file, redis, desk, data_dir)
    prices = read_files(files, hints)
    series = closes_by_symbol(prices)
    configured = Configuration(instruments=file.instruments)
    stated = {name: returns or configured.units(name) for name in series}

    with location.connected() as client:
        keys, state = location.keys, read_state(client, location.keys)
        for name, closes in series.items():
            units = state.units(name) or stated[name] or "log"
            if stated[name] not in (None, units):
                raise InputError(
                    f"{name} has {units} returns on this desk, not {stated[name]}; to change "
                    f"them, set them in varmon.toml and restart with `varmon run --rebuild {name}`"
                )
            screened(name, usable(name, closes, units), units)  # says now what the desk will
        _warn_of_short_histories(series, state)

        total, sent = sum(map(len, series.values())), 0
        with progress_bar("sending") as report:
            for count in streams.send(client, keys, events(series, stated, live)):
                report((sent := sent + count) / total)
        names = next(iter(series)) if len(series) == 1 else f"{len(series):,} symbols"
        span = f"{prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}"
        print(
            f"sent {total:,} closes of {names}, {span}, as {'live closes' if live else 'history'}"
        )

        if wait:
            with progress_bar("computing") as report:
                wait_for_desk(client, keys, report)
        pulse = read_pulse(client, keys)
        if pulse.backlog and not pulse.leader:
            log.warning("no daemon leads the desk now; the entries wait for `varmon run`")
        before, after = (sum(each.progress.rejected.values()) for each in (state, pulse))
        if wait and after > before:
            reason = "".join(each["reason"] for each in streams.newest(client, keys.rejected, 1))
            log.warning("rejected %d, the last because %s", after - before, reason)


def _warn_of_short_histories(series: "dict[str, Closes]", state: DeskState) -> None:
    from monitor.models.names import parse_model

    model = (state.revision.configuration if state.revision else Configuration()).settings.models[0]
    needed = parse_model(model, None).warm_up + 1
    short = [s for s, closes in series.items() if len(closes) < needed and not state.head(s)]
    if short:
        which = short[0] + (f" and {len(short) - 1:,} more" if short[1:] else "")
        log.warning(
            "too short a history for a forecast: %s; %s needs %d closes", which, model, needed
        )


def events(
    series: "dict[str, Closes]", units: dict[str, Units | None], live: bool
) -> Iterator[Close | Loaded]:
    """In date order across symbols, as a feed would have sent them."""

    def closes_of(symbol: str) -> Iterator[Close]:
        closes = series[symbol]
        for day, price in zip(closes.days, closes.prices, strict=True):
            yield Close(symbol, date.fromordinal(day), float(price), not live, units.get(symbol))

    yield from merge(*map(closes_of, series), key=lambda close: close.date)
    if not live:
        yield Loaded()
