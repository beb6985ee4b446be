"""Real servers on loopback for the tests and benchmarks: dovecot, an SMTP server and PostgreSQL."""

import getpass
import logging
import os
import shutil
import socket
import socketserver
import ssl
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from pathlib import Path

import pytest

SECRET = "pässword-of-the-tests"


def require(found, what):
    """On a user's machine a missing server skips the test. In CI it fails."""
    if not found:
        (pytest.fail if os.environ.get("REGELWERK_CI") else pytest.skip)(f"{what} is not installed")
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the wait ran out"
        time.sleep(0.02)
    return found


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def _serving(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads, server.block_on_close = True, False
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


def scripted(talk, by_line=True):
    """Yields the port of a server that calls `talk(hear, tell)` for each connection."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(OSError):
                talk(self.rfile.readline if by_line else self.rfile.read, self.wfile.write)

    return _serving(Handler)


def web_server(answer):
    """Yields the port of a server on which `answer(body)` gives a POST's status and answer."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            status, body = answer(self.rfile.read(int(self.headers["Content-Length"])))
            with suppress(OSError):
                self.wfile.write(f"HTTP/1.0 {status} x\r\nLocation: /\r\n\r\n{body}".encode())

    return _serving(Handler)


def _is_root():
    return hasattr(os, "geteuid") and os.geteuid() == 0


@contextmanager
def _open_folder():
    """Servers that drop their privileges must be able to reach it."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        Path(name).chmod(0o777)
        yield Path(name)


def dovecot_program():
    return shutil.which("dovecot", path=os.environ.get("PATH", "") + os.pathsep + "/usr/sbin")


class MailServers:
    """Dovecot with TLS, and aiosmtpd with STARTTLS and a login, which delivers into its folders."""

    def __init__(self, folder):
        import trustme

        self.folder, self.ca_file = folder, str(folder / "ca.pem")
        self.imap_port, self.smtp_port = free_port(), free_port()
        self.delivered = []
        authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        certificate = authority.issue_cert("127.0.0.1")
        certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
        self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        certificate.configure_cert(self._tls)
        self._configure()

    def _configure(self):
        import grp
        import pwd

        user = "nobody" if _is_root() else getpass.getuser()
        self._owner = pwd.getpwnam(user)
        group, base = grp.getgrgid(self._owner.pw_gid).gr_name, self.folder
        (base / "dovecot.conf").write_text(f"""
base_dir = {base}/run
state_dir = {base}/state
log_path = {base}/log
protocols = imap
listen = 127.0.0.1
default_login_user = {user}
default_internal_user = {user}
default_internal_group = {group}
first_valid_uid = 1
ssl_cert = <{base}/server.pem
ssl_key = <{base}/server.pem
auth_failure_delay = 0
auth_mechanisms = plain xoauth2
mail_location = maildir:{base}/mail/%u
passdb {{
  driver = static
  args = password={SECRET}
}}
userdb {{
  driver = static
  args = uid={self._owner.pw_uid} gid={self._owner.pw_gid} home={base}/mail/%u
}}
service anvil {{
  chroot =
  unix_listener anvil-auth-penalty {{
    mode = 0
  }}
}}
service imap-login {{
  chroot =
  inet_listener imap {{
    port = 0
  }}
  inet_listener imaps {{
    port = {self.imap_port}
  }}
}}
""")
        (base / "secret").write_text(SECRET + "\n", "utf-8")
        (base / "mail").mkdir()
        (base / "mail").chmod(0o777)

    def account(self, address):
        return {
            "address": address,
            "secret_file": str(self.folder / "secret"),
            "ca_file": self.ca_file,
            "imap": {"host": "127.0.0.1", "port": self.imap_port},
            "smtp": {"host": "127.0.0.1", "port": self.smtp_port, "security": "starttls"},
        }

    def deliver(self, address, content):
        box = self.folder / "mail" / address
        for part in (box, box / "tmp", box / "new", box / "cur"):
            part.mkdir(exist_ok=True)
            os.chown(part, self._owner.pw_uid, self._owner.pw_gid)
        draft = box / "tmp" / f"{int(time.time())}.M{len(self.delivered):06}.tests"
        draft.write_bytes(content)
        draft.rename(box / "new" / draft.name)
        self.delivered.append((address, content, time.perf_counter()))

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        for address in envelope.rcpt_tos:
            self.deliver(address, envelope.original_content)
        return "250 OK"

    async def auth_XOAUTH2(self, server, arguments):  # noqa: N802
        import base64

        from aiosmtpd.smtp import AuthResult

        proof = f"\1auth=Bearer {SECRET}\1\1".encode()
        return AuthResult(success=base64.b64decode(arguments[1]).endswith(proof), handled=False)

    def start(self):
        from aiosmtpd.controller import Controller
        from aiosmtpd.smtp import AuthResult

        logging.getLogger("mail.log").setLevel(logging.ERROR)  # it warns of itself at each login

        def authenticate(server, session, envelope, mechanism, given):
            return AuthResult(success=given.password.decode() == SECRET, handled=False)

        self._smtp = Controller(
            self, "127.0.0.1", self.smtp_port, server_hostname="localhost", ready_timeout=30,
            tls_context=self._tls, require_starttls=True, auth_required=True,
            authenticator=authenticate,
        )  # fmt: skip
        self._smtp.start()
        self._imap = subprocess.Popen(
            [dovecot_program(), "-F", "-c", self.folder / "dovecot.conf"], start_new_session=True
        )
        wait_until(lambda: is_listening(self.imap_port))

    def stop(self):
        import signal

        self._smtp.stop()
        os.killpg(self._imap.pid, signal.SIGKILL)
        self._imap.wait()
        (self.folder / "run/master.pid").unlink(missing_ok=True)
        wait_until(lambda: not is_listening(self.imap_port))


@contextmanager
def mail_servers():
    with _open_folder() as folder:
        servers = MailServers(folder)
        servers.start()
        try:
            yield servers
        finally:
            servers.stop()


def postgres_programs():
    found = [
        *Path("/usr/lib/postgresql").glob("*/bin/initdb"),
        *filter(None, [shutil.which("initdb")]),
    ]
    return Path(found[0]).parent if found else None


@contextmanager
def postgres():
    """Yields a function that makes a new database and returns its URL."""
    import psycopg

    programs, port = postgres_programs(), free_port()
    with _open_folder() as folder:

        def run(program, *arguments):
            command = [programs / program, "-D", folder / "data", *arguments]
            user = "nobody" if _is_root() else None
            subprocess.run(command, check=True, user=user, cwd=folder, stdout=subprocess.DEVNULL)

        def new_database():
            name, server = f"t{os.urandom(6).hex()}", f"postgresql://tests@127.0.0.1:{port}"
            with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
                connection.execute(f"CREATE DATABASE {name}")
            return f"{server}/{name}"

        run("initdb", "-U", "tests", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        run(
            "pg_ctl",
            "-w",
            "-l",
            folder / "log",
            "-o",
            f"-h 127.0.0.1 -p {port} -k {folder}",
            "start",
        )
        try:
            yield new_database
        finally:
            run("pg_ctl", "-m", "immediate", "stop")
