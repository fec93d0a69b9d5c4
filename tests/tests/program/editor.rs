//! The HTTP routes that edit: what they write, what they refuse, and to whom.

use std::fs::{read, read_to_string, write};
use std::net::SocketAddr;
use std::os::unix::fs::symlink;

use crosspatch_tests::{Machine, Process, Router, in_namespace, request};
use serde_json::{Value, json};
use tempfile::TempDir;

const TOKEN: &str = "correct-horse-battery";
const RIG: &str = "# Our show
[endpoint.desk]
type = 'udp'
listen = '127.0.0.1:0'

[[route]]  # the first
from = 'desk:/a'
to = 'desk:/b'
";
const SCRIPT: &str = "fn on_message(msg) { msg }\n";

struct Editor {
    router: Router,
    address: SocketAddr,
}

impl Editor {
    fn of(mut router: Router) -> Self {
        Self { address: ([127, 0, 0, 1], router.monitor().port()).into(), router }
    }

    fn ask(&self, line: &str, body: Value) -> (u16, Value) {
        let token = format!("Authorization: Bearer {TOKEN}");
        let (status, answer) = request(self.address, line, &[&token], &body.to_string());
        (status, serde_json::from_str(&answer).unwrap_or(Value::Null))
    }

    fn state(&self) -> Value {
        self.ask("GET /api/edit", json!({})).1
    }

    /// Edits the file as it is now.
    fn edit(&self, mut body: Value) -> (u16, Value) {
        body["base"] = self.state()["revision"].clone();
        self.ask("POST /api/edit", body)
    }

    fn set(&self, path: Value, value: Value) -> (u16, Value) {
        self.edit(json!({"changes": [{"op": "set", "path": path, "value": value}]}))
    }

    fn post(&self, what: &str, body: Value) -> u16 {
        self.ask(&format!("POST /api/{what}"), body).0
    }

    fn text(&self) -> String {
        read_to_string(self.router.path("show.toml")).unwrap()
    }
}

fn add_route(to: &str) -> Value {
    json!({"changes": [{"op": "add", "path": ["route"], "value": {"from": "desk:/c", "to": to}}]})
}

#[test]
fn an_edit_is_checked_written_applied_undone_and_redone() {
    let before = RIG.replace('\n', "\r\n");
    let it = Editor::of(Router::start(&before));
    let (status, refusal) = it.edit(add_route("dsek"));
    let finding = &refusal["findings"][0];
    assert_eq!(
        (status, &finding["line"], &finding["path"]),
        (422, &json!(12), &json!(["route", 1, "to"]))
    );
    assert_eq!(finding["help"], "did you mean `desk`?");
    let mut only_check = add_route("desk:/d");
    only_check["check"] = true.into();
    assert_eq!((it.edit(only_check).0, it.text()), (200, before.clone()));

    assert_eq!(it.edit(add_route("desk:/d")).0, 200);
    let after = format!("{before}\r\n[[route]]\r\nfrom = \"desk:/c\"\r\nto = \"desk:/d\"\r\n");
    assert_eq!(it.text(), after);
    assert_eq!(it.ask("GET /api/routes", json!({})).1[1]["to"][0], "desk:/d");
    assert_eq!((it.post("edit/undo", json!({})), it.text()), (200, before));
    assert_eq!(it.post("edit/undo", json!({})), 409);
    assert_eq!((it.post("edit/redo", json!({})), it.text()), (200, after));
}

