"""Asks a router for what its monitor page does, at little cost to the meter's core."""

import http.client
import socket
import threading
import time
from collections.abc import Callable, Iterator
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
def every(seconds: float, work: Callable[[], None]) -> Iterator[None]:
    """Repeats some work on a thread of its own."""
    is_over = threading.Event()

    def repeat() -> None:
        while not is_over.wait(seconds):
            work()

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        is_over.set()
        thread.join()


@contextmanager
def watching(port: int) -> Iterator[None]:
    page, heard = http.client.HTTPConnection("127.0.0.1", port), []

    def poll() -> None:
        for path in ("status", "addresses"):
            page.request("GET", f"/api/{path}")
            page.getresponse().read()
        heard.append(stream.recv(1 << 20))

    with connect(port) as stream:
        stream.sendall(UPGRADE)
        stream.settimeout(1)
        with every(TICK, poll):
            yield
    if b"/mix/7/level" not in b"".join(heard):
        raise RuntimeError("the watcher was told nothing")
