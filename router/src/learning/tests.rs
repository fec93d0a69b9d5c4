//! Each case is played, judged and written, and then its route is run.

use std::path::Path;
use std::sync::Arc;

use crosspatch_core::{Rig, RouteFile, simulate};
use crosspatch_wire::format::{Decoded, Decoder, Format};
use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::Message;

use super::control::{Control, Kind};
use super::hearing::Hearing;
use super::judge::judge;
use super::route;
use crate::plugins::Registry;
use crate::requests::LearnRoute;

const DEVICES: &str = "
endpoint.keys = { type = 'udp', format = 'midi', listen = 1 }
endpoint.module = { type = 'udp', format = 'midi', send = 2 }
endpoint.tablet = { type = 'udp', listen = 3 }
endpoint.synth = { type = 'udp', send = 4 }
endpoint.show = { type = 'router' }
router.scenes = ['one', 'two']
";
const SETTLE: f64 = 1.0;

/// With an endpoint for each shipped profile that `about` names.
fn rig(about: &str, more: &str) -> Arc<Rig> {
    let named =
        ["x32", "qlab", "eos", "mackie", "reaper"].into_iter().filter(|it| about.contains(it));
    let table = |it| {
        format!(
            "endpoint.{it} = {{ type = 'udp', send = 5, profile = '{it}', keepalive = false }}\n"
        )
    };
    let text = format!("{DEVICES}{}{more}", named.map(table).collect::<String>());
    let file = RouteFile::from_text(Path::new("show.toml"), &text, Arc::new(|_| Ok(Vec::new())));
    let compiled = file.and_then(|it| it.compile(&Registry::new().infos(), None));
    Arc::new(compiled.unwrap_or_else(|why| panic!("{}", why.render(false))))
}

/// Messages with their times.
type Played = Vec<(f64, String)>;

/// An address with each of these values, from a time on, at an interval.
fn run<T: ToString>(
    address: &str,
    values: impl IntoIterator<Item = T>,
    from: f64,
    gap: f64,
) -> Played {
    let at = |(step, value): (u32, T)| {
        (from + f64::from(step) * gap, format!("{address} {}", value.to_string()))
    };
    (0..).zip(values).map(at).collect()
}

fn turn<T: ToString>(address: &str, values: impl IntoIterator<Item = T>) -> Played {
    run(address, values, 2.0, 0.02)
}

fn press(address: &str, values: &[&str]) -> Played {
    run(address, values, 2.0, 0.2)
}

/// Each of these addresses in turn does the same.
fn in_turn(addresses: impl IntoIterator<Item = String>, values: &[&str]) -> Played {
    let each = |(step, address): (u32, String)| run(&address, values, 2.0 + f64::from(step), 0.1);
    (0..).zip(addresses).flat_map(each).collect()
}

fn knobs(numbers: &[u8]) -> Played {
    in_turn(numbers.iter().map(|it| format!("keys:/ch/1/cc/{it}")), &["0", "60", "127"])
}

fn sweep14(address: &str) -> Played {
    turn(address, (0..=16383).step_by(381))
}

/// What is offered half a second after the last message.
fn judged(mut played: Played) -> Vec<Control> {
    played.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rig = rig(&played.iter().map(|it| &*it.1).collect::<String>(), "");
    let mut hearing = Hearing::new(SETTLE);
    let mut midi = Decoder::new(&rig.named("keys").unwrap().codec, false);
    for (time, text) in &played {
        let (name, text) = text.split_once(':').unwrap();
        let (source, bytes) = (rig.named(name).unwrap(), parse_message(text).unwrap());
        let mut hear = |decoded: Decoded<'_>| match decoded {
            Decoded::Message { message, .. } | Decoded::Composite(message) => {
                hearing.hear(source, message, *time)
            }
            _ => panic!("{text} is not one message"),
        };
        if source.codec.format == Format::Midi {
            let mut feed = |packet: &[u8]| midi.feed(packet, (time * 1e9) as u64, &mut hear);
            source.codec.encode(&bytes, &mut Vec::new(), &mut feed).unwrap();
        } else {
            hear(Decoded::Composite(Message::parse(&bytes).unwrap()));
        }
    }
    judge(&hearing, played.last().unwrap().0 + 0.5).controls
}

