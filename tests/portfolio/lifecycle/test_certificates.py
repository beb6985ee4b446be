from datetime import date, timedelta

import icalendar
import pytest
from portfolios import application, built, certificate, event, group, rows, saved, unit

from regelwerk.portfolio import certificates
from regelwerk.portfolio.lifecycle._validity import Validity
from regelwerk.rulebooks import CH_PORTFOLIO, DE_PORTFOLIO

D, DAY = date.fromisoformat, timedelta(days=1)
UNITS = [unit(afrr_pos_mw=5)]
MAY, JUNE, JULY = D("2025-05-10"), D("2025-06-10"), D("2025-07-10")
CONDITIONS = event("conditions-changed", MAY, "P")


def held(folder, rules="ch", units=UNITS, **tables):
    return built(folder, rules, units, **{"certificates": [certificate()]} | tables)


def events(*own, **tables):
    return {"events": own, **tables}


@pytest.mark.parametrize(
    ("rules", "tables", "last", "before", "after"),
    [
        ("ch", {}, "2024-02-29", "none", "valid"),
        ("ch", {}, "2029-02-28", "valid", "expired"),
        ("de", {}, "2029-02-28", "valid", "expired"),
        ("ch", {"certificates": [certificate(valid_until=JUNE)]}, "2025-06-10", "valid", "expired"),
        (
            "ch",
            {"certificates": [certificate(valid_until=D("2040-01-01"))]},
            "2029-02-28",
            "valid",
            "expired",
        ),
        ("ch", events(event("terminated", MAY, "P")), "2025-05-09", "valid", "ended"),
        ("ch", events(event("equipment-changed", MAY, "U")), "2025-05-09", "valid", "ended"),
        (
            "ch",
            events(
                event("equipment-changed", MAY),
                certificates=[certificate(), certificate(issued=JUNE)],
            ),
            "2025-06-09",
            "ended",
            "valid",
        ),
        (
            "ch",
            events(
                event("equipment-changed", MAY, "U"),
                event("proven", JUNE, "P"),
                event("proven", JULY),
            ),
            "2025-07-09",
            "ended",
            "valid",
        ),
        (
            "ch",
            events(event("provisional", MAY, until=JUNE), event("non-compliant", MAY)),
            "2025-06-10",
            "provisional",
            "ended",
        ),
        (
            "ch",
            events(event("provisional", MAY, until=JULY), event("proven", JUNE)),
            "2025-06-09",
            "provisional",
            "valid",
        ),
        (
            "ch",
            events(event("provisional", MAY, until=JUNE), event("proven", JULY)),
            "2025-07-09",
            "ended",
            "ended",
        ),
        # Six months to the end of a month.
        ("ch", events(CONDITIONS), "2025-11-30", "provisional", "ended"),
        ("de", events(CONDITIONS), "2025-11-30", "provisional", "provisional"),
        (
            "ch",
            events(CONDITIONS, event("proven", JUNE, "U")),
            "2025-11-30",
            "provisional",
            "ended",
        ),
        (
            "ch",
            events(CONDITIONS, applications=[application(D("2025-11-30"))]),
            "2025-11-30",
            "provisional",
            "provisional",
        ),
        (
            "ch",
            events(CONDITIONS, applications=[application(D("2025-12-01"))]),
            "2025-11-30",
            "provisional",
            "ended",
        ),
        (
            "ch",
            events(CONDITIONS, applications=[application(JULY, decided=D("2026-01-05"))]),
            "2026-01-05",
            "provisional",
            "ended",
        ),
        (
            "ch",
            events(CONDITIONS, applications=[application(JULY, requested=D("2025-12-01"))]),
            "2025-12-29",
            "provisional",
            "ended",
        ),
        (
            "ch",
            events(
                CONDITIONS,
                event("proven", D("2026-01-05")),
                applications=[application(JULY, decided=D("2026-01-05"))],
            ),
            "2026-01-05",
            "valid",
            "valid",
        ),
        ("ch", events(event("suspended", MAY, until=JUNE)), "2025-06-10", "suspended", "valid"),
        (
            "de",
            events(event("suspended", MAY, "P"), event("reinstated", JUNE, "P")),
            "2025-06-09",
            "suspended",
            "valid",
        ),
        ("de", events(event("suspended", D("2024-01-01"))), "2024-02-29", "none", "suspended"),
        ("de", events(event("suspended", MAY, product="fcr")), "2025-05-09", "valid", "valid"),
        (
            "de",
            events(event("supplier-changed", MAY, "U"), event("supplier-confirmed", JUNE, "U")),
            "2025-06-09",
            "suspended",
            "valid",
        ),
        ("ch", events(event("supplier-changed", MAY, "U")), "2025-05-09", "valid", "valid"),
        ("de", events(event("contact-changed", MAY, "P")), "2025-05-09", "valid", "suspended"),
    ],
)
def test_both_sides_of_each_date(tmp_path, rules, tables, last, before, after):
    validity = Validity(
        held(tmp_path, rules, **tables), CH_PORTFOLIO if rules == "ch" else DE_PORTFOLIO
    )
    states = [validity.on(("G", "afrr"), day).state for day in (D(last), D(last) + DAY)]
    assert states == [before, after]


