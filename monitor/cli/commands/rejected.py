"""The command `varmon rejected`, which lists or resends the entries that a desk has rejected."""

import logging
import sys
from typing import TYPE_CHECKING, Annotated, get_args

from rich.text import Text
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.location import Location
from monitor.cli.output.terminal import console, print_json
from monitor.desk.validity import RejectionCode, quote_text
from monitor.errors import InputError, unknown_name_message

if TYPE_CHECKING:
    from monitor.store.rejected import RejectedEntry

log = logging.getLogger(__name__)

_SHOWN_BY_DEFAULT = 50


def rejected(
    ids: Annotated[list[str] | None, Argument(metavar="ID", help="Only these entries.")] = None,
    symbol: Annotated[str | None, Option("--symbol", metavar="SYMBOL", help="Only its.")] = None,
    code: Annotated[str | None, Option("--code", metavar="CODE", help="Such as bad_price.")] = None,
    all_entries: Annotated[
        bool, Option("--all", help=f"Not only the last {_SHOWN_BY_DEFAULT}.")
    ] = False,
    should_resend: Annotated[
        bool, Option("--resend", help="Move them back into `prices`.")
    ] = False,
    assignments: Annotated[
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

    if assignments and not (
        should_resend and all(assignment.find("=") > 0 for assignment in assignments)
    ):
        raise InputError("--set goes with --resend, as in --resend --set price=101.5")
    if should_resend and not (ids or symbol or code or all_entries):
        raise InputError("say which to resend: their ids, --symbol, --code or --all")
    if code not in (None, *get_args(RejectionCode)):
        raise InputError(unknown_name_message("code", code or "", get_args(RejectionCode)))
    location = Location.of(options.config_file(config), redis, desk, data_dir)
    with location.connect() as client:
        ever_rejected = sum(read_health(client, location.keys).progress.rejected.values())
        entries = read_rejected(client, location.keys)
        unknown_ids = set(ids or ()) - {entry.id for entry in entries}
        if unknown_ids:
            raise InputError(
                f"no rejected entry has the id {quote_text(min(unknown_ids))}; it may have been "
                "resent"
            )
        chosen = [
            entry
            for entry in entries
            if (not ids or entry.id in ids)
            and code in (None, entry.code)
            and symbol in (None, entry.text_fields.get("symbol", "").strip())
        ]
        if should_resend:
            new_values = dict(assignment.split("=", 1) for assignment in assignments or ())
            print(f"sent again: {resend(client, location.keys, chosen, new_values):,}")
            return

    if as_json:
        print_json([_as_json_object(entry) for entry in chosen])
        return
    out = console(sys.stdout)
    shown = chosen if all_entries else chosen[-_SHOWN_BY_DEFAULT:]
    for entry in shown:
        # A field's name is escaped like its value, but is shown without the quotation marks.
        fields = " ".join(
            f"{quote_text(name)[1:-1]}={quote_text(value)}"
            for name, value in entry.text_fields.items()
        )
        details = f"  {entry.code}: {entry.reason}\n    {fields}"
        out.print(Text.assemble((entry.id, "bold"), details))
    if not chosen:
        print("no such entry is listed" if entries else "no rejected entry is listed")
    if len(shown) < len(chosen):
        log.info("these are the last %d of %d; --all shows them all", len(shown), len(chosen))
    if ever_rejected > len(entries):
        log.info("resent, or too old to be kept: %d", ever_rejected - len(entries))


def _as_json_object(entry: "RejectedEntry") -> dict[str, object]:
    return {"id": entry.id, "code": entry.code, "reason": entry.reason, "fields": entry.text_fields}