#[test]
fn each_kind_of_control_is_told_apart() {
    use Kind::*;
    let (cc, note) = ("keys:/ch/1/cc/16", "keys:/ch/1/note/60");
    let chord = [run(note, [80, 0], 2.0, 0.3), run("keys:/ch/1/note/64", [70, 0], 2.01, 0.3)];
    let pressed_harder =
        [press("keys:/ch/10/note/38", &["90", "0"]), turn("keys:/ch/10/pressure", 0..90)];
    let touched = [
        press("keys:/ch/1/note/104", &["127", "0"]),
        turn("keys:/ch/1/bend", (0..9).map(|it| it * 900)),
    ];
    let bank = [
        turn("keys:/ch/1/cc/0", [1]),
        turn("keys:/ch/1/cc/32", [0]),
        turn("keys:/ch/1/program", [5]),
    ];
    let apart = [turn("keys:/ch/1/cc/1", 0..9), run("keys:/ch/1/cc/33", 0..127, 5.0, 0.02)];
    for (played, address, kind, encoder) in [
        (turn(cc, 0..128), "/ch/1/cc/16", Fader, None),
        (turn(cc, 1..12), "/ch/1/cc/16", Fader, None),
        (turn(cc, 58..72), "/ch/1/cc/16", Fader, None),
        (turn(cc, [55, 58, 61, 63, 66, 69, 66, 62]), "/ch/1/cc/16", Fader, None),
        (turn(cc, (100..128).flat_map(|it| [it, it])), "/ch/1/cc/16", Fader, None),
        (turn(cc, [0, 64, 127]), "/ch/1/cc/16", Fader, None),
        (apart.concat(), "/ch/1/cc/33", Fader, None),
        (sweep14("keys:/ch/1/cc14/7"), "/ch/1/cc14/7", Fader14, None),
        (sweep14("keys:/ch/2/nrpn/300"), "/ch/2/nrpn/300", Fader14, None),
        (touched.concat(), "/ch/1/bend", Fader14, None),
        (turn(cc, [1, 1, 2, 3, 127, 127, 126]), "/ch/1/cc/16", Encoder, Some("twos_complement")),
        (turn(cc, [65, 65, 66, 63, 63, 61]), "/ch/1/cc/16", Encoder, Some("offset")),
        (turn(cc, [1, 1, 4, 65, 65, 67]), "/ch/1/cc/16", Encoder, Some("sign_bit")),
        (turn(cc, [65; 8]), "/ch/1/cc/16", Encoder, Some("offset")),
        (turn(cc, [127; 8]), "/ch/1/cc/16", Encoder, Some("twos_complement")),
        (turn("mackie:/ch/1/cc/17", [1, 1]), "/ch/1/cc/17", Encoder, Some("sign_bit")),
        (turn("tablet:/jog", [1, 1, -1, -1]), "/jog", Encoder, Some("twos_complement")),
        (press(cc, &["127", "0"]), "/ch/1/cc/16", Button, None),
        (press(cc, &["127", "127", "127", "127"]), "/ch/1/cc/16", Trigger, None),
        (press(cc, &["0", "127"]), "/ch/1/cc/16", Switch, None),
        (press("keys:/ch/1/note/94", &["127", "0"]), "/ch/1/note/94", Button, None),
        (press(note, &["80", "0 64"]), "/ch/1/note/60", Key, None),
        (chord.concat(), "/ch/1/note/*", Key, None),
        (press("keys:/ch/1/note/36", &["80", "0"]), "/ch/1/note/36", Pad, None),
        (pressed_harder.concat(), "/ch/10/note/38", Pad, None),
        (bank.concat(), "/ch/1/program", Program, None),
        (press("tablet:/push", &["1.0", "0.0"]), "/push", Button, None),
        (press("tablet:/push", &["true", "false"]), "/push", Button, None),
        (press("tablet:/go", &[""]), "/go", Trigger, None),
        (press("tablet:/note 60", &["99", "0"]), "/note", Key, None),
        (turn("tablet:/fader 3", ["0.1", "0.5", "0.9"]), "/fader", Fader, None),
    ] {
        let first = played[0].1.clone();
        let best = judged(played).into_iter().next().expect(&first);
        assert_eq!(
            (&*best.address, best.kind, best.encoder.as_deref()),
            (address, Some(kind), encoder),
            "{first}"
        );
    }
}

