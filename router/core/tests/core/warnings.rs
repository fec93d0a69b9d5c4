//! What `check` says of routes that load and cannot work.

use crate::bench::*;

fn warnings(routes: &str) -> String {
    let head = "[router]\nmonitor = false\nscenes = ['intro', 'verse']\n[variable]\nbank = 0\n[endpoint.show]\ntype = 'router'
[endpoint.raw]\ntype = 'wire'\nformat = 'raw'\n[endpoint.text]\ntype = 'wire'\nformat = 'text'\n";
    warnings_of(&format!("{head}{routes}"))
}

const TO_UNIT: &str = "scale = { from = [0, 127], to = [0.0, 1.0] }";

#[test]
fn a_route_that_cannot_do_what_it_says_gets_one_warning_unless_it_is_silenced() {
    let cases = [
        ("keys:/*", "b", "", "no note and no knob"),
        ("keys:/ch/01/cc/74", "b:/x", "", "no zero before"),
        ("keys:/ch/*/notes/*", "b", "", "no MIDI message matches"),
        ("keys:/ch/{17..32}/**", "b", "", "no MIDI message matches"),
        ("keys:/ch/*", "b", "", "no MIDI message matches"),
        ("a:/ch/[8-1]/on", "b", "", "write 1-8"),
        ("a:/ch/[1-16]/on", "b", "", "write {1..16}"),
        ("a:/ch/{1-8}", "b", "", "write {1..8}"),
        ("a:/ch/{1..x}", "b", "", "between whole numbers"),
        ("a:/{go, stop}", "b", "", "spaces after the commas"),
        ("a:fader/1", "b", "", "no slash at its start"),
        ("a:/fader/1/", "b", "", "ends in a slash"),
        ("a:/fader/1 ", "b", "", "remove the space"),
        ("a:/scene 5", "b", "", "holds no arguments"),
        ("raw:/in", "b", "", "arrives as /raw"),
        ("show:/variable/bnak", "b", "", "never sends this"),
        ("show:/scene", "b", "lookup = { intro = 1, vers = 2 }", "did you mean `verse`"),
        ("show:/scene", "b", "when = '@1 == \"vers\"'", "did you mean `verse`"),
        ("a:/x", "show:/scene", "lookup = { 1 = 'vers' }", "did you mean `verse`"),
        ("show:/scene", "b", "when = '@1 == 2'", "take /scene/number"),
        ("show:/scene", "module:/ch/1/program", "", "take /scene/number"),
        ("keys:/ch/1/cc/1", "show:/scene/next", "args = []", "a second time"),
        ("keys:/ch/1/note/1", "show:/variable/bank", "args = ['${bank + 1}']", "a second time"),
        ("keys:/ch/1/note/1", "module:/msc/go", "args = ['@1']", "a second time"),
        ("keys:/ch/1/cc/1", "module:/mmc/play", "args = []", "a second time"),
        ("keys:/ch/1/cc/1", "show:/mute/keys", "toggle = true", "its own device"),
        ("keys:/ch/1/cc/1", "module:/ch/1/note/60", "long_press = 600", "will not end"),
        ("keys:/ch/1/cc/1", "module:/ch/1/cc/64", "threshold = 64", "only from 64"),
        (
            "keys:/ch/1/cc/1",
            "b",
            "threshold = 64\nscale = { from = [0, 127], to = [0.0, 1.0] }",
            "from = [0, 1]",
        ),
        ("keys:/ch/1/program", "b", "short_press = 600", "never let go"),
        ("keys:/sysex", "b", "from_bytes = '41 @1'", "from F0 to F7"),
        ("keys:/ch/1/cc/1", "b:/midi", "types = 'm'\nargs = [144, 60, '@1']", "not its bytes"),
        ("a:/x", "b", "kind = 'event'\nrate_limit = 5", "do nothing here"),
        ("a:/x", "b:/f/{bank}", "", "write ${bank}"),
        ("a:/x", "show:/variable/bank", "args = ['bank+1']", "put it in braces"),
        ("a:/x/*", "b:/f/${$1 / 2}", "", "floor"),
        ("a:/x/{1..8}", "module:/ch/{0..7}/cc/7", "", "some messages will be dropped"),
        ("a:/a", "b:volume", "", "write /volume"),
        ("a:/a", "b:/scene 5", "", "holds no arguments"),
        ("a:/c/*", "b:/vol/*", "", "write $1"),
        ("a:/c", "b:/vol/{1..8}", "", "no range for {1..8}"),
        ("a:/c/{1..8}", "b:/vol/{0..8}", "", "same length"),
        ("keys:/ch/1/note/*", "module:/ch/2/note/$1+12", "", "not worked out"),
        ("keys:/ch/1/note/*", "module:/ch/2/note/$1-12", "", "not worked out"),
        ("keys:/ch/1/cc/*", "module:/ch/2/control/$1", "", "will be dropped"),
        ("keys:/ch/1/cc/{100..110}", "module:/ch/1/cc/${$1 + 50}", "", "will be dropped"),
        ("keys:/ch/1/note/{0..11}", "module", "transpose = -12", "notes run from 0"),
        ("keys:/ch/1/cc/1", "b:/x", "args = ['@2']", "no argument 2"),
        ("a:/d", "module", "", "no MIDI address"),
        ("a:/fader/*", "module", "", "no MIDI address"),
        ("a:/e", "module:/ch/1/program", "args = []", "will be dropped"),
        ("a:/e", "show:/scene", "args = ['vers']", "did you mean `verse`"),
        ("a:/e/*", "show:/variable/bnak", "", "did you mean `bank`"),
        ("keys:/ch/1/cc/1", "b:/x", "args = ['@1/127']", "leaves as text"),
        (
            "keys:/ch/1/cc/2",
            "b:/x",
            "scale = { from = [0, 127], to = [0, 1] }",
            "only ever send 0 or 1",
        ),
        ("a:/f", "module:/ch/1/cc/2", TO_UNIT, "only ever send 0 or 1"),
        ("keys:/ch/1/cc/2", "module", "args = ['${@1 / 127}']", "only ever send 0 or 1"),
        ("keys:/ch/1/cc/2", "b:/x", "scale = { from = [0.0, 1.0], to = [0, 127] }", "the two ends"),
        ("keys:/ch/1/cc/2", "b:/x", "threshold = [100, 200]", "never gets there"),
        ("a:/note", "b", "transpose = 12", "nothing is moved"),
        ("a:/x", "text:/other", "args = [\"\\rgo\"]", "leaves as a space"),
        ("keys:/ch/2/note/*", "b", "when = '$1 < \"C4\"'", "write C4 without"),
        ("keys:/ch/1/cc/*", "b", "when = '@1 > 127'", "never true"),
        ("keys:/ch/1/cc/*", "b", "when = '@1 > 0 and @1 < 1'", "never true"),
        ("keys:/ch/*/cc/1", "b", "when = '$1 == 0'", "never true"),
        ("a:/x", "b", "when = '@1 == 1 and @1 == 2'", "never true"),
        ("a:/x", "b", "when = 'bank < 1 and bank > 2'", "never true"),
        ("a:/x", "b", "scene = 'verse'", "nothing changes the scene"),
    ];
    let wrong = cases.map(|(from, to, keys, cause)| {
        let text = warnings(&route(from, to, keys));
        assert_eq!(warnings(&route(from, to, &format!("{keys}\nwarnings = false"))), "");
        let is_right = text.contains(cause)
            && text.matches("warning:").count() == 1
            && text.contains("show.toml:")
            && text.contains("help:");
        if is_right {
            String::new()
        } else {
            format!("{from} {to} {keys}: expected {cause}\n{text}\n")
        }
    });
    assert!(wrong.concat().is_empty(), "{}", wrong.concat());
}