def test_an_rpu_has_its_own_certificate_but_its_equipment_is_the_rpgs_too(tmp_path):
    nested = held(
        tmp_path,
        units=[*UNITS, unit("V", "R", afrr_pos_mw=5)],
        groups=[group(parent="R", afrr_pos_mw=5), group("R", "RPG", afrr_pos_mw=10)],
        certificates=[certificate(valid_until=MAY), certificate("R")],
        events=[event("equipment-changed", JULY)],
    )

    def states(day):
        return [row["state"] for row in rows(certificates(nested, "ch", as_of=day), "certificates")]

    assert (states(JUNE), states(JULY)) == (["expired", "valid"], ["expired", "ended"])


JANUARY, FEBRUARY = D("2026-01-05"), D("2026-02-02")


@pytest.mark.parametrize(
    ("rules", "steps", "last", "after"),
    [
        ("ch", {}, "2026-03-02", "review"),  # eight weeks
        ("de", {"requested": FEBRUARY}, "2026-03-02", "fail"),  # four weeks
        ("ch", {"requested": FEBRUARY, "supplied": D("2026-03-02")}, "2026-03-02", "pass"),
        ("ch", {"requested": FEBRUARY, "supplied": D("2026-03-03")}, "2026-03-02", "fail"),
        ("de", {"complete": D("2026-01-31")}, "2026-04-30", "review"),  # three months
        ("ch", {"complete": FEBRUARY, "decided": D("2026-05-03")}, "2026-05-02", "pass"),
    ],
)
def test_the_clocks_of_an_application(tmp_path, rules, steps, last, after):
    applied = held(tmp_path, rules, applications=[application(JANUARY, **steps)])
    results = [certificates(applied, rules, as_of=day) for day in (D(last), D(last) + DAY)]
    assert [result.check("applications").status for result in results] == ["pass", after]


def simplified(*days):
    return {"applications": [application(D(day), simplified=True) for day in days]}


ENDING = certificate(issued=D("2022-06-16"))  # its last day is 15 June 2027
RENEWED = certificate(issued=D("2023-01-01"), simplified=True)


