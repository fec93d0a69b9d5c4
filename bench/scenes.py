"""What is measured: each scene sets some relays against the first of them, on one kind of link."""

from dataclasses import dataclass, field

DOUBLE = "scale = { from = [0.0, 4194304.0], to = [0.0, 8388608.0] }"
SCRIPT = "fn on_message(msg) { message(`/mix/${msg.captures[0]}/level`, [msg.args[0] * 2.0]) }\n"

# About a millisecond and a half of work, every seven.
BUSY_SCRIPT = "fn on_start() { every(7, work); }\nfn work() { let sum = 0; for n in 0..15000 { sum += n * 2; } }\n"

# A command line, or the text of a route file. <in>, <out>, <out1>, ... stand for the link's ends.
Relay = list[str] | str


@dataclass
class Scene:
    name: str
    mode: str
    relays: dict[str, Relay]
    link: str = "udp"
    outputs: int = 1
    # For the meter: for all relays, and for one.
    options: list[str] = field(default_factory=list)
    own_options: dict[str, list[str]] = field(default_factory=dict)
    has_noise: bool = False
    # The relays beside which a watcher asks for all that the monitor page does.
    watched: tuple[str, ...] = ()


def route(source: str, target: str, more: str = DOUBLE) -> str:
    return f'[[route]]\nfrom = "{source}"\nto = {target!r}\n{more}\n'


def endpoint(name: str, keys: str) -> str:
    return f"endpoint.{name} = {{ {keys} }}\n"


def faders(numbers: range) -> str:
    return "".join(route(f"desk:/fader/{n}", f"mixer:/mix/{n}/level") for n in numbers)


