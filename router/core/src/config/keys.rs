//! Every key of the route file, stated once. The reader asks by these constants, the schema is made
//! from them, and a test finds each in the manual. A transport states its own keys.

use crosspatch_wire::format::{Format, Framing, LineEnding};

use self::Form::*;
use crate::mapping::scale::Curve;
use crate::rig::route::Kind;
use crate::rig::shape::Encoding;
use crate::rig::timing::Tags;

/// The version of the route file format that this build reads. A file may state its own.
pub(super) const FORMAT_VERSION: i64 = 1;
pub(super) const FORMATS: [(&str, Format); 5] = [
    ("osc", Format::Osc),
    ("midi", Format::Midi),
    ("text", Format::Text),
    ("raw", Format::Raw),
    ("synthcontrol", Format::SynthControl),
];
pub(super) const ENDINGS: [(&str, LineEnding); 4] = [
    ("lf", LineEnding::Lf),
    ("crlf", LineEnding::CrLf),
    ("cr", LineEnding::Cr),
    ("none", LineEnding::None),
];
pub(super) const FRAMINGS: [(&str, Framing); 2] =
    [("slip", Framing::Slip), ("length", Framing::Length)];
pub(super) const NUMBER_TYPES: [(&str, u8); 2] = [("float", b'f'), ("integer", b'i')];
pub(super) const TIMINGS: [(&str, Tags); 3] =
    [("forward", Tags::Forward), ("hold", Tags::Hold), ("ignore", Tags::Ignore)];
pub(super) const ENCODINGS: [(&str, Encoding); 3] = [
    ("twos_complement", Encoding::TwosComplement),
    ("offset", Encoding::Offset),
    ("sign_bit", Encoding::SignBit),
];
pub(super) const KINDS: [(&str, Kind); 3] =
    [("note", Kind::Note), ("level", Kind::Level), ("event", Kind::Event)];
pub(super) const BACKLOGS: [(&str, bool); 2] = [("merge", true), ("keep", false)];
pub(super) const CURVES: [(&str, Curve); 4] =
    [("linear", Curve::Linear), ("exp", Curve::Exp), ("log", Curve::Log), ("db", Curve::Decibel)];

/// The words that a key may have, whatever each stands for.
pub(super) trait Choices {
    fn words(&self) -> Vec<&'static str>;
}

impl<T, const N: usize> Choices for [(&'static str, T); N] {
    fn words(&self) -> Vec<&'static str> {
        self.iter().map(|choice| choice.0).collect()
    }
}

