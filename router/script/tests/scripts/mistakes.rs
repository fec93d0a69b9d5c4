use crosspatch_script::Globals;

use crate::{Show, compile};

/// Each mistake as `file [marked text] text; help`.
fn mistakes(files: &[(&str, &str)]) -> Vec<String> {
    let mistakes = compile(files, &Globals::default(), None).err().unwrap_or_default();
    let line = |it: crosspatch_script::Mistake| {
        format!(
            "{} [{}] {}; {}",
            it.path.display(),
            &it.source[it.span],
            it.text,
            it.help.unwrap_or_default()
        )
    };
    mistakes.into_iter().map(line).collect()
}

#[test]
fn each_mistake_is_marked_and_explained() {
    for (text, marked, explanation) in [
        ("fn on_message(msg) { let x = ; }", ";", "Unexpected"),
        ("fn on_message(msg) { `é`; mgs }", "mgs", "did you mean `msg`?"),
        ("fn on_message(msg) { after(1, || mgs) }", "mgs", "did you mean `msg`?"),
        ("fn on_message(msg) { mesage(`/a`) }", "mesage", "did you mean `message`?"),
        ("fn on_message(msg) { msg.args.lenn() }", "lenn", "did you mean `len`?"),
        ("fn on_message(msg) { msg.arg[0] }", "arg", "did you mean `args`?"),
        ("fn on_message(msg) { scale(1, 2) }", "scale", "takes 5"),
        ("fn on_message(msg) { send(\"lmap:/a\") }", "\"lmap:/a\"", "did you mean `lamp`?"),
        ("fn on_message(msg) { send_after(1, `x:/${msg}`) }", "`x:/${msg}`", "lamp, synth"),
        ("fn on_message(msg) { send(\"/a\") }", "\"/a\"", "names no endpoint"),
        ("fn on_message(msg) { msg.captures[0] == \"1\" }", "\"1\"", "without quotes"),
        ("fn on_start() { every(1, \"tik\") } fn tick() {}", "\"tik\"", "did you mean `tick`?"),
        ("let n = 0; fn on_message(msg) { n }", "n", "`this.n`"),
        ("fn on_message(msg) { sleep(1) }", "sleep", "send_after"),
        ("fn on_message(msg) { eval(`1`) }", "eval", "eval"),
        ("fn on_message(msg) { timestamp() }", "timestamp", "no function"),
        ("const T = #{ 60: 1 }; fn on_message(msg) {}", "60", "a number in quotes"),
        ("fn on_message() {}", "{", "fn on_message(msg)"),
        ("fn on_mesage(msg) {}", "{", "did you mean `on_message`?"),
        ("", "", "no `on_message`"),
        ("fn init() { #{} }", "fn", "no `on_message`"),
        ("fn init() { 5 } fn on_message(msg) {}", "{", "must give a map"),
        ("fn init() { throw `no` } fn on_message(msg) {}", "throw", "no"),
        ("fn init() { loop {} } fn on_message(msg) {}", "{", "too long"),
        ("fn on_message(msg) {} loop {}", "loop", "too long"),
        ("send(`lamp:/a`); fn on_message(msg) {}", "send", "on_start"),
        (
            "import \"gone\" as g; fn on_message(msg) { g::f() }",
            "\"gone\"",
            "cannot read gone.rhai",
        ),
        ("import \"a\" as a; fn on_message(msg) {}", "\"a\"", "import itself"),
        ("fn on_message(msg) { import \"b\" as b; }", "import", "top of the file"),
        ("import \"b\" as b; fn on_message(msg) { b::twise(1) }", "twise", "did you mean `twice`?"),
        ("import \"b\" as b; fn two() { 3 } fn on_message(msg) { two() }", "two", "rename"),
    ] {
        let found =
            mistakes(&[("a.rhai", text), ("b.rhai", "fn two() { 2 } fn twice(n) { n * two() }")]);
        let is_it =
            |line: &String| line.contains(&format!(" [{marked}] ")) && line.contains(explanation);
        assert!(!found.is_empty() && found.iter().all(is_it), "{text}: {found:?}");
    }
}

#[test]
fn a_line_that_fails_says_what_to_write() {
    for (body, remedy) in [
        ("T.push(4)", "copy that with `let`"),
        ("bytes([1, 2, 3])[0..2]", ".extract(0..2)"),
        ("after(100, log(1))", "put `||` before it"),
    ] {
        let mut show = Show::new(&format!("const T = [1]; fn on_message(msg) {{ {body} }}"));
        let lines = show.feed("/a").concat();
        assert!(lines.contains(remedy), "{body}: {lines}");
    }
}

#[test]
fn all_mistakes_come_at_once_each_in_its_file() {
    let found = mistakes(&[
        ("a.rhai", "import \"b\" as b; fn on_message(msg) { qqq; zzzz() }"),
        ("b.rhai", "fn f() { www }"),
    ]);
    let places: Vec<_> = found.iter().map(|line| line.split_once(']').unwrap().0).collect();
    assert_eq!(places, ["a.rhai [qqq", "a.rhai [zzzz", "b.rhai [www"]);
}

#[test]
fn a_file_cut_short_anywhere_is_refused() {
    let text =
        "fn on_start() { log(`é`) }\nfn on_message(msg) { message(`/é/${msg.from}`, [\"a\"]) }";
    let show = Show::new(text);
    for (end, _) in text.char_indices() {
        assert!(
            compile(&[("a.rhai", &text[..end])], &show.globals, Some(&show.script)).is_err(),
            "{end}"
        );
    }
}

#[test]
fn deep_nesting_is_refused_without_a_crash() {
    let text = format!("fn on_message(msg) {{ {} }}", "[(".repeat(5000));
    assert_eq!(mistakes(&[("a.rhai", &text)]).len(), 1);
}

#[test]
fn valid_rhai_is_accepted() {
    let mut show = Show::new(
        r#"fn init() { #{ twice: |n| n * 2, list: [1, 2] } }
        fn on_message(msg) {
            let total = 0;
            for (item, index) in this.list { total += item * index; }
            try { throw 1 } catch (error) { total += error }
            if 1 in this.list && !(5 in 0..3) && type_of(msg) == "message" { total += this.twice(-total) }
            let add = |a| |b| a + b + total;
            do { total += 1 } while total < 0;
            this.bump(this.missing ?? 5);
            after(1, || after(1, later));
            message("/a", [add.call(1).call(2), this.bumped, PI().floor(), this.list.len, 2 ** 3])
        }
        fn bump(by) { this.bumped = by }
        fn later() { message("/later") }"#,
    );
    assert_eq!(show.feed("/a"), ["/a 3 5 3.0 2 8"]);
    assert_eq!(show.until(2), ["2 /later"]);
}