def many_routes(count: int) -> str:
    """Half are plain and half have a wildcard; the measured one is last."""
    banks = (route(f"desk:/bank{n}/*/gain", f"mixer:/bus/{n}/$1") for n in range(count // 2 - 1))
    return faders(range(100, 100 + count // 2)) + "".join(banks) + faders(range(7, 8))


def liblo(routes: int, protocol: str = "udp", outputs: int = 1) -> Relay:
    return ["./relay_liblo", protocol, str(routes), "<in>", *(f"<out{n}>" for n in range(outputs))]


def bare(*words: str) -> Relay:
    return ["./relay_bare", *words]


SPIN = "router.spin = true\n"
DESK = endpoint("desk", 'type = "udp", listen = "127.0.0.1:<in>"')
MIXER = endpoint("mixer", 'type = "udp", send = "127.0.0.1:<out0>", timing = "hold"')
ANY_FADER = route("desk:/fader/*", "mixer:/mix/$1/level")
BACK = route("desk:/fader/*", "desk:/mix/$1/level")
UDP = DESK + MIXER + ANY_FADER
BUSY = route("desk:/unused", "mixer", 'script = "busy.rhai"')
EXPRESSION = route("desk:/fader/{1..8}", "mixer:/mix/{1..8}/level", 'args = ["${@1 * 2}"]')
TCP = (
    endpoint("desk", 'type = "tcp", listen = "127.0.0.1:<in>"')
    + endpoint("mixer", 'type = "tcp", connect = "127.0.0.1:<out0>", framing = "length"')
    + ANY_FADER
)
SERIAL = endpoint("desk", 'type = "serial", port = "<in>"') + BACK
MIDI = (
    endpoint("desk", 'type = "serial", port = "<in>", format = "midi"')
    + MIXER
    + route("desk:/ch/1/bend", "mixer:/mix/7/level", "scale = { from = [-8192, 8191], to = [0.0, 32766.0] }")
)
SHM = endpoint("desk", 'type = "shm", name = "<in>"') + BACK
FAN_OUT = (
    DESK
    + "".join(endpoint(f"m{n}", f'type = "udp", send = "127.0.0.1:<out{n}>"') for n in range(16))
    + f"[[route]]\nfrom = 'desk:/fader/*'\nto = {[f'm{n}:/mix/$1/level' for n in range(16)]}\n{DOUBLE}\n"
)
FLOODED = (
    endpoint("sensors", 'type = "udp", listen = "127.0.0.1:<noise>"')
    + endpoint("sink", 'type = "udp", send = "127.0.0.1:<sink>"')
    + UDP
    + route("sensors:/fader/*", "sink:/mix/$1/level")
)
BARE = bare("udp", "<in>", "<out0>")
PD: Relay = ["pd", "-nogui", "-nosound", "-nomidi", "-nrt", "relay.pd"]
TCP_RELAYS = {"liblo": liblo(1, "tcp"), "crosspatch": TCP}
SERIAL_RELAYS = {"bare": bare("slip", "<in>"), "crosspatch": SERIAL}
MIDI_RELAYS = {"bare": bare("midi", "<in>", "<out0>"), "crosspatch": MIDI}
SHM_RELAYS = {"bare": bare("shm", "<in>"), "crosspatch spin": SPIN + SHM, "crosspatch": SHM}
FAN_RELAYS = {"liblo": liblo(1, outputs=16), "crosspatch": FAN_OUT}

SCENES = [
    Scene("udp", "flood", {
        "liblo": liblo(1),
        "crosspatch": UDP,
        "crosspatch expression": DESK + MIXER + EXPRESSION,
        "crosspatch script": DESK + MIXER + route("desk:/fader/*", "mixer", 'script = "double.rhai"'),
        "bare": BARE,
        "bare batched": bare("batch", "<in>", "<out0>"),
        "pd": PD,
    }),
    Scene("routes", "flood", {
        "liblo 1,000": liblo(1000),
        "crosspatch 1,000": DESK + MIXER + many_routes(1000),
        "crosspatch 10,000": DESK + MIXER + many_routes(10000),
    }),
    Scene("mixed", "flood", {
        "liblo": liblo(0),
        "crosspatch": UDP,
        "crosspatch 1,000": DESK + MIXER + faders(range(1000)),
        "bare batched": bare("mixed", "<in>", "<out0>"),
    }, options=["addresses=1000"]),
    Scene("watched", "flood", {
        "monitor off": "router.monitor = false\n" + UDP,
        "nobody watches": UDP,
        "the page watches": "router.monitor = <monitor>\n" + UDP,
    }, watched=("the page watches",)),
    Scene("fan-out", "flood", FAN_RELAYS, outputs=16),
    Scene("tcp", "flood", TCP_RELAYS, "tcp"),
    Scene("serial", "flood", SERIAL_RELAYS, "slip"),
    Scene("midi", "flood", MIDI_RELAYS, "midi"),
    Scene("shm", "flood", SHM_RELAYS, "shm"),
    Scene("pending", "flood", {"1,000 waiting": UDP, "100,000 waiting": UDP}, options=["ahead=100"],
          own_options={"1,000 waiting": ["pending=1000"], "100,000 waiting": ["pending=100000"]}),
    Scene("udp", "latency", {
        "bare": BARE, "bare with poll": bare("poll", "<in>", "<out0>"),
        "crosspatch": UDP, "crosspatch spin": SPIN + UDP, "liblo": liblo(1), "pd": PD,
    }),
    Scene("fan-out", "latency", FAN_RELAYS, outputs=16),
    Scene("tcp", "latency", TCP_RELAYS, "tcp"),
    Scene("serial", "latency", SERIAL_RELAYS, "slip"),
    Scene("midi", "latency", MIDI_RELAYS, "midi"),
    Scene("shm", "latency", SHM_RELAYS, "shm"),
    Scene("udp", "timed", {
        "bare": BARE, "crosspatch": UDP, "crosspatch, 100,000 waiting": UDP,
        "crosspatch, a busy script": UDP + BUSY, "liblo": liblo(1),
    }, own_options={"crosspatch, 100,000 waiting": ["pending=100000"]}),
    Scene("flooded", "timed", {"bare": BARE, "crosspatch, flooded": FLOODED}, has_noise=True),
]
