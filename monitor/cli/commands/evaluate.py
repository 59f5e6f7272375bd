"""The command `varmon evaluate`, which scores VaR forecasts that were made elsewhere."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.file_options import with_hints
from monitor.cli.overwriting import check_outputs
from monitor.errors import InputError
from monitor.files.hints import Hints


@with_hints(without=("column", "keep"))
def evaluate(
    file: Annotated[
        Path, Argument(metavar="FILE", help="A table of dates, P&L, VaR and perhaps ES.")
    ],
    hints: Hints,
    level: Annotated[
        float | None,
        Option("--level", metavar="LEVEL", help="The VaR's level. Default: the header's, or 0.99."),
    ] = None,
    pnl_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of P&L, in which a loss is negative.")
    ] = None,
    loss_column: Annotated[
        str | None, Option(metavar="NAME", help="The column of losses, in place of P&L.")
    ] = None,
    var_columns: Annotated[
        list[str] | None,
        Option("--var-column", metavar="NAME", help="A column of VaR. It can be repeated."),
    ] = None,
    es_columns: Annotated[
        list[str] | None,
        Option("--es-column", metavar="NAME", help="A column of ES. It can be repeated."),
    ] = None,
    negative_var: Annotated[
        bool, Option("--negative-var", help="VaR and ES are written as negative numbers.")
    ] = False,
    skip_missing: Annotated[
        bool, Option("--skip-missing", help="Leave out days that lack a P&L or a VaR.")
    ] = False,
    as_given: Annotated[
        bool, Option("--as-given", help="Score figures whose sign or units seem wrong.")
    ] = False,
    start: options.Start = None,
    end: options.End = None,
    periods: options.Periods = None,
    by_year: options.ByYear = False,
    benchmark: options.Benchmark = None,
    as_json: options.Json = False,
    report: options.Report = None,
    config: options.Config = None,
) -> None:
    """Score anyone's VaR forecasts against their P&L."""
    from monitor.cli.output.scores import ScoreOutput
    from monitor.files.forecasts.columns import ColumnChoices
    from monitor.files.forecasts.reading import read_forecasts
    from monitor.models.conventions import validate_level
    from monitor.report.provenance import Provenance, file_facts, format_command
    from monitor.research import evaluation
    from monitor.research.scoring_options import parse_periods

    check_outputs({"--report": report}, options.config_file(config), [file])
    level = None if level is None else validate_level(level)
    named_periods = parse_periods(periods or ())
    choices = ColumnChoices(
        pnl_column, loss_column, var_columns or (), es_columns or (), level, as_given
    )
    forecasts = read_forecasts(file, hints, choices)
    try:
        result = evaluation.evaluate(
            forecasts.table,
            level,
            start=start,
            end=end,
            periods=named_periods,
            benchmark=benchmark,
            skip_missing=skip_missing,
            as_given=as_given,
            negative_var=negative_var,
        )
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    command_line = format_command(
        "evaluate",
        file,
        level=level,
        pnl_column=pnl_column,
        loss_column=loss_column,
        var_column=var_columns,
        es_column=es_columns,
        negative_var=negative_var,
        skip_missing=skip_missing,
        as_given=as_given,
        **{"from": start, "to": end},
        period=periods,
        benchmark=benchmark,
        **asdict(hints),
    )
    provenance = Provenance(
        "The forecasts were supplied in a file, and are in its units. Each is taken to have been "
        "made before the day of its row, which cannot be checked from the file.",
        command_line,
        file_facts([file]) | {"Columns": forecasts.columns} if report else {},
    )
    subjects = []
    for subject in result.subjects:
        notes = {
            model: "; ".join(filter(None, (note, *forecasts.remarks)))
            for model, note in subject.notes.items()
        }
        subjects.append(replace(subject, notes=notes, currency=forecasts.units[subject.symbol]))
    output = ScoreOutput(as_json, by_year, report)
    output.score_and_write(subjects, len(subjects), result.terms, provenance)