#[test]
fn what_nobody_touched_is_not_offered_and_does_not_hide_what_somebody_did() {
    let noise = |step: u32| f64::from(step * 7919 % 101) / 101.0;
    let floats = |shape: &dyn Fn(u32) -> f64| {
        (0..250).map(|it| format!("{:.4}", shape(it))).collect::<Vec<_>>()
    };
    let jitter = || [70, 71, 70, 69].into_iter().cycle().take(250);
    let uneven_clock =
        (0..240).map(|it| (f64::from(it) / 48.0 + noise(it) / 200.0, "keys:/clock".into()));
    for chatter in [
        uneven_clock.collect(),
        run("keys:/active_sensing", [""; 20], 0.0, 0.25),
        run("keys:/ch/1/cc/5", jitter(), 0.0, 0.02),
        run("keys:/ch/1/cc/5", jitter(), 1.5, 0.02),
        run("keys:/ch/1/cc/5", [64, 63, 64, 65, 64], 1.5, 0.7),
        run("keys:/ch/1/cc/5", [0, 1, 0, 1], 1.5, 0.7),
        run("keys:/ch/1/cc/5", [33], 3.0, 0.0),
        run("keys:/ch/1/cc14/5", jitter().map(|it| 8000 + 9 * it), 1.5, 0.02),
        run("keys:/ch/9/note/42", [90, 0].into_iter().cycle().take(40), 0.0, 0.125),
        run("tablet:/level", floats(&noise), 0.0, 0.02),
        run("tablet:/level", floats(&noise), 1.5, 0.02),
        run("tablet:/pot", floats(&|it| 0.5 + noise(it) / 200.0), 1.5, 0.02),
        run("tablet:/wave", floats(&|it| (f64::from(it) / 40.0).sin()), 0.0, 0.02),
        run("tablet:/position", floats(&|it| 9000.0 + f64::from(it) / 50.0), 0.0, 0.02),
        run("tablet:/alive", 0..6, 0.4, 1.0),
        run("tablet:/alive", [""; 4], 1.1, 1.2),
        run("tablet:/meters/1", ["0.1", "0.9"], 2.0, 1.0),
        run("reaper:/time", ["1.0", "2.0", "3.0"], 2.0, 0.1),
        run("show:/scene/number", [1, 2], 2.0, 0.1),
    ] {
        let first = &chatter[0].1;
        assert_eq!(judged(chatter.clone()), [], "{first}");
        let controls = judged([chatter.clone(), turn("keys:/ch/1/cc/74", 20..40)].concat());
        assert_eq!(
            controls.iter().map(|it| &*it.address).collect::<Vec<_>>(),
            ["/ch/1/cc/74"],
            "{first}"
        );
    }
}

#[test]
fn a_pot_that_jitters_is_offered_once_it_is_turned_and_is_seen_to_rest() {
    let pot = "keys:/ch/1/cc/5";
    let jitter = |around: i32| [around, around + 1].into_iter().cycle().take(700);
    let played = [
        run(pot, jitter(10), 0.0, 0.01),
        run(pot, 10..100, 7.0, 0.01),
        run(pot, jitter(99), 8.0, 0.01),
    ];
    let best = judged(played.concat()).remove(0);
    assert!(best.kind == Some(Kind::Fader) && best.moved_at < 8.5, "{best:?}");
}

#[test]
fn a_flood_of_addresses_does_not_shut_a_knob_out() {
    let flood = (0..3000).map(|it| (1.5 + f64::from(it) / 1e3, format!("tablet:/n{it}/x")));
    let controls = judged([flood.collect(), run("keys:/ch/1/cc/74", 0..128, 3.0, 0.01)].concat());
    assert_eq!(controls[0].address, "/ch/1/cc/74");
}

