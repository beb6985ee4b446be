"""`regelwerk test rehearse`."""

from pathlib import Path
from typing import Annotated, Literal

from regelwerk import prequal
from regelwerk.catalog.declaring.command import Call, command
from regelwerk.catalog.declaring.parameter import Ask
from regelwerk.language import say
from regelwerk.results import Result

Test = Literal[
    "de-fcr", "de-afrr", "de-mfrr", "ch-fcr", "ch-deadband", "ch-energy", "ch-mfrr", "ch-afrr"
]


@command(
    "test rehearse",
    title=say("Rehearsal with a plant model"),
    summary=say("Run a simple plant model through a test, and judge it."),
    example="de-fcr --mw 5 --dead-time-s 1 --lag-s 7",
    has_rules=False,
    section=say("Before the test"),
)
def rehearse(
    call: Call,
    /,
    test: Annotated[Test, Ask(say("Test"), is_argument=True)],
    mw: Annotated[float | None, Ask(say("Power to test"), unit="MW")] = None,
    dead_time_s: Annotated[float, Ask(say("Dead time"), unit="s")] = 0,
    ramp_mw_per_s: Annotated[float | None, Ask(say("Fastest ramp"), unit="MW/s")] = None,
    lag_s: Annotated[float, Ask(say("First-order time constant"), unit="s")] = 0,
    noise_mw: Annotated[float, Ask(say("Standard deviation of the noise"), unit="MW")] = 0,
    deadband_mhz: Annotated[float, Ask(say("Deadband"), unit="mHz")] = 0,
    seed: Annotated[int, Ask(say("Seed"), say("Another gives other noise."))] = 0,
    direction: Annotated[Literal["both", "up", "down"], Ask(say("Directions to test"))] = "both",
    nominal_mw: Annotated[
        float | None, Ask(say("Nominal power"), say("For the Swiss tests."), unit="MW")
    ] = None,
    energy_mwh: Annotated[
        float | None, Ask(say("Size of the store"), say("To prove its energy."), unit="MWh")
    ] = None,
    signal: Annotated[Path | None, Ask(say("Swissgrid's test signal"), say("For ch-afrr."))] = None,
    save: Annotated[
        Path | None, Ask(say("The model's recording"), shown_as="FILE.csv", writes="recording.csv")
    ] = None,
) -> Result:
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
