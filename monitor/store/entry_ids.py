"""Arithmetic on the ids of a stream's entries, which are two numbers such as "1709251200000-0"."""

_MAX_SEQUENCE = 2**64 - 1


def parse_id(entry_id: str) -> tuple[int, ...]:
    """Return an entry's id as numbers, which compare in the order of the stream."""
    return tuple(map(int, entry_id.split("-")))


def id_before(entry_id: str) -> str:
    """Return the highest possible id that is lower than `entry_id`, which must be above "0-0"."""
    milliseconds, sequence = parse_id(entry_id)
    if sequence:
        return f"{milliseconds}-{sequence - 1}"
    return f"{milliseconds - 1}-{_MAX_SEQUENCE}"
