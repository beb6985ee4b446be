"""What an application must show, in our own words (CH-PQ §18-§21, §23, §24; DE-PQ §1-§3, §5)."""

from typing import NamedTuple

from regelwerk.language import say
from regelwerk.rulebooks import CH_SIGNALS, DE_SIGNALS, PortfolioRules
from regelwerk.rulebooks.portfolio import (
    CH_FREQUENCY_ERROR_MHZ,
    CH_FREQUENCY_UPDATE_MS,
    DE_FREQUENCY_ERROR_MHZ,
    DE_FREQUENCY_RANGE_HZ,
)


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
    R("5", say("The balance group for renewables is informed"), only_if="feed-in", by_unit=True),
    R("18", say("The application form is signed")),
    R("19.1.1.1", say("The link for online monitoring is set up and tested")),
    R("19.1.1.2", say("Offline data is archived as §11.2 asks")),
    R("19.1.2", say("Schedules can be made and delivered")),
    R("19.1.3", say("The service stays available for the whole period offered")),
    R("19.2.1", say("The contact sheet is signed")),
    R("19.2.2", say("Outages are reported at once")),
    R("19.2.3", say("Business is done in German, French or English")),
    R("19.3", say("The provider's binding declaration is signed")),
)
_GERMAN_PROVIDER = (
    R("2.11", say("Faults are found, mended and documented")),
    R("2.12", say("The use of a unit in several groups is described"), only_if="shared"),
    R("2.13", say("A contact is there around the clock")),
    R("2.14", say("The connecting grid operator's confirmation (form 5.2)"), by_unit=True),
    R("2.15", say("The balance responsible party is informed"), by_unit=True),
    R("2.16", say("The supplier's confirmation (form 5.3)"), by_unit=True),
    R("2.17", say("The owner and operator agree"), by_unit=True),
    R("2.18", say("The backup is described, and any third party confirms it (form 5.4)")),
    R("2.19", say("The voluntary commitment is signed (form 5.5)")),
    R("2.20", say("Tests do not disturb the reserve that the pool has sold")),
)


def _least(mw: float | None) -> str:
    return say("The pool has at least {mw:g} MW", mw=mw)


def _swiss_fcr_control() -> tuple[Requirement, ...]:
    return (
        R("20.1.1", say("The list of units is complete"), (Proof("structure"),)),
        R("20.1.2", say("The provider starts its plant unprompted")),
        R("20.1.3", say("The FCR controller is documented")),
        R("20.1.4", say("The droop of each unit, and how it is adjusted, is reported")),
        R(
            "20.1.5",
            say("The full band is there at {mhz:g} mHz", mhz=CH_SIGNALS.full_activation_mhz),
            (Proof("ch-fcr"), Proof("ch-events")),
        ),
        R("20.1.6", say("FCR works beside load following and aFRR")),
        R("20.1.7", say("Each unit's power is measured")),
        R(
            "20.1.8",
            say("The frequency is measured to within {mhz:g} mHz", mhz=CH_FREQUENCY_ERROR_MHZ),
        ),
        R("20.1.9", say("The frequency is updated every {ms:g} ms", ms=CH_FREQUENCY_UPDATE_MS)),
        R("20.1.10", say("The frequency is measured locally, or with a local fallback")),
        R(
            "20.1.11",
            say("Deadband and insensitivity are within their limit"),
            (Proof("ch-deadband"),),
        ),
        R(
            "20.1.12",
            say("FCR activates fast enough at {mhz:g} mHz", mhz=CH_SIGNALS.full_activation_mhz),
            (
                Proof(
                    "ch-fcr",
                    ("test-signal", "gaps", "directions", "fcr-start", "half-power", "linear-rise"),
                ),
            ),
        ),
        R(
            "20.1.12",
            say("It does so at smaller deviations too, and holds at larger ones"),
            part="range",
        ),
    )


