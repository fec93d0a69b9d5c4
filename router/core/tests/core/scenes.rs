//! Scenes, variables and the `router` endpoint.

use crosspatch_core::MuteTarget;

use crate::bench::*;

/// What arrives at `c` goes to the router.
fn show(routes: &str) -> String {
    let head = "[router]\nscenes = ['intro', 'verse', 'end']\n[variable]\nbank = 0\nsong = 'none'\n[endpoint.show]\ntype = 'router'\n";
    format!("{head}{routes}{}", route("c", "show", ""))
}

#[test]
fn the_router_obeys_and_tells_of_each_change_once() {
    let mut bench = Bench::new(&show(&route("show", "b", "name = 'news'")));
    let orders = [
        "c:/scene \"intro\"",
        "c:/scene/previous",
        "c:/scene 2.0",
        "c:/scene/next 1",
        "c:/scene/next 0",
        "c:/scene/next",
        "c:/scene/previous",
        "c:/variable/bank 2.0",
        "c:/variable/bank 2",
        "c:/variable/song \"7\"",
        "c:/mute/keys 1",
    ];
    assert_eq!(
        bench.send_all(&orders),
        [
            "b:/scene \"verse\"",
            "b:/scene \"end\"",
            "b:/scene \"verse\"",
            "b:/variable/bank 2",
            "b:/variable/song \"7\"",
            "b:/mute/keys 1"
        ]
    );
    assert_eq!(bench.mute(MuteTarget::Endpoint(bench.id("keys")), false), ["b:/mute/keys 0"]);
    assert_eq!([bench.plug("a"), bench.unplug("a")].concat(), ["b:/link/a 1", "b:/link/a 0"]);
    let again = bench.send("c:/resend");
    assert!(
        ["b:/scene \"verse\"", "b:/variable/bank 2", "b:/link/a 0", "b:/mute/news 0"]
            .iter()
            .all(|it| again.contains(&it.to_string()))
    );
}

#[test]
fn an_order_that_makes_no_sense_is_dropped_with_its_remedy() {
    let cases = [
        ("/scene \"vers\"", "did you mean `verse`"),
        ("/scene 0", "from 1 to 3"),
        ("/variable/bnk 1", "did you mean `bank`"),
        ("/variable/bank", "a variable takes"),
        ("/mute/show 1", "no device or route"),
        ("/go", "the router takes"),
    ];
    for (order, remedy) in cases {
        let mut bench = Bench::new(&show(&route("show", "b", "")));
        assert_eq!(bench.send(&format!("c:{order}")), NOTHING);
        assert!(bench.log().contains(remedy), "{}", bench.log());
    }
}

#[test]
fn a_change_holds_for_the_next_message_and_not_for_its_own() {
    let routes = route("a:/go", "show:/scene", "scene = 'intro'\nargs = ['verse']")
        + &*route("a:/go", "show:/scene", "scene = 'verse'\nargs = ['end']")
        + &*route("a:/x", "b:/verse", "scene = 'verse'")
        + &*route("a:/x", "b:/other", "otherwise = true");
    let mut bench = Bench::new(&show(&routes));
    let packet = bundle(crosspatch_wire::osc::TimeTag(1), &["/x", "/go", "/x"].map(message));
    assert_eq!(bench.send_bytes("a", &packet), ["b:{ /other }", "b:{ /verse }"]);
    assert!(!bench.log().contains("no route"));
}

