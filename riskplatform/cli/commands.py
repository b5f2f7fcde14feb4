"""The commands. The library is imported inside them, so that --help answers at once."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import riskplatform
from riskplatform.cli.long_runs import LongRun
from riskplatform.cli.progress import shown_progress
from riskplatform.cli.refusals import refusals
from riskplatform.cli.running import Edits, Job, Output, print_json, run, run_study, seconds_since_start
from riskplatform.cli.terminal import Screen
from riskplatform.errors import InputError

if TYPE_CHECKING:
    from riskplatform.studies import Progress, Result

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

_STUDY_HELP = "A TOML file, or the name of a bundled study."
StudyName = Annotated[str, typer.Argument(metavar="STUDY", help=_STUDY_HELP)]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override or add a key. Repeatable.")
]
Unset = Annotated[list[str] | None, typer.Option("--unset", metavar="KEY", help="Remove a key or a table. Repeatable.")]
Sweeps = Annotated[
    list[str] | None, typer.Option("--sweep", metavar="KEY=A,B,C", help="Also run at these values. Up to two keys.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
Out = Annotated[Path | None, typer.Option("--out", metavar="DIR", help="A new folder for the results.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave report.html out of the folder.")]
Workers = Annotated[
    int | None, typer.Option("--workers", min=1, metavar="N", help="The most cores to use. Default: all.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run the work on this Dask cluster.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Complete an unfinished run of the same command.")]


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(riskplatform.__version__)
        raise typer.Exit


@app.callback()
def overview(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Hedging and risk simulation for variable annuities. Start with: riskplatform hedge"""


@app.command()
def hedge(
    study: Annotated[
        str | None, typer.Argument(metavar="[STUDY]", help=f"{_STUDY_HELP} Default: the bundled GMMB.")
    ] = None,
    settings: Settings = None,
    unset: Unset = None,
    sweeps: Sweeps = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """How much risk each hedge leaves, under each behaviour."""
    from riskplatform.studies import DEFAULT_STUDY, run_hedge

    job = Job("hedge", partial(run_hedge, workers=workers), workers)
    long = LongRun(scheduler, resume)
    run_study(job, study or DEFAULT_STUDY, Edits(settings, unset, sweeps), Output(as_json, out, no_report), long)


@app.command()
def value(
    study: StudyName,
    compare: Annotated[bool, typer.Option("--compare", help="Also run every other engine that fits.")] = False,
    settings: Settings = None,
    unset: Unset = None,
    sweeps: Sweeps = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Resume = False,
) -> None:
    """Value, net liability, Greeks and surrender region."""
    from riskplatform.studies import run_value

    job = Job("value", partial(run_value, compare=compare, workers=workers), workers)
    long = LongRun(scheduler, resume, options=("--compare",) if compare else (), always_writes=False)
    run_study(job, study, Edits(settings, unset, sweeps), Output(as_json, out, no_report), long)


@app.command("fair-fee")
def fair_fee(
    study: StudyName,
    solve: Annotated[
        str | None,
        typer.Option(
            metavar="KEY", help="The key to solve for.", show_default="contract.fee.rate, or block.fee_multiplier"
        ),
    ] = None,
    over: Annotated[
        str | None, typer.Option(metavar="KEY=A,B,C", help="Also solve at these values of a second key.")
    ] = None,
    settings: Settings = None,
    unset: Unset = None,
    sweeps: Sweeps = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
) -> None:
    """The smallest fee at which the net liability is zero."""
    from riskplatform.studies import run_fair_fee

    with refusals():
        second_key = _key_and_values(over) if over else None
        job = Job("fair-fee", partial(run_fair_fee, solve=solve, over=second_key, workers=workers), workers)
    run_study(job, study, Edits(settings, unset, sweeps), Output(as_json, out, no_report))


def _add_job(name: str, summary: str, also_spelt: str | None = None) -> None:
    """Add a command that runs `studies.run_NAME`, can be resumed, and always writes a folder."""

    def command(
        study: StudyName,
        settings: Settings = None,
        unset: Unset = None,
        as_json: AsJson = False,
        out: Out = None,
        no_report: NoReport = False,
        workers: Workers = None,
        scheduler: Scheduler = None,
        resume: Resume = False,
    ) -> None:
        from riskplatform import studies

        job = Job(name, partial(getattr(studies, f"run_{name}"), workers=workers), workers)
        long = LongRun(scheduler, resume)
        run_study(job, study, Edits(settings, unset), Output(as_json, out, no_report), long)

    app.command(name, help=summary)(command)
    if also_spelt:
        app.command(also_spelt, help=summary, hidden=True)(command)


_add_job("stress", "Which behaviour assumption can hurt most, and how far each can move.")
_add_job("capital", "Reserves and capital, hedged and unhedged: VM-21, Solvency II and economic.")
_add_job("optimise", "The values of a strategy's keys that leave the least risk, within limits.", "optimize")


@app.command()
def generate(
    study: StudyName,
    settings: Settings = None,
    unset: Unset = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
) -> None:
    """Scenario files, with their validation report."""
    from riskplatform.studies import run_generate

    output = Output(as_json, out, no_report).with_a_folder("generate")
    run_study(Job("generate", partial(run_generate, workers=workers), workers), study, Edits(settings, unset), output)


@app.command()
def trace(
    study: StudyName,
    returns: Annotated[
        str,
        typer.Option(metavar="R|R,R,…|FILE", help="The fund's returns before fees. The last one continues."),
    ] = "0.05",
    each: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="What a return covers: year (the default), quarter or month.")
    ] = None,
    unit: Annotated[str | None, typer.Option(metavar="percent|decimal", help="Of the returns.")] = None,
    policy: Annotated[str | None, typer.Option(metavar="ID", help="A block's policy, or one of [contracts].")] = None,
    behaviour: Annotated[str | None, typer.Option(metavar="NAME", help="Default: the valuation's.")] = None,
    years: Annotated[float | None, typer.Option(help="Stop after so many.")] = None,
    yearly: Annotated[bool, typer.Option("--yearly", help="A row for each year, and not each month.")] = False,
    settings: Settings = None,
    unset: Unset = None,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the rows as CSV, and nothing else.")] = False,
    out: Out = None,
) -> None:
    """One policy month by month along given returns, to check its set-up."""
    from riskplatform.reporting.folder.csv_files import as_csv_text, as_frame
    from riskplatform.reporting.jobs import report_for
    from riskplatform.studies import load_study, run_trace

    with refusals():
        if as_json and as_csv:
            raise InputError("--json and --csv are both given. Keep one.")
        with shown_progress() as display:
            loaded = load_study(study, settings or (), unset or ())
            options: dict[str, Any] = {"each": each, "unit": unit, "years": years, "yearly": yearly}
            result = run_trace(
                loaded, _numbers_or_file(returns), policy=policy, behaviour=behaviour, progress=display, **options
            )
            if out:
                from riskplatform.reporting.folder.writing import write_report

                write_report(result, out)
    if as_json:
        print_json(result.as_dict())
    elif as_csv:
        typer.echo(as_csv_text(as_frame(result.rows())), nl=False)
    else:
        screen = Screen()
        screen.title(loaded.title)
        screen.show(report_for(result).brief())
        if out:
            screen.line(f"Results: {out / 'report.html'}")


