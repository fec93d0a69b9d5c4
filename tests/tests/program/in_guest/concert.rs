//! Whole rigs in the guest, played through real ALSA and USB drivers while they are edited.

use std::collections::BTreeSet;
use std::path::Path;
use std::time::Duration;

use crosspatch_tests::guest::{aseqdump, command, oscdump, raw_midi, run};
use crosspatch_tests::{Cable, Process, Router, eventually, hex, in_vm};

/// A tick is 5 ms.
const TICKS_IN_A_BAR: u32 = 100;
const BARS: u32 = 8;
/// The program change that follows the song's last note.
const THE_END: u8 = 99;

const BAND: &str = "
[endpoint]
player = { type = 'midi', virtual = 'Player' }
pads = { type = 'midi', port = 'VirMIDI 0-0' }
box = { type = 'midi', port = 'Stagebox' }
synth = { type = 'midi', port = 'aseqdump' }

[[route]]
from = 'player:/ch/1/note/*'
to = 'synth:/ch/2/note/$1'
when = '@1 < 64'

[[route]]
from = 'player:/ch/1/note/*'
to = 'synth:/ch/3/note/$1'
when = '@1 >= 64'
scale = { from = [1, 127], to = [30, 127], curve = 'exp' }

[[route]]
from = 'player:/ch/1/cc/64'
to = ['synth:/ch/2/cc/64', 'synth:/ch/3/cc/64']

[[route]]
from = 'player:/ch/1/bend'
to = ['synth:/ch/2/bend', 'synth:/ch/3/bend']

[[route]]
from = ['player:/ch/1/program', 'box']
to = 'synth'

[[route]]
from = 'pads'
to = 'box'
";

#[test]
fn rigs_play_on_through_edits_and_pulled_cables() {
    in_vm(|| {
        run("usb-device plug");
        a_keyboard_reaches_an_osc_program_and_a_serial_board();
        a_song_leaves_no_voice_behind();
    });
}

fn a_keyboard_reaches_an_osc_program_and_a_serial_board() {
    let (mut oscdump, port) = oscdump();
    let mut router = Router::start(&format!(
        "[endpoint]
        keys = {{ type = 'midi', port = 'VirMIDI 0-0', expire = '3s' }}
        synth = {{ type = 'udp', send = '127.0.0.1:{port}' }}
        board = {{ type = 'serial', port = '/dev/ttyACM0', format = 'text' }}
        [[route]]
        from = 'keys:/ch/1/cc/74'
        to = ['synth:/cutoff', 'board:/line']
        scale = {{ from = [0, 127], to = [0, 255] }}
        [[route]]
        from = 'keys:/ch/1/note/*'
        to = 'synth:/note'
        args = ['$1', '@1']
        kind = 'note'
        [[route]]
        from = 'board:/line'
        to = 'synth:/sensor'"
    ));
    router.wait_for("keys: connected");
    router.wait_for("board: connected");
    let (keys, board) = (raw_midi("VirMIDI", 0), Cable::open("/dev/ttyGS0"));
    keys.write(&hex("B0 4A 7F  90 3C 40"));
    oscdump.wait_for("/cutoff i 255");
    oscdump.wait_for("/note ii 60 64");
    assert_eq!(board.read(4), b"255\n");
    board.write(b"512\n");
    oscdump.wait_for("/sensor i 512");

    router.edit("[0, 255]", "[0, 100]");
    keys.write(&hex("B0 4A 7F"));
    oscdump.wait_for("/cutoff i 100");
    assert_eq!(board.read(4), b"100\n");
    assert!(!oscdump.output().contains("/note ii 60 0"), "the edit cut the note");

    router.while_stopped(|| {
        keys.write(&hex("90 3E 40  80 3C 40"));
        std::thread::sleep(Duration::from_secs(4));
    });
    oscdump.wait_for("/note ii 60 0");
    router.wait_for_all(&["keys: dropped (expired", "/ch/1/note/62"]);
    assert!(!oscdump.output().contains("/note ii 62"), "a stale note was played");
}

/// Writes a standard MIDI file of events, each with its tick.
fn write_file(path: &Path, mut events: Vec<(u32, Vec<u8>)>) {
    events.sort_by_key(|event| event.0);
    let (mut track, mut last) = (Vec::new(), 0);
    for (tick, bytes) in events {
        let delta = tick - std::mem::replace(&mut last, tick);
        track.extend([0x80 | (delta >> 7) as u8, (delta & 0x7f) as u8]);
        track.extend(bytes);
    }
    track.extend(hex("00 FF 2F 00"));
    let header = [b"MThd", &hex("00000006 0000 0001 0064")[..], b"MTrk"].concat();
    std::fs::write(path, [header, (track.len() as u32).to_be_bytes().into(), track].concat())
        .unwrap();
}

