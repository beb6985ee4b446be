"""Users, their one-time links, passwords and API tokens."""

from collections.abc import Sequence
from dataclasses import replace

from sqlalchemy import Connection, delete, insert, select, update

from regelwerk.database.team import credentials, login_attempts, organisations, portfolios, users
from regelwerk.language import say
from regelwerk.service.base import (
    ROLES,
    Change,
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
from regelwerk.service.team.logins import PUBLIC, digest_of, hashed, identify, issue, proven

_SPENT = say("This link was used, or has expired. Ask for a new one.")
_ADDED = {
    "provider": say("added a provider"),
    "operator": say("added an operator"),
    "viewer": say("added a viewer"),
}


def setup_secret(service: Service) -> str | None:
    """While there is no user, each start makes a new one and ends the last."""
    with service.store.write() as db:
        db.execute(delete(credentials).filter_by(kind="setup"))
        return None if db.scalar(select(users.c.id).limit(1)) else issue(service, db, "setup", None)


def invited(service: Service, secret: str) -> str | None:
    """The name for which a link sets the password, or None if it makes the first user."""
    if user := identify(service, secret, "invitation"):
        return user.name
    with service.store.read() as db:
        if not db.scalar(
            select(credentials.c.id)
            .filter_by(digest=digest_of(secret), kind="setup")
            .where(credentials.c.expires_at > service.clock())
        ):
            raise RefusalError(404, _SPENT)
    return None


def _create(db: Connection, name: str, organisation: str, role: str) -> User:
    name = tidy_name(name, say("a user's name")).casefold()
    organisation = tidy_name(organisation, say("an organisation's name"))
    if db.scalar(select(users.c.id).filter_by(name=name)):
        raise conflict(say("A user of this name exists."))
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
        raise conflict(say("An organisation has providers or operators, not both."))
    return User(
        added(db, users, name=name, organisation=organisation, role=role), name, organisation, role
    )


def accept(
    service: Service, secret: str, password: str, name: str, organisation: str
) -> tuple[str, str]:
    """Use a one-time link. Returns the secrets of a session and of its browser."""
    invited(service, secret)
    password_hash = hashed(password)
    with service.store.write() as db:
        link = db.execute(
            delete(credentials).filter_by(digest=digest_of(secret)).returning(credentials.c.user)
        ).first()
        if link is None:
            raise RefusalError(404, _SPENT)
        user = (
            _create(db, name, organisation, "operator")
            if link.user is None
            else _user(db, id=link.user)
        )
        db.execute(delete(login_attempts).filter_by(name=user.name))
        _set_password(service, db, user, password_hash)
        return issue(service, db, "session", user.id), issue(service, db, "browser", user.id)


def _user(db: Connection, **key: object) -> User:
    if (row := db.execute(select(*PUBLIC).filter_by(**key)).first()) is None:
        raise not_found()
    return User(*row)


def _end_access(db: Connection, user: User) -> list[Change]:
    """Whoever knew the old password may have made a token, so all of them go."""
    ended = db.scalars(delete(credentials).filter_by(user=user.id).returning(credentials.c.kind))
    tokens = list(ended).count("token")
    return [Change(say("API tokens"), tokens, 0)] if tokens else []


def _set_password(service: Service, db: Connection, user: User, password_hash: str) -> None:
    db.execute(update(users).filter_by(id=user.id).values(password_hash=password_hash))
    changes = _end_access(db, user)
    service.log(db, user, say("set a password"), "", is_private=False, changes=changes)


def change_password(
    service: Service, user: User, old: str, new: str, host: str, session: str
) -> None:
    """It ends every session and token."""
    proven(service, user.name, old, host, session)
    password_hash = hashed(new)
    with service.store.write() as db:
        _set_password(service, db, user, password_hash)


def choose_language(service: Service, user: User, language: str | None) -> None:
    with service.store.write() as db:
        db.execute(update(users).filter_by(id=user.id).values(language=language))
        change = Change(say("Language"), user.language, language)
        service.log(db, user, say("chose a language"), "", changes=[change])


def list_users(service: Service, user: User) -> list[Record]:
    user.must_be("operator")
    with service.store.read() as db:
        return records(
            db.execute(
                select(*PUBLIC, users.c.is_active).order_by(users.c.organisation, users.c.name)
            )
        )


def _founding(db: Connection, by: User, name: str) -> list[str]:
    """The warnings of a new organisation, which a slip in an old one's name makes too."""
    is_new = say("{name} is a new organisation, and shares nothing with any other.", name=name)
    imported = select(portfolios.c.id).filter_by(organisation=by.organisation).limit(1)
    if by.is_also_provider and not db.scalar(imported):
        warning = say(
            "{name} has imported no portfolio, so from now on it cannot apply or bid.",
            name=by.organisation,
        )
        return [is_new, warning]
    return [is_new]


def add_user(service: Service, user: User, name: str, organisation: str, role: Role) -> Record:
    user.must_be("operator")
    with service.store.write() as db:
        known = set(db.scalars(select(organisations.c.name)))
        new = _create(db, name, organisation, role)
        _log_for(
            service,
            db,
            user,
            new,
            _ADDED[role],
            Change(say("Organisation"), None, new.organisation),
            Change(say("Role"), None, ROLES[role]),
            warnings=[] if new.organisation in known else _founding(db, user, new.organisation),
        )
        return {"id": new.id, "link": f"/setup/{issue(service, db, 'invitation', new.id)}"}


def _log_for(
    service: Service,
    db: Connection,
    by: User,
    whom: User,
    action: str,
    *changes: Change,
    warnings: Sequence[str] = (),
) -> None:
    """In the log of the organisation concerned, so that it sees who was given a way in."""
    there = replace(by, organisation=whom.organisation)
    service.log(db, there, action, whom.name, is_private=False, changes=changes, warnings=warnings)


def invite_again(service: Service, by: User, name: str) -> str:
    by.must_be("operator")
    with service.store.write() as db:
        whom = _user(db, name=name.casefold())
        db.execute(update(users).filter_by(id=whom.id).values(is_active=True))
        db.execute(delete(credentials).filter_by(user=whom.id, kind="invitation"))
        _log_for(service, db, by, whom, say("made a new link for"))
        return f"/setup/{issue(service, db, 'invitation', whom.id)}"


def disable(service: Service, by: User, id: int) -> None:
    by.must_be("operator")
    if id == by.id:
        raise conflict(say("You cannot disable yourself."))
    with service.store.write() as db:
        whom = _user(db, id=id)
        was_active = db.scalar(select(users.c.is_active).filter_by(id=id))
        db.execute(update(users).filter_by(id=id).values(is_active=False, password_hash=None))
        access = Change(say("May log in"), was_active, False)
        _log_for(service, db, by, whom, say("disabled"), access, *_end_access(db, whom))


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
        secret = issue(service, db, "token", user.id, tidy_name(label, say("a label")))
        service.log(db, user, say("made a token"), label)
        return {
            "id": db.scalar(select(credentials.c.id).filter_by(digest=digest_of(secret))),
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
        change = Change(say("API token"), label, None)
        service.log(db, user, say("revoked a token"), label, changes=[change])
