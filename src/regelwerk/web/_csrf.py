"""The proof that a change comes from one of our own pages."""

import hashlib
import hmac


def csrf_token(secret: str) -> str:
    return hashlib.sha256(f"csrf {secret}".encode(errors="replace")).hexdigest()


def is_proven(secret: str | None, given: str) -> bool:
    return bool(secret) and hmac.compare_digest(
        csrf_token(secret or "").encode(), given.encode(errors="replace")
    )
