"""The tables of a portfolio, and their columns."""

from regelwerk.language import say
from regelwerk.rulebooks.portfolio import TECHNOLOGIES
from regelwerk.tables.fields import Field, Quantity

PRODUCTS = {"fcr": "FCR", "afrr": "aFRR", "mfrr": "mFRR"}
# The columns of prequalified power, by product and direction. FCR is symmetric.
POWERS = {
    "fcr": ("fcr_mw", "fcr_mw"),
    "afrr": ("afrr_pos_mw", "afrr_neg_mw"),
    "mfrr": ("mfrr_pos_mw", "mfrr_neg_mw"),
}
POWER_COLUMNS = tuple(dict.fromkeys(column for pair in POWERS.values() for column in pair))
PRODUCT_CHOICES = ("fcr|PRL|primary", "afrr|SRL|secondary", "mfrr|TRL|MRL|RR|tertiary")
EVENTS = (
    *("equipment-changed", "conditions-changed", "non-compliant", "provisional", "proven"),
    *("suspended", "reinstated", "supplier-changed", "supplier-confirmed", "contact-changed"),
    *("contact-reported", "terminated"),
)
HELP: dict[str, str] = {}


def _field(
    name: str, quantity: Quantity, text: str, names: str = "", *choices: str, required: bool = False
) -> Field:
    HELP.setdefault(name, text)
    return Field(name, quantity, tuple(names.split()), required=required, choices=choices)


_NAME = _field(
    "name",
    "text",
    say("Display name; unique in its table"),
    "displayname bezeichnung nom",
    required=True,
)
_EIC = _field("eic", "text", say("Energy Identification Code, if there is one"), "eiccode")
_PROVIDER = _field("provider", "text", say("The balancing service provider"), "sdv bsp anbieter")
_AREA = _field(
    "control_area",
    "text",
    say("The LFC area; in Switzerland it may stay empty"),
    "regelzone lfcarea tso zonedereglage",
    *("Swissgrid|CH", "50Hertz", "Amprion", "TenneT", "TransnetBW", "other"),
)
_LIMITED = _field(
    "limited_energy", "flag", say("LER: its energy is limited, in the rulebook's sense"), "ler"
)
_STORAGE = _field(
    "storage_mwh",
    "energy",
    say("Usable energy; needed for LER"),
    "speicherkapazitat speicherkapazitaet capacity",
)
_INPUT = _field(
    "nominal_input_mw", "power", say("Rated consumption, positive"), "nennwirkleistunginput"
)
_OUTPUT = _field(
    "nominal_output_mw",
    "power",
    say("Rated generation"),
    "nennwirkleistungoutput nennwirkleitungoutput",
)
_APPARENT = _field("apparent_mva", "apparent", say("Rated apparent power"), "nennscheinleistung")
_VOLTAGE = _field(
    "voltage_kv", "voltage", say("Voltage of the connection"), "netzebene spannung tension"
)
_NODE = _field(
    "feed_in_node",
    "text",
    say("Transmission node; grid level 1 only"),
    "einspeiseknoten einspeiseknotenimubertragungsnetz",
)
_SUBSTATION = _field(
    "substation", "text", say("Nearest transmission substation; grid level 1 only"), "schaltanlage"
)
_BALANCE_EIC = _field(
    "balance_group_eic",
    "text",
    say("EIC of the balance group"),
    "eicderbilanzgruppe eicbilanzgruppe",
)
_SUBJECT = _field("subject", "text", say("Name of a unit, group, pool or provider"), required=True)
_GROUP = _field(
    "group",
    "text",
    say("The RPU or RPG; in Germany several, parted by ;"),
    "rpurpg gruppe groupe parent",
    required=True,
)
_PRODUCT = _field(
    "product", "text", say("The reserve"), "produkt produit", *PRODUCT_CHOICES, required=True
)
_SIMPLIFIED = _field("simplified", "flag", say("The Swiss simplified renewal"), "vereinfacht")
_PREQUALIFIED = (
    _field("fcr_mw", "power", say("Prequalified FCR; for a unit, its contribution"), "prl"),
    _field(
        "afrr_pos_mw",
        "power",
        say("Prequalified upward aFRR; for a unit, its contribution"),
        "srlpos",
    ),
    _field(
        "afrr_neg_mw",
        "power",
        say("Prequalified downward aFRR, positive; for a unit, its contribution"),
        "srlneg",
    ),
    _field(
        "mfrr_pos_mw",
        "power",
        say("Prequalified upward mFRR and RR; for a unit, its contribution"),
        "trlpos",
    ),
    _field(
        "mfrr_neg_mw",
        "power",
        say("Prequalified downward mFRR and RR, positive; for a unit, its contribution"),
        "trlneg",
    ),
)

