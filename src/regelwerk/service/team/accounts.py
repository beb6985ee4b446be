"""Users, passwords, sessions, API tokens and one-time links."""

import hashlib
import secrets
import threading
from datetime import timedelta
from functools import cache

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from sqlalchemy import Connection, delete, func, insert, select, update

from regelwerk.database.team import credentials, login_attempts, organisations, users
from regelwerk.results import InputError
from regelwerk.service.base import (
    Record,
    RefusalError,
    Role,
    Service,
    User,
    added,
    conflict,
    not_found,
    records,
    tidy_name,
)

SESSION = timedelta(hours=12)
_LIFE = {"session": SESSION, "invitation": timedelta(days=7), "setup": timedelta(days=1)}
_WINDOW = timedelta(minutes=15)
_TRIES_A_NAME, _TRIES_A_HOST = 5, 50
_SHORTEST_PASSWORD = 12
_hasher = PasswordHasher()
_hashing = threading.Semaphore(2)  # each takes 64 MB
_PUBLIC = (users.c.id, users.c.name, users.c.organisation, users.c.role)
_SPENT = "This link was used, or has expired. Ask for a new one."


def _digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def _issue(service: Service, db: Connection, kind: str, user: int | None, label: str = "") -> str:
    secret, now = secrets.token_urlsafe(32), service.clock()
    db.execute(delete(credentials).where(credentials.c.expires_at < now))
    ends = now + _LIFE[kind] if kind in _LIFE else None
    db.execute(
        insert(credentials).values(
            digest=_digest(secret),
            kind=kind,
            user=user,
            label=label,
            created_at=now,
            expires_at=ends,
        )
    )
    return secret


def _hashed(password: str) -> str:
    if not _SHORTEST_PASSWORD <= len(password) <= 500:
        raise InputError(f"a password has {_SHORTEST_PASSWORD} to 500 characters")
    with _hashing:
        return _hasher.hash(password.encode(errors="replace"))


@cache
def _decoy() -> str:
    """Checked for an unknown name, so that the time taken does not tell which names exist."""
    return _hashed(secrets.token_urlsafe())


def _is_right(known: str | None, password: str) -> bool:
    against = known or _decoy()
    try:
        with _hashing:
            return _hasher.verify(against, password.encode(errors="replace")) and known is not None
    except VerificationError:
        return False


def identify(service: Service, secret: str, kind: str) -> User | None:
    is_valid = credentials.c.expires_at.is_(None) | (credentials.c.expires_at > service.clock())
    found = (
        select(*_PUBLIC)
        .join(credentials)
        .where(
            credentials.c.digest == _digest(secret),
            credentials.c.kind == kind,
            is_valid,
            users.c.is_active,
        )
    )
    with service.store.read() as db:
        row = db.execute(found).first()
    return None if row is None else User(*row)


def log_in(service: Service, name: str, password: str, host: str) -> str:
    """An attempt counts before it is checked, so that many at once cannot pass the limit."""
    name, now = " ".join(name.split()).casefold()[:200], service.clock()
    with service.store.write() as db:
        db.execute(delete(login_attempts).where(login_attempts.c.at < now - _WINDOW))
        attempt = added(db, login_attempts, name=name, host=host, at=now)
    with service.store.write() as db:
        tries = [
            db.scalar(select(func.count()).select_from(login_attempts).filter_by(**own)) or 0
            for own in ({"name": name}, {"host": host})
        ]
        if is_locked := tries[0] > _TRIES_A_NAME or tries[1] > _TRIES_A_HOST:
            db.execute(delete(login_attempts).filter_by(id=attempt))
        row = db.execute(
            select(*_PUBLIC, users.c.password_hash).filter_by(name=name, is_active=True)
        ).first()
    if is_locked:
        raise RefusalError(429, "There were too many attempts. Try again in 15 minutes.")
    if not _is_right(row and row.password_hash, password) or row is None:
        raise RefusalError(401, "The name or the password is wrong.")
    with service.store.write() as db:
        db.execute(delete(login_attempts).filter_by(name=name))
        service.log(db, User(*row[:4]), "logged in", host)
        return _issue(service, db, "session", row.id)


def log_out(service: Service, secret: str) -> None:
    with service.store.write() as db:
        db.execute(delete(credentials).filter_by(digest=_digest(secret), kind="session"))


def setup_secret(service: Service) -> str | None:
    """While there is no user, each start makes a new one and ends the last."""
    with service.store.write() as db:
        db.execute(delete(credentials).filter_by(kind="setup"))
        return (
            None if db.scalar(select(users.c.id).limit(1)) else _issue(service, db, "setup", None)
        )


def invited(service: Service, secret: str) -> str | None:
    """The name for which a link sets the password, or None if it makes the first user."""
    if user := identify(service, secret, "invitation"):
        return user.name
    with service.store.read() as db:
        if not db.scalar(
            select(credentials.c.id)
            .filter_by(digest=_digest(secret), kind="setup")
            .where(credentials.c.expires_at > service.clock())
        ):
            raise RefusalError(404, _SPENT)
    return None