/// What a key's value looks like.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// One of these JSON types, between spaces.
    Types(&'static str),
    Word(&'static dyn Choices),
    WordOrNumber(&'static dyn Choices),
    /// One, or a list.
    OneOrMore(&'static Form),
    Table(&'static [Key]),
    /// A list of two numbers or more.
    Points,
    Anything,
    Version,
    /// These two depend on the transports.
    Endpoints,
    TransportName,
}

const FLAG: Form = Types("boolean");
const TEXT: Form = Types("string");
const TEXTS: Form = OneOrMore(&TEXT);
const NUMBER: Form = Types("number");
const TIME: Form = Types("number string");

#[derive(Clone, Copy)]
pub(super) struct Key {
    pub name: &'static str,
    pub form: Form,
    pub help: &'static str,
    /// Shown when it is missing.
    pub example: &'static str,
    pub is_required: bool,
}

const fn key(name: &'static str, form: Form, help: &'static str) -> Key {
    Key { name, form, help, example: "", is_required: false }
}

impl Key {
    /// It is needed unless another key stands in for it.
    const fn usually_required(self, example: &'static str) -> Self {
        Self { example, ..self }
    }

    const fn required(self, example: &'static str) -> Self {
        Self { example, is_required: true, ..self }
    }
}

/// A module with a constant for each key of one table, and `ALL`.
macro_rules! table {
    ($table:ident: $($name:ident = $key:expr;)*) => {
        pub(super) mod $table {
            use super::*;
            $(pub(in crate::config) const $name: Key = $key;)*
            pub(in crate::config) const ALL: &[Key] = &[$($name),*];
        }
    };
}

table! { top:
    VERSION = key("version", Version, "the version of the format");
    ROUTER = key("router", Table(router::ALL), "settings of the whole program");
    ENDPOINT = key("endpoint", Endpoints, "the devices and programs").required("");
    ROUTE = key("route", OneOrMore(&Table(route::ALL)), "what goes where");
    TEST = key("test", OneOrMore(&Table(test::ALL)), "what `crosspatch test` checks");
}

table! { router:
    PLUGINS = key("plugins", TEXT, "a folder of transport plugins");
    SPIN = key("spin", FLAG, "spend a core on lower latency");
    REALTIME = key("realtime", FLAG, "ask for real-time priority");
    ALLOW_LOOPS = key("allow_loops", FLAG, "turn off the guard against feedback loops");
    POLL = key("poll", FLAG, "look for saved files by polling");
    MONITOR = key("monitor", Types("boolean integer string"), "the monitor's port or address, or false");
    MONITOR_TOKEN = key("monitor_token", TEXT, "the secret that the monitor asks for");
}

table! { endpoint:
    TYPE = key("type", TransportName, "the transport").required("");
    ALLOW = key("allow", TEXTS, "on a network: the only addresses admitted, such as 192.168.1.0/24");
    FORMAT = key("format", Word(&FORMATS), "what the bytes mean");
    FRAMING = key("framing", Word(&FRAMINGS), "how packets are kept apart on a stream");
    SLASHLESS = key("slashless", FLAG, "accept addresses with no leading slash");
    RUNNING_STATUS = key("running_status", FLAG, "leave out repeated MIDI status bytes");
    LINE_ENDING = key("line_ending", Word(&ENDINGS), "what ends a line of text");
    UNTAGGED = key("untagged", FLAG, "send OSC without type tags");
    SIGNATURES = key("signatures", Types("object"), "the types of untagged messages, by address pattern");
    UNBUNDLE = key("unbundle", FLAG, "send a bundle's messages one by one");
    NUMBERS = key("numbers", Word(&NUMBER_TYPES), "the type that every number leaves as");
    TIMING = key("timing", Word(&TIMINGS), "what happens to a time tag in the future");
    LATENCY_OFFSET = key("latency_offset", TIME, "makes this output later, or with a minus earlier");
    STAMP_AHEAD = key("stamp_ahead", TIME, "stamp untimed messages this far ahead");
    HORIZON = key("horizon", TIME, "the longest that a message is held");
    SYSEX_GAP = key("sysex_gap", TIME, "a pause after each SysEx message");
    ON_CONNECT = key("on_connect", TEXTS, "messages to send when the device appears");
    ON_EXIT = key("on_exit", TEXTS, "messages to send when the router stops, or this is removed");
    BACKLOG = key("backlog", Word(&BACKLOGS), "whether a link that is behind merges waiting levels");
    MAX_RATE = key("max_rate", Types("number string boolean"), "messages a second, \"din\", or false");
    EXPIRE = key("expire", TIME, "drop what has waited this long");
    KEEPALIVE = key("keepalive", Table(keepalive::ALL), "messages to send at an interval");
    QUERIES = key("queries", FLAG, "answer the four queries of 1997");
    OSCQUERY = key("oscquery", Types("boolean integer"), "serve and advertise OSCQuery: true, or its port");
}

table! { keepalive:
    SEND = key("send", TEXTS, "the messages").required(r#""/xremote""#);
    EVERY = key("every", TIME, "the interval").required(r#""5s""#);
}

table! { route:
    FROM = key("from", TEXTS, "endpoint:/pattern, or an endpoint for everything")
        .required(r#""keys:/ch/1/note/*""#);
    TO = key("to", TEXTS, "endpoint:/address, or an endpoint to keep the address")
        .usually_required(r#""keys:/ch/1/note/*""#);
    NAME = key("name", TEXT, "names the route, so that it keeps its mute through any edit");
    KIND = key("kind", Word(&KINDS), "what its messages are; inferred if left out");
    WHEN = key("when", TEXT, "a condition, such as @1 > 0");
    SCALE = key("scale", OneOrMore(&Table(scale::ALL)), "maps a number from one range to another");
    ARGS = key("args", Anything, "the arguments: constants, $1 for captures, @1 for incoming ones");
    TYPES = key("types", TEXT, "a type letter for each argument");
    SCRIPT = key("script", TEXT, "a rhai script that sees the mapped message");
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
    RELIABLE = key("reliable", FLAG, "use the transport's reliable way");
    DOC = key("doc", TEXT, "describes the route to people and to queries");
}

table! { scale:
    FROM = key("from", Points, "the range that comes in, or break points").required("[0, 127]");
    TO = key("to", Points, "the range that goes out; integers give integers").required("[0, 127]");
    CURVE = key("curve", WordOrNumber(&CURVES), "a curve, or a power");
    CLAMP = key("clamp", FLAG, "keep results within the range");
    ARG = key("arg", OneOrMore(&Types("integer")), "which arguments, from 1");
}

table! { step:
    SEND = key("send", TEXTS, "messages that arrive");
    WAIT = key("wait", TIME, "time that passes after them");
    EXPECT = key("expect", TEXTS, "all that leaves meanwhile")
        .required(r#"["synth:/filter/cutoff 20.0"], or [] for silence"#);
}

table! { test:
    NAME = key("name", TEXT, "what it shows").required(r#""the cutoff opens fully""#);
    TOLERANCE = key("tolerance", NUMBER, "how far floats may differ");
    STEPS = key("steps", OneOrMore(&Table(step::ALL)), "a sequence of steps");
    SEND = step::SEND;
    WAIT = step::WAIT;
    EXPECT = Key { is_required: false, ..step::EXPECT };
}
