//! `crosspatch demo`: a pretend keyboard and a pretend synth, joined over loopback by a real router.

use std::net::UdpSocket;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crosspatch_core::{Rig, RouteFile};
use crosspatch_wire::osc::Message;

use super::{Outcome, print, start};
use crate::log;
use crate::plugins::Registry;

const SCRIPT: &str = r#"fn init() { #{ notes: 0 } }

fn on_message(msg) {
    if msg.args[0] > 0 { this.notes += 1; }
    let hertz = 440.0 * 2.0 ** ((msg.captures[0] - 69) / 12.0);
    message("/voice/play", [hertz.round(), msg.args[0], this.notes])
}"#;
const TUNE: [u8; 6] = [60, 64, 67, 72, 69, 67];
const STEP: Duration = Duration::from_millis(120);

pub fn demo() -> Outcome {
    let (keyboard, synth) = (UdpSocket::bind("127.0.0.1:0")?, UdpSocket::bind("127.0.0.1:0")?);
    let routes = format!(
        r#"[endpoint.keys]
type = "udp"                 # a real keyboard has type = "midi"
format = "midi"
listen = "127.0.0.1:0"
send = "{}"
on_connect = "/reset"

[endpoint.synth]
type = "udp"
listen = "127.0.0.1:0"
send = "{}"

[[route]]
from = "keys:/ch/1/cc/74"
to = "synth:/filter/cutoff"
scale = {{ from = [0, 127], to = [20.0, 20000.0], curve = "exp" }}

[[route]]
from = "keys:/ch/1/note/*"
to = "synth"
script = "notes.rhai"
"#,
        keyboard.local_addr()?,
        synth.local_addr()?
    );
    print(format_args!("The route file:\n\n{routes}\nIts script, notes.rhai:\n\n{SCRIPT}\n"));
    log::be_quiet();
    let (file, registry) = (
        RouteFile::from_text(Path::new("demo.toml"), &routes, Arc::new(|_| Ok(SCRIPT.into())))?,
        Registry::new(),
    );
    let router = start(&Arc::new(Rig::compile(&file, &registry.infos(), None)?), &registry)?;

    let mut buffer = [0; 256];
    [&keyboard, &synth]
        .iter()
        .try_for_each(|socket| socket.set_read_timeout(Some(Duration::from_secs(10))))?;
    let (_, keys) = keyboard.recv_from(&mut buffer)?;
    print(format_args!("{:<36}The synth gets (OSC)", "The keyboard plays (MIDI)"));
    for (turn, note) in (0..).zip(TUNE) {
        let knob = 27 + turn * 20;
        for (midi, what) in [
            ([0xb0, 74, knob], format!("knob 74 to {knob}")),
            ([0x90, note, 100], format!("key {note} down")),
            ([0x90, note, 0], format!("key {note} up")),
        ] {
            keyboard.send_to(&midi, keys)?;
            let len = synth.recv(&mut buffer)?;
            let message = Message::parse(&buffer[..len]).map_err(|why| why.to_string())?;
            print(format_args!("{midi:02X?}  {what:<19}-> {message}"));
            std::thread::sleep(STEP);
        }
    }
    router.close();
    Ok(())
}
