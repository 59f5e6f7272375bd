"""Reading a file's bytes, decompressing them, and choosing the grid for their format.

The format is recognised from the content, and never from the file's name.
"""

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
from monitor.files.tables.formats.encoding import to_utf8
from monitor.files.tables.formats.grid import Grid
from monitor.files.tables.formats.records import JsonLines, Parquet
from monitor.files.tables.formats.workbook import read_sheets

LARGEST_FILE = 1_000_000_000  # This limit in bytes applies both before and after decompression.
STANDARD_INPUT = Path("-")

_CHUNK_BYTES = 1 << 24
_MARKUP = re.compile(
    rb"\s*<(!doctype|!--|\?xml|(html|head|body|div|p|h1|table|meta|title)\b)", re.I
)

# Each binary format is recognised by the bytes that it starts with.
_GZIP = b"\x1f\x8b"
_ZIP = b"PK\x03\x04"
_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_UNSUPPORTED = {b"%PDF": "a PDF", b"BZh9": "bzip2", b"\xfd7zXZ": "xz", b"\x28\xb5\x2f\xfd": "zstd"}


def read_grids(path: Path, hints: Hints) -> Iterator[Grid]:
    """Yield the file's grid, or a grid for each sheet if the file is a workbook."""
    try:
        data = _read_bytes(path)
        if data.startswith(_GZIP):
            data = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if data.startswith(_ZIP):
            data = _unzip(data)
        if data.startswith((_ZIP, _XLS)):
            yield from read_sheets(data, hints.sheet)
            return
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, RuntimeError) as error:
        raise InputError(f"it is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{error.strerror}") from None
    if hints.sheet is not None:
        raise InputError("it is not a workbook, so --sheet does not apply")
    yield Parquet(data) if data.startswith(_PARQUET) else _text_grid(data, hints)


def symbol_from_path(path: Path) -> str:
    """Return the default symbol for a file that holds one series: its name without the extension.

    >>> symbol_from_path(Path("a/BRK.B.csv.GZ")), symbol_from_path(STANDARD_INPUT)
    ('BRK.B', 'stdin')
    """
    name = re.sub(r"(?i)\.(gz|zip)$", "", path.name)
    return "stdin" if path == STANDARD_INPUT else Path(name).stem


def _text_grid(data: bytes, hints: Hints) -> Grid:
    for signature, format_name in _UNSUPPORTED.items():
        if data.startswith(signature):
            raise InputError(
                f"it is {format_name}, which is not read; give CSV, xlsx or JSON lines"
            )
    data, encoding = to_utf8(data, hints.encoding)
    if _MARKUP.match(data):
        raise InputError("it is HTML or XML, not a table; it may be a saved error page")
    if re.match(rb'\s*(\{|\[\s*[{\["\d])', data):
        return JsonLines(data, encoding)
    return Delimited(data, encoding, hints)


def _read_bytes(path: Path) -> bytes:
    if path == STANDARD_INPUT:
        return _read_within_limit(sys.stdin.buffer)
    with path.open("rb") as file:
        _check_size(path.stat().st_size)
        return file.read() if path.is_file() else _read_within_limit(file)


def _read_within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read a stream of unknown length, and raise InputError as soon as it passes the size limit."""
    buffer = io.BytesIO()
    while chunk := stream.read(_CHUNK_BYTES):
        _check_size(buffer.tell() + len(chunk))
        buffer.write(chunk)
    return buffer.getvalue()


def _unzip(data: bytes) -> bytes:
    """Return the only file in a zip archive. An xlsx workbook, also a zip, is returned as it is."""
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
