"""What an application must show, in our own words (CH-PQ §18-§21, §23, §24; DE-PQ §1-§3, §5)."""

from typing import NamedTuple


class Proof(NamedTuple):
    """A kind of result, and the checks of it that count; with none named, its verdict does."""

    kind: str
    checks: tuple[str, ...] = ()


class Requirement(NamedTuple):
    """Any one of `proofs` proves it. With none, it takes a document or a declaration.

    `only_if` names a trait that the group must have. With `by_unit`, each unit needs the document.
    `part` tells apart the requirements of one clause.
    """

    clause: str
    text: str
    proofs: tuple[Proof, ...] = ()
    only_if: str = ""
    by_unit: bool = False
    part: str = ""


R = Requirement
_SWISS_PROVIDER = (
    R("5", "The balance group for renewables is informed", only_if="feed-in", by_unit=True),
    R("18", "The application form is signed"),
    R("19.1.1.1", "The link for online monitoring is set up and tested"),
    R("19.1.1.2", "Offline data is archived as §11.2 asks"),
    R("19.1.2", "Schedules can be made and delivered"),
    R("19.1.3", "The service stays available for the whole period offered"),
    R("19.2.1", "The contact sheet is signed"),
    R("19.2.2", "Outages are reported at once"),
    R("19.2.3", "Business is done in German, French or English"),
    R("19.3", "The provider's binding declaration is signed"),
)
_SWISS = {
    "fcr": (
        R("20.1.1", "The list of units is complete", (Proof("structure"),)),
        R("20.1.2", "The provider starts its plant unprompted"),
        R("20.1.3", "The FCR controller is documented"),
        R("20.1.4", "The droop of each unit, and how it is adjusted, is reported"),
        R("20.1.5", "The full band is there at 200 mHz", (Proof("ch-fcr"), Proof("ch-events"))),
        R("20.1.6", "FCR works beside load following and aFRR"),
        R("20.1.7", "Each unit's power is measured"),
        R("20.1.8", "The frequency is measured to within 10 mHz"),
        R("20.1.9", "The frequency is updated every 100 ms"),
        R("20.1.10", "The frequency is measured locally, or with a local fallback"),
        R("20.1.11", "Deadband and insensitivity are at most 10 mHz", (Proof("ch-deadband"),)),
        R(
            "20.1.12",
            "FCR activates fast enough at 200 mHz",
            (
                Proof(
                    "ch-fcr",
                    ("test-signal", "gaps", "directions", "fcr-start", "half-power", "linear-rise"),
                ),
            ),
        ),
        R(
            "20.1.12",
            "It does so at smaller deviations too, and holds at larger ones",
            part="range",
        ),
        R("20.1.13.1", "FCR lasts as long as the deviation", only_if="unlimited"),
        R("20.1.13.2", "The usable energy is measured", (Proof("ch-energy"),), "limited"),
        R(
            "20.1.14.1",
            "In simulation, recharge keeps the operating range",
            (Proof("ch-storage"),),
            "limited",
        ),
        R(
            "20.1.14.2",
            "The power ratio is 1.25",
            (Proof("ch-storage", ("power-ratio",)),),
            "limited",
        ),
        R(
            "20.1.14.3",
            "Reserve mode is simulated",
            (Proof("ch-storage", ("reserve-mode",)),),
            "limited",
        ),
        R("20.1.14.3", "The plant has reserve mode as simulated", only_if="limited", part="plant"),
        R("20.2.1", "Swissgrid may test the plant in operation"),
        R("20.2.2", "The pool has at least 1 MW", (Proof("pool-minimum"),)),
        R("20.2.3", "Grid charges fall to the provider"),
        R("20.2.4", "The foreign TSO has agreed", only_if="abroad"),
        R(
            "20.2.5",
            "The owner's power of attorney and the grid operator's confirmation",
            only_if="pooled",
            by_unit=True,
        ),
        R("20.3", "The binding declaration for FCR is signed"),
    ),
    "afrr": (
        R("21.1.1", "The list of units is complete", (Proof("structure"),)),
        R("21.1.2", "The provider starts its plant unprompted"),
        R(
            "21.1.3",
            "The gradient is at least 0.5 % a second",
            (Proof("ch-afrr", ("gradient", "exceedance")),),
        ),
        R("21.1.4", "The plant is linked to the grid controller"),
        R("21.1.5", "It follows the signal, also beside FCR and through reversals"),
        R("21.1.6", "How the signal reaches each unit is described"),
        R("21.1.7", "The signal is updated every second"),
        R("21.1.8", "Each unit's power is measured"),
        R("21.1.9.1", "The energy lasts for the whole delivery period", only_if="limited"),
        R("21.1.9.2", "The recharge method is described", only_if="limited"),
        R("21.1.9.3", "The aFRR test is passed", (Proof("ch-afrr"),)),
        R("21.1.9.4", "A balance group is named for post-scheduling"),
        R("21.2.1", "Swissgrid may make test calls"),
        R("21.2.2", "The pool has at least 5 MW", (Proof("pool-minimum"),)),
        R("21.2.3", "Grid charges and balance energy fall to the provider"),
        R("21.2.4", "The foreign TSO has agreed", only_if="abroad"),
        R("21.2.5", "Grid operators and balance groups have agreed", by_unit=True),
        R(
            "21.2.5",
            "The owner's power of attorney, the grid operator's confirmation and how the energy "
            "is computed",
            only_if="pooled",
            by_unit=True,
            part="pooling",
        ),
        R("21.3", "The binding declaration for aFRR is signed"),
        R("23", "The test was applied for"),
    ),
    "mfrr": (
        R("24.1.1", "The list of units is complete", (Proof("structure"),)),
        R("24.1.2", "Activation messages are received and carried out"),
        R("24.1.3", "The whole bid can be called at once"),
        R(
            "24.1.4",
            "Lead times, durations and the ten-minute ramps are kept",
            (Proof("ch-mfrr"), Proof("document")),
        ),
        R("24.1.5", "Each unit's power is measured"),
        R("24.1.6.1", "The energy lasts for the whole delivery period", only_if="limited"),
        R("24.1.6.2", "The recharge method is described", only_if="limited"),
        R("24.1.7", "Post-scheduling by quarter-hour is accepted"),
        R("24.2.1", "Swissgrid may make test calls"),
        R("24.2.2", "The pool has at least 5 MW", (Proof("pool-minimum"),)),
        R("24.2.3", "Grid charges and balance energy fall to the provider"),
        R("24.2.4", "The foreign TSO has agreed", only_if="abroad"),
        R("24.2.5", "Grid operators and balance groups have agreed", by_unit=True),
        R(
            "24.2.5",
            "The owner's power of attorney, the grid operator's confirmation and how the energy "
            "is computed",
            only_if="pooled",
            by_unit=True,
            part="pooling",
        ),
        R("24.3", "The binding declaration for mFRR and RR is signed"),
    ),
}


