"""Reading and composing messages."""

import codecs
import email
import email.policy
import html
import itertools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from email.errors import HeaderParseError
from email.header import decode_header
from email.message import EmailMessage, Message
from email.parser import BytesParser
from email.utils import format_datetime, make_msgid
from typing import Any

_ROBOTS = re.compile(r"(mailer-daemon|postmaster)@")
# An encoded word in it would be decoded when the answer is written.
_MESSAGE_ID = re.compile(r"<(?:(?!=\?)[!-;=?-~]){1,250}>")
_QUOTED_OR_COMMENT = re.compile(r'"(?:[^"\\]|\\.)*"|\((?:[^()\\]|\\.)*\)')
_ADDRESS = r'([^\s<>@,;:"()]+@[^\s<>@,;:"()]+)'
_SENDER = re.compile(rf'[^<>@"()]*<\s*{_ADDRESS}\s*>|{_ADDRESS}(?:\s*<\2>)?')
_LONGEST_HEADER = 4000
_MOST_PARTS = 200


class _Bounded(email.policy.Compat32):
    """The modern policy takes minutes over some mails, and raises over others."""

    def header_source_parse(self, sourcelines: list[str]) -> tuple[str, str]:
        name, value = super().header_source_parse(sourcelines)
        text = value[:_LONGEST_HEADER].encode(errors="surrogateescape").decode(errors="replace")
        return name, text + "\ufffd" * (len(value) > _LONGEST_HEADER)  # a cut name matches nothing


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


def _decoded(content: bytes, charset: str | None) -> str:
    try:
        if codecs.lookup(charset := charset or "utf-8").name not in ("idna", "punycode"):  # slow
            return content.decode(charset, "replace")
    except (LookupError, ValueError):
        pass
    return content.decode("latin-1")


def _words(header: str) -> str:
    try:
        pieces = decode_header(header)
    except (HeaderParseError, ValueError):
        return header
    return "".join(
        _decoded(piece, charset or "latin-1") if isinstance(piece, bytes) else piece
        for piece, charset in pieces
    )


def _text(part: Message, content: bytes) -> str:
    text = _decoded(content, part.get_content_charset())
    return (
        html.unescape(re.sub(r"<[^<>]*>", "", text))
        if part.get_content_subtype() == "html"
        else text
    )


def _sender(message: Message) -> str:
    """The name before the address may be written carelessly, but must not hold a second one."""
    lines = _raw(message, "from")
    bare = _QUOTED_OR_COMMENT.sub(" ", lines[0]).strip() if len(lines) == 1 else ""
    found = _SENDER.fullmatch(bare)
    address = (found[1] or found[2]) if found else ""
    return address.lower() if address.isascii() else ""


def sender_of(raw: bytes) -> str:
    """Also of a message that `parse` refuses."""
    return _sender(BytesParser(policy=_Bounded()).parsebytes(raw, headersonly=True))


def parse(raw: bytes) -> Mail:
    count = itertools.count()

    def new_part(policy: Any) -> Message:
        if next(count) > _MOST_PARTS:
            raise ValueError(f"it has more than {_MOST_PARTS} parts")
        return Message(policy)

    message = email.message_from_bytes(raw, policy=_Bounded(message_factory=new_part))
    texts, attachments = [], []
    for part in message.walk():
        if isinstance(content := part.get_payload(decode=True), bytes):
            if name := part.get_filename():
                attachments.append((_words(" ".join(name.split())), content))
            elif part.get_content_maintype() == "text":
                texts.append(_text(part, content))
    sender = _sender(message)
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
    subject = " ".join(_words(next(iter(_raw(message, "subject")), "")).split())
    return Mail(
        sender,
        subject,
        found[0] if found else "",
        "\n".join(texts),
        attachments,
        is_bounce,
        is_auto_reply,
        first["authentication-results"],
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
    # Folding would turn a long Message-ID into encoded words, which no reply can be matched by.
    return message.as_bytes(policy=message.policy.clone(max_line_length=998))
