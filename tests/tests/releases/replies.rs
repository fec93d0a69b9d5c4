//! The fields and types of `--json` output, and of HTTP and WebSocket replies. One show is played
//! that fills every list and meets every null.

use std::net::{SocketAddr, TcpStream};

use crosspatch_tests::{Process, Router, UdpPeer, connect, eventually, in_namespace, request};
use serde_json::{Value, json};
use tungstenite::{Message, WebSocket};

use crate::frozen::{Facts, assert_kept};

const ROUTES: &str = r#"
[router]
monitor = 0

[endpoint]
desk = { type = "udp", listen = "127.0.0.1:0", oscquery = true }
synth = { type = "udp", send = "<synth>" }
absent = { type = "tcp", listen = "127.0.0.1:0" }
<spare>

[[route]]
from = "desk:/fader"
to = ["synth:/level", "absent"]
scale = { from = [0.0, 1.0], to = [0, 127] }
doc = "A level"

[[route]]
from = "desk:/script"
to = "synth"
script = "fails.rhai"

[[route]]
from = "desk:/muted"
to = "synth"
"#;
const SPARE: &str = r#"spare = { type = "udp", listen = "127.0.0.1:0" }"#;
const FAILS: &str = r#"fn on_message(msg) { throw "on purpose"; }"#;

fn add(facts: &mut Facts, path: &str, value: &Value) {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if number.is_f64() => "float",
        Value::Number(_) => "integer",
        Value::String(_) => "string",
        Value::Array(items) => {
            items.iter().for_each(|item| add(facts, &format!("{path}[]"), item));
            "array"
        }
        Value::Object(fields) => {
            fields.iter().for_each(|(key, field)| add(facts, &format!("{path}.{key}"), field));
            "object"
        }
    };
    facts.insert(format!("{path}: {kind}"));
}

/// A new fact about a field that the release had is a new type.
fn is_retyped(fact: &str, then: &Facts) -> bool {
    let field = |fact: &str| fact.rsplit_once(": ").map(|(field, _)| field.to_owned());
    field(fact).is_some() && then.iter().any(|old| field(old) == field(fact))
}

type Socket = WebSocket<TcpStream>;

fn open(to: SocketAddr, path: &str) -> Socket {
    tungstenite::client(format!("ws://{to}{path}"), connect(to)).unwrap().0
}

struct Show {
    router: Router,
    monitor: SocketAddr,
    desk: SocketAddr,
    synth: UdpPeer,
    facts: Facts,
}

impl Show {
    /// An endpoint drops a message and is removed, which is what `other_drops` lists.
    fn start() -> Self {
        let synth = UdpPeer::new();
        let routes = ROUTES.replace("<synth>", &synth.address().to_string());
        let mut router =
            Router::with_files(&routes.replace("<spare>", SPARE), &[("fails.rhai", FAILS)]);
        synth.send(router.address("spare"), "/nowhere");
        router.wait_for("no route takes");
        router.save("show.toml", routes.replace("<spare>", ""));
        router.wait_for("reloaded");
        let (monitor, desk) = (router.monitor(), router.address("desk"));
        Self { router, monitor, desk, synth, facts: Facts::new() }
    }

    fn note(&mut self, source: &str, text: &str) {
        let value =
            serde_json::from_str(text).unwrap_or_else(|why| panic!("{source}: {why}: {text}"));
        add(&mut self.facts, &format!("{source} $"), &value);
    }

    fn note_output(&mut self, source: &str, output: &str) {
        output
            .lines()
            .filter(|line| line.starts_with('{'))
            .for_each(|line| self.note(source, line));
    }

    fn ask(&mut self, to: SocketAddr, line: &str, body: Value) {
        let (status, answer) = request(to, line, &[], &body.to_string());
        self.note(&format!("{line} {status}"), &answer);
    }

    fn run(&mut self, line: &str) {
        let output = self.router.command(&line.split(' ').collect::<Vec<_>>()).finish();
        self.note_output(line, &output);
    }

    fn begin(&self, line: &str) -> Process {
        let mut process = self.router.command(&line.split(' ').collect::<Vec<_>>());
        process.wait_for("ready");
        process
    }

    /// Ends with a message that comes back, so that all before it have been routed.
    fn play(&mut self) {
        self.ask(self.monitor, "POST /api/mute", json!({ "route": 3, "muted": true }));
        self.ask(
            self.monitor,
            "POST /api/send",
            json!({ "message": "absent:/own", "direction": "out" }),
        );
        for message in ["/nowhere", "/script", "/muted", "/fader 0.0", "/fader 1.0"] {
            self.synth.send(self.desk, message);
        }
        while self.synth.receive() != "/level 127" {}
        // Watchers are told of a batch after it has left, and so before the next one does.
        self.synth.send(self.desk, "/fader 0.0");
        while self.synth.receive() != "/level 0" {}
    }

