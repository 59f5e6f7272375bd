"""Sending entries to a desk's input stream, and encoding and reading its output entries."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import msgspec

from monitor import __version__
from monitor.desk.changes import Alert, BookForecast, InstrumentForecast
from monitor.desk.events import Close, Loaded, Tick
from monitor.desk.status import instrument_figures
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

Field = str | bytes  # An entry's fields are written as a flat list of names and values in turn.

_ENTRIES_PER_ROUND_TRIP = 2000
_TRIM_SCRIPT = """#!lua flags=allow-oom
local cursor = redis.call('HGET', KEYS[1], 'cursor') or '0-0'
-- If the entry at the cursor is gone, this may be a new stream of which nothing has been read.
if #redis.call('XRANGE', KEYS[2], cursor, cursor) == 0 then return 0 end
return redis.call('XTRIM', KEYS[2], 'MINID', cursor)
"""


def send(redis: Client, keys: Keys, events: Iterable[Close | Tick | Loaded]) -> Iterator[int]:
    """Append the events to the `prices` stream, and yield the number sent in each round trip.

    Nothing is sent until the caller iterates over the result.
    """
    remaining = iter(events)
    while chunk := list(islice(remaining, _ENTRIES_PER_ROUND_TRIP)):
        writes = redis.pipeline(transaction=False)
        for event in chunk:
            writes.execute_command("XADD", keys.prices, "*", *_event_fields(event))
        writes.execute()
        yield len(chunk)


def trim(redis: Client, keys: Keys) -> None:
    """Delete the entries of `prices` that come before the desk's cursor.

    The cursor is the one stored on the server, and not the daemon's own. A server that has lost
    commits therefore keeps the entries that must be read again.
    """
    redis.register_script(_TRIM_SCRIPT)((keys.meta, keys.prices))


def read_newest(redis: Client, stream: str, count: int) -> list[dict[str, str]]:
    """Return the fields of the last `count` entries of an output stream, the latest entry first."""
    return [
        {
            name.decode(errors="replace"): value.decode(errors="replace")
            for name, value in fields.items()
        }
        for _, fields in redis.xrevrange(stream, count=count)
    ]


def forecast_fields(forecast: InstrumentForecast | BookForecast) -> list[Field]:
    """Return the fields of an entry for the `forecasts` stream.

    The figures of the official model at the first level are fields of their own. The field `models`
    holds the figures of every model and level, as JSON.
    """
    figures = (
        instrument_figures(forecast.instrument)
        if isinstance(forecast, InstrumentForecast)
        else forecast.figures
    )
    fields = _flatten(msgspec.structs.asdict(figures[0]))
    fields += "models", msgspec.json.encode(figures)
    fields += "revision", str(forecast.revision)
    fields += "version", __version__
    return fields


def alert_fields(alert: Alert) -> list[Field]:
    """Return the fields of an entry for the `alerts` stream."""
    fields = {
        "kind": alert.kind,
        "book" if alert.is_book else "symbol": alert.symbol,
        "date": alert.date,
        "message": alert.message,
    }
    return _flatten(fields | alert.details)


def _event_fields(event: Close | Tick | Loaded) -> list[Field]:
    """Return the fields of an entry for `prices`, without the optional ones that are unset."""
    fields = msgspec.structs.asdict(event)
    if isinstance(event, Loaded):
        return ["type", "loaded", *(_flatten(fields) if event.load_id else ())]
    return _flatten({name: value for name, value in fields.items() if value or name == "price"})


def _flatten(fields: Mapping[str, object]) -> list[Field]:
    """Return names and values in turn, as text, with None as "" and booleans as "1" and "0".

    A field whose value is a list is left out, because a stream's entry cannot hold one.
    """
    flat: list[Field] = []
    for name, value in fields.items():
        if value is None:
            flat += name, ""
        elif value is True or value is False:
            flat += name, ("1" if value else "0")
        elif type(value) is not list:
            flat += name, str(value)
    return flat
