//! `crosspatch record` and `replay`.

use crosspatch_tests::{Router, UdpPeer, bundle, cases, osc, wall};
use crosspatch_wire::osc::TimeTag;

const HEADER: &str = "crosspatch-recording 1 2030-01-31T19:30:00Z\n";

fn routes(synth: &UdpPeer, more: &str) -> String {
    format!(
        "router.monitor = 0
endpoint.desk = {{ type = 'udp', listen = '127.0.0.1:0' }}
endpoint.keys = {{ type = 'udp', listen = '127.0.0.1:0', format = 'midi' }}
endpoint.synth = {{ type = 'udp', send = '{}' }}
route = [{{ from = 'desk', to = 'synth' }}, {{ from = 'keys:/ch/1/nrpn/*', to = 'synth:/nrpn/$1' {more} }}]",
        synth.address()
    )
}

#[test]
fn a_replay_gives_the_same_bytes_again() {
    let synth = UdpPeer::new();
    let mut router = Router::start(&routes(&synth, ""));
    let (desk, keys) = (router.address("desk"), router.address("keys"));
    let mut record = router.command(&["record", "take.txt"]);
    record.wait_for("ready");
    let odd = cases("osc-udp").into_iter().filter(|case| case.expected == [case.input.clone()]);
    let is_timed =
        |packet: &[u8]| packet.windows(9).any(|at| at.starts_with(b"#bundle\0") && at[8] != 0);
    let plain = ["/x 1 0.1 \"two\\nlines\"", "=odd", "/nan f:NaN"].map(osc);
    let mut left = Vec::new();
    for packet in odd.map(|case| case.input).filter(|packet| !is_timed(packet)).chain(plain) {
        synth.send_bytes(desk, &packet);
        left.push(synth.receive_bytes());
    }
    synth.send_bytes(keys, &[0xb0, 99, 1, 98, 8, 6, 2, 38, 3]);
    while left.last() != Some(&osc("/nrpn/136 259")) {
        left.push(synth.receive_bytes());
    }
    assert!(left.len() > 8 && record.stop().success());
    let text = std::fs::read_to_string(router.path("take.txt")).unwrap();
    assert!(
        text.starts_with("crosspatch-recording 1 ") && text.contains(" keys:/ch/1/cc/99 1\n"),
        "{text}"
    );
    assert!(router.command(&["record", "take.txt"]).failure().contains("there already"));

    let replay = router.command(&["replay", "take.txt"]);
    left.iter().for_each(|packet| assert_eq!(&synth.receive_bytes(), packet));
    assert!(replay.finish().contains("100%"));
}

#[test]
fn a_recording_ends_whole_when_the_router_stops() {
    let synth = UdpPeer::new();
    let mut router = Router::start(&routes(&synth, ""));
    let (desk, mut record) = (router.address("desk"), router.command(&["record", "take.txt"]));
    record.wait_for("ready");
    for hundred in 0..200 {
        (0..100).for_each(|n| synth.send(desk, &format!("/n {}", 100 * hundred + n)));
        (0..100).for_each(|_| drop(synth.receive_bytes()));
    }
    assert!(router.stop().success());
    assert!(record.finish().contains("recorded 20000 packets\n"));
}

#[test]
fn a_replay_keeps_its_pace_moves_time_tags_and_releases_its_notes() {
    let synth = UdpPeer::new();
    let router = Router::start(&routes(&synth, ""));
    let start = 1_896_118_200_000_000_000;
    let timed = bundle(Some(start + 3_600_000_000_000), &[osc("/timed")]);
    let timed: String = timed.iter().map(|byte| format!("{byte:02x}")).collect();
    router.save(
        "take.txt",
        format!(
            "{HEADER}0 gone:/x\n0.0 desk:={timed}\n0.4 desk:/ch/1/note/60 9\n900 desk:/never\n"
        ),
    );

    let (began, mut replay) = (wall(), router.command(&["replay", "take.txt"]));
    let tag = TimeTag(u64::from_be_bytes(synth.receive_bytes()[8..16].try_into().unwrap()));
    assert!((began..wall()).contains(&(tag.to_unix_nanos(began) - 3_600_000_000_000)));
    assert_eq!(synth.receive(), "/ch/1/note/60 9");
    assert!(wall() - began >= 400_000_000, "it came early");
    assert!(replay.stop().success());
    assert_eq!(synth.receive(), "/ch/1/note/60 0");
    assert!(replay.output().contains("no endpoint named `gone`"));
}

#[test]
fn offline_it_shows_what_an_edit_would_change() {
    let synth = UdpPeer::new();
    let router = Router::start(&routes(&synth, ""));
    router.save("new.toml", routes(&synth, ", delay = 250, types = 'f'"));
    router.save("take.txt", format!("{HEADER}# a note\n1 desk:/same\n2 keys:/ch/1/nrpn/5 128\n"));
    let all = router.command(&["replay", "take.txt", "--through", "show.toml"]).finish();
    assert!(
        all.contains("1.000000 synth:/same\n") && all.contains("2.000000 synth:/nrpn/5 128\n"),
        "{all}"
    );
    let changes = router
        .command(&["replay", "take.txt", "--through", "show.toml", "--through", "new.toml"])
        .finish();
    assert!(
        changes.contains("- 2.000000 synth:/nrpn/5 128\n")
            && changes.contains("+ 2.250000 synth:/nrpn/5 128.0\n")
    );
    assert!(!changes.contains("/same"), "{changes}");
}

#[test]
fn a_recording_that_is_cut_off_anywhere_gives_all_its_whole_lines() {
    let router = Router::start(&routes(&UdpPeer::new(), ""));
    let text = format!("{HEADER}1 desk:/é 12\n2 desk:/b 34\n");
    let replay = |content: &[u8]| {
        router.save("take.txt", content);
        router.command(&["replay", "take.txt", "--through", "show.toml"])
    };
    for end in HEADER.len() - 1..=text.len() {
        let (cut, output) = (&text.as_bytes()[..end], replay(&text.as_bytes()[..end]).finish());
        let lines = cut.split_inclusive(|&byte| byte == b'\n').count() - 1;
        let left_out = usize::from(output.contains("cut off"));
        assert_eq!(output.matches("synth:").count(), lines - left_out, "{output}");
        assert!(left_out == 0 || !cut.ends_with(b"\n"));
    }
    let without_newline = replay(text.trim_end().as_bytes()).finish();
    assert_eq!(without_newline, replay(text.as_bytes()).finish());
    assert!(replay(format!("{text}3 des").as_bytes()).finish().contains("cut off"));
    for (content, why) in [
        (text.replace("recording 1", "recording 2"), "needs a later Crosspatch"),
        (text.replace("2 desk", "2,5 desk"), "take.txt:3: expected the seconds"),
        ("[endpoint.a]\n".into(), "this is no recording"),
    ] {
        assert!(replay(content.as_bytes()).failure().contains(why));
    }
}
