"""What lies between a client and a server on loopback."""

import contextlib
import select
import socket
import threading


class Relay:
    """A wire that can be tapped, stalled and cut."""

    def __init__(self, port):
        self.listener, self.target = socket.create_server(("127.0.0.1", 0)), port
        self.listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        self.port, self.seen = self.listener.getsockname()[1], []
        self.is_stalled, self.is_cut = False, False
        self.thread = threading.Thread(target=self.run, daemon=True)
        self.thread.start()

    def run(self):
        with self.listener, self.listener.accept()[0] as near, socket.socket() as far:
            far.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
            far.connect(("127.0.0.1", self.target))
            while not self.is_cut:
                for side in select.select([] if self.is_stalled else [near, far], [], [], 0.02)[0]:
                    with contextlib.suppress(OSError):
                        if data := side.recv(60_000):
                            self.seen.append(("I" if side is near else "O", data))
                            (far if side is near else near).sendall(data)
                            continue
                    return

    def cut(self):
        self.is_cut = True
        self.thread.join()