@pytest.mark.parametrize(
    ("rules", "check", "tables", "status"),
    [
        ("ch", "simplified-renewal", simplified("2026-12-15"), "pass"),
        ("ch", "simplified-renewal", simplified("2026-12-16"), "fail"),
        ("ch", "simplified-renewal", simplified("2026-01-15", "2026-12-15"), "fail"),
        (
            "ch",
            "simplified-renewal",
            simplified("2026-12-15") | {"certificates": [ENDING, RENEWED]},
            "fail",
        ),
        (
            "ch",
            "simplified-renewal",
            {"certificates": [ENDING, RENEWED, RENEWED | {"issued": MAY}]},
            "fail",
        ),
        ("de", "simplified-renewal", simplified("2026-12-15"), "fail"),
        ("ch", "term", {"certificates": [ENDING | {"valid_until": D("2027-06-16")}]}, "pass"),
        ("ch", "term", {"certificates": [ENDING | {"valid_until": D("2027-06-17")}]}, "fail"),
        ("ch", "certificates", {}, "pass"),
        ("ch", "certificates", {"certificates": [certificate(product="fcr")]}, "fail"),
        ("ch", "certificates", events(event("provisional", MAY)), "review"),
        ("ch", "certificates", {"units": [unit()]}, "review"),
    ],
)
def test_the_checks(tmp_path, rules, check, tables, status):
    own = held(tmp_path, rules, **{"certificates": [ENDING]} | tables)
    assert certificates(own, rules, as_of=D("2027-01-01")).check(check).status == status


def test_a_pool_ends_with_its_first_group(tmp_path):
    units = [*UNITS, unit("V", "H", afrr_pos_mw=5)]
    two = held(tmp_path, units=units, certificates=[ENDING, certificate("H")])
    assert rows(certificates(two, "ch", as_of=MAY), "pools") == [
        {"pool": "P aFRR", "last_day": "2027-06-15"}
    ]


def test_the_calendar(tmp_path, cli):
    name = "Zürich, Nord\\ " + "ä" * 60 + "\nEND:VEVENT"
    file, out = tmp_path / "p.toml", tmp_path / "due.ics"

    def entries(issued):
        own = [certificate(name, issued=issued)]
        saved(file, "ch", [unit(group=name, afrr_pos_mw=5)], certificates=own)
        assert (
            cli(
                "portfolio",
                "certificates",
                file,
                "--rules",
                "ch",
                "--as-of",
                MAY,
                "--calendar",
                out,
            ).code
            == 0
        )
        return icalendar.Calendar.from_ical(out.read_bytes()).walk("VEVENT")

    first = entries(ENDING["issued"])
    # Six months; three months and twelve weeks; the last day.
    assert [e["DTSTART"].dt for e in first] == [D("2026-12-15"), D("2026-12-21"), D("2027-06-15")]
    assert first[-1]["SUMMARY"] == name.replace("\n", " ") + " (aFRR): last day of the certificate"
    assert max(map(len, out.read_bytes().split(b"\r\n"))) <= 75
    assert {e["UID"] for e in entries(D("2024-01-01"))} == {e["UID"] for e in first}
    assert len({e["UID"] for e in first}) == 3


def test_a_table_that_cannot_be_read_whole_is_refused(tmp_path, cli):
    file = saved(tmp_path / "p.toml", "ch", UNITS, events=[event("suspended", "soon")])
    outcome = cli(
        "portfolio", "certificates", file, "--rules", "ch", "--calendar", tmp_path / "a.ics"
    )
    assert outcome.code == 2
    assert all(part in outcome.err for part in ("p.toml", "events", "row 1", "date", "soon"))
    assert not (tmp_path / "a.ics").exists()


# The last day is 2029-02-28. Three months and twelve weeks before it lies 2028-09-05.
@pytest.mark.parametrize(
    ("day", "applied", "status"),
    [
        ("2028-09-05", None, "pass"),
        ("2028-09-06", None, "review"),
        ("2029-02-27", application(D("2028-09-05")), "pass"),
        ("2029-02-27", application(D("2028-09-06")), "review"),
        ("2029-02-27", application(D("2028-09-05"), decided=D("2028-12-01")), "review"),
        ("2029-02-27", application(D("2028-09-05"), requested=D("2028-10-01")), "review"),
        ("2029-02-27", application(D("2023-09-05")), "review"),
    ],
)
def test_a_certificate_does_not_lapse_unnoticed(tmp_path, day, applied, status):
    own = held(tmp_path, applications=[applied] if applied else [])
    assert certificates(own, "ch", as_of=D(day)).check("renewal").status == status
