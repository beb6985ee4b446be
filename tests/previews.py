"""Show, then confirm, as a page does it."""

from typing import Any, NamedTuple


class Preview(NamedTuple):
    changes: dict
    warnings: str
    confirm: Any


def previewed(client, route, **request):
    """`changes` has the old and the new value by their name."""

    def send(confirm):
        return client.request(*route.split(), headers={"X-Confirm": confirm}, **request)

    answer = send("preview")
    assert answer.status_code == 200, answer.text
    own = answer.json()["preview"]
    changes = {row["what"]: (row["old"], row["new"]) for row in own["changes"]}
    return Preview(changes, " ".join(own["warnings"]), lambda: send(own["digest"]))
