"""An organisation's gateway, as it last described itself in its archive."""

from regelwerk.archive.reader import state
from regelwerk.service.base import Record, Service, User
from regelwerk.timegrid import epoch_ms

_STALE_MS = 5000


def read(service: Service, user: User) -> Record:
    """A stale state keeps its faults, but shows no value as if it were fresh."""
    folder = service.archives.get(user.organisation)
    if (found := state(folder) if folder else None) is None:
        return {"status": "absent" if folder is None else "not started"}
    if abs(epoch_ms(service.clock()) - found["time"]) > _STALE_MS:
        return {"status": "stale", "time": found["time"], "faults": found["faults"]}
    return {"status": "running", **found}
