"""Structs that are stored by field name keep the names that a release stored.

Most of their fields have defaults, so a field that lost its stored name would reset in silence.
"""

import pytest

from monitor.desk import config
from monitor.desk.books.state import BookState, PendingUpdate
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import Breach, Progress, Revision
from monitor.store.packing import Layout
from monitor.store.snapshot import FeedCursor

RELEASED_NAMES = {
    InstrumentState: "symbol units settings asof price pnl count live standings checkpoints watch "
    "pending screen suspects retired calendar upcoming",
    BookState: "name terms settings asof count pnl actual_pnl live standings records sigma stress "
    "lines carried remark spans undated live_from breaches watch is_over_limit retired",
    PendingUpdate: "changed is_history is_live live_days is_gathering next_day deadline is_forced "
    "arrived session fault",
    Breach: "symbol day pnl var arrived is_book",
    Progress: "cursor events rejected lost skipped",
    Revision: "number configuration",
    config.Configuration: "settings instruments calendar intraday books",
    config.ModelSettings: "models levels refit_every refit_delay",
    config.InstrumentConfig: "returns calendar currency multiplier",
    config.IntradaySettings: "warning grace_minutes stale_hours",
    config.BookConfig: "currency fx positions limit actual_pnl deadline_hours",
    Layout: "tracks shared is_book",
    FeedCursor: "id position lost key",
}


@pytest.mark.parametrize("struct", RELEASED_NAMES, ids=lambda struct: struct.__name__)
def test_every_released_name_is_still_read(struct):
    assert set(RELEASED_NAMES[struct].split()) <= set(struct.__struct_encode_fields__)
