"""A Bluetooth device that echoes: rfcomm.py listen|connect OWN_ADDRESS OTHER_ADDRESS CHANNEL."""

import contextlib
import socket
import sys

BOOT_NOISE = b"ets Jun  8 2016\r\n\xc0"


def bound(address: str, channel: int) -> socket.socket:
    """Make an RFCOMM socket on one adapter."""
    link = socket.socket(socket.AF_BLUETOOTH, socket.SOCK_STREAM, socket.BTPROTO_RFCOMM)
    link.bind((address, channel))
    return link


def echo(link: socket.socket) -> None:
    """Send back what arrives, until the link drops."""
    with link, contextlib.suppress(OSError):
        link.sendall(BOOT_NOISE)
        while data := link.recv(4096):
            link.sendall(data)


def main(role: str, own: str, other: str, channel: int) -> None:
    """Answer every call, or make one."""
    if role == "listen":
        server = bound(own, channel)
        server.listen()
        while True:
            echo(server.accept()[0])
    link = bound(own, 0)
    link.connect((other, channel))
    echo(link)


main(sys.argv[1], sys.argv[2], sys.argv[3], int(sys.argv[4]))
