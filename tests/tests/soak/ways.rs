//! The transports of each rig. Ports and names are fixed, since a rig has a namespace or a guest.

use tempfile::TempDir;

/// Each far end has another folder, and would be merged with the one before it.
const FAR_CID: &str = ", cid = '00000000-0000-4000-8000-000000000001'";

#[derive(Clone, Copy, PartialEq)]
pub enum Cast {
    Plain,
    /// With MIDI, Bluetooth and USB, which need the guest.
    Devices,
    /// Lights, network MIDI, JACK and HTTP.
    Stage,
}

/// A transport, with its keys in the router and in the far end.
pub struct Way(pub &'static str, pub String, pub String);

pub fn ways(folder: &TempDir, cast: Cast) -> Vec<Way> {
    let (top, way) =
        (folder.path().display(), |name, a: &str, b: &str| Way(name, a.into(), b.into()));
    let unix = |own, other| format!("listen = '{top}/{own}', send = '{top}/{other}'");
    let o2 = |offer, own, other| {
        format!(
            "ensemble = 'soak', offer = ['{offer}'], mdns = false, port = {own}, peers = ['{other}']"
        )
    };
    let mqtt = |topic| format!("broker = '127.0.0.1', subscribe = ['{topic}/#']");

    // Its numbers look like a fader's, and every one must arrive.
    let keep = |keys: &str| format!("{keys}, backlog = 'keep'");
    let slow = |name, near: &str, far: &str| way(name, &keep(near), &keep(far));
    let mut ways = vec![
        way("udp", "send = 8001", "listen = 8001"),
        way("tcp", "connect = 8002", "listen = 8002, framing = 'slip'"),
        way("websocket", "listen = 8003", "connect = 'ws://127.0.0.1:8003'"),
        way("unix", &unix("near", "far"), &unix("far", "near")),
        way("shm", "name = 'soak'", "name = 'soak'"),
        way("o2", &o2("back", 8004, 8005), &o2("out", 8005, 8004)),
        way("mqtt", &mqtt("back"), &mqtt("out")),
    ];
    if cast == Cast::Stage {
        let lights = |own, other, universe| {
            format!(
                "listen = '127.0.0.1:{own}', send = '127.0.0.1:{other}', universes = [{universe}]"
            )
        };
        ways.truncate(2);
        ways.extend([
            way("artnet", &lights(8010, 8011, 2), &lights(8011, 8010, 1)),
            way("sacn", &lights(8012, 8013, 2), &(lights(8013, 8012, 1) + FAR_CID)),
            slow("rtpmidi", "connect = '127.0.0.1:8014'", "listen = 8014"),
            slow("jack", "port = 'far'", "virtual = 'far'"),
            way("http", &keep("url = 'http://127.0.0.1:8016'"), "listen = '127.0.0.1:8016'"),
        ]);
    } else if cast == Cast::Devices {
        let [own, far] = ["BT_ADDR0", "BT_ADDR1"].map(|name| std::env::var(name).unwrap());
        let calls = format!("adapter = '{far}', connect = '{own}'");
        ways.extend([
            slow("serial", "usb = '1d6b:0104'", "port = '/dev/ttyGS0'"),
            way("midi", "port = 'Stagebox'", "port = 'f_midi'"),
            slow("bluetooth", &format!("adapter = '{own}', listen = true"), &calls),
        ]);
    } else {
        ways.push(slow(
            "serial",
            &format!("port = '{top}/left'"),
            &format!("port = '{top}/right'"),
        ));
    }
    ways
}

/// Lights carry only the latest number.
pub fn is_lights(name: &str) -> bool {
    matches!(name, "artnet" | "sacn")
}

/// `direction` is "out" or "back".
pub fn address(name: &str, direction: &str) -> String {
    match name {
        "midi" | "rtpmidi" | "jack" => "/song_position".into(),
        _ if is_lights(name) => format!("/u/{}/ch16/1", if direction == "out" { 1 } else { 2 }),
        _ => format!("/{direction}/n"),
    }
}

/// A route's `from` for what a transport brings.
pub fn source(endpoint: &str, name: &str, direction: &str) -> String {
    match is_lights(name) {
        true => format!("{endpoint}:{}", address(name, direction)),
        false => endpoint.into(),
    }
}