#[test]
fn what_is_held_ends_where_it_began() {
    let routes = route("keys", "module", "scene = 'intro'\ntranspose = '${bank * 12}'")
        + &*route("keys:/ch/1/note/*", "b:/n/${bank}", "scene = 'intro'\nargs = ['$1', '@1']")
        + &*route("keys:/ch/1/note/*", "b:/verse", "scene = 'verse'");
    let mut bench = Bench::new(&show(&routes));
    bench.send_bytes("keys", &[0x90, 60, 9, 0xb0, 64, 127, 0xe0, 0, 100]);
    bench.send("c:/variable/bank 1");
    assert_eq!(bench.send_bytes("keys", &[0xa0, 60, 5]), ["module:[a0, 3c, 05]"]);
    assert_eq!(bench.send("c:/scene 2"), NOTHING);
    assert_eq!(
        bench.send_bytes("keys", &[0x90, 60, 0, 0xb0, 64, 0, 0xe0, 0, 64]),
        ["module:[90, 3c, 00]", "module:[b0, 40, 00]", "module:[e0, 00, 40]", "b:/n/0 60 0"]
    );
}

#[test]
fn a_script_captures_the_note_as_it_was_transposed() {
    let routes = route("keys:/ch/1/note/*", "module", "transpose = 40\nscript = 's.rhai'");
    let fifth = "fn on_message(msg) { message(`/ch/1/note/${msg.captures[0] + 7}`, msg.args) }";
    let mut bench = Bench::with_script(&routes, fifth);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 9]), ["module:[90, 6b, 09]"]);
    assert_eq!(bench.unplug("keys"), ["module:[90, 6b, 00]"]);
}

#[test]
fn a_bank_has_its_own_toggles_and_keeps_what_waits() {
    let routes = route("a:/t", "b:/mute/${bank}", "toggle = true")
        + &*route("a:/f", "b:/f/${bank}", "rate_limit = 10");
    let mut bench = Bench::new(&show(&routes));
    let messages = ["a:/t 1", "a:/f 0.1", "a:/f 0.2", "c:/variable/bank 1", "a:/t 1", "a:/f 0.3"];
    assert_eq!(
        bench.send_all(&messages),
        ["b:/mute/0 1", "b:/f/0 0.1", "b:/mute/1 1", "b:/f/1 0.3"]
    );
    assert_eq!(bench.wait(200), ["b:/f/0 0.2"]);
}

#[test]
fn a_two_way_bank_shows_the_values_that_come_into_view() {
    let keys = "scale = { from = [0, 127], to = [0.0, 1.0] }\ntwo_way = true";
    let mut bench =
        Bench::new(&show(&route("keys:/ch/1/cc/{1..2}", "b:/f/${$1 + 2 * bank}", keys)));
    assert_eq!(bench.send_bytes("keys", &[0xb0, 1, 127]), ["b:/f/1 1.0"]);
    assert_eq!(bench.send_all(&["b:/f/3 0.0", "b:/f/4 1.0"]), NOTHING);
    assert_eq!(bench.send("c:/variable/bank 1"), ["keys:[b0, 01, 00]", "keys:[b0, 02, 7f]"]);
    assert_eq!(bench.send_bytes("keys", &[0xb0, 2, 127]), NOTHING, "the motor's echo");
    assert_eq!(bench.send("c:/variable/bank 0"), ["keys:[b0, 01, 7f]"]);
    assert_eq!(bench.plug("keys"), ["keys:[b0, 01, 7f]"]);
}

#[test]
fn a_scene_recalls_levels_and_no_cue() {
    let two_way = "scene = 'verse'\ntwo_way = true";
    let mut bench =
        Bench::new(&show(&(route("a:/f", "b:/f", two_way) + &*route("a:/go", "b:/go", two_way))));
    assert_eq!(bench.send_all(&["b:/f 0.5", "b:/go", "c:/scene 2"]), ["a:/f 0.5"]);
}

#[test]
fn the_scene_and_variables_outlive_an_edit() {
    let routes = show(&route("a", "b", "scene = 'verse'\nargs = ['${bank}', '${song}']"));
    let mut bench = Bench::new(&routes);
    bench.send_all(&["c:/scene 2", "c:/variable/bank 3", "c:/variable/song \"a\""]);
    bench.edit(&routes.replace("['intro',", "['tuning', 'intro',").replace("'none'", "'b'"), "");
    assert_eq!(bench.send("a:/x"), ["b:/x 3 \"b\""]);
    bench.edit(&routes.replace("['intro',", "['tuning', 'intro',").replace("verse", "chorus"), "");
    assert_eq!(bench.send("a:/x"), ["b:/x 3 \"none\""]);
}