def _german(product: str) -> tuple[Requirement, ...]:
    tested = (Proof(f"de-{test}-{product}") for test in ("operating", "wind", "renewal"))
    carried = (Proof("de-operating-afrr"),) if product == "mfrr" else ()
    channels = R(
        "2.10",
        "The pool's aFRR keeps to its channels",
        (Proof("de-control-system"),),
        part="channels",
    )
    fcr = (
        R("3.1.2", "FCR carries on beyond 200 mHz, from 47.5 to 51.5 Hz"),
        R(
            "3.1.4",
            "The frequency is measured locally; its error and the deadband are at most 10 mHz",
        ),
        R(
            "3.1.5",
            "Sizing, recharge and reserve mode are simulated",
            (Proof("de-storage"),),
            "limited",
        ),
        R("3.1.6", "The four-hour trial was run", (Proof("de-trial"),)),
    )
    frr = (
        R(
            "2.7.1",
            "The energy and recharge last for four hours",
            (Proof("de-storage-frr"),),
            "limited",
        ),
        R("3.2.1", "A setpoint can be entered by hand"),
        R("3.2.2", "The MOLS client is set up and tested"),
    )
    return (
        R("1.2", "The composition and master data are admissible", (Proof("structure"),)),
        R("1.6", "The pool reaches the least offer", (Proof("pool-minimum"),)),
        R("1.7", "Downward reserve wastes no energy", only_if="downward"),
        R("2.1", "The IT concept and its checklist"),
        R("2.2", "Real-time data is sent, and offline data kept for six weeks"),
        R("2.3", "The operating test is passed", (*tested, *carried)),
        R("2.5", "The technical concept"),
        R("2.6", "Availability is ensured"),
        R("2.7", "The longest activation without recharge is confirmed", only_if="unlimited"),
        R(
            "2.7.4",
            "The usable energy is proven",
            tuple(Proof(f"de-energy-{p}") for p in ("fcr", "afrr", "mfrr")),
            "limited",
        ),
        R("2.8", "Catch-up effects are ruled out or described"),
        R("2.9", "The operating point's method and shading are described", only_if="wind"),
        R("2.9.4", "The possible injection is accurate", (Proof(f"de-wind-{product}"),), "wind"),
        R("2.10", "The pool's control-system test was run with the TSO"),
        *[channels] * (product == "afrr"),
        R("2.11", "Faults are found, mended and documented"),
        R("2.12", "The use of a unit in several groups is described", only_if="shared"),
        R("2.13", "A contact is there around the clock"),
        R("2.14", "The connecting grid operator's confirmation (form 5.2)", by_unit=True),
        R("2.15", "The balance responsible party is informed", by_unit=True),
        R("2.16", "The supplier's confirmation (form 5.3)", by_unit=True),
        R("2.17", "The owner and operator agree", by_unit=True),
        R("2.18", "The backup is described, and any third party confirms it (form 5.4)"),
        R("2.19", "The voluntary commitment is signed (form 5.5)"),
        R("2.20", "Tests do not disturb the reserve that the pool has sold"),
        *(fcr if product == "fcr" else frr),
    )


def checklist(country: str, product: str) -> tuple[Requirement, ...]:
    return (*_SWISS[product], *_SWISS_PROVIDER) if country == "ch" else _german(product)
