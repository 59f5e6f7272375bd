"""Reading and checking the query parameters of an HTTP request.

A malformed query raises InputError, which is answered with status 400. A query that names a desk,
symbol, book, model or level that does not exist is answered with 404.
"""

import re
from collections.abc import Iterable
from datetime import date, timedelta

from starlette.exceptions import HTTPException
from starlette.requests import Request

from monitor.desk.books.state import BookState
from monitor.desk.instruments.state import InstrumentState
from monitor.desk.state import DeskState
from monitor.desk.validity import parse_date, quote_text
from monitor.errors import InputError, unknown_name_message
from monitor.models.conventions import validate_level
from monitor.service.daemon import Daemon
from monitor.store.snapshot import read_instrument, read_state


class Query:
    """The parameters of one request, which may have only the `allowed` names, each at most once.

    Any query may also have the parameter `desk`, which must be the name of this daemon's desk. That
    keeps a dashboard from showing one desk's figures under the name of another.
    """

    def __init__(self, request: Request, daemon: Daemon, *allowed: str) -> None:
        self._daemon = daemon
        self._parameters: dict[str, str] = {}
        for name, value in request.query_params.multi_items():
            if name not in ("desk", *allowed):
                raise InputError(unknown_name_message("parameter", name[:40], ("desk", *allowed)))
            if name in self._parameters:
                raise InputError(f"the parameter {name} is given twice")
            self._parameters[name] = value
        desk = self.text("desk")
        if desk is not None and desk != daemon.keys.desk:
            raise HTTPException(404, f"this is the desk {daemon.keys.desk}, not {quote_text(desk)}")

    def text(self, name: str) -> str | None:
        """Return a parameter's value, or None if it is absent or empty."""
        return self._parameters.get(name) or None

    def read_instrument(self) -> InstrumentState:
        """Return the committed state of the instrument that the parameter `symbol` names."""
        symbol = self.text("symbol")
        if not symbol:
            raise InputError("name a symbol, as in ?symbol=SPX")
        instrument = read_instrument(self._daemon.redis, self._daemon.keys, symbol)
        if not instrument:
            raise HTTPException(404, f"this desk has no symbol {quote_text(symbol)}")
        return instrument

    def read_book(self) -> tuple[BookState, DeskState]:
        """Return the committed states of the book that the parameter `book` names, and its desk."""
        name = self.text("book")
        state = read_state(self._daemon.redis, self._daemon.keys)
        if not name or self.text("symbol"):
            raise InputError("name a book, and no symbol, as in ?book=macro")
        book = state.books.get(name)
        if not (book and book.forecasts):
            raise HTTPException(404, f"this desk has no book {quote_text(name)}")
        return book, state

    def model_and_level(
        self, available: Iterable[tuple[str, float]]
    ) -> tuple[str | None, float | None]:
        """Return the parameters `model` and `level`, each of which is None if it is not given.

        Whatever is given must match one of the `available` pairs of a model and a level.
        """
        model = self.text("model")
        level = self._level()
        forecast_keys = list(available)
        models = dict.fromkeys(key_model for key_model, _ in forecast_keys)
        if model and model not in models:
            raise HTTPException(404, unknown_name_message("model", model[:100], models))
        levels = [key_level for key_model, key_level in forecast_keys if model in (None, key_model)]
        if level and level not in levels:
            raise HTTPException(404, f"this desk has no figures at the level {level}")
        return model, level

    def number(self, name: str, default: int, maximum: int) -> int:
        """Return a parameter that must be a whole number from 1 to `maximum`."""
        text = self.text(name) or str(default)
        if not (re.fullmatch(r"\d{1,9}", text, re.ASCII) and 1 <= int(text) <= maximum):
            raise InputError(
                f"{name} is a whole number from 1 to {maximum}, not {quote_text(text)}"
            )
        return int(text)

    def day(self, name: str, default: date) -> date:
        """Return a parameter that is an ISO date, or Unix milliseconds as Grafana sends them."""
        text = self.text(name)
        if not text:
            return default
        # A number with under 11 digits is not taken as milliseconds. It is far more likely to be
        # Unix seconds, or a date without hyphens, than a time in 1970.
        if re.fullmatch(r"0|-?\d{11,13}", text, re.ASCII):
            return date(1970, 1, 1) + timedelta(milliseconds=int(text))
        try:
            return parse_date(text)
        except InputError as error:
            raise InputError(f"{name}: {error}, nor Unix milliseconds") from None

    def _level(self) -> float | None:
        text = self.text("level")
        if not text:
            return None
        if not re.fullmatch(r"\d*\.?\d+", text, re.ASCII):
            raise InputError(f"level is a number such as 0.99, not {quote_text(text)}")
        return validate_level(float(text))
