"""The standard library's IMAP and SMTP clients, logged in, on a line that can be cut."""

import base64
import imaplib
import smtplib
import socket
import ssl
from typing import Any

from regelwerk.mail._deadline import Line
from regelwerk.mail._login import Login
from regelwerk.mail.account import Server

_LONGEST_COMMAND = 512  # with its line end: RFC 5321 §4.5.3.1.4
_GO_ON, _LOGGED_IN = 334, 235


def _connected(server: Server, line: Line, tls: ssl.SSLContext) -> socket.socket:
    plain = line.connect(server.host, server.port)
    return (
        tls.wrap_socket(plain, server_hostname=server.host) if server.security == "tls" else plain
    )


class Imap(imaplib.IMAP4):
    def __init__(self, server: Server, line: Line, tls: ssl.SSLContext) -> None:
        self._server, self._line, self._tls = server, line, tls
        super().__init__(server.host, server.port)

    def _create_socket(self, timeout: float | None) -> socket.socket:
        return _connected(self._server, self._line, self._tls)

    def log_in(self, login: Login) -> None:
        if self._server.security == "starttls":
            self.starttls(self._tls)
        mechanism, proof = login.proof()
        try:
            if mechanism != "PLAIN" or "AUTH=PLAIN" in self.capabilities:
                answers = iter([proof])
                self.authenticate(mechanism, lambda _: next(answers, b""))
            else:
                self.login(*proof.decode().split("\0")[1:])
        except self.error:
            login.forget()
            raise


class Smtp(smtplib.SMTP):
    def __init__(self, server: Server, line: Line, tls: ssl.SSLContext, own_name: str) -> None:
        self._server, self._line, self._tls = server, line, tls
        # Naming ourselves spares a lookup of this host's name, which can take seconds.
        super().__init__(server.host, server.port, local_hostname=own_name)

    def _get_socket(self, *_: Any) -> socket.socket:
        return _connected(self._server, self._line, self._tls)

    def log_in(self, login: Login) -> None:
        if self._server.security == "starttls":
            self.starttls(context=self._tls)
        self.ehlo_or_helo_if_needed()
        if not self._server.login:
            return
        mechanism, proof = login.proof()
        if mechanism == "PLAIN" and "PLAIN" not in self.esmtp_features.get("auth", "").split():
            self.login(*proof.decode().split("\0")[1:])
            return
        code, words = self._authenticated(mechanism, base64.b64encode(proof).decode())
        if code != _LOGGED_IN:
            login.forget()
            raise smtplib.SMTPAuthenticationError(code, words)

    def _authenticated(self, mechanism: str, response: str) -> tuple[int, bytes]:
        """RFC 4954 §4: a response that would make the command too long gets a line of its own."""
        if len(f"AUTH {mechanism} {response}\r\n") <= _LONGEST_COMMAND:
            code, words = self.docmd("AUTH", f"{mechanism} {response}")
        else:
            code, words = self.docmd("AUTH", mechanism)
            if code == _GO_ON:
                code, words = self.docmd(response)
        # XOAUTH2 gives its verdict on a bad token only after an empty line.
        return self.docmd("") if code == _GO_ON else (code, words)
