"""A mail account, as a configuration file describes it."""

import ipaddress
import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from regelwerk.language import foreign, say
from regelwerk.results import InputError
from regelwerk.tables.registers.settings import Settings


def _address(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._%+'-]+@[A-Za-z0-9.-]+", text):
        raise ValueError(say("must be a bare mail address"))
    return text.lower()


Address = Annotated[str, AfterValidator(_address)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def private_url(text: str) -> str:
    parts = urlsplit(text)
    is_private = parts.scheme == "https" or (
        parts.scheme == "http" and is_loopback(parts.hostname or "")
    )
    if not (is_private and parts.hostname and parts.port != 0 and re.fullmatch("[!-~]+", text)):
        raise ValueError(say("must be an https URL, or http on this machine"))
    if parts.username is not None:
        raise ValueError(say("a user's name in the URL is not supported"))
    return text


Url = Annotated[str, AfterValidator(private_url)]


class Server(Settings):
    host: str = Field(min_length=1)
    port: int = Field(ge=1, le=65535)
    security: Literal["tls", "starttls", "none"] = "tls"
    login: bool = True

    @model_validator(mode="after")
    def _is_private(self) -> Self:
        if self.security == "none" and not is_loopback(self.host):
            raise ValueError(say('security "none" is for a server on this machine alone'))
        return self


class Token(Settings):
    """Where OAuth access tokens are got. The account's secret is then the client's."""

    url: Url
    client_id: str = Field(min_length=1)
    scope: str | None = None
    refresh_token_file: str | None = None


def read_secret(path: Path) -> str:
    try:
        return path.read_text("utf-8-sig").strip("\r\n")
    except OSError as error:
        cause = say("the secret cannot be read: {cause}", cause=foreign(error))
    except ValueError:
        cause = say("the secret cannot be read: it is not UTF-8")
    raise InputError(cause, str(path))


def trusting(ca_file: str | None, base: Path) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file and base / ca_file)
    except OSError as error:
        cause = say("the certificates cannot be read: {cause}", cause=foreign(error))
        raise InputError(cause, ca_file) from None


class Sender(Settings):
    """An account that only sends. The secret is a password, or with `oauth` an access token. It is
    read at every login, so that another program can renew it."""

    address: Address
    user: str | None = None
    secret_env: str | None = None
    secret_file: str | None = None
    oauth: bool = False
    token: Token | None = None
    smtp: Server
    ca_file: str | None = None
    deadline_s: float = Field(30, gt=0, le=600)

    @property
    def logs_in(self) -> bool:
        return self.smtp.login

    @model_validator(mode="after")
    def _has_a_secret(self) -> Self:
        if self.logs_in and (self.secret_env is None) == (self.secret_file is None):
            raise ValueError(say("give one of secret_env and secret_file"))
        return self

    def secret(self, base: Path) -> str:
        if self.secret_env is None:
            return read_secret(base / str(self.secret_file))
        if secret := os.environ.get(self.secret_env):
            return secret
        # Anything but a variable's usual name may be the secret, put in the wrong place.
        if re.fullmatch("[A-Z][A-Z0-9_]*", self.secret_env):
            raise InputError(
                say("the environment variable {name} is not set", name=self.secret_env)
            )
        raise InputError(say("the environment variable that secret_env names is not set"))

    def tls(self, base: Path) -> ssl.SSLContext:
        return trusting(self.ca_file, base)


class Account(Sender):
    """An account that also fetches."""

    imap: Server
    folder: str = Field("INBOX", pattern=r"^[ -!#-\[\]-~]+$")
    require: Literal["dkim", "dmarc"] | None = None
    verdict_from: str | None = None
    poll_s: float = Field(1.0, ge=0.1, le=60)

    @property
    def logs_in(self) -> bool:
        return True

    @model_validator(mode="after")
    def _names_its_server(self) -> Self:
        if self.require and self.verdict_from is None:
            raise ValueError(
                say(
                    "require needs verdict_from, the name under which your server signs its verdict"
                )
            )
        return self
