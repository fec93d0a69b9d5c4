"""A router between a UDP socket and a simulated Uno, which runs a sketch at its true baud rate."""

import http.client
import json
import os
import re
import select
import socket
import struct
import subprocess
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

AVR = Path(__file__).resolve().parent / "avr"
LOOPBACK = "127.0.0.1"

# An address, and then its arguments.
Message = tuple[Any, ...]


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % 4)


def encode(message: Message) -> bytes:
    tags, body = ",", b""
    for value in message[1:]:
        if isinstance(value, bytes):
            tags, body = tags + "b", body + struct.pack(">i", len(value)) + padded(value)
        else:
            tag = "f" if isinstance(value, float) else "i"
            tags, body = tags + tag, body + struct.pack(">" + tag, value)
    return padded(message[0].encode() + b"\0") + padded(tags.encode() + b"\0") + body


def decode(packet: bytes) -> Message:
    address = packet[: packet.index(0)]
    rest = packet[len(padded(address + b"\0")) :]
    tags = rest[: rest.index(0)]
    rest, values = rest[len(padded(tags + b"\0")) :], list[Any]()
    for tag in tags[1:].decode():
        (number,), rest = struct.unpack_from(">f" if tag == "f" else ">i", rest), rest[4:]
        values.append(rest[:number] if tag == "b" else number)
        if tag == "b":
            rest = rest[len(padded(rest[:number])) :]
    return (address.decode(), *values)


def free_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as end:
        end.bind((LOOPBACK, 0))
        return int(end.getsockname()[1])


def build(work: Path, bauds: Iterable[int]) -> None:
    for baud in bauds:
        for sketch in ("board", "echo"):
            settings = [f"OUT={work}", f"BAUD={baud}", f"SKETCH={AVR}/{sketch}.ino"]
            subprocess.run(["make", "--quiet", "-C", str(AVR), *settings], check=True)


def wait_until(holds: Callable[[], bool], what: str) -> None:
    deadline = time.monotonic() + 10
    while not holds():
        if time.monotonic() > deadline:
            raise SystemExit(f"{what} did not start")
        time.sleep(0.01)


@dataclass(frozen=True)
class Setup:
    work: Path
    binary: Path
    baud: int
    format: str
    says_level: bool = False

    def wire_time(self, message: Message) -> float:
        size = len(" ".join(map(str, message))) + 1 if self.format == "text" else len(encode(message)) + 2
        return size * 10 / self.baud


class Rig(ExitStack):
    def __init__(self, setup: Setup, sketch: str, keys: str = "") -> None:
        super().__init__()
        self.setup, self.sketch, self.keys = setup, sketch, keys
        # What has come back, and when.
        self.heard: list[tuple[float, Message]] = []
        # How far the simulation fell behind real time, in milliseconds. It is known at the end.
        self.board_lag = 0.0

    def __enter__(self) -> Self:
        try:
            self.start()
        except BaseException:
            self.close()
            raise
        return self

    def start(self) -> None:
        setup, work = self.setup, self.setup.work
        command = [f"{work}/uno", f"{work}/{self.sketch}-{setup.baud}.elf", f"{work}/tty"]
        self.callback(self.unplug, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE))
        wait_until((work / "tty").exists, "the board")
        self.socket = self.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self.socket.bind((LOOPBACK, 0))
        self.port, self.monitor = free_port(socket.SOCK_DGRAM), free_port(socket.SOCK_STREAM)
        (work / "show.toml").write_text(f"""
            [router]
            monitor = {self.monitor}
            [endpoint.tablet]
            type = "udp"
            listen = "{LOOPBACK}:{self.port}"
            send = "{LOOPBACK}:{self.socket.getsockname()[1]}"
            [endpoint.uno]
            type = "serial"
            port = "{work}/tty"
            baud = {setup.baud}
            format = "{setup.format}"
            {self.keys}
            [[route]]
            from = "tablet:/fader/*"
            to = "uno"
            {'kind = "level"' if setup.says_level else ""}
            [[route]]
            from = ["tablet:/{{cue,get,knob,pixel,lamp,sysex}}", "tablet:/ch/**"]
            to = "uno"
            [[route]]
            from = "uno"
            to = "tablet"
            [[route]]
            from = "tablet:/ping"
            to = "tablet:/pong"
        """)
        private = {"CROSSPATCH_RUNNING": f"{work}/running", "CROSSPATCH_STATE": f"{work}/state"}
        with open(work / "log", "w") as log:
            router = subprocess.Popen([setup.binary, "run", work / "show.toml"], stderr=log, env=os.environ | private)
        self.enter_context(router)
        self.callback(router.terminate)
        wait_until(lambda: "ready:" in self.log() and "uno: connected" in self.log(), "the router")

    def unplug(self, board: "subprocess.Popen[bytes]") -> None:
        board.terminate()
        found = re.search(rb"at worst ([\d.]+) ms", board.communicate()[1])
        self.board_lag = float(found[1]) if found else 0.0

    def log(self) -> str:
        return (self.setup.work / "log").read_text()

    def api(self, method: str, name: str) -> Any:
        connection = http.client.HTTPConnection(LOOPBACK, self.monitor)
        body = "{}" if method == "POST" else None
        connection.request(method, f"/api/{name}", body, {"Content-Type": "application/json"})
        return json.load(connection.getresponse())

    def dropped(self) -> int:
        endpoints = self.api("GET", "status")["endpoints"]
        return sum(drop["count"] for it in endpoints if it["name"] == "uno" for drop in it["drops"])

    def send(self, message: Message) -> float:
        packet, now = encode(message), time.monotonic()
        self.socket.sendto(packet, (LOOPBACK, self.port))
        return now

    def listen(self, until: float, is_done: Callable[[], bool] = lambda: False) -> None:
        while not is_done() and select.select([self.socket], [], [], max(0, until - time.monotonic()))[0]:
            self.heard.append((time.monotonic(), decode(self.socket.recv(65536))))

    def listen_until_quiet(self, quiet: float = 0.4) -> None:
        count = -1
        while count < len(self.heard):
            count = len(self.heard)
            self.listen(time.monotonic() + quiet)

    def play(self, messages: Iterable[Message], rate: float) -> list[tuple[float, Message]]:
        """Sends so many a second, and gives when each left."""
        start, sent = time.monotonic(), list[tuple[float, Message]]()
        for index, message in enumerate(messages):
            self.listen(start + index / rate)
            sent.append((self.send(message), message))
        return sent

    def answers(self, address: str, count: int = 0) -> list[tuple[float, Message]]:
        """What has come back at that address, once there are so many or five seconds are over."""

        def found() -> list[tuple[float, Message]]:
            return [it for it in self.heard if it[1][0] == address]

        self.listen(time.monotonic() + 5, lambda: len(found()) >= count)
        return found()
