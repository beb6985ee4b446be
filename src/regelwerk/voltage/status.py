"""The status XML that comes with a plan, and that the answers are made of: CH-VOLT §2.3.2."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from lxml import etree

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.tables.fields import FilePath, quoted
from regelwerk.tables.sources.encoding import whole_lines
from regelwerk.tables.sources.files import shown
from regelwerk.voltage.file_name import FILE_NAME, PlanName
from regelwerk.voltage.plan import read_content

ANSWERS = ("ACK", "CONF", "NCNF")
MARK = "_Spannungsplanstatus_"
SEND_CODE = re.compile(r"![0-9]{1,30}![0-9]{1,30}![0-9]{1,30}!")
_MOST_BYTES = 100_000
_LONGEST = 255


@dataclass(frozen=True)
class PlanStatus:
    name: PlanName
    file_name: str
    send_code: str
    code: str = "sent"
    no_contact: bool = False

    def answered(self, code: str, no_contact: bool = False) -> "PlanStatus":
        if code not in ANSWERS:
            raise InputError(say("the code is ACK, CONF or NCNF, not {code}", code=quoted(code)))
        if no_contact and code != "NCNF":
            raise InputError(say("only an NCNF can ask not to be contacted"))
        return replace(self, code=code, no_contact=no_contact)

    def xml(self) -> bytes:
        root = etree.Element("VoltagePlan_Status")
        header = {
            "Version": str(self.name.version),
            "ValidTime": self.name.hhmm,
            "ValidDate": self.name.day.isoformat(),
            "Sendcode": self.send_code,
            "Filename": self.file_name,
        }
        etree.SubElement(root, "Header", header)
        contact = {"CommunicationRequired": "no"} if self.no_contact else {}
        etree.SubElement(root, "BusinessCode", {"Code": self.code, **contact})
        return b'<?xml version="1.0" encoding="UTF-8"?>\n' + etree.tostring(root, pretty_print=True)


def _attributes(content: bytes, file: str) -> dict[str, str]:
    if len(content) > _MOST_BYTES:
        raise InputError(
            say("a status file's limit is {limit_kb} kB", limit_kb=_MOST_BYTES // 1000), file
        )
    # An editor may have changed the encoding and left the declaration.
    text = re.sub(rb"^\s*<\?xml[^>]*>", b"", b"".join(whole_lines([content], file)))
    if b"<!DOCTYPE" in text:
        raise InputError(say("a status file has no DOCTYPE"), file)
    try:
        root = etree.fromstring(text, etree.XMLParser(resolve_entities=False, no_network=True))
    except etree.XMLSyntaxError as error:
        raise InputError(
            say("this is not well-formed XML: {cause}", cause=foreign(error.msg)), file
        ) from None
    parts = [root.findall(f"{{*}}{tag}") for tag in ("Header", "BusinessCode")]
    if etree.QName(root).localname != "VoltagePlan_Status" or list(map(len, parts)) != [1, 1]:
        raise InputError(
            say("a VoltagePlan_Status with one Header and one BusinessCode is expected"), file
        )
    return {
        str(key).lower(): str(value).strip()
        for (part,) in parts
        for key, value in part.attrib.items()
    }


def parse_status(content: bytes, file: str) -> PlanStatus:
    found = _attributes(content, file)
    if "validhour" in found:
        found.setdefault("validtime", f"{found['validhour']:0>2}00")
    for key in ("Version", "ValidTime", "ValidDate", "Sendcode", "Filename", "Code"):
        if not found.get(key.lower()):
            raise InputError(say("the attribute {key} is missing", key=key), file)
        if len(found[key.lower()]) > _LONGEST:
            raise InputError(
                say(
                    "the attribute {key} is longer than {longest} characters",
                    key=key,
                    longest=_LONGEST,
                ),
                file,
            )
    name = PlanName.of(found["validdate"][:10], found["validtime"].zfill(4), found["version"], file)
    if FILE_NAME.search(found["filename"]):
        named = PlanName.parse(found["filename"], file)
        if "validhour" in found and named.quarter // 4 == name.quarter // 4:
            name = replace(name, quarter=named.quarter)
        if named != name:
            raise InputError(
                say(
                    "the Header describes {described}, but its Filename is {named}",
                    described=name.file,
                    named=named.file,
                ),
                file,
            )
    code = {known.lower(): known for known in ("sent", *ANSWERS)}.get(found["code"].lower())
    if code is None:
        raise InputError(
            say("the Code is sent, ACK, CONF or NCNF, not {code}", code=quoted(found["code"])), file
        )
    no_contact = code == "NCNF" and found.get("communicationrequired", "").lower() == "no"
    return PlanStatus(name, found["filename"], found["sendcode"], code, no_contact)


def reply(
    status: FilePath, code: Literal["ACK", "CONF", "NCNF"], *, no_contact: bool = False
) -> str:
    """The XML that answers a plan's status file.

    Parameters
    ----------
    status
        The status file that came with the plan.
    code
        ACK acknowledges the receipt, CONF confirms the plan, and NCNF refuses it.
    no_contact
        With NCNF, asks the sender not to call.

    Examples
    --------
    >>> from pathlib import Path
    >>> from regelwerk import voltage
    >>> _ = Path("status.xml").write_text(
    ...     '<VoltagePlan_Status><Header Version="1" ValidTime="0000" ValidDate="2026-03-02" '
    ...     'Sendcode="!1!2!3!" Filename="20260302_0000_Spannungsplan_01.txt"/>'
    ...     '<BusinessCode Code="sent"/></VoltagePlan_Status>'
    ... )
    >>> 'Code="CONF"' in voltage.reply("status.xml", "CONF")
    True
    """
    received = parse_status(read_content(status), shown(Path(status)))
    return received.answered(code, no_contact).xml().decode()