#[test]
fn scripts_share_the_variables() {
    let script = r#"fn on_message(msg) { set_shared("bank", if msg.args.is_empty() { [] } else { get_shared("bank") + 1 }); () }"#;
    let routes = route("a:/up", "b", "script = 's.rhai'")
        + &*route("a:/x", "b:/x/${bank}", "")
        + &*route("show:/variable/*", "b", "");
    let mut bench = Bench::with_script(&show(&routes), script);
    assert_eq!(
        bench.send_all(&["c:/variable/bank 4", "a:/up 1", "a:/x"]),
        ["b:/variable/bank 4", "b:/variable/bank 5", "b:/x/5"]
    );
    bench.send("a:/up");
    assert_eq!(bench.send("a:/x"), NOTHING);
    assert!(bench.log().contains("no number or text"));
}

#[test]
fn a_route_can_panic_and_mute_even_from_within_a_bundle() {
    let mut bench =
        Bench::new(&show(&(route("keys", "module", "name = 'piano'") + &*route("c:/x", "b", ""))));
    bench.send_bytes("keys", &[0x90, 60, 9]);
    let packet = bundle(crosspatch_wire::osc::TimeTag(1), &["/panic 1", "/x"].map(message));
    assert_eq!(bench.send_bytes("c", &packet), ["module:[90, 3c, 00]", "b:{ /x }"]);
    bench.send_bytes("keys", &[0x90, 61, 9]);
    assert_eq!(bench.send_all(&["c:/panic 0", "c:/mute/piano 1"]), ["module:[90, 3d, 00]"]);
}

#[test]
fn routes_that_steer_each_other_for_ever_are_stopped() {
    let routes = route("show:/variable/bank", "show", "args = ['${bank + 1}']")
        + &*route("show:/link/*", "show:/resend", "");
    let mut bench = Bench::new(&show(&routes));
    bench.send("c:/variable/bank 1");
    assert!(bench.log().contains("16 times in a row"));
    let mut bench = Bench::new(&show(
        &(route("show:/link/b", "show:/resend", "") + &*route("show:/scene", "b", "")),
    ));
    assert_eq!((bench.plug("b"), bench.log()), (vec!["b:/scene \"intro\"".into()], String::new()));
}

#[test]
fn an_order_can_be_delayed_and_be_two_way() {
    let routes = route("a:/later", "show:/scene/next", "delay = 100")
        + &*route(
            "keys:/ch/1/program",
            "show:/scene/number",
            "args = ['${@1 + 1}']\ntwo_way = true",
        );
    let mut bench = Bench::new(&show(&routes));
    assert_eq!(bench.send("a:/later"), NOTHING);
    assert_eq!(bench.wait(100), ["keys:[c0, 01]"]);
    bench.wait(1000);
    assert_eq!(bench.send_bytes("keys", &[0xc0, 2]), NOTHING);
    assert_eq!(bench.core.running().unwrap().scene(), Some((2, "end")));
}

#[test]
fn nothing_but_a_route_reaches_the_router() {
    let mut bench = Bench::new(&show(""));
    let id = bench.id("show");
    bench.core.send(&mut bench.worker, id, &message("/scene 2"), bench.now);
    assert_eq!(bench.core.running().unwrap().scene(), Some((0, "intro")));
    assert!(bench.log().contains("only routes reach it"));
}

