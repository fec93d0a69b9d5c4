//! What survives a save.

use crosspatch_core::{MuteTarget, route_views};

use crate::bench::*;

fn muted(bench: &Bench) -> Vec<u32> {
    route_views(&bench.core.running().unwrap())
        .filter(|it| it.is_muted)
        .map(|it| it.number)
        .collect()
}

#[test]
fn a_mute_stays_with_its_route() {
    let [first, last, new] =
        ["/first", "/last", "/new"].map(|address| route(&format!("a:{address}"), "c", ""));
    let rig = |routes: &[&str]| routes.concat();
    let own = route("a:/x", "b", "name = 'lamp'\ndelay = 1");
    for (edited, expected) in [
        (rig(&[&last, &route("c:/y", "a", "name = 'lamp'"), &new, &first]), &[2][..]),
        (rig(&[&route("a:/x", "b", "delay = 2"), &new, &first, &last]), &[1]),
        (rig(&[&first, &route("c:/y", "a", ""), &last]), &[2]),
        (rig(&[&first, &new, &route("a:/x", "b:/y", ""), &last]), &[3]),
        (rig(&[&first, &route("a:/x", "b", ""), &own, &last]), &[3]),
        (rig(&[&first, &last]), &[]),
        (rig(&[&new, &first, &last]), &[]),
    ] {
        let mut bench = Bench::new(&rig(&[&first, &own, &last]));
        bench.mute(MuteTarget::Route(2), true);
        bench.edit(&edited, "");
        assert_eq!(muted(&bench), expected, "{edited}");
    }
}

#[test]
fn the_log_says_that_an_edited_route_is_still_muted() {
    let mut bench = Bench::new(&route("a", "b", ""));
    bench.mute(MuteTarget::Route(1), true);
    bench.edit(&route("a", "b", "delay = 1"), "");
    assert_eq!(bench.log(), "router: the route at line 14 is still muted\n");
}

#[test]
fn two_routes_cannot_share_a_name() {
    let why = compile(&route("a", "b", "name = 'x'").repeat(2), "", None).err().unwrap();
    assert!(why.contains("an earlier route has this name"), "{why}");
}

#[test]
fn a_toggle_survives_an_edit_and_a_note_survives_reformatting() {
    let mut bench =
        Bench::new(&route("a:/pad", "module:/ch/1/note/1", "toggle = [0,127]\ndelay = 0"));
    assert_eq!(bench.send("a:/pad 1"), ["module:[90, 01, 7f]"]);
    let reformatted = "[[route]]\ndelay = 0x0 # none\nto = [\"module:/ch/1/note/1\"]\ntoggle = [ 0, 127, ]\ndoc = 'new'\nfrom = \"a:/pad\"";
    assert_eq!(bench.edit(reformatted, ""), NOTHING);
    assert_eq!(bench.edit(&route("a:/pad", "module:/ch/1/note/1", "toggle = [0, 9]"), ""), NOTHING);
    assert_eq!(
        [bench.send("a:/pad 1"), bench.send("a:/pad 1")].concat(),
        ["module:[90, 01, 00]", "module:[90, 01, 09]"]
    );
    assert_eq!(
        bench.edit(&route("a:/pad", "b:/relay", "toggle = [0, 9]"), ""),
        ["module:[90, 01, 00]"]
    );
    assert_eq!(bench.send("a:/pad 1"), ["b:/relay 9"]);
    bench.edit(&route("a:/pad", "c:/relay", "toggle = [0, 9]"), "");
    assert_eq!(bench.send("a:/pad 1"), ["c:/relay 0"]);
}

#[test]
fn messages_keep_their_order_when_a_delay_is_shortened_or_removed() {
    for keys in ["delay = 100", ""] {
        let mut bench = Bench::new(&route("a", "b", "delay = 2000"));
        bench.send("a:/level 1");
        bench.wait(100);
        bench.edit(&route("a", "b", keys), "");
        assert_eq!([bench.send("a:/level 0"), bench.wait(1899)].concat(), NOTHING);
        assert_eq!(bench.wait(1), ["b:/level 1", "b:/level 0"]);
        assert_eq!([bench.send("a:/level 2"), bench.wait(100)].concat(), ["b:/level 2"]);
    }
}

