"""Measures recovery: how soon routing is back after SIGKILL, and what saving the state costs.

Each ratio is to the same rig with `resume = false`, while notes, a variable and a script's state change.
"""

import argparse
import itertools
import os
import socket
import statistics
import struct
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from against import spread
from scenes import UDP, Scene, endpoint, many_routes, route
from stage import LOOPBACK, Stage, bound, free_port, prepare
from watcher import every

RESTARTS = 15
PATIENCE = 10.0
# Each step is a note's end, a note, a variable and a call of the script.
STEPS_PER_SECOND = 50
COUNTER = "fn init() { #{ count: 0 } }\nfn on_message(msg) { this.count += 1; }\n"


def osc(address: str, *numbers: int) -> bytes:
    def padded(text: str) -> bytes:
        return text.encode() + b"\0" * (4 - len(text) % 4)

    return padded(address) + padded("," + "i" * len(numbers)) + struct.pack(f">{len(numbers)}i", *numbers)


def band(keys: int, synth: int) -> tuple[str, str]:
    """The endpoints and the routes whose state changes."""
    endpoints = (
        "variable.bank = 0\n"
        + endpoint("keys", f'type = "udp", listen = "{LOOPBACK}:{keys}"')
        + endpoint("synth", f'type = "udp", send = "{LOOPBACK}:{synth}"')
        + endpoint("show", 'type = "router"')
    )
    routes = (
        route("keys:/note", "synth", 'kind = "note"')
        + route("keys:/bank", "show:/variable/bank", "")
        + route("keys:/count", "synth", 'script = "count.rhai"')
        + route("keys:/ping", "synth", "")
    )
    return endpoints, routes


@contextmanager
def playing(keys: int) -> Iterator[None]:
    steps = itertools.count()

    def play() -> None:
        step = next(steps)
        notes = [osc("/note", (step - 4) % 88, 0), osc("/note", step % 88, 100)]
        for message in [*notes, osc("/bank", step), osc("/count")]:
            player.sendto(message, (LOOPBACK, keys))

    with bound() as player, every(1 / STEPS_PER_SECOND, play):
        yield


def until_routed(synth: socket.socket, keys: int, mark: int) -> None:
    deadline, ping = time.perf_counter() + PATIENCE, osc("/ping", mark)
    while time.perf_counter() < deadline:
        synth.sendto(ping, (LOOPBACK, keys))
        try:
            while synth.recv(256) != ping:
                pass
            return
        except TimeoutError:
            pass
    raise RuntimeError("routing did not come back")


def restart_times(work: Path, binary: Path, more: str, changed: str, is_fresh: bool) -> list[float]:
    """Milliseconds from starting the process to the first routed message. `changed` is added after each kill."""
    show, log, keys, times = work / "restart.toml", work / "restart.log", free_port(), []
    with bound() as synth, playing(keys):
        synth.settimeout(0.0005)
        endpoints, routes = band(keys, synth.getsockname()[1])
        rest = endpoint("desk", f'type = "udp", listen = "{LOOPBACK}:0"')
        rest += endpoint("mixer", f'type = "udp", send = "{LOOPBACK}:{synth.getsockname()[1]}"')
        text = "router.monitor = 0\n" + endpoints + rest + routes + more
        for turn in range(RESTARTS + 1):
            show.write_text(text + changed.format(turn) * (turn > 0))
            with log.open("w") as errors:
                began, flags = time.perf_counter(), ["--fresh"] if is_fresh or turn == 0 else []
                with subprocess.Popen([binary, "run", show, *flags], stderr=errors) as router:
                    try:
                        until_routed(synth, keys, turn)
                        times.append((time.perf_counter() - began) * 1000)
                        time.sleep(0.3)
                    finally:
                        router.kill()
            if not flags and "for synth" not in log.read_text():
                raise RuntimeError(f"no note was resumed:\n{log.read_text()}")
    return times[1:]


def cost(work: Path, binary: Path, mode: str, rounds: int) -> None:
    keys = free_port()
    with bound() as synth, playing(keys):
        endpoints, routes = band(keys, synth.getsockname()[1])
        rig = endpoints + UDP + routes
        scene = Scene("saving", mode, {"resume = false": "router.resume = false\n" + rig, "saving": rig})
        runs: dict[str, list[dict]] = {name: [] for name in scene.relays}
        for turn in range(rounds):
            for name in sorted(runs, reverse=turn % 2 == 1):
                with Stage(work, binary) as stage:
                    runs[name].append(stage.measure(scene, name))
    for key in ["per_second"] if mode == "flood" else ["p50_us", "p99_us"]:
        without, saving = ([run[key] for run in results] for results in runs.values())
        print(f"{mode:8}{key:12}{spread(without, saving)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="restart, latency or flood")
    parser.add_argument("--binary", type=Path, default=Path("target/release/crosspatch"))
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    binary, wanted = options.binary.resolve(), options.only or ["restart", "latency", "flood"]
    # Beside the program, since a temporary folder may be in memory and cheaper to write than a disk.
    with tempfile.TemporaryDirectory(dir=binary.parent) as folder:
        work = Path(folder)
        os.environ.update(CROSSPATCH_STATE=f"{work}/state", CROSSPATCH_RUNNING=f"{work}/running")
        (work / "count.rhai").write_text(COUNTER)
        restarts = [
            ("with --fresh", "", "", True),
            ("the same file", "", "", False),
            ("an edited file", "", "# {}\n", False),
            ("a broken file", "", "[[route]\n", False),
            ("100 routes, edited", many_routes(100), "# {}\n", False),
        ]
        for name, more, changed, is_fresh in restarts * ("restart" in wanted):
            times = restart_times(work, binary, more, changed, is_fresh)
            print(f"restart {name:22}p50_ms {statistics.median(times):.1f}  max_ms {max(times):.1f}", flush=True)
        prepare(work)
        os.sched_setaffinity(0, {0})
        for mode in ("latency", "flood"):
            if mode in wanted:
                cost(work, binary, mode, options.rounds)


if __name__ == "__main__":
    main()
