"""The energy products by name, and the times that their rules set."""

from collections.abc import Iterable

from regelwerk.language import say
from regelwerk.market.sheets import MINUTE_MS, column
from regelwerk.rulebooks import MarketRules
from regelwerk.rulebooks.market import ENERGY_PRODUCTS, EnergyProduct
from regelwerk.timegrid import HOUR_MS, QUARTER_MS, instant, local_day

BY_NAME = {product.name(sign): product for product in ENERGY_PRODUCTS for sign in product.signs}
TERTIARY = {name for name, product in BY_NAME.items() if product.capacity == "TRL"}
ENERGY_PRODUCT = column("product", "text", "produkt produit", choices=BY_NAME)
PLATFORM = column("platform", "text", "plattform plateforme", choices=("TRE", "MARI", "TERRE"))
MODE = column(
    "mode", "text", "modus art abrufart", choices=("scheduled|sa|fahrplan", "direct|da|direkt")
)
MINUTES = column("minutes", "number", "minuten dauer duration", required=False)


def sign_of(name: str) -> int:
    return 1 if name.endswith("+") else -1


def closed_platform(platforms: Iterable[str], start_ms: int, rules: MarketRules) -> str | None:
    """Why nothing can be delivered through one of these at that time."""
    for name, last in rules.closed_platforms:
        if name in platforms and local_day(instant(start_ms), rules.zone) > last:
            return say("{platform} closed in {last:%B %Y}", platform=name, last=last)
    return None


def gate_ms(product: EnergyProduct, start_ms: int, rules: MarketRules) -> int:
    minutes = rules.rr_gate_minutes if "TERRE" in product.platforms else rules.gate_minutes
    before = start_ms - start_ms % HOUR_MS if product.closes_before_hour else start_ms
    return before - round(minutes * MINUTE_MS)


def latest_order_ms(platform: str, minutes: int, start_ms: int, rules: MarketRules) -> int:
    slow = rules.slow_lead_minutes if minutes == 60 else rules.fast_lead_minutes
    lead = rules.rr_lead_minutes if platform == "TERRE" else slow
    return start_ms - round((lead - rules.ramp_minutes / 2) * MINUTE_MS)


def end_ms(mode: str, start_ms: int, minutes: int) -> int:
    end = start_ms + minutes * MINUTE_MS
    return (
        end
        if mode == "scheduled"
        else -(-max(end, start_ms + QUARTER_MS) // QUARTER_MS) * QUARTER_MS
    )
