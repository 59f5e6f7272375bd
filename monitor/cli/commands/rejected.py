import logging
import sys
from typing import Annotated, get_args

from rich.text import Text
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import console, print_json
from monitor.desk.validity import RejectionCode, quoted
from monitor.errors import InputError, unknown

log = logging.getLogger(__name__)

_SHOWN = 50


def rejected(
    ids: Annotated[list[str] | None, Argument(metavar="ID", help="Only these entries.")] = None,
    symbol: Annotated[str | None, Option("--symbol", metavar="SYMBOL", help="Only its.")] = None,
    code: Annotated[str | None, Option("--code", metavar="CODE", help="Such as bad_price.")] = None,
    everything: Annotated[bool, Option("--all", help=f"Not only the last {_SHOWN}.")] = False,
    again: Annotated[bool, Option("--resend", help="Move them back into `prices`.")] = False,
    mends: Annotated[
        list[str] | None, Option("--set", metavar="FIELD=VALUE", help="Mend them as they go.")
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
    redis: options.Redis = None,
    desk: options.Desk = None,
    data_dir: options.DataDir = None,
) -> None:
    """List the entries that the desk refused and why, or send them again."""
    from monitor.store.rejected import read_rejected, resend
    from monitor.store.snapshot import read_health

    if mends and not (again and all(each.find("=") > 0 for each in mends)):
        raise InputError("--set goes with --resend, as in --resend --set price=101.5")
    if again and not (ids or symbol or code or everything):
        raise InputError("say which to resend: their ids, --symbol, --code or --all")
    if code not in (None, *get_args(RejectionCode)):
        raise InputError(unknown("code", code or "", get_args(RejectionCode)))
    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connected() as client:
        total = sum(read_health(client, location.keys).progress.rejected.values())
        kept = read_rejected(client, location.keys)
        for missing in sorted(set(ids or ()) - {each.id for each in kept}):
            raise InputError(
                f"no rejected entry has the id {quoted(missing)}; it may have been resent"
            )
        chosen = [
            each
            for each in kept
            if (not ids or each.id in ids) and code in (None, each.code)
            if symbol in (None, each.text_fields.get("symbol", "").strip())
        ]
        if again:
            changes = dict(each.split("=", 1) for each in mends or ())
            print(f"sent again: {resend(client, location.keys, chosen, changes):,}")
            return

    if as_json:
        print_json(
            [
                {"id": e.id, "code": e.code, "reason": e.reason, "fields": e.text_fields}
                for e in chosen
            ]
        )
        return
    out, shown = console(sys.stdout), chosen if everything else chosen[-_SHOWN:]
    for each in shown:
        fields = " ".join(
            f"{quoted(name)[1:-1]}={quoted(v)}" for name, v in each.text_fields.items()
        )
        out.print(Text.assemble((each.id, "bold"), f"  {each.code}: {each.reason}\n    {fields}"))
    if not chosen:
        print("no such entry is listed" if kept else "no rejected entry is listed")
    if len(shown) < len(chosen):
        log.info("these are the last %d of %d; --all shows them all", len(shown), len(chosen))
    if total > len(kept):
        log.info("resent, or too old to be kept: %d", total - len(kept))
