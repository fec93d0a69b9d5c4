//! The `crosspatch` program.

mod commands;
mod host;
mod log;
mod plugins;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

/// A message router and protocol bridge for live shows.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Route until interrupted, and follow edits to the file and its scripts
    Run { file: PathBuf },
    /// Show every mistake in a route file and its scripts
    Check { file: PathBuf },
    /// Run a route file's [[test]] tables, with no devices
    Test { file: PathBuf },
    /// Trace one message, such as 'keys:/ch/1/cc/74 64'
    Explain {
        file: PathBuf,
        #[arg(required = true, allow_hyphen_values = true)]
        message: Vec<String>,
    },
    /// Send one message to a URL such as udp://127.0.0.1:9000
    Send {
        url: String,
        address: String,
        #[arg(allow_hyphen_values = true)]
        args: Vec<String>,
    },
    /// Print what arrives at a URL such as udp://:9000 or midi://DX7
    Dump { url: String },
    /// List MIDI and serial devices
    Ports,
    /// Play a rig that needs no hardware
    Demo,
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Run { file } => commands::run(&file),
        Command::Check { file } => commands::check(&file),
        Command::Test { file } => commands::test(&file),
        Command::Explain { file, message } => commands::explain(&file, &message.join(" ")),
        Command::Send { url, address, args } => commands::send(&url, &address, &args),
        Command::Dump { url } => commands::dump(&url),
        Command::Ports => commands::ports(),
        Command::Demo => commands::demo(),
    };
    let code = result.map_or_else(commands::Failure::show, |()| ExitCode::SUCCESS);
    log::flush();
    code
}
