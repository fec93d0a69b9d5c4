//! The `crosspatch` program.

mod commands;
mod fingerprint;
mod host;
mod learning;
mod log;
mod memory;
mod monitor;
mod plugins;
mod presence;
mod profile_replies;
mod recovery;
mod replies;
mod requests;
mod watch;
mod whole_file;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use commands::{DEFAULT_FILE, FileArgument, Learn, Target};

/// A message router and protocol bridge for live shows.
///
/// With no command, it offers to start a rig in this folder, and opens its page.
#[derive(Parser)]
#[command(version, name = "crosspatch")]
enum Command {
    /// Route until interrupted, and follow edits to the file and its scripts
    Run {
        #[command(flatten)]
        file: FileArgument,
        /// Resume nothing of a run that was killed or crashed
        #[arg(long)]
        fresh: bool,
    },
    /// Show every mistake and warning in a route file and its scripts
    Check {
        #[command(flatten)]
        file: FileArgument,
        /// Fail on warnings too
        #[arg(long)]
        strict: bool,
    },
    /// Run a route file's [[test]] tables, with no devices
    Test(FileArgument),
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
    Ports {
        /// Also ask the network for its MIDI sessions, by Bonjour
        #[arg(long)]
        network: bool,
    },
    /// List the shipped device profiles, or show the controls of one
    Profiles(commands::Profiles),
    /// Write a first route file for the devices that are plugged in
    Init {
        #[arg(default_value = DEFAULT_FILE)]
        file: PathBuf,
    },
    /// Play a rig that needs no hardware, with its monitor page
    Demo {
        /// Play until interrupted, even outside a terminal
        #[arg(long)]
        stay: bool,
    },
    /// Show a running router's endpoints, rates, voices, drops and errors
    Status(Target),
    /// Print a running router's messages, and what became of each
    Tap {
        /// Only an endpoint, a /pattern, or endpoint:/pattern
        pattern: Option<String>,
        /// Tap a service of an O2 ensemble instead, wherever it is: band:lights
        #[arg(long, value_name = "ENDPOINT:SERVICE", conflicts_with = "pattern")]
        service: Option<String>,
        #[command(flatten)]
        target: Target,
    },
    /// Print what became of the messages that a running router has already had
    History(commands::History),
    /// Wait for a control to be moved, and write the route for it
    Learn(Learn),
    /// End a running router's voices, and drop all that is waiting but endings
    Panic(Target),
    /// Write all that arrives at a running router to a file, until interrupted
    Record {
        recording: PathBuf,
        #[command(flatten)]
        target: Target,
    },
    /// Play a recording into a running router, or through route files with no devices
    Replay {
        recording: PathBuf,
        /// Print what this route file makes of it; given twice, only where the two differ
        #[arg(long, value_name = "FILE")]
        through: Vec<PathBuf>,
        #[command(flatten)]
        target: Target,
    },
    /// Print the completions for a shell
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    Man,
    /// Print the JSON Schema of route files, for editors
    Schema,
}

fn main() -> ExitCode {
    memory::keep_large_blocks_apart();
    log::take_over_panics();
    let (console, arguments) = commands::console::Console::open();
    let is_bare = arguments.len() < 2;
    let code = match Command::try_parse_from(arguments) {
        Ok(command) => finish(carry_out(command)),
        Err(_) if is_bare && commands::is_attended() => finish(commands::welcome()),
        Err(usage) => show_usage(usage, is_bare),
    };
    console.linger(code);
    code
}

/// Prints the help, the version, or a mistake in the arguments.
fn show_usage(usage: clap::Error, is_bare: bool) -> ExitCode {
    let _ = usage.print();
    if is_bare {
        eprintln!("\n{}", commands::first_step());
    }
    ExitCode::from(usage.exit_code() as u8)
}

fn finish(result: Result<(), commands::Failure>) -> ExitCode {
    let code = result.map_or_else(commands::Failure::show, |()| ExitCode::SUCCESS);
    log::flush();
    code
}

fn carry_out(command: Command) -> Result<(), commands::Failure> {
    match command {
        Command::Run { file, fresh } => file.path().and_then(|it| commands::run(it, fresh)),
        Command::Check { file, strict } => file.path().and_then(|it| commands::check(it, strict)),
        Command::Test(file) => file.path().and_then(commands::test),
        Command::Explain { file, message } => commands::explain(&file, &message.join(" ")),
        Command::Send { url, address, args } => commands::send(&url, &address, &args),
        Command::Dump { url } => commands::dump(&url),
        Command::Ports { network } => commands::ports(network),
        Command::Profiles(asked) => commands::profiles(&asked),
        Command::Init { file } => commands::init(&file),
        Command::Demo { stay } => commands::demo(stay),
        Command::Status(target) => commands::status(&target),
        Command::Tap { pattern, service, target } => {
            commands::tap(&pattern.unwrap_or_default(), service.as_deref(), &target)
        }
        Command::History(asked) => commands::history(&asked),
        Command::Learn(asked) => commands::learn(&asked),
        Command::Panic(target) => commands::panic(&target),
        Command::Record { recording, target } => commands::record(&recording, &target),
        Command::Replay { recording, through, target } => {
            commands::replay(&recording, &through, &target)
        }
        Command::Completions { shell } => commands::completions(shell, Command::command()),
        Command::Man => commands::man(Command::command()),
        Command::Schema => commands::schema(),
    }
}
