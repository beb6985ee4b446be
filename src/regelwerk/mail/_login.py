"""What an account logs in with: a password, or an OAuth token that is renewed in time."""

import base64
import json
import logging
import math
import os
import ssl
import threading
import time
from pathlib import Path
from urllib.parse import urlencode

from regelwerk.language import foreign, say
from regelwerk.mail import _http
from regelwerk.mail.account import Sender, Token, read_secret
from regelwerk.report.text import printable
from regelwerk.results.output import replacing

log = logging.getLogger("regelwerk.mail")
_AGAIN_S = 60
_USUAL_LIFE_S = 3600
_USED_PART = 0.8  # of a token's life


class Login:
    def __init__(self, account: Sender, base: Path, tls: ssl.SSLContext) -> None:
        self._account, self._base, self._tls = account, base, tls
        self._lock, self._token, self._renew_at = threading.Lock(), "", math.inf
        self._secrets: dict[str, tuple[str, ...]] = {}
        self.user = account.user or account.address
        if account.logs_in:  # a missing secret shows at the start, not at the first mail
            account.secret(base)
        if account.token and account.token.refresh_token_file:
            read_secret(base / account.token.refresh_token_file)

    def proof(self) -> tuple[str, bytes]:
        """The SASL mechanism, and what it sends."""
        secret = self._hiding("secret", self._account.secret(self._base))
        if self._account.token:
            with self._lock:
                secret = self._current_token(self._account.token, secret)
        if self._account.oauth or self._account.token:
            mechanism, proof = "XOAUTH2", f"user={self.user}\1auth=Bearer {secret}\1\1"
        else:
            mechanism, proof = "PLAIN", f"\0{self.user}\0{secret}"
        return mechanism, self._hiding("proof", proof).encode()

    @property
    def is_due(self) -> bool:
        """Whether the token in use is about to run out."""
        return time.monotonic() >= self._renew_at

    def forget(self) -> None:
        """After a refused login, the next one gets a new token."""
        self._token = ""

    def _current_token(self, token: Token, client_secret: str) -> str:
        """While the token server is down, the old token serves until it is refused."""
        if not self._token or self.is_due:
            try:
                self._renew(token, client_secret)
            except OSError as error:
                if not self._token:
                    raise
                log.warning("The token cannot be renewed: %s", printable(str(error)))
                self._renew_at = time.monotonic() + _AGAIN_S
        return self._token

    def _renew(self, token: Token, client_secret: str) -> None:
        """RFC 6749: §6 with a refresh token, and §4.4 without."""
        form = {"client_id": token.client_id, "client_secret": client_secret}
        form |= {"grant_type": "client_credentials"} | (
            {"scope": token.scope} if token.scope else {}
        )
        file = self._base / token.refresh_token_file if token.refresh_token_file else None
        if file:
            refresh = self._hiding("refresh", read_secret(file))
            form |= {"grant_type": "refresh_token", "refresh_token": refresh}
        kind, began = "application/x-www-form-urlencoded", time.monotonic()
        try:
            status, body = _http.post(
                token.url, urlencode(form).encode(), kind, self._tls, self._account.deadline_s
            )
        except OSError as error:
            raise OSError(
                say("the token server cannot be reached: {cause}", cause=foreign(error))
            ) from None
        try:
            answer = json.loads(body)
            access = str(answer["access_token"])
            life_s = float(answer.get("expires_in", _USUAL_LIFE_S))
        except (ValueError, LookupError, TypeError):
            words = self.hidden(body.decode(errors="replace"))[:300]
            cause = say("no token was given: HTTP {status}, {words}", status=status, words=words)
            raise OSError(cause) from None
        if file and answer.get("refresh_token", refresh) not in (refresh, None, ""):
            _keep(file, str(answer["refresh_token"]))
        self._token, self._renew_at = self._hiding("token", access), began + _USED_PART * life_s

    def _hiding(self, role: str, secret: str) -> str:
        plain = secret.encode()
        self._secrets[role] = base64.b64encode(plain).decode(), repr(plain)[2:-1], secret
        return secret

    def hidden(self, text: str) -> str:
        """A server may quote the line that it refuses, and alarms are stored and mailed."""
        forms = [form for own in list(self._secrets.values()) for form in own if form]
        for form in sorted(forms, key=len, reverse=True):
            text = text.replace(form, "***")
        return text


def _keep(file: Path, refresh_token: str) -> None:
    """A server that gives a new refresh token may have revoked the old one."""
    with replacing(file.resolve()) as draft:
        draft.touch(0o600)
        with draft.open("wb") as stream:
            stream.write(refresh_token.encode())
            stream.flush()
            os.fsync(stream.fileno())