    fn streams(&mut self) {
        let sockets = ["/api/watch", "/api/learn"].map(|path| (path, open(self.monitor, path)));
        let mut recorder = open(self.monitor, "/api/record");
        let mut tap = self.begin("tap --json");
        let mut record = self.begin("record take.txt --json");
        let learn = self.begin("learn desk:/fader --to synth:/other --json");
        self.play();
        for (path, mut socket) in sockets {
            socket.send("end".into()).unwrap();
            while let Message::Text(text) = socket.read().unwrap() {
                self.note(&format!("WS {path}"), &text);
            }
        }
        let header = recorder.read().unwrap().into_text().unwrap();
        assert!(header.starts_with("crosspatch-recording "), "{header}");
        self.note_output("learn --json", &learn.finish());
        assert!(record.stop().success());
        self.note_output("record --json", &record.output());
        self.ask(self.monitor, "GET /api/addresses", Value::Null);

        tap.wait_for("/level 127");
        eventually("the tap cannot keep up", || {
            (0..50).for_each(|_| self.synth.send(self.desk, "/muted"));
            tap.output().contains("\"skipped\"")
        });
        assert!(tap.stop().success());
        self.note_output("tap --json", &tap.output());

        let mut replay = open(self.monitor, "/api/replay");
        replay.send("unknown:/x".into()).unwrap();
        self.note("WS /api/replay", &replay.read().unwrap().into_text().unwrap());
    }

    fn requests(&mut self) {
        let control = json!({
            "endpoint": "desk", "address": "/knob", "range": [0, 9], "is_integer": true, "moves": 2,
        });
        let learned =
            json!({ "control": control, "to": "synth", "range": ["0", "1"], "append": false });
        for (line, body) in [
            ("GET /api/status", Value::Null),
            ("GET /api/routes", Value::Null),
            ("GET /api/log", Value::Null),
            ("GET /api/addresses?pattern=desk&text=fader&most=1", Value::Null),
            ("GET /api/addresses?pattern=unknown", Value::Null),
            ("POST /api/mute", json!({ "endpoint": "absent", "muted": false })),
            ("POST /api/mute", json!({ "endpoint": "unknown", "muted": true })),
            ("POST /api/send", json!({ "message": "desk:/muted" })),
            ("POST /api/send", json!({ "message": "unknown:/x" })),
            ("POST /api/learn", learned),
            ("POST /api/learn", json!({ "control": control, "to": "unknown" })),
            ("POST /api/panic", Value::Null),
        ] {
            self.ask(self.monitor, line, body);
        }
    }

    fn metrics(&mut self) {
        for line in request(self.monitor, "GET /metrics", &[], "").1.lines() {
            if let Some(name_and_kind) = line.strip_prefix("# TYPE ") {
                self.facts.insert(format!("GET /metrics {}", name_and_kind.replace(' ', ": ")));
            } else if let Some((name, labels)) = line.split_once('{') {
                let labels = labels.split(',').filter_map(|label| label.split_once('='));
                self.facts
                    .extend(labels.map(|(label, _)| format!("GET /metrics {name} by {label}")));
            }
        }
    }

    fn oscquery(&mut self) {
        let line = self.router.wait_for("OSCQuery is on port ");
        let port = line.split_once("port ").unwrap().1.split(',').next().unwrap();
        let server = SocketAddr::new(self.desk.ip(), port.parse().unwrap());
        for line in ["GET /", "GET /?HOST_INFO", "GET /fader?VALUE"] {
            self.ask(server, line, Value::Null);
        }
        // A packet that comes back shows that the socket is being served.
        let mut socket = open(server, "/");
        socket.send(crosspatch_tests::osc("/fader 0.25").into()).unwrap();
        while self.synth.receive() != "/level 32" {}
        let text = std::fs::read_to_string(self.router.path("show.toml")).unwrap();
        self.router.save("show.toml", text.replace("A level", "The level"));
        self.note("WS /", &socket.read().unwrap().into_text().unwrap());
    }

    fn commands(&mut self) {
        let text = std::fs::read_to_string(self.router.path("show.toml")).unwrap();
        self.router.save("next.toml", text.replace("127]", "100]"));
        self.run("status --json");
        self.run("panic --json");
        self.run("replay take.txt --json");
        self.run("replay take.txt --json --through show.toml");
        self.run("replay take.txt --json --through show.toml --through next.toml");
    }
}

#[test]
fn its_replies_keep_their_fields_and_types() {
    // OSCQuery advertises itself.
    in_namespace(|| {
        let mut show = Show::start();
        show.streams();
        show.requests();
        show.metrics();
        show.commands();
        show.oscquery();
        assert_kept("replies.txt", &show.facts, is_retyped);
    });
}

#[test]
fn a_new_field_is_no_break_but_a_new_type_is() {
    let then = Facts::from(["GET /a 200 $.count: integer".into()]);
    assert!(is_retyped("GET /a 200 $.count: null", &then));
    assert!(!is_retyped("GET /a 200 $.counts: null", &then));
}
