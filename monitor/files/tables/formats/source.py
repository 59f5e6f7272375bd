"""A file's bytes, unpacked, and the grid that they hold. Its content decides, never its name."""

import gzip
import io
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from monitor.errors import InputError
from monitor.files.hints import Hints
from monitor.files.tables.formats.delimited import Delimited
from monitor.files.tables.formats.encoding import as_utf8
from monitor.files.tables.formats.grid import Grid
from monitor.files.tables.formats.records import JsonLines, Parquet
from monitor.files.tables.formats.workbook import sheets

LARGEST_FILE = 1_000_000_000  # bytes, also once unpacked
STANDARD_INPUT = Path("-")

_CHUNK = 1 << 24
_MARKUP = re.compile(
    rb"\s*<(!doctype|!--|\?xml|(html|head|body|div|p|h1|table|meta|title)\b)", re.I
)
_OTHERS = {b"%PDF": "a PDF", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def grids(path: Path, hints: Hints) -> Iterator[Grid]:
    """One, or a workbook's sheets."""
    try:
        data = _read(path)
        if data.startswith(b"\x1f\x8b"):
            data = _bounded(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(b"PK\x03\x04"):
            data = _unzipped(data)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            yield from sheets(data, hints.sheet)
            return
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"it is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{error.strerror}") from None
    if hints.sheet is not None:
        raise InputError("it is not a workbook, so --sheet does not apply")
    yield Parquet(data) if data.startswith(b"PAR1") else _text_grid(data, hints)


def stem(path: Path) -> str:
    """The name of a file's one series.

    >>> stem(Path("a/BRK.B.csv.GZ")), stem(STANDARD_INPUT)
    ('BRK.B', 'stdin')
    """
    bare = re.sub(r"(?i)\.(gz|zip)$", "", path.name)
    return "stdin" if path == STANDARD_INPUT else Path(bare).stem


def _text_grid(data: bytes, hints: Hints) -> Grid:
    for start, kind in _OTHERS.items():
        if data.startswith(start):
            raise InputError(f"it is {kind}, which is not read; give CSV, xlsx or JSON lines")
    data, encoding = as_utf8(data, hints.encoding)
    if _MARKUP.match(data):
        raise InputError("it is HTML or XML, not a table; it may be a saved error page")
    if re.match(rb'\s*(\{|\[\s*[{\["\d])', data):
        return JsonLines(data, encoding)
    return Delimited(data, encoding, hints)


def _read(path: Path) -> bytes:
    if path == STANDARD_INPUT:
        return _bounded(sys.stdin.buffer)
    with path.open("rb") as file:
        _check_size(path.stat().st_size)
        return file.read() if path.is_file() else _bounded(file)


def _bounded(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    read = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        _check_size(read.tell() + len(chunk))
        read.write(chunk)
    return read.getvalue()


def _unzipped(data: bytes) -> bytes:
    """An archive's one file. A workbook is an archive too, and stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name for name in archive.namelist() if not re.search("^__MACOSX/|/$", name)]
        if "xl/workbook.xml" in names:
            return data
        if len(names) != 1:
            raise InputError("it is neither an xlsx workbook nor an archive of one file")
        _check_size(archive.getinfo(names[0]).file_size)
        return archive.read(names[0])


def _check_size(size: int) -> None:
    if size > LARGEST_FILE:
        raise InputError(f"it holds more than the limit of {LARGEST_FILE:,} bytes; split it")
