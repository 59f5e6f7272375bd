"""The fields of the entries on a desk's streams, going in and coming out."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import msgspec

from monitor import __version__
from monitor.desk.changes import Alert, BookForecast, InstrumentForecast
from monitor.desk.events import Close, Loaded, Tick
from monitor.desk.status import instrument_figures
from monitor.store.connection.client import Client
from monitor.store.keys import Keys

Field = str | bytes

_SENT_AT_ONCE = 2000
_TRIM = """#!lua flags=allow-oom
local cursor = redis.call('HGET', KEYS[1], 'cursor') or '0-0'
-- Without the cursor's own entry, this may be another stream, of which nothing has been read.
if #redis.call('XRANGE', KEYS[2], cursor, cursor) == 0 then return 0 end
return redis.call('XTRIM', KEYS[2], 'MINID', cursor)
"""


def send(redis: Client, keys: Keys, events: Iterable[Close | Tick | Loaded]) -> Iterator[int]:
    """Append `events` to `prices`, yielding how many went out in each round trip."""
    remaining = iter(events)
    while chunk := list(islice(remaining, _SENT_AT_ONCE)):
        writes = redis.pipeline(transaction=False)
        for event in chunk:
            writes.execute_command("XADD", keys.prices, "*", *_event_fields(event))
        writes.execute()
        yield len(chunk)


def trim(redis: Client, keys: Keys) -> None:
    """Drop the input that has been dealt with, going by the cursor that this server holds."""
    redis.register_script(_TRIM)((keys.meta, keys.prices))


def newest(redis: Client, stream: str, count: int) -> list[dict[str, str]]:
    """The fields of an output stream's last entries, the latest first."""
    return [
        {name.decode(errors="replace"): raw.decode(errors="replace") for name, raw in each.items()}
        for _, each in redis.xrevrange(stream, count=count)
    ]


def forecast_fields(forecast: InstrumentForecast | BookForecast) -> list[Field]:
    everything = (
        instrument_figures(forecast.instrument)
        if isinstance(forecast, InstrumentForecast)
        else forecast.figures
    )
    return [
        *_flat(msgspec.structs.asdict(everything[0])),
        *("models", msgspec.json.encode(everything)),
        *("revision", str(forecast.revision)),
        *("version", __version__),
    ]


def alert_fields(alert: Alert) -> list[Field]:
    fields = {
        "kind": alert.kind,
        "book" if alert.is_book else "symbol": alert.symbol,
        "date": alert.date,
    }
    return _flat(fields | {"message": alert.message} | alert.details)


def _event_fields(event: Close | Tick | Loaded) -> list[Field]:
    if isinstance(event, Loaded):
        return ["type", "loaded"]
    fields = msgspec.structs.asdict(event)
    return _flat({name: value for name, value in fields.items() if value or name == "price"})


def _flat(fields: Mapping[str, object]) -> list[Field]:
    """A list has no place in an entry."""
    flat: list[Field] = []
    for name, value in fields.items():
        if value is None:
            flat += name, ""
        elif value is True or value is False:
            flat += name, "01"[value]
        elif type(value) is not list:
            flat += name, str(value)
    return flat
