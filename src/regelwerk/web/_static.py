"""Scripts and styles. Their address changes with their content, so a browser can keep them."""

import hashlib
from pathlib import Path

FOLDER = Path(__file__).with_name("static")


def _stamp() -> str:
    files = sorted(path for path in FOLDER.rglob("*") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:12]


ADDRESS = f"/static/{_stamp()}"