#[test]
fn a_row_becomes_one_range() {
    let brushed =
        [turn("keys:/ch/1/cc/1", 0..50), run("keys:/ch/1/cc/2", 60..66, 2.3, 0.02)].concat();
    let faders = (1..=3).map(|it| format!("keys:/ch/{it}/bend"));
    let padded = (8..=10).map(|it| format!("tablet:/page1/f{it:02}/x"));
    let pads = (36..40).map(|it| format!("keys:/ch/1/note/{it}"));
    for (played, place, address) in [
        (knobs(&[81, 82, 83, 84]), 0, "/ch/1/cc/{81..84}"),
        (knobs(&[4, 3, 2]), 0, "/ch/1/cc/{4..2}"),
        (knobs(&[74, 71, 72, 73, 5]), 0, "/ch/1/cc/{74..74,71..73,5}"),
        (knobs(&[16, 23]), 1, "/ch/1/cc/{16..23}"),
        (brushed, 0, "/ch/1/cc/1"),
        (in_turn(faders, &["-8192", "8191"]), 0, "/ch/{1..3}/bend"),
        (in_turn(padded, &["0.0", "0.5", "1.0"]), 0, "/page1/f{08..10}/x"),
        (in_turn(pads, &["90", "0"]), 0, "/ch/1/note/{36..39}"),
    ] {
        assert_eq!(judged(played)[place].address, address);
    }
}

/// Learns a route, and requires that it gets no warning and makes `expect` of `send`.
fn prove(played: Played, to: &str, touched: Option<Played>, send: &[&str], expect: &[&str]) {
    let (control, target) = (judged(played).remove(0), touched.map(|it| judged(it).remove(0)));
    let about = format!("{} {to}", control.endpoint);
    let wanted =
        LearnRoute { control, to: to.into(), range: None, append: false, target, action: None };
    let route = route::write(&wanted, &rig(&about, "")).unwrap().route;
    let rig =
        rig(&about, &format!("{route}[[test]]\nname = 'it'\nsend = {send:?}\nexpect = {expect:?}"));
    assert_eq!(rig.warnings().map(|it| it.render(false)), None);
    let outcome = simulate::run_tests(rig);
    assert!(outcome.text.contains("1 passed"), "{route}{}", outcome.text);
}

#[test]
fn what_is_turned_moves_its_target() {
    let knob = || turn("keys:/ch/1/cc/74", 30..90);
    let ends = ["keys:/ch/1/cc/74 0", "keys:/ch/1/cc/74 127"];
    prove(knob(), "synth:/cutoff", None, &ends, &["synth:/cutoff 0.0", "synth:/cutoff 1.0"]);
    prove(
        knob(),
        "module:/ch/2/bend",
        None,
        &ends,
        &["module:/ch/2/bend -8192", "module:/ch/2/bend 8191"],
    );
    prove(knob(), "module", None, &ends[1..], &["module:/ch/1/cc/74 127"]);
    prove(knob(), "eos:/eos/chan/1", None, &ends[1..], &["eos:/eos/chan/1 100.0"]);
    prove(knob(), "x32:/dca/1/on", None, &ends[1..], &["x32:/dca/1/on 1"]);
    prove(
        knob(),
        "qlab:/go",
        None,
        &[ends[0], "keys:/ch/1/cc/74 99", ends[1], ends[0]],
        &["qlab:/go"],
    );
    prove(
        sweep14("keys:/ch/1/cc14/7"),
        "synth:/x",
        None,
        &["keys:/ch/1/cc/7 127", "keys:/ch/1/cc/39 127"],
        &["synth:/x 1.0"],
    );
    let third = turn("tablet:/fader 3", ["0.02", "0.5", "0.99"]);
    prove(
        third,
        "module:/ch/1/cc/7",
        None,
        &["tablet:/fader 2 0.5", "tablet:/fader 3 1.0"],
        &["module:/ch/1/cc/7 127"],
    );
    for [up, down] in [[3, 127], [67, 63], [3, 65]] {
        let turned = || turn("keys:/ch/1/cc/9", [up, up, down, down]);
        let steps = [up, down].map(|it| format!("keys:/ch/1/cc/9 {it}"));
        let steps = [&*steps[0], &*steps[1]];
        prove(
            turned(),
            "module:/ch/1/cc/7",
            None,
            &steps,
            &["module:/ch/1/cc/7 3", "module:/ch/1/cc/7 2"],
        );
        prove(
            turned(),
            "eos:/eos/wheel/pan",
            None,
            &steps,
            &["eos:/eos/wheel/pan 3", "eos:/eos/wheel/pan -1"],
        );
    }
}

