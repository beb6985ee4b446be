"""`regelwerk test`: the German and Swiss commands, and the planning of a test."""

import json
from pathlib import Path
from typing import Annotated

import typer

from regelwerk import prequal
from regelwerk.cli import _test_ch, _test_de
from regelwerk.cli._common import emit, judging, refuse_overwriting
from regelwerk.results import Result

app = typer.Typer(help="Prequalification tests: judge a recording, plan a test, rehearse it.")
app.add_typer(_test_de.app)
app.add_typer(_test_ch.app)

_NAMES = "de-fcr, de-afrr, de-mfrr, ch-fcr, ch-deadband, ch-energy, ch-mfrr"
Direction = Annotated[str, typer.Option(metavar="up|down|both", help="The directions to test.")]
Energy = Annotated[float | None, typer.Option(help="The store's size, to prove its energy.")]


@app.command(rich_help_panel="Before the test")
def plan(
    test: Annotated[str, typer.Argument(help=f"One of {_NAMES}.")],
    mw: Annotated[float, typer.Option(help="The power to test.")],
    direction: Direction = "both",
    energy_mwh: Energy = None,
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the files go.")] = Path(),
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Write the profile to play, and a blank workbook to record into."""
    from regelwerk.jobs.test_plan import write_plan

    written = write_plan(test, mw, out, direction, energy_mwh)
    text = "Play {profile} ({minutes} minutes) and record into {workbook}.\nThen run: {command}"
    emit(json.dumps(written) if as_json else text.format(**written))


@app.command(rich_help_panel="Before the test")
@judging
def rehearse(
    test: Annotated[str, typer.Argument(help=f"One of {_NAMES}, ch-afrr.")],
    mw: Annotated[float | None, typer.Option(help="The power to test.")] = None,
    dead_time_s: Annotated[float, typer.Option(help="Before the plant reacts.")] = 0,
    ramp_mw_per_s: Annotated[float | None, typer.Option(help="Its fastest ramp.")] = None,
    lag_s: Annotated[float, typer.Option(help="Its first-order time constant.")] = 0,
    noise_mw: Annotated[float, typer.Option(help="The standard deviation of its noise.")] = 0,
    deadband_mhz: Annotated[float, typer.Option(help="Its FCR deadband.")] = 0,
    seed: Annotated[int, typer.Option(help="For other noise.")] = 0,
    direction: Direction = "both",
    nominal_mw: Annotated[float | None, typer.Option(help="For the Swiss tests.")] = None,
    energy_mwh: Energy = None,
    signal: Annotated[Path | None, typer.Option(help="Swissgrid's signal, for ch-afrr.")] = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Keep the recording.")
    ] = None,
) -> Result:
    """Run a simple plant model through a test, and judge it."""
    refuse_overwriting(save, [signal])
    plant = prequal.PlantModel(
        dead_time_s=dead_time_s,
        ramp_mw_per_s=ramp_mw_per_s,
        lag_s=lag_s,
        noise_mw=noise_mw,
        deadband_mhz=deadband_mhz,
        seed=seed,
    )
    return prequal.rehearse(
        test,
        plant,
        mw,
        direction=direction,
        nominal_mw=nominal_mw,
        energy_mwh=energy_mwh,
        signal=signal,
        save=save,
    )
