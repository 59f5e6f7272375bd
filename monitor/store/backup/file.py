"""A backup on disk: gzip of a first line, then length-prefixed MessagePack pieces, then a zero."""

import gzip
import os
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec

from monitor.errors import InputError
from monitor.store.backup.copying import Piece
from monitor.store.snapshot import FORMAT

_START = b"varmon backup, format "
_LENGTH_BYTES = 8
_LARGEST_PIECE = 1 << 33


def write_backup(path: Path, pieces: Iterable[Piece]) -> None:
    """The file appears only once it is whole and on the disk."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
        draft = Path(folder, path.name)
        with draft.open("wb") as raw:
            with gzip.GzipFile("", "wb", 1, raw) as out:
                out.write(b"%s%d\n" % (_START, FORMAT))
                for encoded in map(msgspec.msgpack.encode, pieces):
                    out.write(len(encoded).to_bytes(_LENGTH_BYTES) + encoded)
                out.write(bytes(_LENGTH_BYTES))
            raw.flush()
            os.fsync(raw.fileno())
        draft.replace(path)


def read_backup(path: Path) -> Iterator[Piece]:
    """Damage anywhere raises InputError before the last piece is followed by the end."""
    try:
        with gzip.open(path) as source:
            first = source.readline(100)
            if not first.startswith(_START):
                raise gzip.BadGzipFile
            if (found := int(first.removeprefix(_START))) > FORMAT:
                raise InputError(
                    f"{path} is in format {found}, and this varmon reads up to {FORMAT}; "
                    "upgrade varmon"
                )
            while (length := source.read(_LENGTH_BYTES)) != bytes(_LENGTH_BYTES):
                if int.from_bytes(length) > _LARGEST_PIECE:
                    raise gzip.BadGzipFile
                yield msgspec.msgpack.decode(source.read(int.from_bytes(length)), type=Piece)
            if source.read(1):  # which also checks the checksum
                raise gzip.BadGzipFile
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        raise InputError(f"{path} is not a varmon backup, or is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