#[test]
fn an_edit_made_meanwhile_is_never_overwritten() {
    let mut it = Editor::of(Router::with_files(RIG, &[("cue.rhai", SCRIPT)]));
    assert_eq!(it.set(json!(["route", 0, "script"]), json!("cue.rhai")).0, 200);
    it.router.wait_for("reloaded");
    let (base, mut script) =
        (it.state()["revision"].clone(), it.ask("GET /api/edit/script?name=cue.rhai", json!({})).1);
    it.router.edit("the first", "theirs");
    it.router.save("cue.rhai", format!("// theirs\n{SCRIPT}"));
    let (theirs, remove) = (it.text(), json!([{"op": "remove", "path": ["route", 0]}]));
    script["text"] = format!("// ours\n{SCRIPT}").into();
    let new = json!({"name": "cue.rhai", "text": SCRIPT});
    for (what, body, status) in [
        ("edit", json!({"base": base, "text": RIG}), 409),
        ("edit", json!({"base": base, "changes": remove}), 409),
        ("edit", json!({"changes": remove}), 400),
        ("edit", json!({"text": RIG}), 400),
        ("edit", json!({"script": script}), 409),
        ("edit", json!({"script": new}), 409),
        ("edit/undo", json!({}), 409),
    ] {
        assert_eq!((it.post(what, body.clone()), &it.text()), (status, &theirs), "{body}");
    }
    assert!(read_to_string(it.router.path("cue.rhai")).unwrap().contains("theirs"));

    std::thread::scope(|scope| {
        for number in 0..4 {
            let (address, body) = (it.address, add_route(&format!("desk:/{number}")).to_string());
            scope.spawn(move || assert_eq!(request(address, "POST /api/edit", &[], &body).0, 200));
        }
    });
    assert!(it.text().starts_with(&theirs) && it.text().matches("[[route]]").count() == 5);
}

#[test]
fn no_spelling_loads_code_reaches_a_secret_or_grants_a_power() {
    let rig = format!(
        "[router]\nmonitor_token = '{TOKEN}'\n{RIG}[endpoint.venue]\ntype = 'mqtt'\n\
         broker = '127.0.0.1:1'\nusername = 'stage'\npassword_file = 'password.txt'\n\
         [endpoint.camera]\ntype = 'http'\nurl = '127.0.0.1:3'\ntoken_file = 'password.txt'\n"
    );
    in_namespace(|| {
        let it = Editor::of(Router::with_files(&rig, &[("password.txt", "swordfish")]));
        let state = it.state();
        assert!(!state.to_string().contains(TOKEN));
        let shown = state["text"].as_str().unwrap();
        let settings = [
            "plugins = '.'",
            "\"plug\\u0069ns\" = '''.'''",
            "editing = 'anywhere'",
            "monitor = '0.0.0.0:0'",
            "locked = false",
        ];
        let endpoints = [
            "type = 'MQTT', broker = '127.0.0.1:2', username = 'x', password_env = 'HOME'",
            "type = 'mqtt', broker = '127.0.0.1:1', username = 'stage', password_file = 'password.txt'",
            "type = 'mqtt', broker = 'mqtts://127.0.0.1:2', ca_file = 'password.txt'",
            "type = 'http', url = '127.0.0.1:2/@token', token_env = 'HOME'",
            "type = 'unix', listen = 'made.sock'",
            "type = 'serial', port = 'password.txt'",
            "type = 'serial', port = '/dev/ttyUSB0/../absent'",
        ];
        let texts =
            settings.map(|it| shown.replace("[router]", &format!("[router]\n{it}"))).into_iter();
        let texts =
            texts.chain(endpoints.map(|it| format!("endpoint.new = {{ {it} }}\n{shown}"))).chain([
                shown.replace("127.0.0.1:1", "127.0.0.1:2"),
                shown.replace("127.0.0.1:3", "127.0.0.1:2"),
                shown.replace("token_file", "json = '[@token]'\ntoken_file"),
                shown.replace("password.txt", "other.txt"),
                shown.replace("(hidden)", "a-token-of-my-own"),
                shown.replace("monitor_token", "# monitor_token"),
            ]);
        for text in texts {
            let (status, answer) = it.edit(json!({"text": text}));
            assert_eq!((status, it.text()), (403, rig.clone()), "{text}\n{answer}");
        }
        assert_eq!(it.set(json!(["router", "plugins"]), json!(".")).0, 403);
        assert_eq!(it.set(json!(["router"]), json!({"$toml": "{ plugins = '.' }"})).0, 403);
        assert_eq!(it.set(json!(["endpoint", "venue", "broker"]), json!("127.0.0.1:2")).0, 403);

        assert_eq!(it.edit(json!({"text": shown.replace("venue", "hall")})).0, 200);
        assert_eq!(it.text(), rig.replace("venue", "hall"));
        let board = json!({"type": "serial", "port": "/dev/serial/by-id/absent"});
        assert_eq!(it.set(json!(["endpoint", "board"]), board).0, 200);
    });
}

