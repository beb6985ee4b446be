"""What the commands that run until they are stopped share."""

import logging
import signal
import threading
import time


def start_logging() -> None:
    handler = logging.StreamHandler()
    formatter = logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ")
    formatter.converter = time.gmtime
    handler.setFormatter(formatter)
    own = logging.getLogger("regelwerk")
    own.handlers, own.propagate = [handler], False
    own.setLevel(logging.INFO)


def stop_signal() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