#[test]
fn what_is_pressed_fires_its_cue_once() {
    let hit = ["keys:/ch/10/note/36 20", "keys:/ch/10/note/36 0 64"];
    let pad = || press("keys:/ch/10/note/36", &["80", "0 0"]);
    prove(pad(), "synth:/go", None, &hit, &["synth:/go 1.0"]);
    prove(pad(), "synth:/thunder", None, &hit, &["synth:/thunder 1.0"]);
    prove(pad(), "qlab:/cue/5/start", None, &hit, &["qlab:/cue/5/start"]);
    prove(pad(), "module:/start", None, &hit, &["module:/start"]);
    prove(pad(), "show:/scene/next", None, &hit, &[]);
    let key = ["keys:/ch/1/note/72 50", "keys:/ch/1/note/72 0", "keys:/ch/1/note/74 50"];
    prove(press("keys:/ch/1/note/72", &["80", "0"]), "synth:/go", None, &key, &["synth:/go 1.0"]);
    let streamed = ["tablet:/b 1", "tablet:/b 1", "tablet:/b 0", "tablet:/b 1"];
    prove(turn("tablet:/b", [0, 1, 1, 1, 0]), "synth:/go", None, &streamed, &["synth:/go 1.0"; 2]);
    let second = ["tablet:/b 1 1", "tablet:/b 2 1", "tablet:/b 2 0"];
    prove(press("tablet:/b 2", &["1", "0"]), "synth:/go", None, &second, &["synth:/go 1.0"]);
    let programs = ["keys:/ch/1/program 0", "keys:/ch/1/program 1"];
    let first = || press("keys:/ch/1/program", &["0"]);
    prove(first(), "qlab:/go", None, &programs, &["qlab:/go"]);
    prove(
        first(),
        "x32:/-action/goscene",
        None,
        &programs,
        &["x32:/-action/goscene 0", "x32:/-action/goscene 1"],
    );
}

#[test]
fn a_button_toggles_a_switch_and_holds_a_button() {
    let button = || press("keys:/ch/1/cc/20", &["127", "0"]);
    let twice = ["keys:/ch/1/cc/20 127", "keys:/ch/1/cc/20 0"].repeat(2);
    prove(
        button(),
        "x32:/ch/01/mix/on",
        None,
        &twice,
        &["x32:/ch/01/mix/on 1", "x32:/ch/01/mix/on 0"],
    );
    prove(
        button(),
        "eos:/eos/sub/1/fire",
        None,
        &twice[..2],
        &["eos:/eos/sub/1/fire 1.0", "eos:/eos/sub/1/fire 0.0"],
    );
    prove(
        button(),
        "module:/ch/1/cc/64",
        None,
        &twice[..2],
        &["module:/ch/1/cc/64 127", "module:/ch/1/cc/64 0"],
    );
    let push = ["tablet:/b 1.0", "tablet:/b 0.0"];
    prove(
        press("tablet:/b", &["1.0", "0.0"]),
        "module:/ch/1/note/60",
        None,
        &push,
        &["module:/ch/1/note/60 127", "module:/ch/1/note/60 0"],
    );
}

#[test]
fn a_key_leaves_no_note_hanging() {
    let key = || press("keys:/ch/1/note/60", &["80", "0"]);
    let played = ["keys:/ch/1/note/62 127", "keys:/ch/1/note/62 0 64"];
    prove(key(), "synth:/brass", None, &played, &["synth:/brass 62 1.0", "synth:/brass 62 0.0"]);
    let cut_off = [played[0], "keys:/ch/1/cc/123 0"];
    prove(key(), "synth:/note", None, &cut_off, &["synth:/note 62 1.0", "synth:/note 62 0.0"]);
    prove(key(), "module", None, &cut_off, &["module:/ch/1/note/62 127", "module:/ch/1/note/62 0"]);
    let other = || Some(press("module:/ch/3/note/70", &["80", "0"]));
    prove(
        key(),
        "module:/ch/3/note/70",
        other(),
        &cut_off,
        &["module:/ch/3/note/62 127", "module:/ch/3/note/62 0"],
    );
    let numbered = ["tablet:/note 64 90", "tablet:/note 64 0"];
    prove(
        press("tablet:/note 60", &["99", "0"]),
        "module:/ch/1/note/60",
        None,
        &numbered,
        &["module:/ch/1/note/64 90", "module:/ch/1/note/64 0"],
    );
}