#[test]
fn only_scripts_in_the_folder_are_read_and_written() {
    let (folder, outside) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let (inside, far) =
        (|name: &str| folder.path().join(name), |name: &str| outside.path().join(name));
    for file in [far("theirs.rhai"), far("named.rhai"), inside("notes.txt")] {
        write(file, SCRIPT).unwrap();
    }
    symlink(far("theirs.rhai"), inside("link.rhai")).unwrap();
    symlink(far("absent.rhai"), inside("dangling.rhai")).unwrap();
    symlink("notes.txt", inside("notes.rhai")).unwrap();
    symlink(outside.path(), inside("door")).unwrap();
    let rig = format!("{RIG}script = {:?}\n", far("named.rhai"));
    let it = Editor::of(Router::in_folder(folder, &rig));
    let up = format!("../{}/theirs.rhai", outside.path().file_name().unwrap().display());
    let whole = far("theirs.rhai").display().to_string();
    let names = [
        &up,
        &whole,
        "link.rhai",
        "dangling.rhai",
        "notes.rhai",
        "door/theirs.rhai",
        "notes.txt",
        "show.toml",
    ];
    for name in
        names.into_iter().chain(["door/new.rhai", "new.sh", "new.rhai.sh", ".rhai", "a/../b.rhai"])
    {
        assert_eq!(
            it.ask(&format!("GET /api/edit/script?name={name}"), json!({})).0,
            403,
            "{name}"
        );
        assert_eq!(
            it.post("edit", json!({"script": {"name": name, "text": SCRIPT}})),
            403,
            "{name}"
        );
    }
    for name in names {
        assert_eq!(it.set(json!(["route", 0, "script"]), json!(name)).0, 422, "{name}");
        let route = json!({"from": "desk", "script": name});
        assert_eq!(it.post("edit/preview", json!({"route": route})), 422, "{name}");
        let text = format!("import {name:?} as it;\n{SCRIPT}");
        assert_eq!(
            it.post("edit", json!({"script": {"name": "new.rhai", "text": text}})),
            422,
            "{name}"
        );
    }
    assert_eq!((it.text(), outside.path().read_dir().unwrap().count()), (rig.clone(), 2));
    assert_eq!(read(far("theirs.rhai")).unwrap(), SCRIPT.as_bytes());
    assert_eq!(it.state()["scripts"], json!([]));

    let with_script = |text: &str| {
        let changes = json!([{"op": "set", "path": ["route", 0, "script"], "value": "new.rhai"}]);
        it.edit(json!({"changes": changes, "script": {"name": "new.rhai", "text": text}}))
    };
    let finding = &with_script("fn on_message(msg) {\n  let = 1;\n}").1["findings"][0];
    assert_eq!((&finding["script"], &finding["line"]), (&json!("new.rhai"), &json!(2)));
    assert_eq!(with_script(SCRIPT).0, 200);
    assert_eq!(it.state()["scripts"], json!(["new.rhai"]));
    assert_eq!((it.post("edit/undo", json!({})), it.text()), (200, rig));
    assert!(!it.router.path("new.rhai").exists());
    assert_eq!(
        it.post(
            "edit",
            json!({"script": {"name": "shared.rhai", "text": "fn twice(x) { 2 * x }"}})
        ),
        200
    );
}

