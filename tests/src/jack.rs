//! A JACK server with no sound card.

use std::process::Command;

use crate::Process;
use crate::namespace::is_in_namespace;

/// Starts a command that will start no server of its own.
pub fn on_jack(command: &mut Command) -> Process {
    Process::start(command.env("JACK_NO_START_SERVER", "1").env("JACK_NO_AUDIO_RESERVATION", "1"))
}

/// Starts the server. It waits for late clients, so that a busy machine loses no cycle.
pub fn start_jack() -> Process {
    // A machine has room for eight servers, and one that is killed keeps its place.
    assert!(is_in_namespace(), "use `in_namespace`, which has its own shared memory");
    let options = "--no-realtime --sync -t 2000 -d dummy -p 1024";
    let server = on_jack(Command::new("jackd").args(options.split(' ')));
    on_jack(Command::new("jack_wait").args(["-w", "-t", "50"])).finish();
    server
}
