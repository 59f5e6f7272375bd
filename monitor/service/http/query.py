"""A request's query, checked. A bad one is a 400, and what it names in vain a 404."""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from starlette.exceptions import HTTPException
from starlette.requests import Request

from monitor.desk.books.state import BookState
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.validity import parse_date, quoted
from monitor.errors import InputError, unknown
from monitor.models.conventions import checked_level
from monitor.service.daemon import Daemon
from monitor.store.snapshot import read_instrument, read_state


class Query:
    """Any query may name the `desk`, so that a dashboard cannot show another's figures as its."""

    def __init__(self, request: Request, daemon: Daemon, *names: str) -> None:
        self._daemon = daemon
        self._given: dict[str, str] = {}
        for name, value in request.query_params.multi_items():
            if name not in ("desk", *names):
                raise InputError(unknown("parameter", name[:40], ("desk", *names)))
            if name in self._given:
                raise InputError(f"the parameter {name} is given twice")
            self._given[name] = value
        if (desk := self.text("desk")) not in (None, daemon.keys.desk):
            raise HTTPException(
                404, f"this is the desk {daemon.keys.desk}, not {quoted(desk or '')}"
            )

    def text(self, name: str) -> str | None:
        return self._given.get(name) or None

    def instrument(self) -> InstrumentState:
        if not (symbol := self.text("symbol")):
            raise InputError("name a symbol, as in ?symbol=SPX")
        if not (head := read_instrument(self._daemon.redis, self._daemon.keys, symbol)):
            raise HTTPException(404, f"this desk has no symbol {quoted(symbol)}")
        return head

    def book(self) -> tuple[BookState, DeskState]:
        name, state = self.text("book") or "", read_state(self._daemon.redis, self._daemon.keys)
        if not name or self.text("symbol"):
            raise InputError("name a book, and no symbol, as in ?book=macro")
        if not ((head := state.books.get(name)) and head.forecasts):
            raise HTTPException(404, f"this desk has no book {quoted(name)}")
        return head, state

    def level(self) -> float | None:
        if not (text := self.text("level")):
            return None
        if not re.fullmatch(r"\d*\.?\d+", text, re.ASCII):
            raise InputError(f"level is a number such as 0.99, not {quoted(text)}")
        return checked_level(float(text))

    def track(self, known: Iterable[tuple[str, float]]) -> tuple[str | None, float | None]:
        """The model and the level that are asked for, if any, which must be among `known`."""
        model, level, forecast_keys = self.text("model"), self.level(), list(known)
        if model and model not in dict(forecast_keys):
            raise HTTPException(404, unknown("model", model[:100], dict(forecast_keys)))
        if level and not any(model in (None, each) and level == at for each, at in forecast_keys):
            raise HTTPException(404, f"this desk has no figures at the level {level}")
        return model, level

    def number(self, name: str, default: int, most: int) -> int:
        text = self.text(name) or str(default)
        if not (re.fullmatch(r"\d{1,9}", text, re.ASCII) and 1 <= int(text) <= most):
            raise InputError(f"{name} is a whole number from 1 to {most}, not {quoted(text)}")
        return int(text)

    def day(self, name: str, default: date) -> date:
        """An ISO date, or Unix milliseconds as Grafana gives them."""
        if not (text := self.text(name)):
            return default
        # Fewer digits are far more likely seconds, or a date without hyphens, than a time in 1970.
        if re.fullmatch(r"0|-?\d{11,13}", text, re.ASCII):
            return date(1970, 1, 1) + timedelta(milliseconds=int(text))
        try:
            return parse_date(text)
        except InputError as error:
            raise InputError(f"{name}: {error}, nor Unix milliseconds") from None