#[test]
fn a_broken_file_can_be_mended_but_not_into_a_new_power() {
    let mut it = Editor::of(Router::start(RIG));
    let broken = format!("# router.plugins = '.'\n{RIG}to = \n");
    it.router.save("show.toml", &broken);
    it.router.wait_for("not applied");
    let state = it.state();
    assert_eq!((&state["document"], &state["findings"][0]["line"]), (&Value::Null, &json!(10)));
    assert_eq!(it.edit(add_route("desk")).0, 400);
    assert_eq!(it.edit(json!({"text": format!("router.plugins = '.'\n{RIG}")})).0, 403);
    assert_eq!((it.edit(json!({"text": RIG})).0, it.text()), (200, RIG.into()));
}

#[test]
fn a_profile_is_no_way_to_a_secret() {
    let profile = "profile_version = 1\nname = 'Venue'\n[endpoint]\ntype = 'mqtt'
        broker = '127.0.0.1:1'\nusername = 'stage'\npassword_env = 'HOME'";
    let it = Editor::of(Router::with_files(RIG, &[("venue.toml", profile)]));
    let (status, answer) = it.set(json!(["endpoint", "venue"]), json!({"profile": "./venue.toml"}));
    assert!(status >= 400 && answer.to_string().contains("password_env"), "{answer}");
    assert_eq!(it.text(), RIG);
}

#[test]
fn a_refused_save_does_not_show_its_token() {
    let mut it = Editor::of(Router::start(RIG));
    let settings = "router = { spinn = true, monitor_token = 'a-newer-secret' }";
    it.router.save("show.toml", format!("{settings}\n{RIG}"));
    it.router.wait_for("not applied");
    for line in ["GET /api/status", "GET /api/edit"] {
        let answer = it.ask(line, json!({})).1.to_string();
        assert!(answer.contains("spinn") && !answer.contains("newer-secret"), "{answer}");
    }
}

#[test]
fn the_lock_stops_every_write_and_only_the_file_lifts_editing_false() {
    let mut it = Editor::of(Router::start(RIG));
    assert_eq!(it.edit(add_route("desk:/d")).0, 200);
    let unlocked = it.text();
    assert_eq!(it.post("edit/lock", json!({"locked": true})), 200);
    let control =
        json!({"endpoint": "desk", "address": "/x", "range": null, "is_integer": true, "moves": 1});
    let learn = json!({"control": control, "to": "desk:/y", "append": true});
    let writes = [("edit", add_route("desk")), ("edit/undo", json!({})), ("learn", learn)];
    for (what, body) in writes.clone() {
        assert_eq!(it.post(what, body), 423, "{what}");
    }
    assert_eq!(it.post("panic", json!({})), 200);
    assert_eq!(Editor::of(Router::start(&it.text())).state()["access"], "locked");
    assert_eq!((it.post("edit/lock", json!({"locked": false})), it.text()), (200, unlocked));
    assert_eq!((it.post("edit/undo", json!({})), it.text()), (200, RIG.into()));

    it.router.edit("# Our show", "router.editing = false");
    for (what, body) in writes.into_iter().chain([("edit/lock", json!({"locked": false}))]) {
        assert_eq!(it.post(what, body), 403, "{what}");
    }
}

#[test]
fn it_has_the_guards_of_the_other_routes() {
    let it = Editor::of(Router::start(&format!("router.monitor_token = '{TOKEN}'\n{RIG}")));
    let (token, body) =
        (format!("Authorization: Bearer {TOKEN}"), add_route("desk:/d").to_string());
    for (header, status) in [
        ("Origin: http://127.0.0.1:1", 403),
        ("Host: elsewhere.example", 403),
        ("Content-Type: text/plain", 415),
        ("X-Forwarded-For: 10.9.0.1", 403),
    ] {
        assert_eq!(
            request(it.address, "POST /api/edit", &[&token, header], &body).0,
            status,
            "{header}"
        );
    }
    for line in ["GET /api/edit", "POST /api/edit", "POST /api/edit/lock", "GET /api/edit/devices"]
    {
        assert_eq!(request(it.address, line, &[], &body).0, 401);
    }
    assert!(it.text().ends_with(RIG));
}