def _swiss_fcr_energy(rules: PortfolioRules) -> tuple[Requirement, ...]:
    return (
        R("20.1.13.1", say("FCR lasts as long as the deviation"), only_if="unlimited"),
        R("20.1.13.2", say("The usable energy is measured"), (Proof("ch-energy"),), "limited"),
        R(
            "20.1.14.1",
            say("In simulation, recharge keeps the operating range"),
            (Proof("ch-storage"),),
            "limited",
        ),
        R(
            "20.1.14.2",
            say("The power ratio is {ratio:g}", ratio=rules.power_ratio),
            (Proof("ch-storage", ("power-ratio",)),),
            "limited",
        ),
        R(
            "20.1.14.3",
            say("Reserve mode is simulated"),
            (Proof("ch-storage", ("reserve-mode",)),),
            "limited",
        ),
        R(
            "20.1.14.3",
            say("The plant has reserve mode as simulated"),
            only_if="limited",
            part="plant",
        ),
    )


def _swiss_fcr(rules: PortfolioRules) -> tuple[Requirement, ...]:
    return (
        *_swiss_fcr_control(),
        *_swiss_fcr_energy(rules),
        R("20.2.1", say("Swissgrid may test the plant in operation")),
        R("20.2.2", _least(rules.min_fcr_pool_mw), (Proof("pool-minimum"),)),
        R("20.2.3", say("Grid charges fall to the provider")),
        R("20.2.4", say("The foreign TSO has agreed"), only_if="abroad"),
        R(
            "20.2.5",
            say("The owner's power of attorney and the grid operator's confirmation"),
            only_if="pooled",
            by_unit=True,
        ),
        R("20.3", say("The binding declaration for FCR is signed")),
    )


def _swiss_frr_terms(section: str, least_mw: float | None) -> tuple[Requirement, ...]:
    """§21.2 for aFRR and §24.2 for mFRR ask the same."""
    return (
        R(f"{section}.1", say("Swissgrid may make test calls")),
        R(f"{section}.2", _least(least_mw), (Proof("pool-minimum"),)),
        R(f"{section}.3", say("Grid charges and balance energy fall to the provider")),
        R(f"{section}.4", say("The foreign TSO has agreed"), only_if="abroad"),
        R(f"{section}.5", say("Grid operators and balance groups have agreed"), by_unit=True),
        R(
            f"{section}.5",
            say(
                "The owner's power of attorney, the grid operator's confirmation and how the "
                "energy is computed"
            ),
            only_if="pooled",
            by_unit=True,
            part="pooling",
        ),
    )


def _swiss_afrr(rules: PortfolioRules) -> tuple[Requirement, ...]:
    return (
        R("21.1.1", say("The list of units is complete"), (Proof("structure"),)),
        R("21.1.2", say("The provider starts its plant unprompted")),
        R(
            "21.1.3",
            say(
                "The gradient is at least {gradient:g} % a second",
                gradient=rules.gradient_pct_per_s,
            ),
            (Proof("ch-afrr", ("gradient", "exceedance")),),
        ),
        R("21.1.4", say("The plant is linked to the grid controller")),
        R("21.1.5", say("It follows the signal, also beside FCR and through reversals")),
        R("21.1.6", say("How the signal reaches each unit is described")),
        R("21.1.7", say("The signal is updated every second")),
        R("21.1.8", say("Each unit's power is measured")),
        R("21.1.9.1", say("The energy lasts for the whole delivery period"), only_if="limited"),
        R("21.1.9.2", say("The recharge method is described"), only_if="limited"),
        R("21.1.9.3", say("The aFRR test is passed"), (Proof("ch-afrr"),)),
        R("21.1.9.4", say("A balance group is named for post-scheduling")),
        *_swiss_frr_terms("21.2", rules.min_afrr_pool_mw),
        R("21.3", say("The binding declaration for aFRR is signed")),
        R("23", say("The test was applied for")),
    )


def _swiss_mfrr(rules: PortfolioRules) -> tuple[Requirement, ...]:
    return (
        R("24.1.1", say("The list of units is complete"), (Proof("structure"),)),
        R("24.1.2", say("Activation messages are received and carried out")),
        R("24.1.3", say("The whole bid can be called at once")),
        R(
            "24.1.4",
            say("Lead times, durations and the ramps are kept"),
            (Proof("ch-mfrr"), Proof("document")),
        ),
        R("24.1.5", say("Each unit's power is measured")),
        R("24.1.6.1", say("The energy lasts for the whole delivery period"), only_if="limited"),
        R("24.1.6.2", say("The recharge method is described"), only_if="limited"),
        R("24.1.7", say("Post-scheduling by quarter-hour is accepted")),
        *_swiss_frr_terms("24.2", rules.min_mfrr_pool_mw),
        R("24.3", say("The binding declaration for mFRR and RR is signed")),
    )