#[test]
fn a_glide_goes_on_through_an_edit_until_a_newer_value_comes() {
    let mut bench = Bench::new(&route("a", "b", "smooth = '3s'\nrate_limit = 1"));
    bench.send("a:/x 0.0");
    bench.wait(1000);
    bench.send("a:/x 1.0");
    assert_eq!(bench.wait(500), ["b:/x 0.25"]);
    assert_eq!([bench.edit(&route("a", "b", ""), ""), bench.wait(1000)].concat(), ["b:/x 0.5"]);
    assert_eq!([bench.send("a:/x 0.1"), bench.wait(5000)].concat(), ["b:/x 0.1"]);
}

#[test]
fn the_clock_runs_on_through_a_rewiring_and_stops_with_its_endpoint() {
    let rig = |port| {
        format!(
            "[endpoint.drums]\ntype = 'wire'\nformat = 'midi'\nport = {port}\n{}",
            route("a", "drums", "")
        )
    };
    let mut bench = Bench::new(&rig(1));
    bench.send("a:/tempo 125");
    bench.wait(10);
    bench.edit(&rig(2), "");
    assert_eq!(bench.wait(1000), ["drums:[f8]"; 50]);
    bench.edit("", "");
    bench.edit(&rig(2), "");
    assert_eq!(bench.wait(1000), NOTHING);
    bench.send("a:/tempo 125");
    assert_eq!(bench.wait(999).len(), 50);
}

#[test]
fn pedals_and_bend_are_put_back_where_they_were_sent() {
    for (edited, fresh) in [(route("keys:/ch/1/**", "module:/ch/2/$1", ""), 2), (String::new(), 0)]
    {
        let mut bench = Bench::new(&route("keys:/ch/1/**", "module:/ch/1/$1", ""));
        bench.send_bytes("keys", &[0xb0, 66, 127, 0xe0, 127, 127]);
        assert_eq!(bench.edit(&edited, ""), NOTHING);
        let mut sent = bench.send_bytes("keys", &[0xe0, 3, 64, 0xb0, 66, 20]);
        assert_eq!(sent.extract_if(.., |it| it.contains("1, ")).count(), fresh);
        assert_eq!(sent, ["module:[e0, 00, 40]", "module:[b0, 42, 00]"]);
    }
}

#[test]
fn an_edit_of_another_endpoint_cuts_no_chord() {
    let script = "fn on_message(msg) { message(\"/n\", [msg.captures[0], msg.args[0]]) }";
    let rig =
        |port| format!("port = {port}\n{}", route("keys:/ch/1/note/*", "c", "script = 's.rhai'"));
    let mut bench = Bench::with_script(&rig(1), script);
    bench.send_bytes("keys", &[0x90, 60, 100]);
    assert_eq!(bench.edit(&rig(2), script), NOTHING);
    assert_eq!(bench.send_bytes("keys", &[0x90, 60, 0]), ["c:/n 60 0"]);
}

#[test]
fn removing_one_of_two_like_routes_ends_its_note() {
    let pad = route("a:/pad", "b:/note", "kind = 'note'");
    let mut bench = Bench::new(&pad.repeat(2));
    bench.send("a:/pad 9");
    assert_eq!(bench.edit(&pad, ""), NOTHING);
    assert_eq!(bench.send("a:/pad 0"), ["b:/note 0"]);
}

#[test]
fn removing_a_route_puts_back_the_bend_that_it_was_gliding_to_the_centre() {
    let mut bench = Bench::new(&route("keys", "module", "smooth = 100"));
    assert_eq!(bench.send_bytes("keys", &[0xe0, 0, 99, 0xe0, 0, 64]), ["module:[e0, 00, 63]"]);
    assert_eq!(bench.edit("", ""), ["module:[e0, 00, 40]"]);
}
