"""Passwords, logins and the secrets that stand for a user."""

import hashlib
import logging
import secrets
import threading
from datetime import timedelta
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select

from regelwerk.database.team import credentials, login_attempts, organisations, portfolios, users
from regelwerk.language import say
from regelwerk.results import InputError
from regelwerk.service.base import RefusalError, Service, User, added

log = logging.getLogger("regelwerk.web")
# A `browser` is remembered after a login. It opens nothing, but has a count of its own attempts.
LIFE = {
    "session": timedelta(hours=12),
    "browser": timedelta(days=365),
    "invitation": timedelta(days=7),
    "setup": timedelta(days=1),
}
PUBLIC = (users.c.id, users.c.name, users.c.organisation, users.c.role)
SHORTEST_PASSWORD, LONGEST_PASSWORD = 12, 500
_WINDOW_MINUTES = 15
_TRIES_A_PAIR, _TRIES_A_HOST, _TRIES_A_NAME = 5, 50, 100
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each takes 64 MB

# An operator who has begun a portfolio alone keeps it when other organisations join.
_WORKS_ALONE = (users.c.role == "operator") & (
    ~exists().where(organisations.c.name != users.c.organisation)
    | exists().where(portfolios.c.organisation == users.c.organisation)
)
_HOLDER = (
    select(*PUBLIC, users.c.language, _WORKS_ALONE)
    .join(credentials)
    .where(
        credentials.c.digest == bindparam("digest"),
        credentials.c.kind == bindparam("kind"),
        credentials.c.expires_at.is_(None) | (credentials.c.expires_at > bindparam("now")),
        users.c.is_active,
    )
)


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def issue(service: Service, db: Connection, kind: str, user: int | None, label: str = "") -> str:
    secret, now = secrets.token_urlsafe(32), service.clock()
    db.execute(delete(credentials).where(credentials.c.expires_at < now))
    db.execute(
        insert(credentials).values(
            digest=digest_of(secret),
            kind=kind,
            user=user,
            label=label,
            created_at=now,
            expires_at=now + LIFE[kind] if kind in LIFE else None,
        )
    )
    return secret


def identify(service: Service, secret: str, kind: str) -> User | None:
    given = {"digest": digest_of(secret), "kind": kind, "now": service.clock()}
    with service.store.read() as db:
        row = db.execute(_HOLDER, given).first()
    return None if row is None else User(*row)


def hashed(password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        raise InputError(
            say(
                "a password has {least} to {most} characters",
                least=SHORTEST_PASSWORD,
                most=LONGEST_PASSWORD,
            )
        )
    with _hashing:
        return _hasher.hash(password.encode(errors="replace"))


@cache
def _decoy() -> str:
    """Checked for an unknown name, so that the time taken does not tell which names exist."""
    return hashed(secrets.token_urlsafe())


def _is_right(known: str | None, password: str) -> bool:
    against = known or _decoy()
    try:
        with _hashing:
            return _hasher.verify(against, password.encode(errors="replace")) and known is not None
    except VerificationError:
        return False


def _may_try(service: Service, name: str, place: str, is_known: bool) -> bool:
    """An attempt counts before it is checked, so that many at once cannot pass the limit.

    In a place that `is_known` as the user's, nobody else's attempts count.
    """
    now = service.clock()
    limits = [({"name": name, "host": place}, _TRIES_A_PAIR)]
    if not is_known:
        limits += [({"host": place}, _TRIES_A_HOST), ({"name": name}, _TRIES_A_NAME)]
    with service.store.write() as db:
        since = now - timedelta(minutes=_WINDOW_MINUTES)
        db.execute(delete(login_attempts).where(login_attempts.c.at < since))
        attempt = added(db, login_attempts, name=name, host=place, at=now)
    with service.store.write() as db:
        count = select(func.count()).select_from(login_attempts)
        is_free = all((db.scalar(count.filter_by(**own)) or 0) <= most for own, most in limits)
        if not is_free:
            db.execute(delete(login_attempts).filter_by(id=attempt))
    return is_free


def proven(service: Service, name: str, password: str, host: str, own_place: str | None) -> User:
    """The user with this password. `own_place` is a secret that shows they were here before."""
    place = digest_of(own_place) if own_place else host
    with service.store.read() as db:
        known = select(*PUBLIC, users.c.password_hash).filter_by(name=name, is_active=True)
        row = db.execute(known).first()
    # A name that nobody has may be a password in the wrong field, so it is not written down.
    whose = name if row else "an unknown name"
    if not _may_try(service, name, place, bool(own_place)):
        log.warning("A login for %s from %s was refused after too many attempts.", whose, host)
        raise RefusalError(
            429,
            say(
                "There were too many attempts. Try again in {minutes} minutes.",
                minutes=_WINDOW_MINUTES,
            ),
        )
    if not _is_right(row and row.password_hash, password) or row is None:
        log.warning("A login for %s from %s failed.", whose, host)
        if row:
            with service.store.write() as db:
                service.log(db, User(*row[:4]), say("failed to log in"), host, is_aside=True)
        raise RefusalError(401, say("The name or the password is wrong."))
    with service.store.write() as db:
        db.execute(delete(login_attempts).filter_by(name=name, host=place))
    return User(*row[:4])


def log_in(
    service: Service, name: str, password: str, host: str, browser: str | None = None
) -> tuple[str, str]:
    """Returns the secrets of a new session, and of the browser in which it began."""
    name = " ".join(name.split()).casefold()[:200]
    seen = identify(service, browser, "browser") if browser else None
    browser = browser if seen and seen.name == name else None
    user = proven(service, name, password, host, browser)
    with service.store.write() as db:
        service.log(db, user, say("logged in"), host)
        session = issue(service, db, "session", user.id)
        return session, browser or issue(service, db, "browser", user.id)


def log_out(service: Service, secret: str) -> None:
    with service.store.write() as db:
        db.execute(delete(credentials).filter_by(digest=digest_of(secret), kind="session"))
