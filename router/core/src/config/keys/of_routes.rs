//! The keys of a route.

use super::*;
use crate::mapping::scale::Curve;
use crate::rig::route::Kind;
use crate::rig::shape::Encoding;

pub(in crate::config) const ENCODINGS: [(&str, Encoding); 3] = [
    ("twos_complement", Encoding::TwosComplement),
    ("offset", Encoding::Offset),
    ("sign_bit", Encoding::SignBit),
];
pub(in crate::config) const KINDS: [(&str, Kind); 3] =
    [("note", Kind::Note), ("level", Kind::Level), ("event", Kind::Event)];
pub(in crate::config) const CURVES: [(&str, Curve); 4] =
    [("linear", Curve::Linear), ("exp", Curve::Exp), ("log", Curve::Log), ("db", Curve::Decibel)];
pub(in crate::config) const AUTO: [(&str, ()); 1] = [("auto", ())];

table! { route:
    FROM = key("from", TEXTS, "endpoint:/pattern, or an endpoint for everything")
        .required(r#""keys:/ch/1/note/*""#);
    TO = key("to", TEXTS, "endpoint:/address, or an endpoint to keep the address")
        .usually_required(r#""keys:/ch/1/note/*""#);
    NAME = key("name", TEXT, "names the route, so that it keeps its mute through any edit");
    KIND = key("kind", Word(&KINDS), "what its messages are; inferred if left out");
    WHEN = key("when", TEXT, "a condition, such as @1 > 0");
    SCENE = key("scene", TEXTS, "the scenes in which it works");
    OTHERWISE = key("otherwise", FLAG, "take only what no other route takes");
    FROM_BYTES = key("from_bytes", TEXT, "the bytes to match, with @1 for an argument to read from them");
    TO_BYTES = key("to_bytes", TEXT, "the bytes to send, with @1 for an argument to put in them");
    TRANSPOSE = key("transpose", Types("integer string"), "move notes by semitones, or by an expression");
    SCALE = key("scale", OneOrMore(&WordOrTable(&AUTO, scale::ALL)), "maps a number from one range to another; auto joins two known ranges");
    ARGS = key("args", Anything, "the values to send: fixed ones, @1 for the first that came, $1 for what a * stood for");
    TYPES = key("types", TEXT, "a type letter for each argument");
    SCRIPT = key("script", TEXT, "a rhai script that sees the mapped message");
    THRESHOLD = key("threshold", OneOrMore(&NUMBER), "make a level a button: the values at which it goes off and on");
    LONG_PRESS = key("long_press", TIME, "fire once a button has been held this long");
    SHORT_PRESS = key("short_press", TIME, "fire when a button is let go sooner than this");
    PRESS_ONLY = key("press_only", FLAG, "drop a button's release");
    TOGGLE = key("toggle", Types("boolean array"), "each press gives on, then off");
    ENCODER = key("encoder", Word(&ENCODINGS), "add up an endless knob's steps");
    TAKEOVER = key("takeover", FLAG, "ignore the control until it reaches the far end's value");
    DEAD_BAND = key("dead_band", NUMBER, "drop changes smaller than this");
    CHANGE_ONLY = key("change_only", FLAG, "drop repeats");
    LOOKUP = key("lookup", Types("object"), "replace the value from a table");
    SMOOTH = key("smooth", TIME, "glide to each new value over this time");
    RATE_LIMIT = key("rate_limit", NUMBER, "at most this many messages a second");
    DELAY = key("delay", TIME, "leave this much later");
    TWO_WAY = key("two_way", FLAG, "also route the way back");
    RELIABLE = key("reliable", FLAG, "make sure that it arrives, where the connection has a choice, as O2 has");
    WARNINGS = key("warnings", FLAG, "false silences the warnings about this route");
    DOC = key("doc", TEXT, "describes the route to people and to queries");
}

table! { scale:
    FROM = key("from", Points, "the range that comes in, or break points").required("[0, 127]");
    TO = key("to", Points, "the range that goes out; integers give integers").required("[0, 127]");
    CURVE = key("curve", WordOrNumber(&CURVES), "a curve, or a power");
    CLAMP = key("clamp", FLAG, "keep results within the range");
    ARG = key("arg", OneOrMore(&Types("integer")), "which arguments, from 1");
}
