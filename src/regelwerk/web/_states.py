"""Each state that a badge can show: its word, and its tone."""

from typing import Literal, NamedTuple

from regelwerk.language import say

Tone = Literal["bad", "warn", "good", "info", "plain"]


class State(NamedTuple):
    word: str
    tone: Tone


STATES = {
    # Verdicts and jobs
    "pass": State(say("pass"), "good"),
    "fail": State(say("fail"), "bad"),
    "review": State(say("review"), "warn"),
    "skipped": State(say("skipped"), "plain"),
    "queued": State(say("queued"), "info"),
    "running": State(say("running"), "info"),
    "failed": State(say("failed"), "bad"),
    "faulty": State(say("faulty"), "bad"),
    "disabled": State(say("disabled"), "plain"),
    # Concerns
    "ok": State(say("all is well"), "good"),
    "notice": State(say("notice"), "info"),
    "warning": State(say("warning"), "warn"),
    "alarm": State(say("alarm"), "bad"),
    # The gateway and voltage plans
    "in use": State(say("in use"), "good"),
    "ready": State(say("ready"), "plain"),
    "invalid": State(say("invalid"), "bad"),
    "sent": State(say("sent"), "info"),
    "received": State(say("received"), "info"),
    "confirmed": State(say("confirmed"), "good"),
    "carried over": State(say("carried over"), "warn"),
    "no answer": State(say("no answer"), "warn"),
    "ACK": State("ACK", "info"),
    "CONF": State("CONF", "good"),
    "NCNF": State("NCNF", "bad"),
    # Applications
    "draft": State(say("draft"), "plain"),
    "submitted": State(say("submitted"), "info"),
    "more needed": State(say("more needed"), "warn"),
    "complete": State(say("complete"), "info"),
    "granted": State(say("granted"), "good"),
    "refused": State(say("refused"), "bad"),
    "revoked": State(say("revoked"), "bad"),
    "expired": State(say("expired"), "warn"),
    "withdrawn": State(say("withdrawn"), "plain"),
    "replaced": State(say("replaced"), "plain"),
    # Certificates
    "valid": State(say("valid"), "good"),
    "provisional": State(say("provisional"), "warn"),
    "suspended": State(say("suspended"), "bad"),
    "ended": State(say("ended"), "plain"),
    # Tenders and bids
    "closed": State(say("closed"), "warn"),
    "cancelled": State(say("cancelled"), "plain"),
    "lapsed": State(say("lapsed"), "plain"),
    "frozen": State(say("frozen"), "plain"),
    "lost": State(say("lost"), "plain"),
    "struck": State(say("struck"), "bad"),
    "binding": State(say("binding"), "plain"),
    "open": State(say("open"), "good"),
    "deficit": State(say("deficit"), "bad"),
    "cleared": State(say("cleared"), "info"),
    "awarded": State(say("awarded"), "good"),
}


def state(name: str) -> State:
    return STATES.get(name, State(name, "plain"))
