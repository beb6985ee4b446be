"""One POST, for a token or to a webhook."""

import http.client
import ssl
import urllib.error
import urllib.request
from urllib.parse import urlsplit

from regelwerk.mail.account import is_loopback

_MOST_BYTES = 100_000


def post(
    url: str, body: bytes, content_type: str, tls: ssl.SSLContext, timeout_s: float
) -> tuple[int, bytes]:
    """The status and the answer. No redirection is followed, since the body may hold a secret.

    Raises OSError, whose text leaves out the URL: that of a webhook is a secret too.
    """
    opener = urllib.request.OpenerDirector()
    if not is_loopback(urlsplit(url).hostname or ""):
        opener.add_handler(urllib.request.ProxyHandler())
    opener.add_handler(urllib.request.HTTPHandler())
    opener.add_handler(urllib.request.HTTPSHandler(context=tls))
    request = urllib.request.Request(url, body, {"Content-Type": content_type})
    try:
        with opener.open(request, timeout=timeout_s) as answer:
            return answer.status, answer.read(_MOST_BYTES)
    except urllib.error.URLError as error:
        raise OSError(str(error.reason)) from None
    except http.client.HTTPException as error:
        raise OSError(type(error).__name__) from None
