"""What a desk knows now, apart from its past closes and ledger. Free of NumPy, for `status`."""

from collections.abc import Sequence
from datetime import date

from msgspec import Struct
from msgspec.structs import asdict, replace

from monitor.desk.actions import Actions
from monitor.desk.config import Configuration, ModelSettings, Units
from monitor.desk.screening import Screen, Suspect
from monitor.models.checkpoint import Checkpoint
from monitor.scoring.basel import DAYS, Tally, Zone, zone

BREACH_SECONDS = 24 * 3600
_MOST_SUSPECTS = 10


class Standing(Struct, frozen=True, array_like=True):
    """One model at one level: its forecast for the next close, and its record so far."""

    model: str
    level: float
    var: float | None
    es: float | None
    sigma: float | None
    tally: Tally
    note: str  # why there is no forecast, or what is amiss with it

    @property
    def exceptions(self) -> int | None:
        return None if self.var is None and not self.tally.days else self.tally.exceptions

    @property
    def zone(self) -> Zone | None:
        return None if self.exceptions is None else zone(self.exceptions, self.level)

    def scored(self, pnl: float) -> Tally:
        """The tally once this forecast has met its day's P&L."""
        return self.tally if self.var is None else self.tally.after(-pnl > self.var)


class Watch(Struct, frozen=True, array_like=True):
    """The official standing as live closes left it. History never moves it, so alerts go by it."""

    standing: Standing
    since: date  # the live close from which it has been in this zone


class Head(Struct, frozen=True, omit_defaults=True):
    """An instrument after its latest close. Its size does not grow with the history."""

    symbol: str
    units: Units
    settings: ModelSettings
    asof: date
    price: float
    pnl: float | None
    count: int  # of returns
    live: bool  # whether the standing forecasts followed a live close, and not loaded history
    standings: tuple[Standing, ...]  # by track
    checkpoints: tuple[Checkpoint, ...]  # by model
    watch: Watch | None  # None until a live close for a new last date
    pending: Actions = ()  # those dated after `asof`
    screen: Screen = Screen()
    suspects: tuple[Suspect, ...] = ()  # recent, and neither healed nor explained by a note
    retired: bool = False

    @property
    def faults(self) -> dict[str, str]:
        """By model."""
        pairs = zip(self.settings.models, self.checkpoints, strict=True)
        return {model: checkpoint.fault for model, checkpoint in pairs if checkpoint.fault}

    @property
    def official(self) -> Standing:
        return self.standings[0]

    def watched(self) -> "Head":
        """With its watch brought up to date."""
        is_same_zone = self.watch and self.watch.standing.zone == self.official.zone
        since = self.watch.since if self.watch and is_same_zone else self.asof
        return replace(self, watch=Watch(self.official, since))


def standing_suspects(suspects: Sequence[Suspect], count: int) -> tuple[Suspect, ...]:
    """Those that still show once an instrument has `count` returns."""
    return tuple(each for each in suspects[-_MOST_SUSPECTS:] if count - each.count < DAYS)


class Breach(Struct, frozen=True):
    """A live exception of the official model."""

    symbol: str
    day: date
    pnl: float
    var: float
    arrived: float  # Unix seconds

    @property
    def ratio(self) -> float:
        """Loss over VaR. A VaR of zero or less, as from a window with no losses, gives 1."""
        return -self.pnl / self.var if self.var > 0 else 1.0

    @property
    def key(self) -> str:
        return breach_key(self.symbol, self.day)

    def is_recent(self, now: float) -> bool:
        return now - self.arrived < BREACH_SECONDS


def breach_key(symbol: str, day: date) -> str:
    return f"{day} {symbol}"


class Progress(Struct, frozen=True):
    """How far into `prices` the desk has come."""

    cursor: str = "0-0"  # the id of the last entry dealt with
    events: dict[str, int] = {}  # by type
    rejected: dict[str, int] = {}  # by reason
    lost: int = 0  # entries that left the stream unread
    skipped: int = 0  # what it takes, beside those consumed, to agree with the stream's own count

    @property
    def consumed(self) -> int:
        return sum(self.events.values()) + sum(self.rejected.values())

    @property
    def position(self) -> int:
        """How many of the entries ever added to the stream are behind the desk."""
        return self.consumed + self.skipped

    def after_event(self, cursor: str, kind: str) -> "Progress":
        events = self.events | {kind: self.events.get(kind, 0) + 1}
        return replace(self, cursor=cursor, events=events)

    def after_rejection(self, cursor: str, code: str) -> "Progress":
        rejected = self.rejected | {code: self.rejected.get(code, 0) + 1}
        return replace(self, cursor=cursor, rejected=rejected)

    def after_loss(self, missing: int) -> "Progress":
        """A stream that was replaced took an unknown number with it, which counts as one."""
        return replace(self, lost=self.lost + max(missing, 1), skipped=self.skipped + missing)


class Revision(Struct, frozen=True):
    number: int
    configuration: Configuration


class DeskState(Struct):
    revision: Revision | None = None  # None until a daemon has run
    progress: Progress = Progress()
    heads: dict[str, Head] = {}
    staged: dict[str, Units] = {}  # symbols whose history waits for `loaded`
    breaches: dict[str, Breach] = {}
    retired: dict[str, Head] = {}  # which are not among `heads`
    faults: dict[str, str] = {}  # why each of these symbols could not be worked on
    saved: int = 0  # ledgers that rebuilds have set aside

    def head(self, symbol: str) -> Head | None:
        return self.heads.get(symbol) or self.retired.get(symbol)

    def put(self, symbol: str, head: Head | None) -> None:
        self.heads.pop(symbol, None)
        self.retired.pop(symbol, None)
        if head:
            (self.retired if head.retired else self.heads)[symbol] = head

    def symbols(self) -> set[str]:
        return {*self.heads, *self.retired, *self.staged, *self.faults}

    def is_full(self, most: int) -> bool:
        return (
            len(self.heads) + len(self.staged) >= most and len({*self.heads, *self.staged}) >= most
        )

    def units(self, symbol: str) -> Units | None:
        """The kind of returns that the symbol is bound to, if anything has fixed it yet."""
        if head := self.head(symbol):
            return head.units
        configured = self.revision.configuration.units(symbol) if self.revision else None
        return self.staged.get(symbol) or configured

    def outdated(self) -> list[str]:
        """Symbols not yet brought up to the current revision's models and levels."""
        settings = self.revision and self.revision.configuration.settings
        behind = {symbol for symbol, head in self.heads.items() if head.settings != settings}
        return sorted(behind - self.faults.keys())

    def copy(self) -> "DeskState":
        fields = asdict(self).items()
        return replace(self, **{name: dict(each) for name, each in fields if type(each) is dict})