#[test]
fn another_machine_edits_only_if_the_file_allows_it() {
    in_namespace(|| {
        let tablet = Machine::new(1);
        let rig = format!("[router]\nmonitor = '0.0.0.0:0'\nmonitor_token = '{TOKEN}'\n{RIG}");
        let mut it = Editor::of(Router::start(&rig));
        let port = it.address.port();
        let from_afar = |line: &str, body: Value| {
            let (host, body) = (Machine::TEST_IP, body.to_string());
            let asked = format!(
                "{line} HTTP/1.0\r\nHost: localhost\r\nAuthorization: Bearer {TOKEN}\r\n\
                 Content-Type: application/json\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            );
            let script =
                format!("exec 3<>/dev/tcp/{host}/{port}; printf %s \"$0\" >&3; cat <&3; echo");
            Process::start(tablet.command("bash").args(["-c", &script, &asked])).finish()
        };
        let seen = from_afar("GET /api/edit", json!({}));
        assert!(seen.contains(r#""access":"remote""#) && !seen.contains("Our show"), "{seen}");
        for (line, body) in [
            ("POST /api/edit", add_route("desk:/d")),
            ("POST /api/edit/undo", json!({})),
            ("POST /api/edit/lock", json!({"locked": true})),
            ("POST /api/edit/preview", json!({"route": {}})),
            ("GET /api/edit/script?name=a.rhai", json!({})),
            ("GET /api/edit/devices", json!({})),
        ] {
            assert!(from_afar(line, body).contains("403 Forbidden"), "{line}");
        }
        assert_eq!(it.text(), rig);
        it.router.edit("[router]", "[router]\nediting = 'anywhere'");
        assert!(from_afar("POST /api/edit", add_route("desk:/d")).contains("200 OK"));
        assert!(it.text().contains("desk:/d"));
    });
}

#[test]
fn a_preview_shows_the_curve_and_the_message_and_sends_nothing() {
    let it = Editor::of(Router::start(RIG));
    let scale = json!({"from": [0, 2], "to": [10.0, 1000.0], "curve": "exp"});
    let route = json!({"from": "desk:/x/*", "to": "desk:/y/$1", "scale": scale, "when": "@1 > 0", "delay": 250});
    let preview =
        |message| it.ask("POST /api/edit/preview", json!({"route": route, "message": message})).1;
    let shown = preview("desk:/x/7 1");
    assert_eq!(shown["sends"], json!([{"message": "desk:/y/7 100.0", "wait": 0.25}]));
    assert!(shown["curves"][0].as_array().unwrap().contains(&json!([1.0, 100.0])));
    assert_eq!(preview("desk:/x/7 0")["notes"], json!(["its `when` is false"]));
    assert_eq!(preview("desk:/z")["notes"], json!(["this message does not match its `from`"]));
    assert_eq!((it.router.endpoint("desk")["received"].clone(), it.text()), (json!(0), RIG.into()));
}

#[test]
fn a_preview_shows_what_the_router_is_told_and_why_nothing_happens() {
    let more = "\n[variable]\nmaster = 1.0\n[endpoint.show]\ntype = 'router'\n";
    let it = Editor::of(Router::start(&format!("{RIG}{more}")));
    let route = json!({"from": "desk:/x", "to": "show:/variable/master", "press_only": true});
    let preview =
        |message| it.ask("POST /api/edit/preview", json!({"route": route, "message": message})).1;
    assert_eq!(preview("desk:/x 0.5")["sends"][0]["message"], "show:/variable/master 0.5");
    assert!(preview("desk:/x 0")["notes"][0].as_str().unwrap().contains("try a press"));
}