#[test]
fn a_target_that_is_touched_gives_its_range_and_type() {
    let (knob, top) = (|| knobs(&[1]), ["keys:/ch/1/cc/1 127"]);
    prove(
        knob(),
        "synth:/hz",
        Some(turn("synth:/hz", ["20.0", "900.0", "8000.0"])),
        &top,
        &["synth:/hz 8000.0"],
    );
    prove(knob(), "synth:/n", Some(turn("synth:/n", [0, 50, 100])), &top, &["synth:/n 100"]);
    prove(
        knob(),
        "synth:/set",
        Some(turn("synth:/set \"q\"", ["0.0", "0.5", "0.98"])),
        &top,
        &["synth:/set \"q\" 1.0"],
    );
    let (pad, hit) = (
        || press("keys:/ch/10/note/36", &["80", "0"]),
        ["keys:/ch/10/note/36 9", "keys:/ch/10/note/36 0"],
    );
    prove(
        pad(),
        "synth:/look",
        Some(press("synth:/look", &["\"dawn\""])),
        &hit,
        &["synth:/look \"dawn\""],
    );
    prove(
        pad(),
        "module:/ch/1/program",
        Some(press("module:/ch/1/program", &["17"])),
        &hit,
        &["module:/ch/1/program 17"],
    );
}

#[test]
fn a_row_reaches_as_many_targets() {
    let (row, last) = (|| knobs(&[81, 82, 83]), ["keys:/ch/1/cc/83 127"]);
    prove(row(), "x32:/ch/08/mix/fader", None, &last, &["x32:/ch/10/mix/fader 1.0"]);
    prove(row(), "synth:/level", None, &last, &["synth:/level/3 1.0"]);
    prove(row(), "synth:/1/fader{7..5}", None, &last, &["synth:/1/fader5 1.0"]);
    prove(row(), "module:/ch/1/cc/20", None, &last, &["module:/ch/1/cc/22 127"]);
    let touched = in_turn((4..=6).map(|it| format!("synth:/v/{it}/osc/1")), &["0.0", "0.5", "1.0"]);
    prove(row(), "synth:/v/4/osc/1", Some(touched), &last, &["synth:/v/6/osc/1 1.0"]);
    let pads = in_turn((36..39).map(|it| format!("keys:/ch/10/note/{it}")), &["90", "0"]);
    prove(
        pads,
        "qlab:/cue/1/start",
        None,
        &["keys:/ch/10/note/38 5", "keys:/ch/10/note/38 0"],
        &["qlab:/cue/3/start"],
    );
}

#[test]
fn a_row_may_differ_in_an_argument_at_either_end() {
    let faders = |name: &str, numbers: &[u8]| {
        in_turn(numbers.iter().map(|it| format!("{name}:/fader {it}")), &["0.0", "0.5", "1.0"])
    };
    let (row, down) = (|| faders("tablet", &[3, 4, 5]), || faders("tablet", &[5, 4, 3]));
    let moves = [2, 3, 5, 6].map(|it| format!("tablet:/fader {it} 1.0"));
    let moves = moves.each_ref().map(|it| &**it);
    let desk = ["x32:/ch/08/mix/fader 1.0", "x32:/ch/10/mix/fader 1.0"];
    prove(row(), "x32:/ch/08/mix/fader", None, &moves, &desk);
    prove(down(), "x32:/ch/08/mix/fader", None, &moves, &[desk[1], desk[0]]);
    prove(row(), "x32:/ch/{10..08}/mix/fader", None, &moves, &[desk[1], desk[0]]);
    let knobs_of_module = ["module:/ch/1/cc/1 127", "module:/ch/1/cc/3 127"];
    prove(row(), "module:/ch/1/cc/1", None, &moves, &knobs_of_module);
    prove(row(), "synth", None, &moves, &["synth:/fader 3 1.0", "synth:/fader 5 1.0"]);
    let ends = ["synth:/fader 0 1.0", "synth:/fader 2 1.0"];
    prove(row(), "synth:/fader", Some(faders("synth", &[0])), &moves, &ends);
    prove(row(), "synth:/fader", Some(faders("synth", &[2, 1, 0])), &moves, &[ends[1], ends[0]]);
    let turned = ["keys:/ch/1/cc/81 127", "keys:/ch/1/cc/83 127"];
    prove(knobs(&[81, 82, 83]), "synth:/fader", Some(faders("synth", &[0])), &turned, &ends);

    let buttons = || in_turn((1..=3).map(|it| format!("tablet:/b \"top\" {it}")), &["1", "0"]);
    let pressed = ["tablet:/b \"low\" 2 1", "tablet:/b \"top\" 2 1", "tablet:/b \"top\" 2 0"];
    prove(buttons(), "qlab:/cue/7/start", None, &pressed, &["qlab:/cue/8/start"]);
    let held = ["module:/ch/1/note/61 127", "module:/ch/1/note/61 0"];
    prove(buttons(), "module:/ch/1/note/60", None, &pressed, &held);

    let implied = judged(faders("tablet", &[1, 8]));
    assert_eq!((implied[0].row, implied[1].row, implied[1].row_ends), (0, 8, Some([1, 8])));
}

