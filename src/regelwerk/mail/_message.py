"""Reading and composing messages."""

import email
import email.policy
import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from email.message import EmailMessage, Message
from email.utils import format_datetime, make_msgid

_ROBOTS = re.compile(r"(mailer-daemon|postmaster)@")
_MESSAGE_ID = re.compile(r"<[!-;=?-~]{1,250}>")


@dataclass(frozen=True)
class Mail:
    """`sender` is empty unless the message has exactly one. `verdict` is the topmost
    Authentication-Results line: any below it may have come with the message."""

    sender: str
    subject: str
    message_id: str
    text: str
    attachments: list[tuple[str, bytes]]
    is_bounce: bool
    is_auto_reply: bool
    verdict: str

    def is_verified(self, method: str, server: str) -> bool:
        """Whether that server found the sender's own domain to pass DKIM or DMARC (RFC 8601)."""
        bare = re.sub(r"\\.", "", self.verdict.lower())
        bare = re.sub(r'"([^"]*)"', lambda quote: re.sub(r"[^\w.@-]", "_", quote[1]), bare)
        while (shorter := re.sub(r"\([^()]*\)", " ", bare)) != bare:
            bare = shorter
        parts = [part.split() for part in re.sub(r"\s*=\s*", "=", bare).split(";")]
        signer = next(iter(parts[0]), "")
        if ("" if "=" in signer else signer) != server.lower():
            return False
        domain = self.sender.rpartition("@")[2]
        names = {"dkim": ("header.d", "header.i"), "dmarc": ("header.from",)}[method]
        for words in (words for words in parts if words[:1] == [f"{method}=pass"]):
            signed = (
                w.partition("=")[2].rpartition("@")[2]
                for w in words
                if w.partition("=")[0] in names
            )
            if any("." in name and f".{domain}".endswith(f".{name}") for name in signed):
                return True
        return False


def _raw(message: Message, name: str) -> list[str]:
    return [
        " ".join(str(value).split()) for key, value in message.raw_items() if key.lower() == name
    ]


def _text(part: Message, content: bytes) -> str:
    try:
        text = content.decode(part.get_content_charset() or "utf-8", "replace")
    except (LookupError, ValueError):
        text = content.decode("latin-1")
    return (
        html.unescape(re.sub(r"<[^<>]*>", "", text))
        if part.get_content_subtype() == "html"
        else text
    )


def parse(raw: bytes) -> Mail:
    message = email.message_from_bytes(raw, policy=email.policy.default)
    texts, attachments = [], []
    for part in message.walk():
        if isinstance(content := part.get_payload(decode=True), bytes):
            if name := part.get_filename():
                attachments.append((name, content))
            elif part.get_content_maintype() == "text":
                texts.append(_text(part, content))
    senders = [
        address.addr_spec.lower()
        for line in message.get_all("from", [])
        for address in line.addresses
    ]
    sender = senders[0] if len(senders) == 1 and not message["from"].defects else ""
    first = {
        name: next(iter(_raw(message, name)), "")
        for name in (
            "return-path",
            "auto-submitted",
            "precedence",
            "message-id",
            "authentication-results",
        )
    }
    is_bounce = (
        message.get_content_type() == "multipart/report"
        or bool(_ROBOTS.match(sender))
        or "x-failed-recipients" in message
    )
    is_auto_reply = (
        first["auto-submitted"].lower().startswith("auto-replied")
        or first["precedence"].lower() == "auto_reply"
        or first["return-path"] == "<>"
        or any(name in message for name in ("x-autoreply", "x-autorespond"))
    )
    found = _MESSAGE_ID.search(first["message-id"])
    subject = " ".join(str(message["subject"] or "").split())
    return Mail(
        sender,
        subject,
        found[0] if found else "",
        "\n".join(texts),
        attachments,
        is_bounce,
        is_auto_reply,
        first["authentication-results"][:10_000],
    )


def compose(
    sender: str,
    recipient: str,
    subject: str,
    text: str,
    now: datetime,
    attachments: Mapping[str, bytes] | None = None,
    in_reply_to: str | None = None,
) -> bytes:
    """It is marked as automatic, so that no other robot answers an answer."""
    message = EmailMessage(email.policy.SMTP.clone(cte_type="7bit"))
    message["From"], message["To"], message["Subject"] = (
        sender,
        recipient,
        " ".join(subject.split()),
    )
    message["Date"], message["Message-ID"] = (
        format_datetime(now),
        make_msgid(domain=sender.partition("@")[2]),
    )
    message["Auto-Submitted"] = "auto-generated" if in_reply_to is None else "auto-replied"
    if in_reply_to:
        message["In-Reply-To"] = message["References"] = in_reply_to
    message.set_content(text.encode(errors="replace").decode())
    for name, content in (attachments or {}).items():
        main, sub = ("application", "xml") if name.endswith(".xml") else ("text", "plain")
        message.add_attachment(content, maintype=main, subtype=sub, filename=name)
    return message.as_bytes()