def _swiss(rules: PortfolioRules, product: str) -> tuple[Requirement, ...]:
    own = {"fcr": _swiss_fcr, "afrr": _swiss_afrr, "mfrr": _swiss_mfrr}[product]
    return (*own(rules), *_SWISS_PROVIDER)


def _german_product(rules: PortfolioRules, product: str) -> tuple[Requirement, ...]:
    fcr = (
        R(
            "3.1.2",
            say(
                "FCR carries on beyond {mhz:g} mHz, from {low_hz:g} to {high_hz:g} Hz",
                mhz=DE_SIGNALS.full_activation_mhz,
                low_hz=DE_FREQUENCY_RANGE_HZ[0],
                high_hz=DE_FREQUENCY_RANGE_HZ[1],
            ),
        ),
        R(
            "3.1.4",
            say(
                "The frequency is measured locally; its error and the deadband are at most "
                "{mhz:g} mHz",
                mhz=DE_FREQUENCY_ERROR_MHZ,
            ),
        ),
        R(
            "3.1.5",
            say("Sizing, recharge and reserve mode are simulated"),
            (Proof("de-storage"),),
            "limited",
        ),
        R("3.1.6", say("The trial was run"), (Proof("de-trial"),)),
    )
    frr = (
        R(
            "2.7.1",
            say("The energy and recharge last for {hours:g} hours", hours=rules.unlimited_frr_h),
            (Proof("de-storage-frr"),),
            "limited",
        ),
        R("3.2.1", say("A setpoint can be entered by hand")),
        R("3.2.2", say("The MOLS client is set up and tested")),
    )
    return fcr if product == "fcr" else frr


def _german(rules: PortfolioRules, product: str) -> tuple[Requirement, ...]:
    tested = (Proof(f"de-{test}-{product}") for test in ("operating", "wind", "renewal"))
    carried = (Proof("de-operating-afrr"),) if product == "mfrr" else ()
    channels = R(
        "2.10",
        say("The pool's aFRR keeps to its channels"),
        (Proof("de-control-system"),),
        part="channels",
    )
    return (
        R("1.2", say("The composition and master data are admissible"), (Proof("structure"),)),
        R("1.6", say("The pool reaches the least offer"), (Proof("pool-minimum"),)),
        R("1.7", say("Downward reserve wastes no energy"), only_if="downward"),
        R("2.1", say("The IT concept and its checklist")),
        R(
            "2.2",
            say(
                "Real-time data is sent, and offline data kept for {days:g} days",
                days=DE_SIGNALS.archive_days,
            ),
        ),
        R("2.3", say("The operating test is passed"), (*tested, *carried)),
        R("2.5", say("The technical concept")),
        R("2.6", say("Availability is ensured")),
        R("2.7", say("The longest activation without recharge is confirmed"), only_if="unlimited"),
        R(
            "2.7.4",
            say("The usable energy is proven"),
            tuple(Proof(f"de-energy-{p}") for p in ("fcr", "afrr", "mfrr")),
            "limited",
        ),
        R("2.8", say("Catch-up effects are ruled out or described")),
        R("2.9", say("The operating point's method and shading are described"), only_if="wind"),
        R(
            "2.9.4",
            say("The possible injection is accurate"),
            (Proof(f"de-wind-{product}"),),
            "wind",
        ),
        R("2.10", say("The pool's control-system test was run with the TSO")),
        *([channels] if product == "afrr" else []),
        *_GERMAN_PROVIDER,
        *_german_product(rules, product),
    )


def checklist(rules: PortfolioRules, product: str) -> tuple[Requirement, ...]:
    return {"CH-PQ": _swiss, "DE-PQ": _german}[rules.edition.book](rules, product)
