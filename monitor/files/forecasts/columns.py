"""Deciding which columns of a forecast file are scored together, and checking that they fit.

Each VaR column is matched with a P&L column, and with any columns of ES, sigma, PIT and stressed
VaR that belong to it. Columns belong together if their labels agree, as in "hs_var" and "hs_es".
"""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from monitor.desk.validity import quote_text
from monitor.desk.wording import format_level, format_list
from monitor.errors import InputError
from monitor.files.forecasts.header import Header, Heading
from monitor.files.forecasts.names import OUTCOMES, Figure
from monitor.files.forecasts.terms import whole_word
from monitor.scoring.basel import LEVEL as DEFAULT_LEVEL

_COMPANIONS: tuple[Figure, ...] = ("es", "sigma", "pit", "stressed_var")
# Beside a total VaR, a VaR with such a label is a part of the total, and not another model.
_RISK_CLASS = whole_word(
    r"equit(?:y|ies)|eq|fx|forex|exchange|interest|rates?|ir|credit|spreads?|commodit(?:y|ies)"
    r"|diversification|undiversified|specific|general"
)
_PNL = re.compile(r"p ?[&n/] ?l", re.IGNORECASE)
_TAIL_OR_HORIZON = re.compile(r"var[\W_]*(5|10)(?![.,]?\d)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class ColumnChoices:
    """What the user's flags say about a forecast file. A column is given by name or by number."""

    pnl_column: str | None = None
    loss_column: str | None = None
    var_columns: Sequence[str] = ()
    es_columns: Sequence[str] = ()
    level: float | None = None
    as_given: bool = False  # Columns are scored even if their names say that they do not fit.

    def __post_init__(self) -> None:
        if self.pnl_column is not None and self.loss_column is not None:
            raise InputError("give either --pnl-column or --loss-column, not both")


@dataclass(slots=True)
class ForecastColumns:
    """The columns that hold one model's forecasts at one level, and the P&L that they are for."""

    var: Heading
    outcome: Heading  # This column holds the P&L, or the loss if that is its figure.
    level: float | None  # This is None if a column of the file gives each row's level.
    is_level_assumed: bool  # Neither the file nor a flag states the level.
    companions: dict[Figure, Heading] = field(default_factory=dict)
    model: str = ""  # This is empty if the header names no model.
    series: str = ""  # This is empty unless the file has a P&L column for each of several series.

    @property
    def unit(self) -> str:
        """The unit that the header states for the figures, or "" if it states none."""
        return self.outcome.name.terms.unit or self.var.name.terms.unit


class ColumnMatcher:
    """Matches up the columns of one file.

    After `match`, `remarks` says what was passed over or let through. The user must be shown them.
    """

    def __init__(self, header: Header, choices: ColumnChoices, has_level_column: bool) -> None:
        self._header = header
        self._choices = choices
        self._has_level_column = has_level_column
        self.remarks: list[str] = []

        self._headings = list(header.headings)
        self._named: set[int] = set()  # The user's flags name these columns.
        self._name_columns("--pnl-column", "pnl", [choices.pnl_column])
        self._name_columns("--loss-column", "loss", [choices.loss_column])
        named_vars = self._name_columns("--var-column", "var", choices.var_columns)
        named_es = self._name_columns("--es-column", "es", choices.es_columns)
        self._windows: dict[int, int] = {}  # This maps a column to the days of its doubtful window.
        self._take_spans_for_windows()
        self._named_vars = [self._headings[heading.column] for heading in named_vars]
        self._named_es = [self._headings[heading.column] for heading in named_es]

    def match(self) -> list[ForecastColumns]:
        """Return the sets of columns to score, or raise InputError if the header allows none."""
        self._require_figures()
        var_headings = self._named_vars or self._drop_unclear_extras(self._with_figure("var"))
        forecasts = self._match_outcomes(var_headings)
        forecasts = self._drop_parts_of_total(forecasts)
        forecasts = self._select_level(forecasts)
        forecasts = self._drop_misfits(forecasts)
        self._remark_on_other_outcomes(forecasts)
        self._add_named_es(forecasts)
        for forecast in forecasts:
            for figure in _COMPANIONS:
                if not (figure == "es" and self._named_es):
                    self._add_companion(forecast, figure)
        self._remark_on_unused(forecasts)
        self._remark_on_windows(forecasts)
        return forecasts

    def _name_columns(
        self, flag: str, figure: Figure, stated_names: Sequence[str | None]
    ) -> list[Heading]:
        """Give `figure` to the columns that a flag names, whatever their names say."""
        headings = []
        for stated in stated_names:
            if stated is None:
                continue
            heading = self._header.find(stated, flag)
            if heading.column in self._named:
                raise InputError(f"{flag}: the column {heading} is named twice")
            if (heading.name.figure, figure) in (("loss", "pnl"), ("pnl", "loss")):
                sign = "a positive" if figure == "loss" else "a negative"
                self.remarks.append(f"{heading} is read with a loss as {sign} number, by {flag}")
            heading = replace(heading, name=replace(heading.name, figure=figure))
            self._headings[heading.column] = heading
            self._named.add(heading.column)
            headings.append(heading)
        return headings

    def _take_spans_for_windows(self) -> None:
        """Clear the horizon of each forecast whose span may be a window, as in "VaR (60d EWMA)".

        The span stays a horizon if a P&L has it too, or if the same model has a VaR that is
        named as being for one day.
        """
        outcome_horizons = {o.name.terms.horizon for o in self._with_figure(*OUTCOMES)}
        one_day_labels = {
            var.name.label_words for var in self._with_figure("var") if var.name.terms.horizon == 1
        }
        for heading in self._with_figure("var", *_COMPANIONS):
            name = heading.name
            days = name.terms.horizon
            is_horizon = days in outcome_horizons or name.label_words in one_day_labels
            if days and name.terms.may_be_window and not is_horizon:
                name = replace(name, terms=replace(name.terms, horizon=None))
                self._headings[heading.column] = replace(heading, name=name)
                self._windows[heading.column] = days

    def _remark_on_windows(self, forecasts: list[ForecastColumns]) -> None:
        for forecast in forecasts:
            for heading in (forecast.var, *forecast.companions.values()):
                if days := self._windows.get(heading.column):
                    self.remarks.append(describe_window(days, str(heading)))

    def _with_figure(self, *figures: Figure) -> list[Heading]:
        return [heading for heading in self._headings if heading.name.figure in figures]

    def _require_figures(self) -> None:
        flags = {}
        if not self._with_figure(*OUTCOMES):
            flags["pnl"] = "the P&L with --pnl-column or --loss-column"
        if not self._with_figure("var"):
            flags["var"] = "the VaR with --var-column"
        if flags:
            raise InputError(
                f"there is no column {' or '.join(flags)} among "
                f"{', '.join(map(str, self._headings[:12]))}; name {', and '.join(flags.values())}"
            )

    def _drop_unclear_extras(self, var_headings: list[Heading]) -> list[Heading]:
        """Leave out any VaR whose level is unclear, if another VaR has the standard name."""
        if not any(var.is_plain for var in var_headings):
            return var_headings
        kept = []
        for var in var_headings:
            try:
                self._stated_level(var)
            except InputError:
                if var.is_plain:
                    raise
                self.remarks.append(f"{var} is not scored, as its level or horizon is unclear")
            else:
                kept.append(var)
        return kept

    def _match_outcomes(self, var_headings: list[Heading]) -> list[ForecastColumns]:
        """Give each VaR its P&L, and leave out those that are for a series with no P&L."""
        outcomes = self._with_figure(*OUTCOMES)
        named = [outcome for outcome in outcomes if outcome.column in self._named]
        # A VaR's own P&L has the longest label that consists of words from the VaR's label.
        own_outcomes = {}
        for var in var_headings:
            fitting = [o for o in outcomes if o.name.label_words <= var.name.label_words]
            most_words = max((len(o.name.label_words) for o in fitting), default=0)
            own = [o for o in fitting if len(o.name.label_words) == most_words]
            if named and named[0] not in own and (most_words or named[0].name.label):
                own = []
            own_outcomes[var] = own

        has_any_match = any(own_outcomes.values())
        forecasts = []
        for var, own in own_outcomes.items():
            if own or not has_any_match or self._named_vars:
                outcome = named[0] if named else self._choose_outcome(own or outcomes, var)
                level = self._level_of(var)
                is_assumed = not (level or self._has_level_column)
                level = DEFAULT_LEVEL if is_assumed else level
                forecasts.append(ForecastColumns(var, outcome, level, is_assumed))
            else:
                self.remarks.append(f"{var} is not scored, as it seems to be for another P&L")
        return forecasts

    def _choose_outcome(self, outcomes: list[Heading], var: Heading) -> Heading:
        """Return the P&L column that suits a VaR best, or raise InputError if two suit it alike."""

        def rank(outcome: Heading) -> tuple[bool, bool, bool, int, bool]:
            name = outcome.name
            return (
                (name.terms.horizon or 1) != 1,
                not outcome.is_plain,
                not name.is_hypothetical,
                # A column of profits beside one of losses is only half of the P&L, so they tie.
                {"pnl": 0, "return": 2}.get(name.figure or "", 1),
                name.terms.has_other_unit_than(var.name.terms),
            )

        best, *others = sorted(outcomes, key=rank)
        if tied := [outcome for outcome in others if rank(outcome) == rank(best)]:
            raise InputError(
                f"the P&L could be in any of {_list([best, *tied])}; choose one with --pnl-column, "
                "or with --loss-column if a loss is a positive number in it"
            )
        if others and best.text != "pnl":
            self.remarks.append(
                f"the P&L is {best}, and not {_list(others)}; --pnl-column chooses another"
            )
        return best

    def _level_of(self, var: Heading) -> float | None:
        """Return the level that the file states for a VaR, or else the user's, or else None."""
        stated = self._stated_level(var)
        if stated or self._has_level_column:
            return stated
        return self._choices.level

    def _stated_level(self, var: Heading) -> float | None:
        """Return the level in a VaR's name or else in the titles, or raise InputError if unsure."""
        name = var.name
        levels = name.terms.levels
        if not levels and not self._has_level_column:
            levels = self._header.title_terms.levels
            # A title may also give the level of an ES.
            es_levels = {es.name.terms.level for es in self._with_figure("es")}
            levels = tuple(level for level in levels if level not in es_levels) or levels
        if self._choices.level in levels:
            return self._choices.level
        if len(levels) > 1:
            choices = " or ".join(map(format_level, levels))
            raise InputError(f"the level of {var} could be {choices}; state it with --level")
        match = _TAIL_OR_HORIZON.search(var.text)
        number = match[1] if match and match[1] in name.label_words else name.label
        if not (levels or self._choices.level) and number in ("5", "10"):
            raise InputError(
                f"the {number} in {var} could be a tail of {number}% or a horizon of {number} "
                "days; if this is a one-day VaR, state its level with --level"
            )
        return levels[0] if levels else None

    def _drop_parts_of_total(self, forecasts: list[ForecastColumns]) -> list[ForecastColumns]:
        """Leave out the VaRs of single risk classes that share the P&L of a total VaR."""
        if self._named_vars:
            return forecasts
        parts = [forecast for forecast in forecasts if _RISK_CLASS.search(forecast.var.name.label)]
        total_outcomes = {forecast.outcome for forecast in forecasts if forecast not in parts}
        parts = [part for part in parts if part.outcome in total_outcomes]
        if parts:
            self.remarks.append(
                f"taken for parts of the total VaR, and not scored: {_list([p.var for p in parts])}"
            )
        return [forecast for forecast in forecasts if forecast not in parts]

    def _select_level(self, forecasts: list[ForecastColumns]) -> list[ForecastColumns]:
        """Keep the VaRs at the user's level, or raise InputError if the header contradicts it."""
        level = self._choices.level
        others = [forecast for forecast in forecasts if forecast.level not in (None, level)]
        if level is None or not others:
            return forecasts
        described = format_list(
            [f"{other.var} is at {format_level(other.level or 0)}" for other in others]
        )
        if len(others) == len(forecasts) or self._named_vars:
            raise InputError(
                f"--level {level:g} contradicts the header, by which {described}; leave --level "
                "out, or correct the header"
            )
        self.remarks.append(f"--level {level:g} leaves columns out, since {described}")
        return [forecast for forecast in forecasts if forecast not in others]

    def _drop_misfits(self, forecasts: list[ForecastColumns]) -> list[ForecastColumns]:
        """Leave out each VaR that does not fit its P&L, if its model has another that does.

        A further VaR is also left out if one with the standard name fits. Raise InputError for any
        other VaR that does not fit.
        """
        misfits = [self._describe_misfit(forecast.var, forecast.outcome) for forecast in forecasts]
        fitting = [f.var for f, misfit in zip(forecasts, misfits, strict=True) if not misfit]
        fitting_labels = {var.name.label_words for var in fitting}
        has_main_var = any(var.is_plain for var in fitting)
        kept = []
        for forecast, misfit in zip(forecasts, misfits, strict=True):
            is_extra = has_main_var and not (forecast.var.is_plain or self._choices.as_given)
            is_spare = is_extra or forecast.var.name.label_words in fitting_labels
            if misfit and is_spare and not self._named_vars:
                self.remarks.append(f"{misfit}, so {forecast.var} is not scored")
                continue
            if misfit:
                self._refuse(misfit, "Supply a one-day VaR in the units of the P&L")
            elif (days := self._horizon_of(forecast.var)) > 1:
                self.remarks.append(
                    f"{forecast.var} and its P&L are for {days} days, but the zones, the capital "
                    "and the tests of independence take each row for one day"
                )
            kept.append(forecast)
        return kept

    def _horizon_of(self, heading: Heading) -> int:
        """Return the days that a figure is for. A title's horizon applies only to VaR and ES."""
        is_forecast = heading.name.figure in ("var", "es")
        title_horizon = self._header.title_terms.horizon if is_forecast else None
        return heading.name.terms.horizon or title_horizon or 1

    def _describe_misfit(self, heading: Heading, other: Heading) -> str:
        """Return why the names of two columns say that they do not go together, or else ""."""
        terms, other_terms = heading.name.terms, other.name.terms
        days, other_days = self._horizon_of(heading), self._horizon_of(other)
        # A companion that states no horizon has that of its VaR.
        if days != other_days and (terms.horizon or heading.name.figure == "var"):
            source = "" if terms.horizon or days == 1 else " by the file's title"
            return (
                f"{heading} has a horizon of {_format_days(days)}{source}, but {other} is for "
                f"{_format_days(other_days)}"
            )
        if heading.name.figure != "pit" and terms.has_other_unit_than(other_terms):
            return f"{heading} is in {terms.unit}, but {other} is in {other_terms.unit}"
        if heading.name.figure == "var" and heading.name.is_next_day and not other.name.is_next_day:
            return f"{heading} is the forecast for the next row, and not for its own row's {other}"
        return ""

    def _describe_companion_misfit(self, companion: Heading, forecast: ForecastColumns) -> str:
        level = companion.name.terms.level
        if companion.name.figure == "stressed_var":
            if level not in (None, DEFAULT_LEVEL):
                return f"{companion} is at {format_level(level or 0)}, but capital needs 99%"
        elif level and forecast.level and level != forecast.level:
            return (
                f"{companion} is at the level {format_level(level)}, but {forecast.var} is taken "
                f"at {format_level(forecast.level)}, and an ES is tested with the VaR at its level"
            )
        misfit = self._describe_misfit(companion, forecast.var)
        return misfit or self._describe_misfit(companion, forecast.outcome)

    def _refuse(self, misfit: str, remedy: str) -> None:
        """Raise InputError for columns that do not go together, unless the user overrules it."""
        if not self._choices.as_given:
            raise InputError(f"{misfit}. {remedy}. If the header is wrong, pass --as-given")
        self.remarks.append(misfit)

    def _refuse_companion(self, companion: Heading, forecast: ForecastColumns) -> None:
        remedy = f"To score the VaR without it, name only --var-column {forecast.var}"
        level = companion.name.terms.level
        if level and level != forecast.level and not self._stated_level(forecast.var):
            remedy += f". If the VaR is at {format_level(level)} too, pass --level {level:g}"
        self._refuse(self._describe_companion_misfit(companion, forecast), remedy)

    def _add_named_es(self, forecasts: list[ForecastColumns]) -> None:
        """Give each ES that a flag names to a VaR, by label and level, or else by their order."""
        if not self._named_es:
            return
        pairs = []
        for es in self._named_es:
            owners = [f for f in forecasts if f.var.name.label_words == es.name.label_words]
            owners = owners or forecasts
            owners = [f for f in owners if f.level == es.name.terms.level] or owners
            if len(owners) == 1:
                pairs.append((es, owners[0]))
        if len({forecast.var for _, forecast in pairs}) < len(self._named_es):
            if len(self._named_es) != len(forecasts):
                raise InputError(
                    f"it is not clear which VaR goes with {_list(self._named_es)}; give one "
                    "--var-column for each --es-column, in the same order"
                )
            pairs = list(zip(self._named_es, forecasts, strict=True))
        for es, forecast in pairs:
            if self._describe_companion_misfit(es, forecast):
                self._refuse_companion(es, forecast)
            forecast.companions["es"] = es

    def _add_companion(self, forecast: ForecastColumns, figure: Figure) -> None:
        """Give a VaR the file's column of `figure` that belongs to it, if there is one."""
        candidates = self._find_companions(forecast, figure)
        fitting = [c for c in candidates if not self._describe_companion_misfit(c, forecast)]
        if len(fitting) > 1:
            fitting = [c for c in fitting if c.name.terms.level] or fitting
        if len(fitting) > 1:
            fitting = [c for c in fitting if c.is_plain] or fitting
        if len(fitting) > 1:
            remedy = "choose one with --es-column" if figure == "es" else "remove all but one"
            raise InputError(f"{forecast.var} could go with any of {_list(fitting)}; {remedy}")
        if fitting:
            forecast.companions[figure] = fitting[0]
        elif candidates and (self._named_vars or figure == "stressed_var"):
            misfit = self._describe_companion_misfit(candidates[0], forecast)
            self.remarks.append(f"{misfit}, so {candidates[0]} is not used")
        elif candidates:
            self._refuse_companion(candidates[0], forecast)
            forecast.companions[figure] = candidates[0]

    def _find_companions(self, forecast: ForecastColumns, figure: Figure) -> list[Heading]:
        """Return the columns of `figure` that have a VaR's label, and are not for another VaR."""
        var = forecast.var
        all_vars = self._with_figure("var")
        headings = self._with_figure(figure)
        if figure == "stressed_var":  # All the models of a series share one stressed VaR.
            return [
                h
                for h in headings
                if h.name.label_words in (set(), forecast.outcome.name.label_words)
            ]

        var_labels = {heading.name.label_words for heading in all_vars}
        labels = {heading.name.label_words for heading in headings}
        is_only_model = len(var_labels) == len(labels) == 1 and frozenset() in var_labels | labels
        if not is_only_model:
            headings = [h for h in headings if h.name.label_words == var.name.label_words]
        if figure != "es":
            return headings

        siblings = [
            other
            for other in all_vars
            if other != var and other.name.label_words == var.name.label_words
            if other.name.terms.level != var.name.terms.level
        ]
        sibling_levels = {other.name.terms.level for other in siblings} - {forecast.level}
        if not siblings:
            return headings
        # An ES that states no level goes with a VaR that states none, and otherwise with neither.
        return [
            es
            for es in headings
            if es.name.terms.level not in sibling_levels
            if es.name.terms.level or not var.name.terms.level
        ]

    def _remark_on_other_outcomes(self, forecasts: list[ForecastColumns]) -> None:
        """Name any labelled P&L that was passed over for a figure such as "Revenue" or "Return"."""
        used = {forecast.outcome for forecast in forecasts}
        if len(used) > 1 or any(o.column in self._named or _PNL.search(o.text) for o in used):
            return
        labelled = [o for o in self._with_figure("pnl") if o.name.label and _PNL.search(o.text)]
        if labelled:
            self.remarks.append(
                f"the P&L is {used.pop()}, and not {_list(labelled)}; --pnl-column chooses another"
            )

    def _remark_on_unused(self, forecasts: list[ForecastColumns]) -> None:
        """Name the columns of ES that go with no VaR, unless the user has chosen the columns."""
        if self._named_vars or self._named_es:
            return
        used = {forecast.companions.get("es") for forecast in forecasts}
        if unused := [es for es in self._with_figure("es") if es not in used]:
            self.remarks.append(
                f"no scored VaR has the model, level and units of {_list(unused)}; to use an ES, "
                "name it with --es-column and its VaR with --var-column"
            )


def name_series_and_models(forecasts: list[ForecastColumns]) -> None:
    """Fill in each forecast's series and model from the labels of its columns."""
    has_several_series = len({forecast.outcome for forecast in forecasts}) > 1
    has_same_labels = len({f.outcome.name.label_words for f in forecasts}) == 1
    for forecast in forecasts:
        outcome = forecast.outcome
        if has_several_series:
            forecast.series = outcome.text if has_same_labels else outcome.name.label
        words = forecast.var.name.label.split()
        series_words = outcome.name.label.casefold().split()
        forecast.model = " ".join(word for word in words if word.casefold() not in series_words)
    if len(forecasts) == 1 and forecasts[0].var.is_plain:
        forecasts[0].model = ""

    def count_keys() -> Counter[tuple[str, str, float | None]]:
        return Counter((f.series, f.model, f.level) for f in forecasts)

    # Columns that nothing else tells apart are named by their whole headings.
    counts = count_keys()
    for forecast in forecasts:
        if counts[forecast.series, forecast.model, forecast.level] > 1:
            forecast.model = forecast.var.text
    for (_, model, _), count in count_keys().items():
        if count > 1:
            raise InputError(
                f"the column {quote_text(model)} appears twice; give the number of one to "
                "--var-column"
            )


def describe_window(days: float, source: str) -> str:
    """Return the warning that a span of days in `source` was not taken for a horizon."""
    return (
        f"the span of {days:g} days in {source} is taken for a look-back window, and not for a "
        "horizon; the scores hold only if the forecasts are for one day"
    )


def _list(headings: Sequence[Heading]) -> str:
    return format_list([str(heading) for heading in headings])


def _format_days(days: int) -> str:
    return "one day" if days == 1 else f"{days} days"
