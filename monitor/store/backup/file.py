"""Writing and reading a backup file.

The file is compressed with gzip. Its first line gives the format's version. Each piece follows as
MessagePack, with its length in eight bytes before it. A length of zero marks the end.
"""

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

_HEADER = b"varmon backup, format "
_LENGTH_BYTES = 8
_END_MARK = bytes(_LENGTH_BYTES)
_MAX_PIECE_BYTES = 1 << 33  # A greater length than this is taken to be damage.


def write_backup(path: Path, pieces: Iterable[Piece]) -> None:
    """Write the pieces to a backup file, which appears only once it is complete and on the disk."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=f".{path.name}.") as folder:
        draft = Path(folder, path.name)
        with draft.open("wb") as raw:
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=raw) as out:
                out.write(b"%s%d\n" % (_HEADER, FORMAT))
                for encoded in map(msgspec.msgpack.encode, pieces):
                    out.write(len(encoded).to_bytes(_LENGTH_BYTES) + encoded)
                out.write(_END_MARK)
            raw.flush()
            os.fsync(raw.fileno())
        draft.replace(path)


def read_backup(path: Path) -> Iterator[Piece]:
    """Yield the pieces of a backup file, and raise InputError if it is damaged or cannot be read.

    Some damage shows only in the checksum at the end of the file, so the caller must not trust any
    piece until the iteration has finished.
    """
    try:
        with gzip.open(path) as source:
            first_line = source.readline(100)
            if not first_line.startswith(_HEADER):
                raise gzip.BadGzipFile
            file_format = int(first_line.removeprefix(_HEADER))
            if file_format > FORMAT:
                raise InputError(
                    f"{path} is in format {file_format}, and this varmon reads up to {FORMAT}; "
                    "upgrade varmon"
                )
            while (length_bytes := source.read(_LENGTH_BYTES)) != _END_MARK:
                length = int.from_bytes(length_bytes)
                if length > _MAX_PIECE_BYTES:
                    raise gzip.BadGzipFile
                yield msgspec.msgpack.decode(source.read(length), type=Piece)
            if source.read(1):  # Reading past the end also makes gzip verify its checksum.
                raise gzip.BadGzipFile
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        raise InputError(f"{path} is not a varmon backup, or is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
