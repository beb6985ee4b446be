"""Both voltage agents on one clock, with mail in memory or on real servers."""

import email
import email.policy
import json
from datetime import timedelta
from email.message import EmailMessage

from voltage_plans import local, name, status, text

from regelwerk.agents.config import Config
from regelwerk.agents.operator import Operator
from regelwerk.agents.partner import Partner
from regelwerk.agents.records import points
from regelwerk.agents.status import records
from regelwerk.database.store import Store
from regelwerk.mail.memory import MemoryPost
from regelwerk.mail.post import ServerPost

SENDER, PLANT, OWN = "plans@operator.example", "plant@partner.example", "SOWN  2"
NOWHERE = {
    "secret_env": "UNSET",
    "imap": {"host": "localhost", "port": 1},
    "smtp": {"host": "localhost", "port": 1},
}


def partner_settings(account=None, **changes):
    own = {"senders": [SENDER], "nodes": [{"name": OWN, "min_kv": 220, "max_kv": 245}]}
    mail = (account or NOWHERE | {"address": PLANT}) | changes.pop("mail", {})
    return {"name": "Plant", "mail": mail, "partner": own | {"setpoint_file": "kv.json"} | changes}


def operator_settings(account=None, **changes):
    partners = [{"name": "Plant", "addresses": [PLANT]} | changes]
    return {
        "name": "Sender",
        "mail": account or NOWHERE | {"address": SENDER},
        "operator": {"partners": partners},
    }


def toml(settings):
    def value(item):
        if isinstance(item, dict):
            return "{" + ", ".join(f"{key} = {value(v)}" for key, v in item.items()) + "}"
        return f"[{', '.join(map(value, item))}]" if isinstance(item, list) else json.dumps(item)

    return "\n".join(f"{key} = {value(item)}" for key, item in settings.items())


def message(attachments=(), sender=SENDER, subject="Spannungsplan", body="Guten Tag", headers=()):
    mail = EmailMessage()
    for key, item in headers:
        mail[key] = item
    mail["From"], mail["To"], mail["Subject"] = sender, PLANT, subject
    mail["Message-ID"] = email.utils.make_msgid(domain="tests.example")
    mail.set_content(body)
    for file, content in dict(attachments).items():
        mail.add_attachment(
            content.encode(), maintype="application", subtype="octet-stream", filename=file
        )
    return mail.as_bytes()


def plan_mail(own=(), version=1, hhmm="0000", day="20260302", content=None, **more):
    files = {name(version, hhmm, day): text(own, day=day) if content is None else content}
    return message(files | {"x_Spannungsplanstatus_y.xml": status(version, hhmm, day)}, **more)


def opened(raw):
    return email.message_from_bytes(raw, policy=email.policy.default)


class Exchange:
    def __init__(self, folder, database=None, servers=None, recipient=(), **partner):
        self.folder, self.servers, self.now = folder, servers, local("2026-03-01T23:30")
        self.store = Store(database or folder / "test.sqlite")
        self.boxes, self.is_carried = {}, lambda recipient, content: True
        accounts = [servers and servers.account(address) for address in (PLANT, SENDER)]
        self.partner_config = Config.model_validate(partner_settings(accounts[0], **partner))
        self.operator_config = Config.model_validate(
            operator_settings(accounts[1], **dict(recipient))
        )
        self.restart()

    def post(self, config):
        if self.servers:
            return ServerPost(config.mail, self.folder)
        return MemoryPost(config.mail.address, self.boxes, lambda *mail: self.is_carried(*mail))

    def restart(self):
        partner, operator = self.partner_config, self.operator_config
        self.partner = Partner(
            partner, self.store, self.post(partner), lambda: self.now, self.folder
        )
        self.operator = Operator(operator, self.store, self.post(operator), lambda: self.now)

    def send(self, own=(), valid_from="2026-03-02T00:00", **options):
        return self.operator.submit(text(own).encode(), "plan", local(valid_from), **options)

    def run(self, minutes=0):
        self.now += timedelta(minutes=minutes)
        for agent in (self.operator, self.partner, self.operator):
            agent.step()

    def receive(self, *mails, at=None):
        """The subjects of the answers that the partner sends to these mails."""
        before, self.now = len(self.boxes.get(SENDER, [])), local(at) if at else self.now
        self.boxes.setdefault(PLANT, []).extend(mails)
        self.partner.step()
        return [subject.split()[-1] for subject in self.subjects(SENDER)[before:]]

    def subjects(self, address):
        return [opened(raw)["Subject"] for raw in self.boxes.get(address, [])]

    def records(self, party, kind):
        with self.store.read() as db:
            return records(db, party, self.now, 3)[kind][::-1]

    def alarms(self, party):
        return " ".join(f"{row['level']}: {row['text']}" for row in self.records(party, "alarms"))

    def kv(self, at):
        with self.store.read() as db:
            point = points(db, "Plant", [OWN], local(at))[OWN]
        return point and point.kv