/// Overlapping chords at every velocity, so that keys, the pedal and the wheel are nearly always
/// held. Each bar announces itself with a program change.
fn song() -> Vec<(u32, Vec<u8>)> {
    let (mut random, mut events) = (fastrand::Rng::with_seed(1), Vec::new());
    let mut free_from = [0; 128];
    for bar in (0..BARS).map(|bar| bar * TICKS_IN_A_BAR) {
        events.extend([
            (bar + 5, hex("B0 40 7F")),
            (bar + 20, hex("C0 01")),
            (bar + 99, hex("B0 40 00")),
        ]);
        events.extend((1..10).map(|step| (bar + 10 * step, vec![0xE0, 0, random.u8(65..128)])));
        events.push((bar + 99, hex("E0 00 40")));
        for tick in (bar..bar + TICKS_IN_A_BAR).step_by(20) {
            for _ in 0..5 {
                let (note, end) = (random.u8(36..96), tick + random.u32(2..150));
                if free_from[usize::from(note)] <= tick {
                    free_from[usize::from(note)] = end + 1;
                    let release = if random.bool() { [0x80, note, 64] } else { [0x90, note, 0] };
                    events.extend([
                        (tick, vec![0x90, note, random.u8(1..128)]),
                        (end, release.into()),
                    ]);
                }
            }
        }
    }
    events
}

/// From what `aseqdump` printed: all that was ever pressed, and what is still held.
fn listen(dump: &str) -> (Vec<String>, BTreeSet<String>) {
    let (mut pressed, mut held) = (Vec::new(), BTreeSet::new());
    for line in dump.lines() {
        let numbers: Vec<i32> = line.split([' ', ',']).filter_map(|it| it.parse().ok()).collect();
        let (what, is_down) = match numbers[..] {
            [channel, note, ref velocity @ ..] if line.contains("Note o") => {
                let is_down = line.contains("Note on") && velocity != [0];
                (format!("note {note} on {channel}"), is_down)
            }
            [channel, 64, value] => (format!("sustain on {channel}"), value >= 64),
            [channel, value] if line.contains("bend") => (format!("bend on {channel}"), value != 0),
            _ => continue,
        };
        pressed.extend(is_down.then(|| what.clone()));
        _ = if is_down { held.insert(what) } else { held.remove(&what) };
    }
    (pressed, held)
}

fn a_song_leaves_no_voice_behind() {
    let mut synth = aseqdump("");
    let mut router = Router::start(BAND);
    for line in ["is open", "pads: connected", "box: connected", "synth: connected"] {
        router.wait_for(line);
    }
    let [song_file, last_file] = ["song.mid", "last.mid"].map(|name| router.path(name));
    write_file(&song_file, song());
    write_file(&last_file, vec![(0, vec![0xC0, THE_END])]);
    let play = |file: &Path| {
        Process::start(&mut command(&format!("aplaymidi -d 0 -p Player {}", file.display())))
    };
    // The guest's speed is anybody's guess, so the song starts afresh for each disturbance.
    let mut amid_the_song = |disturb: &mut dyn FnMut()| {
        let player = play(&song_file);
        (0..2).for_each(|_| _ = synth.wait_for("program 1"));
        disturb();
        player.finish();
        (2..BARS).for_each(|_| _ = synth.wait_for("program 1"));
        play(&last_file).finish();
        synth.wait_for(&format!("program {THE_END}"));
        assert_eq!(listen(&synth.output()).1, BTreeSet::new(), "these hang");
    };

    amid_the_song(&mut || {
        router.edit(" 64'", " 90'");
        router.edit("synth:/ch/3/", "synth:/ch/4/");
        router.edit("[30, 127]", "[1, 100]");
    });
    let pads = raw_midi("VirMIDI", 0);
    amid_the_song(&mut || {
        // The device holds a chord, the pedal and the wheel, and itself sounds a drone.
        let device = raw_midi("fmidi", 0);
        device.write(&hex("91 3C 50  91 18 50  94 40 50  B4 40 7F  E4 00 60"));
        pads.write(&hex("90 24 50"));
        assert_eq!(device.read(3), hex("90 24 50"));
        eventually("the device is heard", || router.endpoint("box")["received"] == 5);
        drop(device);
        run("usb-device unplug");
        router.wait_for("box: waiting");
        pads.write(&hex("90 24 00"));
        router.edit("synth:/ch/2/", "synth:/ch/6/");
    });
    assert_eq!(router.endpoint("box")["owed"], 1);
    amid_the_song(&mut || {
        // The device's end exists only once it is plugged in, and must be listening in time.
        let mut device = None;
        router.while_stopped(|| {
            run("usb-device plug");
            device = Some(raw_midi("fmidi", 0));
        });
        assert_eq!(device.unwrap().read(3), hex("90 24 00"));
        router.edit("when = '@1 < 90'", "when = '@1 < 90'\nargs = [70]");
    });

    let (pressed, _) = listen(&synth.output());
    assert!(pressed.iter().filter(|it| it.starts_with("note")).count() > 400);
    // `aseqdump` counts channels from 0.
    for what in ["sustain on 2", "bend on 3", "note 64 on 4", "sustain on 4", "bend on 4"] {
        assert!(pressed.iter().any(|it| it == what), "there was no {what}");
    }
    for output in ["synth", "box"] {
        assert_eq!(router.endpoint(output)["voices"], serde_json::json!([]));
    }
    assert!(!router.output().contains("dropped"), "a healthy rig drops nothing");
}
