"""Servers that are strict, slow or rude, and mailboxes that were used before."""

import base64
import json
import re
import threading
import time
from urllib.parse import parse_qsl

import pytest
from exchange import PLANT, SENDER, message
from servers import SECRET, scripted, wait_until, web_server

from regelwerk.mail import post as posting
from regelwerk.mail.account import Account
from regelwerk.mail.intake import PassedOverError, admitted
from regelwerk.mail.post import Fetched, OutageError, RefusedError, ServerPost, StoppedError

MAIL = b"Subject: x\r\n\r\n"


def post_at(port, folder, secret="open-sesame", stop=None, **more):
    (folder / "secret").write_text(secret, "utf-8")
    server = {"host": "127.0.0.1", "port": port, "security": "none"}
    own = {"address": PLANT, "secret_file": "secret", "imap": server, "smtp": server}
    return ServerPost(Account.model_validate(own | more), folder, stop)


def smtp(tokens, recipients=None, is_good=lambda token: True):
    """It holds commands to RFC 5321's 512 bytes, and knows some special recipients."""

    def talk(hear, tell):
        tell(b"220 x\r\n")
        while line := hear():
            if len(line) > 512:
                tell(b"500 line too long\r\n")
            elif line.startswith(b"AUTH"):
                if len(line.split()) == 2:
                    tell(b"334 \r\n")
                    line = hear()
                proof = base64.b64decode(line.split()[-1]).decode()
                tokens.append(re.search("Bearer (.*)\1\1", proof)[1])
                if not is_good(tokens[-1]):
                    tell(b"334 e30=\r\n")
                    hear()
                tell(b"235 x\r\n" if is_good(tokens[-1]) else b"535 expired\r\n")
            elif b"<rude@" in line or line.lower().startswith(b"quit"):
                return
            elif b"<unknown@" in line:
                tell(b"550 no such user\r\n")
            elif line.lower().startswith(b"data"):
                tell(b"354 x\r\n")
                (recipients if recipients is not None else []).append([*iter(hear, b".\r\n")])
                tell(b"250 x\r\n")
            else:
                tell(b"250 x\r\n")

    return scripted(talk)


@pytest.mark.parametrize("length", [20, 326, 329, 3000])
def test_a_token_of_any_length_follows_rfc_4954(tmp_path, length):
    with smtp(tokens := []) as port:
        post_at(port, tmp_path, "t" * length, oauth=True).send(SENDER, MAIL)
    assert tokens == ["t" * length]


@pytest.mark.parametrize(("who", "words"), [("unknown", "no such user"), ("rude", "closed")])
def test_trouble_with_one_message_is_no_outage(tmp_path, who, words):
    with smtp([], taken := []) as port:
        post = post_at(port, tmp_path, oauth=True)
        with pytest.raises(RefusedError, match=words):
            post.send(f"{who}@x.example", MAIL)
        post.send(SENDER, MAIL)
    assert len(taken) == 1


@pytest.mark.parametrize("is_stopped", [False, True])
@pytest.mark.parametrize("use", [lambda p: p.fetch(None, 0), lambda p: p.send(SENDER, MAIL)])
def test_a_server_that_drips_is_cut_off(tmp_path, use, is_stopped):
    stop, is_cut = threading.Event(), threading.Event()

    def drip(hear, tell):
        if is_stopped:
            stop.set()
        try:
            while tell(b"2"):
                time.sleep(0.01)
        finally:
            is_cut.set()

    with scripted(drip) as port:
        post = post_at(port, tmp_path, stop=stop, deadline_s=600 if is_stopped else 0.2)
        with pytest.raises(OutageError, match="stopping" if is_stopped else "within 0.2 s") as end:
            use(post)
        assert isinstance(end.value, StoppedError) == is_stopped and is_cut.wait(30)


@pytest.mark.parametrize("secret", ["open-sesame", "sesam-öffne"])
def test_a_server_that_quotes_the_login_does_not_give_the_secret_away(tmp_path, secret):
    def imap(hear, tell):
        tell(b"* OK x\r\n")
        tell(b"* CAPABILITY IMAP4rev1\r\n%s OK x\r\n" % hear().split()[0])
        if line := hear():
            tell(line.split()[0] + b" BAD " + line)

    def quoting_smtp(hear, tell):
        tell(b"220 x\r\n")
        hear()
        tell(b"250-x\r\n250 AUTH PLAIN\r\n")
        tell(b"500 " + hear())

    proof = base64.b64encode(f"\0{PLANT}\0{secret}".encode()).decode()
    for talk, use in ((imap, ("fetch", None, 0)), (quoting_smtp, ("send", SENDER, b""))):
        with scripted(talk) as port, pytest.raises(OutageError, match=r"\*\*\*|ASCII") as caught:
            getattr(post_at(port, tmp_path, secret), use[0])(*use[1:])
        assert not any(part in str(caught.value) for part in ("sesam", "xf6", proof))


