"""A mail account, as a configuration file describes it."""

import ipaddress
import os
import re
import ssl
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from regelwerk.results import InputError
from regelwerk.tables.registers.settings import Settings


def _address(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._%+'-]+@[A-Za-z0-9.-]+", text):
        raise ValueError("must be a bare mail address")
    return text.lower()


Address = Annotated[str, AfterValidator(_address)]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Server(Settings):
    host: str = Field(min_length=1)
    port: int = Field(ge=1, le=65535)
    security: Literal["tls", "starttls", "none"] = "tls"
    login: bool = True

    @model_validator(mode="after")
    def _is_private(self) -> Self:
        if self.security == "none" and not is_loopback(self.host):
            raise ValueError('security "none" is for a server on this machine alone')
        return self


class Account(Settings):
    """The secret is a password, or with `oauth` an access token. It is read at every login, so that
    another program can renew it."""

    address: Address
    user: str | None = None
    secret_env: str | None = None
    secret_file: str | None = None
    oauth: bool = False
    imap: Server
    smtp: Server
    folder: str = Field("INBOX", pattern=r"^[ -!#-\[\]-~]+$")
    ca_file: str | None = None
    require: Literal["dkim", "dmarc"] | None = None
    verdict_from: str | None = None
    poll_s: float = Field(1.0, ge=0.1, le=60)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.secret_env is None) == (self.secret_file is None):
            raise ValueError("give one of secret_env and secret_file")
        if self.require and self.verdict_from is None:
            raise ValueError(
                "require needs verdict_from, the name under which your server signs its verdict"
            )
        return self

    def secret(self, base: Path) -> str:
        if self.secret_env is not None:
            if not (secret := os.environ.get(self.secret_env)):
                # Anything but a variable's usual name may be the secret, put in the wrong place.
                is_name = re.fullmatch("[A-Z][A-Z0-9_]*", self.secret_env)
                name = self.secret_env if is_name else "that secret_env names"
                raise InputError(f"the environment variable {name} is not set")
            return secret
        path = base / str(self.secret_file)
        try:
            return path.read_text("utf-8-sig").strip("\r\n")
        except (OSError, ValueError) as error:
            raise InputError(
                f"the secret cannot be read: {getattr(error, 'strerror', 'it is not UTF-8')}",
                str(path),
            ) from None

    def tls(self, base: Path) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self.ca_file and base / self.ca_file)
        except OSError as error:
            raise InputError(f"the certificates cannot be read: {error}", self.ca_file) from None
