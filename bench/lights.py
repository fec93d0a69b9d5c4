"""Sends universes in which every channel changes from Art-Net to sACN, over loopback.

For each way to write that route, it counts the frames that are lost, and the router's share of a core.
"""

import argparse
import os
import random
import select
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from lifecycle import cpu_time
from stage import LOOPBACK, bound, free_port

MOST_OF_A_CORE = 0.25
CHANNELS = 512
WARM_UP_SECONDS = 1.0
LAST_FRAME_SECONDS = 0.5
ROUTES = {
    "everything": '{ from = "desk", to = "stage" }',
    "universes": '{ from = "desk:/u/*", to = "stage:/u/$1" }',
    "channels": '{ from = "desk:/u/*/ch/*", to = "stage:/u/$1/ch/$2" }',
    "everything, and a cue channel": '{ from = "desk", to = "stage" }, { from = "desk:/u/1/ch/7", to = "cues" }',
}


@dataclass
class Result:
    frames: int
    lost: int
    delays: list[float]
    share: float


def looks() -> list[bytes]:
    """256 frames, each of which differs from the one before it in every channel."""
    dice = random.Random(1)
    strides = [dice.randrange(1, 256, 2) for _ in range(CHANNELS)]
    return [bytes(step * stride % 256 for stride in strides) for step in range(256)]


def play(router: int, port: int, node: socket.socket, options: argparse.Namespace) -> Result:
    frames, awaited, delays = looks(), dict[tuple[int, bytes], float](), list[float]()

    def listen(until: float) -> None:
        while (left := until - time.monotonic()) > 0 and select.select([node], [], [], left)[0]:
            packet = node.recv(2048)
            sent = awaited.pop((int.from_bytes(packet[113:115], "big"), packet[126:]), None)
            if sent is not None:
                delays.append(time.monotonic() - sent)

    first, count = round(WARM_UP_SECONDS * options.rate), round(options.seconds * options.rate)
    start, used = time.monotonic(), 0.0
    with bound() as desk:
        for step in range(first + count):
            listen(start + step / options.rate)
            if step == first:
                used = cpu_time(router)
            levels = frames[step % len(frames)]
            for universe in range(1, options.universes + 1):
                head = b"Art-Net\0\0\x50\0\x0e" + bytes([step % 255 + 1, 0]) + universe.to_bytes(2, "little")
                if step >= first:
                    awaited[universe, levels] = time.monotonic()
                desk.sendto(head + b"\x02\0" + levels, (LOOPBACK, port))
    listen(start + (first + count) / options.rate)
    share = (cpu_time(router) - used) / options.seconds
    listen(time.monotonic() + LAST_FRAME_SECONDS)
    total = count * options.universes
    return Result(total, total - len(delays), delays, share)


def measure(route: str, options: argparse.Namespace) -> Result:
    with tempfile.TemporaryDirectory() as work, bound() as node, bound() as cues:
        port, file = free_port(), Path(work, "show.toml")
        file.write_text(
            f"route = [{route}]\nrouter.monitor = 0\n[endpoint]\n"
            f'desk = {{ type = "artnet", listen = "{LOOPBACK}:{port}", universes = "1..{options.universes}" }}\n'
            f'stage = {{ type = "sacn", send = "{LOOPBACK}:{node.getsockname()[1]}" }}\n'
            f'cues = {{ type = "udp", send = "{LOOPBACK}:{cues.getsockname()[1]}" }}\n'
        )
        settings = {**os.environ, "CROSSPATCH_STATE": work, "CROSSPATCH_RUNNING": work}
        command = [options.binary, "run", file]
        with subprocess.Popen(command, env=settings, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as router:
            try:
                assert router.stdout and any(b"ready:" in line for line in router.stdout), "the router did not start"
                return play(router.pid, port, node, options)
            finally:
                router.terminate()
                router.communicate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--binary", type=Path, default=Path("target/release/crosspatch"))
    parser.add_argument("--universes", type=int, default=64)
    parser.add_argument("--rate", type=float, default=44, help="frames a second")
    parser.add_argument("--seconds", type=float, default=10, help="for each route")
    options = parser.parse_args()
    print(f"{options.universes} universes at {options.rate:g} frames a second\n")
    print("| Route | Frames | Lost | Of a core | Median delay |\n|---|---|---|---|---|")
    has_passed = True
    for name, route in ROUTES.items():
        result = measure(route, options)
        delay = statistics.median(result.delays or [float("nan")]) * 1000
        print(f"| {name} | {result.frames:,} | {result.lost:,} | {result.share:.1%} | {delay:.1f} ms |", flush=True)
        has_passed &= result.lost == 0 and result.share < MOST_OF_A_CORE
    if not has_passed:
        sys.exit(f"a route has lost frames, or taken {MOST_OF_A_CORE:.0%} of a core")


if __name__ == "__main__":
    main()
