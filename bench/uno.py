"""Measures a slow serial link against a simulated Arduino Uno, and fails if a target is missed.

A time runs from a message entering the router by UDP to the board's answer leaving it. On a busy
machine the simulation stalls too: each row ends with its worst lag.
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from uno_rig import Message, Rig, Setup, build

CUE_TARGETS = {9600: 0.350, 115200: 0.150}
PANIC_TARGET = 0.050
FADERS = 8

# The scene's rig, its figures, and whether they meet the target.
Row = tuple[Rig, str, bool]


def ms(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds >= 0.01 else f"{seconds * 1000:.2f} ms"


def fader(index: int, is_whole: bool = False) -> Message:
    """The eight in turn, each sweeping up from 0 and down again, which takes 200 of its values."""
    place = abs((index // FADERS + 25 * (index % FADERS) + 100) % 200 - 100)
    return (f"/fader/{index % FADERS}", place * 10 if is_whole else place / 100)


def flood(setup: Setup) -> Iterator[Row]:
    """Cues in and after a flood of eight faders."""
    least = 200 if setup.baud == 9600 else 1000
    for rate, seconds, is_whole in [(least, 2.0, False), (3000, 2.0, True), (10_000, 0.3, False)]:
        values = [fader(index, is_whole) for index in range(int(rate * seconds))]
        spacing, messages = min(len(values), int(rate * 0.4)), list[Message]()
        for number, start in enumerate(range(0, len(values), spacing), 1):
            messages += [*values[start : start + spacing], ("/cue", number), ("/ping",)]
        with Rig(setup, "board") as rig:
            cues = [it for it in rig.play(messages, rate) if it[1][0] == "/cue"]
            acks = rig.answers("/ack", len(cues))
            unread = max(pong[0] - cue[0] for cue, pong in zip(cues, rig.answers("/pong", len(cues))))
            for index in range(FADERS):
                rig.send(("/get", index))
            ends = {f"/fader/{it[1]}": it[2] for _, it in rig.answers("/value", FADERS)}
            dropped = rig.dropped()
        delays = [ack[0] - cue[0] for cue, ack in zip(cues, acks)] or [float("inf")]
        is_ordered = [ack[1][1] for ack in acks] == [cue[1][1] for cue in cues]
        right = sum(abs(ends.get(address, -1) - value) < 1e-3 for address, value in values[-FADERS:])
        text = (
            f"{rate:5} {'ints' if is_whole else 'floats':6} a second: cue in {ms(statistics.median(delays))},"
            f" at worst {ms(max(delays))} (one value of each: {ms(sum(map(setup.wire_time, values[-FADERS:])))});"
            f" {right} of {FADERS} at their last value; read within {ms(unread)}"
        )
        yield rig, text, max(delays) <= CUE_TARGETS[setup.baud] and is_ordered and right == FADERS and not dropped


def events(setup: Setup) -> Iterator[Row]:
    """Seconds' worth of events at once, among fader values. The board sends each back."""
    wanted = list[Message]()
    for n in range(setup.baud // 480):
        if setup.format != "midi":
            wanted += [("/cue", 1 + n % 2), ("/knob", [1, 1, 2, -1, -3][n % 5]), ("/pixel", n, 255, n % 256, 7)]
            continue
        wanted += [(f"/ch/1/cc/{cc}", value) for cc, value in [(99, 1), (98, n % 3), (6, n % 128), (38, 5)]]
        wanted += [("/ch/1/program", n % 128), ("/sysex", bytes([0xF0, 0x7D, *[n % 128] * 40, 0xF7]))]
    messages = list[Message]()
    for index, message in enumerate(wanted):
        messages += [message, ("/ch/2/cc/7", 20 + index % 100) if setup.format == "midi" else fader(index)]
    with Rig(setup, "echo") as rig:
        rig.play(messages, 5000)
        rig.listen_until_quiet()
    got = [it for _, it in rig.heard if not it[0].startswith(("/fader", "/ch/2"))]
    names = "NRPN sequences, programs, SysEx" if setup.format == "midi" else "cues, encoder steps, pixels"
    yield rig, f"{names}: {len(got)} of {len(wanted)}, {'in order' if got == wanted else 'CHANGED'}", got == wanted


def drops(setup: Setup) -> Iterator[Row]:
    """More events than the link carries before they expire."""
    wanted: list[Message] = [("/pixel", n, 255, 1, 7) for n in range(1000)]
    with Rig(setup, "echo", 'expire = "300ms"') as rig:
        rig.play(wanted, 5000)
        rig.listen_until_quiet()
        counted, is_logged = rig.dropped(), "dropped (expired" in rig.log()
    got = [it for _, it in rig.heard]
    text = f"of {len(wanted)}, {len(got)} arrived and {counted} were counted{' and logged' * is_logged}"
    yield rig, text, len(got) + counted == len(wanted) and got == sorted(got) and is_logged


def panic(setup: Setup) -> Iterator[Row]:
    """Panic behind a backlog of events and levels, with an ending at its far end."""
    backlog = [it for n in range(500) for it in [("/pixel", n, 1), fader(2 * (n % 4) + 1)]]
    with Rig(setup, "echo") as rig:
        rig.play([("/lamp", 1), *backlog, ("/lamp", 0), ("/ping",)], 5000)
        # What the router has yet to read is new to it, and no part of the backlog.
        rig.answers("/pong", 1)
        rig.listen(time.monotonic() + 0.1)
        panicked = time.monotonic()
        rig.api("POST", "panic")
        rig.listen_until_quiet()
    late = [when - panicked for when, it in rig.heard if when > panicked and it[-1] != 0]
    has_ended = ("/lamp", 0) in [it for _, it in rig.heard]
    before, last = [0.0, 0.0, *late][-2:]
    text = (
        f"the last was back after {ms(last)}, and the one before it after {ms(before)};"
        f" the ending {'arrived' if has_ended else 'was LOST'}"
    )
    yield rig, text, before <= PANIC_TARGET and has_ended


def keeping_up(setup: Setup) -> Iterator[Row]:
    """Faders that take two thirds of the wire."""
    each = setup.wire_time(("/fader/0", 0.25))
    with Rig(setup, "echo") as rig:
        sent = rig.play(map(fader, range(int(1 / each))), 2 / 3 / each)
        rig.listen_until_quiet(0.2)
    delay = statistics.median(back[0] - out[0] for out, back in zip(sent, rig.heard))
    text = f"{len(rig.heard)} of {len(sent)} values, each back in {ms(delay)} (on the wire: {ms(each)})"
    yield rig, text, len(rig.heard) == len(sent) and delay < each + 0.010


def beside(setup: Setup) -> Iterator[Row]:
    """A UDP route of the same router, while the link is idle and while it is far behind."""

    def round_trip() -> float:
        rig.heard.clear()
        pings = rig.play([("/ping", n) for n in range(200)], 500)
        return statistics.median(pong[0] - ping[0] for ping, pong in zip(pings, rig.answers("/pong", len(pings))))

    with Rig(setup, "board") as rig:
        idle = round_trip()
        rig.play([("/pixel", n, 255, 1, 7) for n in range(2000)], 10_000)
        busy = round_trip()
        rig.api("POST", "panic")
    yield rig, f"a UDP round trip takes {ms(idle)}, and {ms(busy)} beside the backlog", busy < 2 * idle + 0.0002


# Each scene's formats, and whether it is run with kind = "level" as well as without.
SCENES: list[tuple[Callable[[Setup], Iterator[Row]], list[str], bool]] = [
    (flood, ["text", "osc"], True),
    (events, ["text", "osc"], True),
    (events, ["midi"], False),
    (drops, ["text", "osc"], False),
    (panic, ["text", "osc"], True),
    (keeping_up, ["text", "osc"], True),
    (beside, ["osc"], False),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="*", help="scenes: flood, events, drops, panic, keeping_up, beside")
    parser.add_argument("--binary", type=Path, default=Path("target/release/crosspatch"))
    options, missed = parser.parse_args(), 0
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder), CUE_TARGETS)
        for scene, formats, with_level in SCENES:
            if options.only and scene.__name__ not in options.only:
                continue
            setups = [Setup(Path(folder), options.binary.resolve(), baud, it) for baud in CUE_TARGETS for it in formats]
            for setup in [replace(it, says_level=says) for it in setups for says in [False, True][: 1 + with_level]]:
                name = f"{scene.__name__:11}{setup.baud:6} {setup.format:5}{'level' if setup.says_level else '':6}"
                for rig, text, is_met in scene(setup):
                    missed += not is_met
                    print(f"{'ok' if is_met else 'MISSED':7}{name}{text}  [lag {rig.board_lag:.0f} ms]", flush=True)
    raise SystemExit(f"{missed} missed their target" if missed else 0)


if __name__ == "__main__":
    main()
