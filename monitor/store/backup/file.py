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
from monitor.store.backup.pieces import Piece
from monitor.store.snapshot import FORMAT

_HEADER = b"varmon backup, format "
_LENGTH_BYTES = 8
_END_MARK = bytes(_LENGTH_BYTES)
_MAX_PIECE_BYTES = 1 << 33  # A greater length than this is taken to be damage.
# A stream's piece that is longer than the first of these sizes is read in parts of the second.
_MAX_WHOLE_BYTES = 1_000_000
_PART_BYTES = 250_000
# In MessagePack, each of these first bytes of a string or an array is followed by its length, which
# takes this many bytes.
_LENGTH_SIZES = {0xC4: 1, 0xC5: 2, 0xC6: 4, 0xD9: 1, 0xDA: 2, 0xDB: 4, 0xDC: 2, 0xDD: 4}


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
                if length > _MAX_WHOLE_BYTES:
                    yield from _read_in_parts(source, length)
                else:
                    yield msgspec.msgpack.decode(source.read(length), type=Piece)
            if source.read(1):  # Reading past the end also makes gzip verify its checksum.
                raise gzip.BadGzipFile
    except InputError:
        raise
    except (gzip.BadGzipFile, EOFError, zlib.error, ValueError):
        raise InputError(f"{path} is not a varmon backup, or is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _read_in_parts(source: gzip.GzipFile, length: int) -> Iterator[Piece]:
    """Yield a long piece of a stream as several short ones, and any other piece as it is.

    A backup in format 1 or 2 holds all the unread input in one piece. msgspec can only decode a
    piece whole, so its rows are decoded here.
    """
    end = source.tell() + length
    field_count = _read_length(source)
    if field_count > len(Piece.__struct_fields__):
        raise gzip.BadGzipFile
    name = source.read(_read_length(source)).decode()
    key_type = source.read(_read_length(source)).decode()
    # The fields after the rows are left to msgspec, which needs the piece's beginning again.
    beginning = b"\xdc" + field_count.to_bytes(2)
    beginning += msgspec.msgpack.encode(name) + msgspec.msgpack.encode(key_type)
    if key_type != "stream":
        yield msgspec.msgpack.decode(beginning + source.read(end - source.tell()), type=Piece)
        return
    # A stream's copy is only ever started again by a piece without rows, so every part continues.
    rows = []
    size = 0
    for _ in range(_read_length(source)):
        row = [source.read(_read_length(source)) for _ in range(_read_length(source))]
        rows.append(row)
        size += sum(map(len, row))
        if size >= _PART_BYTES:
            yield Piece(name, "stream", rows, continues=True)
            rows = []
            size = 0
    if source.tell() > end:
        raise gzip.BadGzipFile
    encoded = beginning + msgspec.msgpack.encode(rows) + source.read(end - source.tell())
    yield msgspec.structs.replace(msgspec.msgpack.decode(encoded, type=Piece), continues=True)


def _read_length(source: gzip.GzipFile) -> int:
    """Read the header of a string or an array in MessagePack, and return the length that it has."""
    first_byte = int.from_bytes(source.read(1))
    if first_byte in _LENGTH_SIZES:
        return int.from_bytes(source.read(_LENGTH_SIZES[first_byte]))
    if 0x90 <= first_byte < 0xA0:  # A short array has its length in the first byte.
        return first_byte - 0x90
    if 0xA0 <= first_byte < 0xC0:  # A short string does too.
        return first_byte - 0xA0
    raise gzip.BadGzipFile
