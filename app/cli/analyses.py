"""The commands that analyse a measurement file. They need no server."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.flags import (
    CHANCE,
    CRITICAL,
    GUARDS,
    INDICES,
    LOCAL_URL,
    OUTPUT,
    PROCESS,
    READER,
    SWITCH,
    TOLERANCE,
    Flag,
    Key,
    Url,
    with_flags,
)

commands = typer.Typer()
FILE_HELP = "A CSV, Excel, Q-DAS, QIF or CMM file. Give - for standard input."
OneFile = Annotated[Path, typer.Argument(metavar="FILE", help=FILE_HELP, show_default=False)]

_CONTROLLER = Flag(
    "controller",
    "KIND...",
    "A controller to test, such as setup or ewma:weight=0.3 (default: all that adjust).",
)
_MACHINE = Flag(
    "machine", "FILE.json|ID", "A file with a machine's settings, or the id of a machine at --url."
)
_CAPABILITY = [
    Flag("all", SWITCH, "Assess each characteristic or group separately."),
    Flag(
        "distribution",
        "WORD",
        "The distribution: normal (default), lognormal, weibull, folded-normal, rayleigh or auto.",
    ),
    Flag("subgroup_size", "N", "Use subgroups of N readings, instead of the lots."),
    Flag("baseline", "N", "Take the control limits from the first N subgroups."),
    Flag("lot_size", "N", "The parts per lot, for the indices of a new lot's mean."),
    Flag("allowed_ppm", "X", "The rejects allowed per million parts (default: 2700)."),
]
_HEAD = [
    Flag("characteristic_name", "TEXT", "The name to print, if there is only one characteristic."),
    Flag("part_number", "TEXT", "The part's number."),
    Flag("part_name", "TEXT", "The part's name."),
    Flag("revision", "TEXT", "The drawing's revision."),
    Flag("machine", "TEXT", "The machine that made the parts."),
    Flag("gauge", "TEXT", "The gauge that measured them."),
    Flag("customer", "TEXT", "The customer who gets the report."),
    Flag("supplier", "TEXT", "The supplier who sends the report."),
    Flag("dates", "TEXT", "When the parts were measured."),
]
_INDEX = Flag("index", "NAME", "The index to rank by: cpk (default), ppk, cpm and so on.")
_TRANSMISSION = [
    Flag(
        "measurement_sd",
        "X[,X]",
        "The gauge's standard deviation. Give one value, or one per stage (default: 0).",
    ),
    Flag("method", "WORD", "How to estimate: moments (default) or mle (maximum likelihood)."),
    Flag("interval", "WORD", "How to calculate the intervals: delta (default) or bootstrap."),
]
_WEAR = [
    Flag("target", "X", "The true value after a reset (default: estimated from the file)."),
    Flag("measurement_sd", "X", "The gauge's standard deviation, if known."),
    Flag("distribution", "WORD", "gamma (default) if wear goes in one direction only, or normal."),
]


@commands.command(epilog="Example: lotwise backtest examples/lathe-bore.csv --target 25")
@with_flags(
    {"Backtest": [*PROCESS, _CONTROLLER, _MACHINE, *CHANCE], **OUTPUT, "Guards": GUARDS, **READER}
)
def backtest(file: OneFile, url: Url = LOCAL_URL, key: Key = None, **flags: Any) -> None:
    """Show what each controller would have saved on a recorded history."""
    from app.cli.all_cores import AllCores
    from app.cli.machine_settings import machine_settings
    from app.cli.running import analysis
    from app.service.file_analyses.backtest import BacktestOptions, backtest_file

    with analysis("Backtest", [file], flags) as run, AllCores() as player:
        options = run.options(BacktestOptions)
        machine = machine_settings(options.machine, url, key) if options.machine else None
        run.reply = backtest_file(run.files[0], options, run.progress, machine, player)


@commands.command(
    epilog="Example: lotwise capability examples/lathe-bore.csv --lsl 24.98 --usl 25.02"
)
@with_flags(
    {
        "Capability": [*TOLERANCE, *_CAPABILITY, *INDICES, *CHANCE],
        **OUTPUT,
        "The report's header (default: from the file)": _HEAD,
        **READER,
    }
)
def capability(file: OneFile, **flags: Any) -> None:
    """Assess stability, Ppk and Cpk, for one characteristic or for all."""
    from app.cli.running import analysis
    from app.service.file_analyses.capability import CapabilityOptions, assess_file

    with analysis("Capability", [file], flags) as run:
        run.reply = assess_file(run.files[0], run.options(CapabilityOptions), run.progress)


@commands.command(epilog="Example: lotwise compare examples/suppliers.csv --lsl 24.98 --usl 25.02")
@with_flags({"Comparison": [*TOLERANCE, _INDEX, *INDICES, *CHANCE], **OUTPUT, **READER})
def compare(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help=FILE_HELP)], **flags: Any
) -> None:
    """Rank suppliers or machines by capability. Give one file with groups, or one per group."""
    from app.cli.running import analysis
    from app.service.file_analyses.capability import ComparisonOptions, compare_files

    with analysis("Comparison", files, flags) as run:
        run.reply = compare_files(run.files, run.options(ComparisonOptions))


@commands.command(epilog="Example: lotwise transmission examples/stages.csv --measurement-sd 0.001")
@with_flags({"Transmission": [*_TRANSMISSION, *CHANCE], **OUTPUT, **READER})
def transmission(file: OneFile, **flags: Any) -> None:
    """Find the production stage that adds the variation."""
    from app.cli.running import analysis
    from app.service.file_analyses.transmission import TransmissionOptions, trace_file

    with analysis("Variation transmission", [file], flags) as run:
        run.reply = trace_file(run.files[0], run.options(TransmissionOptions))


@commands.command(epilog="Example: lotwise drift-fit examples/wear-runs.csv --critical-lower 24.98")
@with_flags({"Drift fit": [*CRITICAL, *_WEAR, *CHANCE], **OUTPUT, **READER})
def drift_fit(file: OneFile, **flags: Any) -> None:
    """Estimate wear and gauge noise from old runs, and suggest settings for a drift controller."""
    from app.cli.running import analysis
    from app.service.file_analyses.wear import DriftFitOptions, fit_file

    with analysis("Drift fit", [file], flags) as run:
        run.reply = fit_file(run.files[0], run.options(DriftFitOptions))
