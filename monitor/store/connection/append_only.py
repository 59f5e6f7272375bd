"""Mending or describing damage to the append-only file in which the embedded server keeps its data.

The file is a sequence of commands in Redis's protocol, each of which ends in a line break. The
server itself drops a last command that was cut short, but refuses to start on any other damage.
"""

import logging
import os
import re
import shlex
from pathlib import Path
from typing import BinaryIO

log = logging.getLogger(__name__)

RESTORE_ADVICE = (
    "If the server's data is damaged, restore a backup into a new directory with "
    "`varmon restore FILE --data-dir NEW`"
)

_MANIFEST = Path("appendonlydir", "appendonly.aof.manifest")
_BLOCK_BYTES = 1 << 20
_MAX_HEADER_BYTES = 32


def find_current_file(folder: Path) -> Path | None:
    """Return the file to which the server of a data directory appends, or None if it has none."""
    manifest = folder / _MANIFEST
    if not manifest.exists():
        return None
    names = re.findall(r"^file (\S+) seq \d+ type i\b", manifest.read_text(errors="replace"), re.M)
    if not names:
        return None
    path: Path = manifest.parent / names[-1]
    return path if path.exists() else None


def cut_trailing_zeros(folder: Path) -> None:
    """Remove any zero bytes from the end of the append-only file. No server may be running.

    A power failure leaves zeros where the file had grown but its data had not reached the disk. The
    server replies to a write only once it is on the disk, so no client was told of those writes.
    """
    path = find_current_file(folder)
    if not path:
        return
    size = end = path.stat().st_size
    with path.open("r+b") as file:
        while end:
            start = file.seek(max(end - _BLOCK_BYTES, 0))
            end = start + len(file.read(end - start).rstrip(b"\0"))
            if end > start:
                break
        if end < size:
            file.truncate(end)
            os.fsync(file.fileno())
            log.warning(
                "%s ended in %s zero bytes, as it can after a power failure. They held no data, "
                "and have been removed",
                path,
                f"{size - end:,}",
            )


def describe_damage(folder: Path) -> str:
    """Return a message with the ways forward if the append-only file is damaged, or else ""."""
    path = find_current_file(folder)
    if not path:
        return ""
    with path.open("rb") as file:
        offset = _find_damage(file)
    if offset is None:
        return ""
    copy = folder.with_name(f"{folder.name}-salvaged")
    quoted_copy = shlex.quote(str(copy))
    file_in_copy = shlex.quote(str(copy / path.relative_to(folder)))
    return (
        f"{path} is damaged after byte {offset:,} of {path.stat().st_size:,}. Either restore a "
        "backup into a new directory with `varmon restore FILE --data-dir NEW`, or make a copy of "
        "the desk as it was before the damage with "
        f"`mkdir -m 700 {quoted_copy} && cp -Rp {shlex.quote(str(folder))}/. {quoted_copy} && "
        f"dd if=/dev/null of={file_in_copy} bs=1 seek={offset}`, run varmon with "
        f"`--data-dir {quoted_copy}`, and send the later prices again. Neither changes {folder}"
    )


def _find_damage(file: BinaryIO) -> int | None:
    """Return the offset of the first malformed command, or None if there is none."""
    while True:
        offset = file.tell()
        try:
            for _ in range(_read_length(file, b"*")):
                file.seek(_read_length(file, b"$"), os.SEEK_CUR)
                ending = file.read(2)
                if len(ending) < 2:
                    return None
                if ending != b"\r\n":
                    return offset
        except EOFError:
            return None
        except ValueError:
            return offset


def _read_length(file: BinaryIO, marker: bytes) -> int:
    """Return the number in a line such as `$12`, which must begin with `marker`.

    EOFError is raised if the file ends before the line does, and ValueError if it is malformed.
    """
    line = file.readline(_MAX_HEADER_BYTES)
    digits = line[1:].removesuffix(b"\r\n")
    if line.startswith(marker) and line.endswith(b"\r\n") and digits.isdigit() and len(digits) < 12:
        return int(digits)
    if not line or re.fullmatch(re.escape(marker) + rb"\d{0,11}\r?", line):
        raise EOFError
    raise ValueError