#[test]
fn a_route_that_others_leave_nothing_to_do_gets_a_warning() {
    let rest = route("keys:/ch/1/note/*", "b", "otherwise = true");
    let split = |point| {
        route("keys:/ch/1/note/{0..59}", "module", "")
            + &*route(&format!("keys:/ch/1/note/{{{point}..127}}"), "c", "")
    };
    assert!(warnings(&(split(60) + &*rest)).contains("it will never fire"));
    assert_eq!(warnings(&(split(61) + &*rest)), "");
    assert!(
        warnings(&(route("a", "c", "") + &*route("a:/x/*", "b", "otherwise = true")))
            .contains("it will never fire")
    );
    assert!(warnings(&route("a:/go", "b", "").repeat(2)).contains("leave twice"));
}

#[test]
fn the_buttons_of_the_page_are_a_way_to_a_scene() {
    let text = format!("[router]\nscenes = ['a', 'b']\n{}", route("a:/x", "b", "scene = 'b'"));
    assert!(compile(&text, "", None).unwrap().warnings().is_none());
}

#[test]
fn a_correct_route_gets_none() {
    let cases = [
        ("keys", "module", ""),
        ("keys", "module", "transpose = -12"),
        ("keys:/ch/*/nrpn/{9000..9001}", "b", ""),
        ("keys:/msc/*", "b:/cue/@1/$1", ""),
        ("keys:/{start,stop}", "b", ""),
        ("keys:/ch/[1-9]/**", "module:/ch/10/$2", ""),
        ("keys://cc/7", "b", ""),
        ("keys:/ch/1/cc/64", "b:/sustain", "scale = { from = [0, 127], to = [0, 1] }"),
        ("keys:/ch/1/cc/1", "b:/x", TO_UNIT),
        ("keys:/ch/1/cc/1", "b:/x", "args = ['${@1 / 127}']"),
        ("keys:/ch/1/bend", "b", "when = '@1 < -100'"),
        ("keys:/ch/1/note/*", "b:/off", "when = '@2 > 64'\nkind = 'event'"),
        ("keys:/ch/1/program", "show:/scene", ""),
        ("keys:/ch/1/program", "show:/scene", "lookup = { 9 = 'verse' }"),
        ("keys:/sysex", "module:/ch/1/cc/@1", "from_bytes = 'F0 @1 @2 F7'\nargs = ['@2']"),
        ("keys", "b:/midi", "types = 'm'"),
        ("a", "module", ""),
        ("a:/midi", "module", ""),
        ("a:/x/*", "module:/ch/1/$1", ""),
        ("a:/bpm", "module:/tempo", ""),
        ("a:/play", "module:/start", "args = []"),
        ("a:/stop", "b:/cue/*/stop", ""),
        ("a:#9", "b:#9", ""),
        ("a:/Main Room/light", "b:/Main Room/dim", ""),
        ("a:/x/*/*", "b:/$1-2/$2", "args = ['$1/$2', 'take @1']"),
        ("a:/x", "b", "when = '@1 > 0 and @1 < 1 or @1 == 1 and @1 == 2'"),
        ("a:/x", "b", "scale = { from = [0.0, 1.0], to = [0, 1] }"),
        ("a:/x", "text:/line", "args = [\"\\rgo\"]"),
        ("a:/mute/*", "show", ""),
        ("show:/link/*", "b", ""),
    ];
    let texts = cases.map(|(from, to, keys)| warnings(&route(from, to, keys)));
    assert!(texts.concat().is_empty(), "{}", texts.concat());
}