#[test]
fn a_lamp_does_not_show_another_banks_state() {
    let mut bench = Bench::new(&show(&route(
        "keys:/ch/1/note/{1..2}",
        "b:/mute/${$1 + 2 * bank}",
        "toggle = true\ntwo_way = true",
    )));
    assert_eq!(
        bench.send_all(&["b:/mute/1 1", "b:/mute/2 1", "b:/mute/4 1"]),
        ["keys:[90, 01, 7f]", "keys:[90, 02, 7f]"]
    );
    assert_eq!(bench.send("c:/variable/bank 1"), ["keys:[90, 02, 7f]", "keys:[90, 01, 00]"]);
    bench.wait(1000);
    assert_eq!(bench.send_bytes("keys", &[0x90, 1, 9, 0x90, 2, 9]), ["b:/mute/3 1", "b:/mute/4 0"]);
}

const UNIT: &str = "scale = { from = [0, 127], to = [0.0, 1.0] }\ntwo_way = true";

#[test]
fn takeover_knows_that_a_fader_may_have_moved_in_another_scene() {
    let mut bench = Bench::new(&show(&route(
        "a:/f",
        "b:/f",
        "scene = 'intro'\ntwo_way = true\ntakeover = true",
    )));
    assert_eq!(bench.send_all(&["a:/f 102", "c:/scene 2", "a:/f 5"]), ["b:/f 102"]);
    bench.wait(3000);
    bench.send("c:/scene 1");
    assert_eq!([bench.wait(3000), bench.send("a:/f 6")].concat(), NOTHING);
}

#[test]
fn a_bank_that_changes_during_a_mute_is_shown_after_it() {
    for muted in ["f", "b"] {
        let mut bench = Bench::new(&show(&route(
            "keys:/ch/1/cc/1",
            "b:/f/${bank}",
            &format!("name = 'f'\n{UNIT}"),
        )));
        bench.send_all(&[
            "b:/f/0 0.0",
            "b:/f/1 1.0",
            &format!("c:/mute/{muted} 1"),
            "c:/variable/bank 1",
        ]);
        assert_eq!(bench.send(&format!("c:/mute/{muted} 0")), ["keys:[b0, 01, 7f]"]);
    }
}

#[test]
fn a_bend_and_a_note_of_type_m_end_where_they_began() {
    let routes = route("keys", "module", "otherwise = true")
        + &*route("keys:/ch/1/bend", "b", "scene = 'verse'")
        + &*route("a:/midi", "module", "scene = 'intro'");
    let mut bench = Bench::new(&show(&routes));
    bench.send_bytes("keys", &[0xe0, 0, 99]);
    bench.send_all(&["a:/midi m:00903c64", "c:/scene 2"]);
    assert_eq!(bench.send_bytes("keys", &[0xe0, 0, 64]), ["b:/ch/1/bend 0", "module:[e0, 00, 40]"]);
    assert_eq!(bench.send("a:/midi m:00803c00"), ["module:[80, 3c, 00]"]);
}

#[test]
fn a_threshold_goes_off_where_it_went_on_and_one_push_is_one_crossing() {
    let routes = route("a:/p", "b:/fx/${bank}", "threshold = 64")
        + &*route("a:/p", "b:/go", "threshold = 64\nscene = 'verse'");
    let mut bench = Bench::new(&show(&routes));
    assert_eq!(
        bench.send_all(&["a:/p 65", "c:/variable/bank 1", "c:/scene 2", "a:/p 66", "a:/p 0"]),
        ["b:/fx/0 1", "b:/fx/0 0"]
    );
}

#[test]
fn old_news_fires_no_cue() {
    let routes = show(
        &(route("show:/scene", "b:/cue/@1", "args = []") + &*route("show:/scene", "b:/label", "")),
    );
    let mut bench = Bench::new(&routes);
    assert_eq!(bench.send("c:/resend"), ["b:/label \"intro\""]);
    assert_eq!(bench.edit(&routes.replace("intro", "start"), ""), ["b:/label \"start\""]);
    assert_eq!(bench.send("c:/scene 2"), ["b:/cue/verse", "b:/label \"verse\""]);
}