def _numbers_or_file(text: str) -> list[float] | Path:
    items = [item.strip() for item in text.strip(" []").split(",")]
    try:
        return [float(item[:-1]) / 100 if item.endswith("%") else float(item) for item in items]
    except ValueError:
        if Path(text).exists():
            return Path(text)
        raise InputError(f"--returns is {text}, which is neither a file nor numbers such as 0.1,-0.2,0.05.") from None


def _file_option(summary: str) -> Any:
    return typer.Option(metavar="FILE", help=summary)


@app.command()
def calibrate(
    context: typer.Context,
    quotes: Annotated[Path | None, _file_option("An option chain: Cboe's download, or a plain table.")] = None,
    index: Annotated[Path | None, _file_option("The index's closes.")] = None,
    vix: Annotated[Path | None, _file_option("VIX's closes.")] = None,
    rates: Annotated[Path | None, _file_option("Treasury yields, EIOPA's workbook, or a table of rates.")] = None,
    rate: Annotated[float | None, typer.Option(help="A flat rate, instead.")] = None,
    jumps: Annotated[bool, typer.Option("--jumps", help="Fit jumps too.")] = False,
    long_run_volatility: Annotated[float | None, typer.Option(help="Anchor it, as a decimal.")] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Of the quotes and curve; history ends on it.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="History starts here.")] = None,
    dividend_yield: Annotated[float | None, typer.Option(help="Added to a price index's return.")] = None,
    spot: Annotated[float | None, typer.Option(help="The index's level, if the quotes lack it.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
) -> None:
    """Model parameters from option quotes or history, as tables for a study."""
    from riskplatform import studies
    from riskplatform.calibration import Calibration
    from riskplatform.config.files import apply_settings

    keys = {
        key: value for key, value in context.params.items() if key in Calibration.model_fields and value is not None
    }

    def work(progress: "Progress") -> "Result":
        apply_settings(keys, settings or ())
        return studies.calibrate(progress=progress, **keys)

    run(work, Output(as_json, out, no_report).with_a_folder("calibrate"))


@app.command()
def replicate(
    paper: Annotated[
        str | None, typer.Argument(metavar="[PAPER]", help="Such as kang-ziveyi. Default: all five.")
    ] = None,
    as_json: AsJson = False,
    out: Out = None,
    no_report: NoReport = False,
    workers: Workers = None,
) -> None:
    """The papers' tables and figures, beside the published numbers."""
    from riskplatform import replication

    output = Output(as_json, out, no_report).with_a_folder("replicate")
    run(lambda progress: replication.replicate(paper, workers=workers, progress=progress), output, workers)


@app.command()
def examples(
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Copy the studies here.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the bundled studies, or copy them to start from."""
    from riskplatform.reporting.table import Table
    from riskplatform.studies import copy_examples, list_examples

    with refusals():
        titles = list_examples()
        copies = copy_examples(folder) if folder else []
    if as_json:
        seconds = {"startup": seconds_since_start(), "valuation": 0, "simulation": 0, "report": 0}
        print_json({"examples": titles, "copied": list(map(str, copies)), "seconds": seconds})
        return
    advice = "Run one with `riskplatform hedge NAME`, or copy them all with `riskplatform examples DIR`."
    screen = Screen()
    screen.show([Table(("Name", "Study"), list(titles.items()), range(0))])
    screen.line(f"Copied to {folder}." if folder else advice)


@app.command()
def schema() -> None:
    """Print the JSON Schema of a study file, with which an editor completes and checks its keys."""
    from riskplatform.config.json_schema import study_schema

    print_json(study_schema())


def _key_and_values(text: str) -> tuple[str, list[float]]:
    key, _, values = text.partition("=")
    try:
        return key.strip(), [float(value) for value in values.strip(" []").split(",")]
    except ValueError:
        raise InputError(f"--over is {text}, but must be like contract.fee.vix_squared=0,0.15,0.3.") from None