#[test]
fn controls_that_arrive_in_one_batch_keep_their_order() {
    for numbers in [[1, 2, 3, 4, 5, 6], [6, 5, 4, 3, 2, 1]] {
        let each =
            |number| run(&format!("tablet:/fader {number}"), ["0.0", "0.5", "1.0"], 2.0, 0.0);
        let row = &judged(numbers.into_iter().flat_map(each).collect())[0];
        assert_eq!(row.row_ends, Some([numbers[0], numbers[5]]));
    }
}

#[test]
fn a_row_of_pads_picks_as_many_programs_or_scenes() {
    let pads = || in_turn((36..39).map(|it| format!("keys:/ch/10/note/{it}")), &["90", "0"]);
    let hit = ["keys:/ch/10/note/38 5", "keys:/ch/10/note/38 0"];
    prove(pads(), "module:/ch/1/program", None, &hit, &["module:/ch/1/program 2"]);
    prove(pads(), "x32:/-action/goscene", None, &hit, &["x32:/-action/goscene 2"]);
}

#[test]
fn a_pedal_that_was_heard_as_a_button_may_be_lifted_slowly() {
    let pedal = || press("keys:/ch/1/cc/64", &["127", "0"]);
    let on = |name: &str| [10, 127, 40, 3, 0].map(|it| format!("{name}:/ch/1/cc/64 {it}"));
    let (sent, passed) = (on("keys"), on("module"));
    let sent = sent.each_ref().map(|it| &**it);
    prove(pedal(), "module", None, &sent, &passed.each_ref().map(|it| &**it));
    prove(pedal(), "qlab:/go", None, &sent, &["qlab:/go"]);
    prove(pedal(), "synth:/mute", None, &sent, &["synth:/mute 1.0"]);
    prove(pedal(), "synth:/gate", None, &sent[1..], &["synth:/gate 1.0", "synth:/gate 0.0"]);
}

#[test]
fn an_encoder_and_a_toggle_go_on_from_what_the_desk_reports() {
    let sent = ["x32:/ch/05/mix/fader 1.0", "keys:/ch/1/cc/18 127"];
    let moved = ["keys:/ch/1/cc/18 127", "x32:/ch/05/mix/fader 0.992126"];
    prove(turn("keys:/ch/1/cc/18", [1, 1, 127, 127]), "x32:/ch/05/mix/fader", None, &sent, &moved);
    // No time passes here, so a press of 127 would be taken for the lamp's echo.
    let sent = ["x32:/ch/03/mix/on 1", "keys:/ch/1/note/16 100", "keys:/ch/1/note/16 0"];
    let switched = ["keys:/ch/1/note/16 127", "x32:/ch/03/mix/on 0"];
    prove(press("keys:/ch/1/note/16", &["127", "0"]), "x32:/ch/03/mix/on", None, &sent, &switched);
}

#[test]
fn it_says_if_the_control_has_a_route_already() {
    let control = judged(knobs(&[90])).remove(0);
    let to = "synth:/x".into();
    let wanted = LearnRoute { control, to, range: None, append: false, target: None, action: None };
    let says = |from: &str| {
        let rig = rig("", &format!("[[route]]\nfrom = '{from}'\nto = 'module'"));
        route::write(&wanted, &rig).unwrap().says
    };
    assert!(says("keys:/ch/1/cc/{89..91}").contains("line 8 takes it too"));
    assert!(!says("keys:/ch/1/cc/91").contains("line"));
}
