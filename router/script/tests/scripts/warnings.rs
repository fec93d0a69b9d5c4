use crosspatch_script::Globals;

use crate::{Show, compile};

/// Each warning as `file [marked text] text; help`.
fn warnings_of(files: &[(&str, &str)]) -> Vec<String> {
    let mut script = compile(files, &Globals::default(), None).unwrap();
    let line = |it: crosspatch_script::Mistake| {
        let (path, help) = (it.path.display(), it.help.unwrap());
        format!("{path} [{}] {}; {help}", &it.source[it.span], it.text)
    };
    script.take_warnings().into_iter().map(line).collect()
}

fn warnings(body: &str, more: &str) -> Vec<String> {
    warnings_of(&[("a.rhai", &format!("fn on_message(msg) {{ {body} }} {more}"))])
}

#[test]
fn each_habit_is_marked_once_with_its_remedy() {
    for (body, marked, remedy) in [
        ("msg.args[0] / 127", "/", "127.0"),
        ("let v = msg.args[0]; send(`lamp:/a`, v / TOP)", "/", "127.0"),
        ("this.count = msg.args[0]; this.count / 1023", "/", "1023.0"),
        ("(msg.args[0] - 8192) / 8192", "/", "8192.0"),
        ("let v = msg.args[0]; v /= 127; v", "/", "127.0"),
        ("every_beats(1 / 4, || 1)", "/", "this is 0"),
        ("2.0 ** ((msg.captures[0] - 69) / 12)", "/", "12.0"),
        ("2 ^ msg.args[0]", "^", "`**`"),
        ("msg.args[0] ^ 0.5", "^", "`**`"),
        ("0 < msg.args[0] < 9", "<", "&&"),
        ("msg.args == 1", "=", "msg.args[0]"),
        ("type_of(msg.args[0]) == \"int\"", "\"int\"", "i64"),
        ("msg.from == \"lmap\"", "\"lmap\"", "`lamp`"),
        ("send(\"lamp:/${msg.args[0]}\")", "\"lamp:/${msg.args[0]}\"", "back quotes"),
        ("let n = 1; log(`/cue/{n}`)", "`/cue/{n}`", "back quotes"),
        ("message(\"/cue/$1\")", "\"/cue/$1\"", "msg.captures[0]"),
        ("log(`${md5(`a`)}`)", "md5", "to_hex"),
        ("send(`lmap${msg.args[0]}:/a`)", "`lmap${msg.args[0]}:/a`", "`lamp`"),
        ("send(`lamp/${msg.args[0]}`)", "`lamp/${msg.args[0]}`", "endpoint:/address"),
        ("send(\"lmap:/\" + msg.args[0])", "+", "`lamp`"),
        ("let to = `lmap:/${msg.args[0]}`; send_after(1, to)", "to", "`lamp`"),
        ("msg.value", "value", "msg.args[0]"),
        ("msg.adress = `/e`", "adress", "`address`"),
        ("msg.time += 5", "time", "send_after"),
        ("msg[0]", "0", "msg.args[0]"),
        ("this.cuont", "cuont", "`count`"),
        ("this.cuont ?? 0", "cuont", "`count`"),
        ("this.presses += 1", "presses", "init"),
        ("this.held.push(1)", "held", "init"),
        ("msg.args.length", "length", ".len()"),
        ("let a = [[1]]; a[0].size", "size", ".len()"),
        ("if true { message(`/a`); } ()", "message", "return"),
        ("switch 1 { 1 => { message(`/a`); 2 } }", "message", "return"),
        ("this.count == 1; ()", "=", "one `=`"),
        ("for a in [[1]] { a.shuffle() }", "shuffle", "keep what it gives"),
        ("let a = [2, 1]; let b = a.sort();", "sort", "line of its own"),
        ("msg.args[0].trim().len()", "trim", "line of its own"),
    ] {
        let found = warnings(body, "const TOP = 127; fn init() { #{ count: 0 } }");
        let is_it = |it: &String| it.contains(&format!(" [{marked}] ")) && it.contains(remedy);
        assert!(found.len() == 1 && is_it(&found[0]), "{body}: {found:?}");
    }
}

