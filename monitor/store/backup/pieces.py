"""The piece, which is the unit in which a backup is copied, stored and restored."""

from msgspec import Struct

from monitor.store.keys import KeyType


class Piece(Struct, frozen=True, array_like=True):
    """All or part of one key's content, in a form that any make or version of server can take.

    A backup is a sequence of pieces. They are stored by position, so fields can only be added at
    the end.
    """

    name: str  # This is the key without the desk's prefix.
    type: KeyType
    # Each row holds the arguments of one write. A key that does not exist has no rows.
    rows: list[list[bytes]]
    # The piece adds to the key's earlier pieces, instead of replacing them.
    continues: bool = False
    # A stream's last piece has the last id that the stream gave out, and the number of entries that
    # were ever added to it.
    last_generated_id: str = ""
    entries_added: int = 0
    # A stream's last piece also has the id of its first entry. Any entries of the earlier pieces
    # that come before it were trimmed while the backup was being taken.
    first_id: str = ""
