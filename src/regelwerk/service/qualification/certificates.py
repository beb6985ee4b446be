"""One list of certificates: those granted on this server, and those that the portfolio states."""

from datetime import date

from sqlalchemy import Connection, select

from regelwerk.database.team import applications, jobs
from regelwerk.service.base import ZONE, Record, Service, User
from regelwerk.service.qualification import portfolios
from regelwerk.service.qualification.applications import shown, visible
from regelwerk.timegrid import local_day

HOLDING = ("valid", "provisional")


def _day(text: str | None) -> date | None:
    return date.fromisoformat(text) if text else None


def _imported(db: Connection, organisation: str, today: date) -> list[Record]:
    if (portfolio := portfolios.latest(db, organisation)) is None:
        return []
    stated = db.scalar(select(jobs.c.result["certificates"]).filter_by(id=portfolio.certificates))
    groups, found = portfolios.groups_of(db, portfolio), []
    for row in (row for row in stated or () if row["state"] != "none"):
        product, last_day = row["product"].lower(), _day(row["last_day"])
        power = groups.get(row["group"], {}).get("powers_mw", {}).get(product, (None, None))
        is_over = row["state"] in HOLDING and last_day and last_day < today
        found.append(
            {
                **{"organisation": organisation, "rules": portfolio.rules, "group": row["group"]},
                **{"product": product, "pos_mw": power[0], "neg_mw": power[1]},
                **{"valid_from": _day(row["issued"]), "valid_until": last_day},
                "state": "expired" if is_over else row["state"],
                "source": "imported",
                "application": None,
            }
        )
    return found


def _granted(db: Connection, user: User, today: date) -> list[Record]:
    keys = ("organisation", "rules", "group", "product", "pos_mw", "neg_mw")
    certified = visible(user).where(applications.c.valid_from.is_not(None))
    return [
        {key: own[key] for key in (*keys, "valid_from", "valid_until")}
        | {"state": "valid" if own["state"] == "granted" else own["state"]}
        | {"source": "granted", "application": own["id"]}
        for row in db.execute(certified.where(applications.c.state != "replaced"))
        for own in [shown(row, today)]
    ]


def list_certificates(service: Service, user: User) -> list[Record]:
    """One for each group and product, the next to end first. An operator sees all that it granted.

    Of several, one that holds counts, then one that was granted here, then the latest.
    """
    today = local_day(service.clock(), ZONE)
    with service.store.read() as db:
        rows = [*_imported(db, user.organisation, today), *_granted(db, user, today)]
    rows.sort(key=lambda own: (own["state"] in HOLDING, own["application"] or 0))
    keys = ("organisation", "rules", "group", "product")
    counting = {tuple(own[key] for key in keys): own for own in rows}
    return sorted(
        counting.values(),
        key=lambda own: (own["state"] not in HOLDING, own["valid_until"] or date.max, own["group"]),
    )