#[test]
fn correct_scripts_get_none() {
    for (body, more) in [
        ("[msg.args[0] / 127.0, msg.args[0] * 100 / 127, msg.args[0] / 12, msg.args[0] / 128]", ""),
        ("[msg.args[0] / 255, msg.args[0] % 255, 60000 / 140, 4 / 4, msg.args[0] ^ 2]", ""),
        ("let v = msg.args[0]; v *= 1.0; v / 127", ""),
        ("let v = msg.args[0].to_float(); v / 127", ""),
        ("log(\"echo ${HOME} ${A:-b} $5 {a,b} {\\\"msg\\\": 1}\")", ""),
        ("let t = \"${msg}\"; t.replace(\"${msg}\", `a`); t", ""),
        ("msg.address = `/a`; msg.args[0] = 1; msg.args.push(2); msg.args.len; msg", ""),
        ("let v = msg.args[0]; v /= 2.0; log(`f(){ msg.x }`); v / 127", ""),
        ("switch 1 { 1 => { message(`/a`) }, _ => message(`/b`) }", ""),
        ("let msg = #{ value: 1 }; msg.value", ""),
        ("let note = #{ length: 1 }; note.length", ""),
        ("parse_json(msg.args[0]).length", ""),
        ("this.a; this.b; this.unset ?? 1", "fn on_start() { this.a = 1; this[\"b\"] = 1; }"),
        ("this[msg.from] = 1; this.lamp", ""),
        ("this.mixin(parse_json(msg.args[0])); this.level", ""),
        ("this.a1", "fn init() { let m = #{}; m[`a${1}`] = 0; m }"),
        ("msg.first()", "fn first() { this.args[0] }"),
        ("[msg].map(|| this.address)", ""),
        ("if msg.args[0] > 0 { message(`/a`) } else { message(`/b`); }", ""),
        ("let a = [1]; a.sort(); a.reverse()", ""),
        ("let b = [1].sort(); message(1); b", "fn sort() { this } fn message(x) { log(x) }"),
        ("send(`${msg.from}:/a`); send(`la${msg.args[0]}:/a`); send(\"lamp\" + \":/a\")", ""),
        ("let to = ``; to = `lamp:/a`; send(to)", ""),
        ("msg.from == \"lamp\" || msg.from == \"elsewhere\"", ""),
    ] {
        assert_eq!(warnings(body, more), [""; 0], "{body}");
    }
}

#[test]
fn imports_are_searched_and_the_number_is_bounded() {
    let found = warnings_of(&[
        ("a.rhai", "import \"b\" as b; fn on_message(msg) { b::level(msg) }"),
        ("b.rhai", "fn level(m) { m.args[0] / 127 }"),
    ]);
    assert!(found.len() == 1 && found[0].starts_with("b.rhai [/]"), "{found:?}");
    assert_eq!(warnings(&"log(1 / 2);".repeat(500), "").len(), 32);
}

#[test]
fn the_failures_of_habits_name_cause_and_remedy() {
    for (body, explanation) in [
        ("msg.value", "a message has no `value`; it has address, args"),
        ("msg.adress = `/e`", "a message has no `adress`; did you mean `address`?"),
        ("msg.time = 1", "send_after"),
        ("msg.args = 1", "give it an array"),
        ("msg[0]", "msg.args[0]"),
        ("msg.args.length", "write `.len()`"),
        ("msg.args.pop", "needs brackets"),
        ("this.note.pitch", "missing value"),
        ("if msg.args[0] { 1 }", "must be true or false"),
        ("msg.args[1]", "the first item is `[0]`"),
        ("2.0 ^ msg.args[0]", "`**`"),
        ("for key in this {}", ".keys()"),
    ] {
        let lines = Show::handling(body).feed("/a 1").concat();
        assert!(lines.starts_with("failed a.rhai:1") && lines.contains(explanation), "{lines}");
    }
}
