"""What each column of a table is, and whose: by its name, or by another header row."""

import re
from collections.abc import Iterator

from monitor.desk.validity import quoted
from monitor.errors import InputError
from monitor.files.formulas import from_text
from monitor.files.tables.layout import Layout
from monitor.files.tables.numbers import is_currency
from monitor.files.tables.words import Role, compound, plain, rank_of, role_of

Prices = dict[int, str | None]  # each price column, and its symbol if it names one
Roles = dict[int, tuple[Role | None, str]]  # and the owner that a compound name gives


def roles_of(layout: Layout, free: list[int], figures: list[int]) -> Roles:
    """LOW is a ticker and T Rowe Price a company, unless most of their neighbours have roles."""
    sure: Roles = {}
    maybe: Roles = {}
    for place in free:
        name = layout.names[place]
        is_return = re.search("(?i)return", name) and not re.search("(?i)total|index", name)
        role = layout.roles[place] or (Role.RETURN if is_return else None)
        is_ticker = name.isupper() and len(name) <= 4
        sure[place] = (None if is_ticker else role), ""
        maybe[place] = (role, "") if role else compound(name) or (None, "")
    joined = {role for role, owner in maybe.values() if owner}
    is_chance = joined in ({Role.OTHER}, {Role.PRICE}, {Role.VALUE})  # LOW.N; Gold Price
    known = [
        role
        for role, owner in map(maybe.__getitem__, figures)
        if role and not (owner and is_chance)
    ]
    return maybe if 2 * len(known) > len(figures) else sure


def by_owner(layout: Layout, places: list[int], roles: Roles) -> Prices:
    """Several closes are several symbols' if their names, or another header row, say whose."""
    for owners in _namings(layout, roles):
        names = [owners.get(place, "") for place in places]
        if all(names) and len(set(names)) == len(names):
            return dict(zip(places, map(from_text, names), strict=True))
    if len({layout.names[place] for place in places}) == 1:
        raise twice(layout, places)
    raise InputError(f"the close could be in {layout.listed(places)}; name it with --column")


def with_other_owners(layout: Layout, best: list[int], roles: Roles) -> Prices:
    """The best of the closes, and for an owner that has none of that kind, the best that it has."""
    offers = sorted(
        (role, rank_of(layout.names[place]), place)
        for place, (role, _) in roles.items()
        if role and role <= Role.PRICE and layout.kinds[place] == "number"
    )
    for owners in _namings(layout, roles):
        names = [owners[place] for place in best]
        if len(set(names)) == len(names) and all(map(_may_be_symbol, names)):
            chosen = dict(zip(names, best, strict=True))
            for _, _, place in (each for each in offers if _may_be_symbol(owners[each[2]])):
                chosen.setdefault(owners[place], place)
            if len(chosen) > len(best):
                return dict(sorted((place, from_text(name)) for name, place in chosen.items()))
    return by_owner(layout, best, roles) if best[1:] else {best[0]: None}


def check_owner(layout: Layout, roles: Roles, chosen: int, symbol: str) -> None:
    """A lone series may be given any name but that of another column's owner."""
    for owners in _namings(layout, roles):
        if owners[chosen] != symbol and (own := [p for p in owners if owners[p] == symbol]):
            raise InputError(
                f"{symbol} has {layout.listed(own)}, and no close is known there; name it with "
                f"--column {own[0] + 1}"
            )


def twice(layout: Layout, places: list[int]) -> InputError:
    name, numbers = quoted(layout.names[places[0]]), " or ".join(str(p + 1) for p in places[:2])
    return InputError(f"the column {name} appears twice; pick one with --column {numbers}")


def _namings(layout: Layout, roles: Roles) -> Iterator[dict[int, str]]:
    """Each way to give the columns owners, the likeliest first."""
    yield {place: owner for place, (_, owner) in roles.items()}
    line = layout.header.line if layout.header else 0
    for row in sorted(
        layout.above, key=lambda r: (is_currency(str(r.cells[-1])), abs(r.line - line))
    ):
        spread = [""]  # a merged cell's text is in the first of its columns
        for place in range(len(layout.names)):
            spread.append(row.text(place) or spread[-1])
        yield {place: spread[place + 1] for place in roles}


def _may_be_symbol(name: str) -> bool:
    is_word = (role_of(name) or compound(name)) and not name.isupper()
    return bool(plain(name)) and not is_word and not is_currency(name)