UNITS = (
    _NAME,
    _EIC,
    _GROUP,
    _PROVIDER,
    _field(
        "technology",
        "text",
        say("Code of CH-PQ §17; any text in Germany"),
        "technologietyp technologie",
    ),
    _field(
        "type",
        "text",
        say("GE generates, PU consumes, GEPU does both; a group is RPU or RPG"),
        "typ",
        "GE",
        "PU",
        "GEPU",
    ),
    _field(
        "connection_point",
        "text",
        say("The grid connection point"),
        "netzanschlusspunkt pointderaccordement",
    ),
    _AREA,
    _LIMITED,
    _STORAGE,
    _INPUT,
    _OUTPUT,
    _field(
        "min_input_mw", "power", say("Least consumption, positive"), "minimalewirkleistunginput"
    ),
    _field(
        "max_input_mw",
        "power",
        say("Greatest brief consumption, positive"),
        "maximalewirkleistunginput",
    ),
    _field("min_output_mw", "power", say("Least generation"), "minimalewirkleistungoutput"),
    _field(
        "max_output_mw", "power", say("Greatest brief generation"), "maximalewirkleistungoutput"
    ),
    _APPARENT,
    _field(
        "min_reactive_mvar",
        "reactive",
        say("Least reactive power; generation positive"),
        "minimaleblindleistung",
    ),
    _field(
        "max_reactive_mvar", "reactive", say("Greatest reactive power"), "maximaleblindleistung"
    ),
    *_PREQUALIFIED,
    _VOLTAGE,
    _NODE,
    _SUBSTATION,
    _field("droop_pct", "share", say("Droop; needed for FCR"), "statik statisme"),
    _field(
        "gradient_pct_per_s",
        "number",
        say("Percent of rated power a second; needed for aFRR"),
        "gradient leistungsgradient",
    ),
    _field("street", "text", say("Street and number"), "strasse strasseundhausnummer rue"),
    _field("postcode", "text", say("Postcode"), "plz postleitzahl npa"),
    _field("town", "text", say("Town"), "ort lieu"),
    _field(
        "metering_point",
        "text",
        say("Metering point; for pooling, and in Germany"),
        "messpunkt messpunktbezeichnung zahlpunkt",
    ),
    _field(
        "balance_group",
        "text",
        say("Name of the balance group"),
        "bilanzgruppe namederbilanzgruppe bilanzkreis",
    ),
    _BALANCE_EIC,
    _field("supplier", "text", say("Supplier; for pooling"), "lieferant namedeslieferanten"),
    _field("supplier_eic", "text", say("Its EIC; for pooling"), "eicdeslieferanten eiclieferant"),
    _field(
        "grid", "text", say("Distribution grid; for pooling"), "verteilnetz namedesverteilnetzes"
    ),
    _field("grid_eic", "text", say("Its EIC; for pooling"), "eicdesverteilnetzes"),
    _field(
        "grid_operator",
        "text",
        say("Its operator; for pooling"),
        "vnb verteilnetzbetreiber namederverteilnetzbetreiberin",
    ),
    _field(
        "grid_operator_eic",
        "text",
        say("The operator's EIC; for pooling"),
        "eicvnb eicderverteilnetzbetreiberin",
    ),
    _field("feed_in_tariff", "flag", say("Admitted to the Swiss feed-in tariff (EVS)"), "evs"),
    _field(
        "evs_number",
        "text",
        say("Its project or waiting-list number"),
        "evsnummer evsprojektnummer",
    ),
    _field(
        "direct_marketing",
        "flag",
        say("In the feed-in tariff with direct marketing"),
        "dv direktvermarktung",
    ),
    _field(
        "shared_plant",
        "flag",
        say("Part of a partner plant (SPP) that several providers use"),
        "spp",
    ),
)
GROUPS = (
    _NAME,
    _EIC,
    Field("type", "text", ("typ",), choices=("RPU", "RPG")),
    _field("parent", "text", say("The RPG that an RPU belongs to, by name or EIC"), "parentid"),
    _PROVIDER,
    _field(
        "pools",
        "text",
        say("Its pools, parted by ; and needed only where several could apply"),
        "pool",
    ),
    *_PREQUALIFIED,
    *(
        _field(
            f"marketable_{column}", "power", say("Marketable power, if less than the prequalified")
        )
        for column in POWER_COLUMNS
    ),
    _LIMITED,
    _field("recharge", "flag", say("It has a proven recharge management"), "lademanagement"),
    _field(
        "frequency_control",
        "text",
        say(
            "For FCR: local; central with a local fallback; central alone; or an equivalent "
            "solution"
        ),
        "",
        *("local", "central-fallback", "central", "equivalent"),
    ),
    _field("controller", "text", say("Name of a central FCR controller that groups share")),
    _field("technology", "text", say("That of its units, or MIX"), "technologietyp technologie"),
    _STORAGE,
    _INPUT,
    _OUTPUT,
    _APPARENT,
    _VOLTAGE,
    _NODE,
    _SUBSTATION,
)
POOLS = (
    _NAME,
    _EIC,
    _PROVIDER,
    _PRODUCT,
    _AREA,
    _field("minimum_mw", "power", say("The German tender's least offer")),
    _field(
        "backup",
        "text",
        say("The failure that the pool must cover"),
        "",
        "none",
        "largest-unit",
        "largest-group",
    ),
    _field("backup_mw", "power", say("A fixed power that is held back as backup")),
    _field("external_backup_mw", "power", say("Backup by a third party")),
)
PROVIDERS = (
    _NAME,
    _EIC,
    _BALANCE_EIC,
    _field("address", "text", say("Postal address"), "adresse"),
    _field("contact", "text", say("The contact for operations"), "kontakt"),
)
CERTIFICATES = (
    _GROUP,
    _PRODUCT,
    _field("issued", "day", say("Date of the prequalification"), "ausgestellt", required=True),
    _field("valid_until", "day", say("Its last day, if the certificate states one"), "gultigbis"),
    _SIMPLIFIED,
)
APPLICATIONS = (
    _GROUP,
    _PRODUCT,
    _field("submitted", "day", say("When the TSO received it"), "eingereicht", required=True),
    _field("requested", "day", say("When the TSO asked for more")),
    _field("supplied", "day", say("When that was supplied")),
    _field("complete", "day", say("When the TSO confirmed that it is complete")),
    _field("decided", "day", say("When the TSO decided")),
    _SIMPLIFIED,
)
EVENT_FIELDS = (
    _field("date", "day", say("When it happened"), "datum", required=True),
    _SUBJECT,
    _field("event", "text", say("What happened"), "ereignis", *EVENTS, required=True),
    Field("product", "text", required=False, choices=PRODUCT_CHOICES),
    _field("until", "day", say("The deadline that the TSO set"), "frist"),
)
OUTAGES = (
    _SUBJECT,
    _field("start", "time", say("Local time at which it begins"), "von beginn", required=True),
    _field(
        "end",
        "time",
        say("Local time at which it ends; for an outage, empty if not known"),
        "bis ende",
    ),
)
COMMITMENTS = (
    _PRODUCT,
    _field("start", "time", say("Local time at which it begins"), "von beginn", required=True),
    _field(
        "end",
        "time",
        say("Local time at which it ends; for an outage, empty if not known"),
        "bis ende",
        required=True,
    ),
    _field("pos_mw", "power", say("Upward reserve that is sold elsewhere, or 0"), required=True),
    _field("neg_mw", "power", say("Downward reserve that is sold elsewhere, or 0"), required=True),
    _PROVIDER,
)
DOCUMENTS = (
    _SUBJECT,
    _field(
        "clause", "text", say("The clause that it answers, such as 2.16"), "ziffer", required=True
    ),
    _field("document", "text", say("Its file name or reference"), "dokument", required=True),
)
TABLES = {
    "units": UNITS,
    "groups": GROUPS,
    "pools": POOLS,
    "providers": PROVIDERS,
    "certificates": CERTIFICATES,
    "applications": APPLICATIONS,
    "events": EVENT_FIELDS,
    "outages": OUTAGES,
    "documents": DOCUMENTS,
    "commitments": COMMITMENTS,
}
TECHNOLOGY_CODES = tuple(TECHNOLOGIES)