def token_server(forms, life_s=3600, is_down=lambda: False):
    def answer(body):
        if is_down():
            return 400, '{"error": "invalid_client", "echo": "open-sesame"}'
        forms.append(dict(parse_qsl(body.decode())))
        own = {"access_token": f"access{len(forms)}", "refresh_token": f"refresh{len(forms)}"}
        return 200, json.dumps(own | {"expires_in": life_s})

    return web_server(answer)


def test_a_token_is_kept_until_it_is_refused(tmp_path):
    revoked = []
    with (
        token_server(forms := []) as web,
        smtp(tokens := [], is_good=lambda token: token not in revoked) as port,
    ):
        token = {"url": f"http://127.0.0.1:{web}/", "client_id": "me", "scope": "mail"}
        post = post_at(port, tmp_path, token=token)
        post.send(SENDER, MAIL)
        revoked.append("access1")
        with pytest.raises(OutageError, match="expired"):
            post.send(SENDER, MAIL)
        post.send(SENDER, MAIL)
    assert tokens == ["access1", "access1", "access2"]
    assert forms[0] == {
        "grant_type": "client_credentials",
        "client_id": "me",
        "client_secret": "open-sesame",
        "scope": "mail",
    }


def test_a_token_is_renewed_as_it_runs_out_and_a_new_refresh_token_is_kept(tmp_path):
    (file := tmp_path / "refresh").write_text("refresh0\n")
    forms = []
    with token_server(forms, 0, lambda: len(forms) == 2) as web, smtp(tokens := []) as port:
        token = {"url": f"http://127.0.0.1:{web}/", "client_id": "me"}
        post = post_at(port, tmp_path, token=token | {"refresh_token_file": "refresh"})
        for _ in range(3):
            post.send(SENDER, MAIL)
        with pytest.raises(OutageError, match=r"HTTP 400.*invalid_client.*\*\*\*"):
            post_at(port, tmp_path, token=token).send(SENDER, MAIL)
    assert tokens == ["access1", "access2", "access2"]
    assert [form["refresh_token"] for form in forms] == ["refresh0", "refresh1"]
    assert file.read_text() == "refresh2"


def test_dovecot_takes_a_renewed_token_and_a_lost_connection_is_no_outage(tmp_path, mail_servers):
    asked = []
    with web_server(
        lambda body: (asked.append(1) or 200, json.dumps({"access_token": SECRET}))
    ) as web:
        token = {"url": f"http://127.0.0.1:{web}/", "client_id": "me"}
        account = Account.model_validate(mail_servers.account(PLANT) | {"token": token})
        post = ServerPost(account, tmp_path)
        assert post.fetch(None, 0) == []
        mail_servers.stop()
        mail_servers.start()
        assert post.fetch(None, 0) == [] and asked == [1]
        post.close()


def test_what_lay_in_the_mailbox_is_backlog(tmp_path, mail_servers, monkeypatch, caplog):
    monkeypatch.setattr(posting, "_AT_ONCE", 2)
    monkeypatch.setattr(posting, "_BACKLOG", 3)
    account = Account.model_validate(mail_servers.account(PLANT))

    def after_a_restart(*cursor):
        post = ServerPost(account, tmp_path)
        found = wait_until(lambda: post.fetch(*cursor))
        post.close()
        return [(own.uid, own.is_backlog) for own in found], (found[-1].mailbox, found[-1].uid)

    for _ in range(4):
        mail_servers.deliver(PLANT, MAIL)
    found, cursor = after_a_restart(None, 0)
    assert found == [(2, True), (3, True)] and "the oldest 1 are passed over" in caplog.text
    mail_servers.deliver(PLANT, MAIL)
    found, cursor = after_a_restart(*cursor)
    assert found == [(4, True), (5, False)]
    found, _ = after_a_restart(f"{PLANT}/INBOX/7", 99)  # another UIDVALIDITY
    assert found == [(3, True), (4, True)]


def test_the_first_mail_of_an_empty_mailbox_is_no_backlog(tmp_path, mail_servers):
    post = ServerPost(Account.model_validate(mail_servers.account(PLANT)), tmp_path)
    assert post.fetch(None, 0) == []
    mail_servers.deliver(PLANT, MAIL)
    assert not wait_until(lambda: post.fetch(None, 0))[0].is_backlog
    post.close()


@pytest.mark.parametrize(
    ("raw", "fault", "words", "is_alarming"),
    [
        (None, "", "past the limit of 10 MB", False),
        (None, "I/O error", "does not hand out mail 1", True),
        (message(sender="x@y.example"), "", "not listed", False),
        (message(sender="postmaster@y.example"), "", "came back undelivered", False),
        (message(), "", "lacks the DKIM pass", True),
    ],
    ids=["large", "damaged", "stranger", "bounce", "unverified"],
)
def test_a_mail_that_is_passed_over_is_logged(raw, fault, words, is_alarming, caplog):
    account = Account.model_construct(require="dkim", verdict_from="mx")
    with pytest.raises(PassedOverError, match=words) as caught:
        admitted(Fetched("box", 1, raw, fault), account, [SENDER])
    assert words in caplog.text and caught.value.is_alarming == is_alarming
