"""Asks a router for what its monitor page does, at little cost to the meter's core."""

import http.client
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

TICK = 0.25
UPGRADE = (
    b"GET /api/watch?most=100 HTTP/1.1\r\nHost: localhost\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n"
    b"Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n"
)


def connect(port: int) -> socket.socket:
    for _ in range(500):
        try:
            return socket.create_connection(("127.0.0.1", port))
        except ConnectionRefusedError:
            time.sleep(0.01)
    raise RuntimeError("the monitor does not listen")


@contextmanager
def watching(port: int) -> Iterator[None]:
    is_over, heard = threading.Event(), []

    def poll() -> None:
        page = http.client.HTTPConnection("127.0.0.1", port)
        while not is_over.wait(TICK):
            for path in ("status", "addresses"):
                page.request("GET", f"/api/{path}")
                page.getresponse().read()
            heard.append(stream.recv(1 << 20))

    with connect(port) as stream:
        stream.sendall(UPGRADE)
        stream.settimeout(1)
        thread = threading.Thread(target=poll)
        thread.start()
        try:
            yield
        finally:
            is_over.set()
            thread.join()
    if b"/mix/7/level" not in b"".join(heard):
        raise RuntimeError("the watcher was told nothing")
