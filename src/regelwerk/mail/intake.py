"""Which of the mails that were fetched may be acted on."""

from collections.abc import Collection

from regelwerk.language import say
from regelwerk.mail.account import Account
from regelwerk.mail.message import Mail, parse, sender_of
from regelwerk.mail.post import MOST_BYTES, Fetched, log
from regelwerk.report.text import printable


class PassedOverError(Exception):
    """`kind` is damaged, large, unreadable, bounce, stranger, unverified or automatic. With
    `is_alarming`, the mail may have been a real order or plan."""

    def __init__(self, why: str, kind: str, is_alarming: bool = False) -> None:
        super().__init__(why)
        self.kind, self.is_alarming = kind, is_alarming


def admitted(fetched: Fetched, account: Account, senders: Collection[str]) -> Mail:
    """The mail, if a person or a program among `senders` wrote it. Any other is logged."""
    try:
        mail = screened(fetched, account, senders)
        if mail.is_auto_reply:
            why = say("The automatic reply {subject} was passed over.", subject=subject_of(mail))
            raise PassedOverError(why, "automatic")
    except PassedOverError as error:
        log.warning("%s", printable(str(error)))
        raise
    return mail


def subject_of(mail: Mail) -> str:
    return f"{mail.subject!r:.80}"


def screened(fetched: Fetched, account: Account, senders: Collection[str]) -> Mail:
    """As `admitted`, but it takes automatic replies too, and leaves the log to the caller."""
    mail = _readable(fetched, senders)
    if mail.is_bounce:
        why = say("A mail came back undelivered: {subject}.", subject=subject_of(mail))
        raise PassedOverError(why, "bounce")
    if mail.sender not in senders:
        why = say(
            "A mail from {sender} was passed over: the sender is not listed.",
            sender=f"{mail.sender!r:.80}",
        )
        raise PassedOverError(why, "stranger")
    if account.require and not mail.is_verified(account.require, account.verdict_from or ""):
        why = say(
            "The mail {subject} from {sender} lacks the {method} pass, and was passed over.",
            subject=subject_of(mail),
            sender=mail.sender,
            method=account.require.upper(),
        )
        raise PassedOverError(why, "unverified", is_alarming=True)
    return mail


def _readable(fetched: Fetched, senders: Collection[str]) -> Mail:
    if fetched.fault:
        why = say(
            "The server does not hand out mail {uid}, which was passed over: {cause}",
            uid=fetched.uid,
            cause=fetched.fault,
        )
        raise PassedOverError(why, "damaged", is_alarming=True)
    if fetched.raw is None:
        why = say(
            "Mail {uid} is past the limit of {limit_mb} MB, and was not read.",
            uid=fetched.uid,
            limit_mb=MOST_BYTES // 10**6,
        )
        raise PassedOverError(why, "large")
    try:
        return parse(fetched.raw)
    except Exception as error:  # one broken mail must not hold up the next
        raise unreadable(fetched, error, sender_of(fetched.raw) in senders) from None


def unreadable(fetched: Fetched, error: Exception, is_alarming: bool) -> PassedOverError:
    why = say("Mail {uid} could not be read: {cause}", uid=fetched.uid, cause=f"{error!r:.300}")
    return PassedOverError(why, "unreadable", is_alarming)
