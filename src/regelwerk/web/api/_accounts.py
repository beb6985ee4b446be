"""The routes for users, tokens and the audit log."""

from dataclasses import asdict
from typing import Annotated

from fastapi import Request
from pydantic import Field

from regelwerk.language import say
from regelwerk.report.write import language_named
from regelwerk.service.base import RefusalError, Role
from regelwerk.service.team import accounts, audit, logins
from regelwerk.web._common import Before, Body, Id, Json, Name, TheService, TheUser, api, done

router = api("Accounts")
Password = Annotated[str, Field(max_length=500)]


class NewPassword(Body):
    old: Password
    new: Password


class Choice(Body):
    language: Name | None = None


class NewToken(Body):
    label: Name


class Named(Body):
    name: Name


class NewUser(Named):
    organisation: Name
    role: Role


def _session(request: Request) -> str:
    """A token that leaks must not be able to make itself a successor."""
    if request.state.session is None:
        raise RefusalError(403, say("This needs a login; a token will not do."))
    return str(request.state.session)


def host_of(request: Request) -> str:
    return request.client.host if request.client else ""


@router.get("/me")
def me(user: TheUser) -> Json:
    """Your `id`, `name`, `organisation` and `role`."""
    return Json(asdict(user))


@router.post("/logout")
def log_out(service: TheService, request: Request) -> Json:
    """End this login."""
    logins.log_out(service, _session(request))
    return done()


@router.put("/password")
def change_password(
    service: TheService, user: TheUser, request: Request, body: NewPassword
) -> Json:
    """Change your password, which ends all your logins and tokens."""
    accounts.change_password(service, user, body.old, body.new, host_of(request), _session(request))
    return done()


@router.put("/language")
def choose_language(service: TheService, user: TheUser, body: Choice) -> Json:
    """Choose the `language` of your pages, such as de-CH. Without one, the browser's counts."""
    accounts.choose_language(service, user, body.language and language_named(body.language).tag)
    return done()


@router.get("/tokens")
def list_tokens(service: TheService, user: TheUser) -> Json:
    """Your API tokens: `id`, `label` and `created_at`."""
    return Json(accounts.list_tokens(service, user))


@router.post("/tokens")
def add_token(service: TheService, user: TheUser, request: Request, body: NewToken) -> Json:
    """Make a `token`, which is shown only now. It needs a login."""
    _session(request)
    return Json(accounts.add_token(service, user, body.label))


@router.delete("/tokens/{id}")
def revoke_token(service: TheService, user: TheUser, id: Id) -> Json:
    """Revoke one of your tokens."""
    accounts.revoke_token(service, user, id)
    return done()


@router.get("/users")
def list_users(service: TheService, user: TheUser) -> Json:
    """Operator: all users."""
    return Json(accounts.list_users(service, user))


@router.post("/users")
def add_user(service: TheService, user: TheUser, request: Request, body: NewUser) -> Json:
    """Operator, with a login: add a user. The one-time `link` sets their password."""
    _session(request)
    return Json(accounts.add_user(service, user, body.name, body.organisation, body.role))


@router.post("/invitations")
def invite_again(service: TheService, user: TheUser, request: Request, body: Named) -> Json:
    """Operator, with a login: a new one-time `link` for a user, which also enables them."""
    _session(request)
    return Json({"link": accounts.invite_again(service, user, body.name)})


@router.delete("/users/{id}")
def disable_user(service: TheService, user: TheUser, id: Id) -> Json:
    """Operator: disable a user, with all their logins and tokens."""
    accounts.disable(service, user, id)
    return done()


@router.get("/audit")
def audit_log(service: TheService, user: TheUser, before: Before = None) -> Json:
    """Your organisation's latest 200 entries, with old and new values in `changes`.

    An operator also gets those that concern it.
    """
    return Json(audit.latest(service, user, before))
