//! `crosspatch demo`: pretend gear, joined over loopback by a real router.

use std::io::{self, IsTerminal};
use std::net::{SocketAddr, UdpSocket};
use std::time::Duration;

use crosspatch_wire::osc::{Arg, Message, write_message};

use super::outcome::Outcome;
use super::run::{Past, run_beside};
use super::terminal::print;
use crate::host::shared::LISTENING;
use crate::log;

const TUNE: [u8; 6] = [60, 64, 67, 72, 69, 67];
const STEP: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(10);

pub fn demo(stay: bool) -> Outcome {
    let bind = || UdpSocket::bind("127.0.0.1:0");
    let (folder, player, synth, lights) = (tempfile::tempdir()?, bind()?, bind()?, bind()?);
    let routes =
        include_str!("demo/show.toml").replace("<synth>", &synth.local_addr()?.to_string());
    let file = folder.path().join("show.toml");
    std::fs::write(&file, routes.replace("<lights>", &lights.local_addr()?.to_string()))?;
    std::fs::write(folder.path().join("notes.rhai"), include_str!("demo/notes.rhai"))?;
    log::be_quiet(crosspatch_core::Level::Error);
    run_beside(&file, Past::Ignored, async |router, url| {
        let address = |name| -> Option<SocketAddr> {
            router.core.running()?.facts().get(name, LISTENING)?.parse().ok()
        };
        let (Some(keys), Some(tablet)) = (address("keys"), address("tablet")) else {
            return Err("the demo cannot listen on 127.0.0.1".to_owned().into());
        };
        play_once(&player, keys, synth).await?;
        if !(stay || io::stdout().is_terminal()) {
            print("\nIn a terminal, or with --stay, it plays on and shows its monitor page.");
            return Ok(());
        }
        print(format_args!("\nIt plays on until Ctrl-C. Watch it at {}", url.unwrap_or_default()));
        print(format_args!("Edit its routes meanwhile in {}", file.display()));
        Ok(play_on(&player, keys, tablet).await?)
    })
}

async fn play_once(player: &UdpSocket, keys: SocketAddr, synth: UdpSocket) -> io::Result<()> {
    synth.set_nonblocking(true)?;
    let (synth, mut buffer) = (tokio::net::UdpSocket::from_std(synth)?, [0; 256]);
    print(format_args!("{:<36}The synth gets (OSC)", "The keyboard plays (MIDI)"));
    for (turn, note) in (0..).zip(TUNE) {
        let knob = 27 + turn * 20;
        for (midi, what) in [
            ([0xb0, 74, knob], format!("knob 74 to {knob}")),
            ([0x90, note, 100], format!("key {note} down")),
            ([0x90, note, 0], format!("key {note} up")),
        ] {
            player.send_to(&midi, keys)?;
            let len = tokio::time::timeout(PATIENCE, synth.recv(&mut buffer)).await??;
            let message = Message::parse(&buffer[..len]).map_err(io::Error::other)?;
            print(format_args!("{midi:02X?}  {what:<19}-> {message}"));
            tokio::time::sleep(STEP).await;
        }
    }
    Ok(())
}

async fn play_on(player: &UdpSocket, keys: SocketAddr, tablet: SocketAddr) -> io::Result<()> {
    let touch = |address: &str, arg| {
        let mut message = Vec::new();
        write_message(&mut message, address.as_bytes(), [arg]);
        player.send_to(&message, tablet)
    };
    for step in 0usize.. {
        let wave = |period: f32| ((step as f32 / period).sin() * 50.0 + 50.0).round() / 100.0;
        player.send_to(&[0xb0, 74, (wave(9.0) * 127.0) as u8], keys)?;
        match (step % 4, TUNE[step / 4 % TUNE.len()]) {
            (0, note) => player.send_to(&[0x90, note, 70 + (wave(3.0) * 50.0) as u8], keys)?,
            (2, note) => player.send_to(&[0x90, note, 0], keys)?,
            (1, _) => touch("/fader/1", Arg::Float(wave(5.0)))?,
            _ => touch("/fader/2", Arg::Float(wave(13.0)))?,
        };
        match step % 24 {
            0 => touch("/cue", Arg::Int(step as i32 / 24 + 1))?,
            // No route takes this one, so there is something to learn.
            6 | 18 => touch("/knob", Arg::Float(wave(7.0)))?,
            _ => 0,
        };
        tokio::time::sleep(STEP).await;
    }
    Ok(())
}
