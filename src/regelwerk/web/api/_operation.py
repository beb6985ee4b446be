"""The routes for voltage plans and the live gateway."""

from typing import Literal

from fastapi.responses import Response

from regelwerk.service.base import ZONE
from regelwerk.service.operation import live, voltage
from regelwerk.timegrid import find_zone
from regelwerk.voltage.file_name import PlanName
from regelwerk.web._common import Body, Json, Moment, Name, TheService, TheUser, api, done, download

router = api("Voltage and live")


class Acknowledgement(Body):
    party: Name
    plan: Name
    partner: Name | None = None


@router.get("/voltage")
def read_voltage(service: TheService, user: TheUser) -> Json:
    """For each agent you may see: `setpoints`, and a week of `plans`, `answers` and `alarms`."""
    return Json(voltage.overview(service, user))


@router.get("/voltage/plan")
def download_plan(
    service: TheService,
    user: TheUser,
    party: Name,
    plan: Name,
    format: Literal["txt", "csv"] = "txt",
) -> Response:
    """A plan, by its file name."""
    content = voltage.download(service, user, party, plan)
    return download(PlanName.parse(plan).file.replace(".txt", f".{format}"), [content])


@router.post("/voltage/acknowledgements")
def acknowledge_plan(service: TheService, user: TheUser, body: Acknowledgement) -> Json:
    """Acknowledge and confirm a plan by hand. The sender names the `partner` it acts for."""
    voltage.acknowledge(service, user, body.party, body.plan, body.partner)
    return done()


@router.get("/live")
def read_live(service: TheService, user: TheUser) -> Json:
    """Your gateway's `status`, and while it runs its `signals`, `sources` and `faults`."""
    return Json(live.read(service, user))


@router.get("/live/delivery")
def read_delivery(service: TheService, user: TheUser, since: Moment | None = None) -> Json:
    """The pool's `setpoint_mw` and `delivered_mw` of the last minutes, by `time` in ms."""
    if since and not since.tzinfo:
        since = since.replace(tzinfo=find_zone(ZONE))
    return Json(live.delivery(service, user, since))