def _create(db: Connection, name: str, organisation: str, role: str) -> User:
    name, organisation = (
        tidy_name(name, "a user's name").casefold(),
        tidy_name(organisation, "an organisation's name"),
    )
    if db.scalar(select(users.c.id).filter_by(name=name)):
        raise conflict("A user of this name exists.")
    known = {known.casefold(): known for known in db.scalars(select(organisations.c.name))}
    if organisation.casefold() not in known:
        db.execute(insert(organisations).values(name=organisation))
    organisation = known.get(organisation.casefold(), organisation)
    if role != "viewer" and db.scalar(
        select(users.c.id)
        .filter_by(organisation=organisation)
        .where(users.c.role.not_in((role, "viewer")))
        .limit(1)
    ):
        raise conflict("An organisation has providers or operators, not both.")
    return User(
        added(db, users, name=name, organisation=organisation, role=role), name, organisation, role
    )


def accept(service: Service, secret: str, password: str, name: str, organisation: str) -> str:
    """Use a one-time link. Returns a session."""
    invited(service, secret)
    password_hash = _hashed(password)
    with service.store.write() as db:
        link = db.execute(
            delete(credentials).filter_by(digest=_digest(secret)).returning(credentials.c.user)
        ).first()
        if link is None:
            raise RefusalError(404, _SPENT)
        user = (
            _create(db, name, organisation, "operator")
            if link.user is None
            else User(*db.execute(select(*_PUBLIC).filter_by(id=link.user)).one())
        )
        db.execute(delete(login_attempts).filter_by(name=user.name))
        _set_password(service, db, user, password_hash)
        return _issue(service, db, "session", user.id)


def _set_password(service: Service, db: Connection, user: User, password_hash: str) -> None:
    db.execute(update(users).filter_by(id=user.id).values(password_hash=password_hash))
    db.execute(delete(credentials).filter_by(user=user.id).where(credentials.c.kind != "token"))
    service.log(db, user, "set a password", "", is_private=False)


def change_password(service: Service, user: User, old: str, new: str, host: str) -> None:
    """It ends every session."""
    log_in(service, user.name, old, host)
    password_hash = _hashed(new)
    with service.store.write() as db:
        _set_password(service, db, user, password_hash)


def list_users(service: Service, user: User) -> list[Record]:
    user.must_be("operator")
    with service.store.read() as db:
        return records(
            db.execute(
                select(*_PUBLIC, users.c.is_active).order_by(users.c.organisation, users.c.name)
            )
        )


def add_user(service: Service, user: User, name: str, organisation: str, role: Role) -> Record:
    user.must_be("operator")
    with service.store.write() as db:
        new = _create(db, name, organisation, role)
        _log_for(service, db, user, new, f"added a {role}")
        return {"id": new.id, "link": f"/setup/{_issue(service, db, 'invitation', new.id)}"}


def _log_for(service: Service, db: Connection, by: User, whom: User, action: str) -> None:
    """In the log of the organisation concerned, so that it sees who was given a way in."""
    service.log(
        db, User(by.id, by.name, whom.organisation, by.role), action, whom.name, is_private=False
    )


def invite_again(service: Service, by: User, name: str) -> str:
    by.must_be("operator")
    with service.store.write() as db:
        if (row := db.execute(select(*_PUBLIC).filter_by(name=name.casefold())).first()) is None:
            raise not_found()
        db.execute(update(users).filter_by(id=row.id).values(is_active=True))
        db.execute(delete(credentials).filter_by(user=row.id, kind="invitation"))
        _log_for(service, db, by, User(*row), "made a new link for")
        return f"/setup/{_issue(service, db, 'invitation', row.id)}"


def disable(service: Service, by: User, id: int) -> None:
    by.must_be("operator")
    if id == by.id:
        raise conflict("You cannot disable yourself.")
    with service.store.write() as db:
        if (row := db.execute(select(*_PUBLIC).filter_by(id=id)).first()) is None:
            raise not_found()
        db.execute(update(users).filter_by(id=id).values(is_active=False, password_hash=None))
        db.execute(delete(credentials).filter_by(user=id))
        _log_for(service, db, by, User(*row), "disabled")


def list_tokens(service: Service, user: User) -> list[Record]:
    with service.store.read() as db:
        return records(
            db.execute(
                select(credentials.c.id, credentials.c.label, credentials.c.created_at)
                .filter_by(user=user.id, kind="token")
                .order_by(credentials.c.id)
            )
        )


def add_token(service: Service, user: User, label: str) -> Record:
    with service.store.write() as db:
        secret = _issue(service, db, "token", user.id, tidy_name(label, "a label"))
        service.log(db, user, "made a token", label)
        return {
            "id": db.scalar(select(credentials.c.id).filter_by(digest=_digest(secret))),
            "token": secret,
        }


def revoke_token(service: Service, user: User, id: int) -> None:
    with service.store.write() as db:
        label = db.scalar(
            delete(credentials)
            .filter_by(id=id, user=user.id, kind="token")
            .returning(credentials.c.label)
        )
        if label is None:
            raise not_found()
        service.log(db, user, "revoked a token", label)
