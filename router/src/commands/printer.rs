//! A transport that prints, for `dump` and for the reply to `send`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc;
use std::time::Duration;

use crosspatch_plugin::{Error, Handover, Host, Key, Options, Packet, Sender, Transport, abi};
use crosspatch_wire::osc::{self, Event, Message};

use super::terminal::print;
use crate::plugins::{Plugin, Registry};

const MOST_UNPRINTED: usize = 4096;

static HAS_PRINTED: AtomicBool = AtomicBool::new(false);

pub fn has_printed() -> bool {
    HAS_PRINTED.load(Ordering::Acquire)
}

/// The rest of a rig that prints what an endpoint brings.
pub fn print_arrivals(name: &str, registry: &mut Registry) -> String {
    static CONSOLE: std::sync::LazyLock<abi::Plugin> =
        std::sync::LazyLock::new(|| crosspatch_plugin::export::describe::<Console>("console"));
    registry.add(Plugin(&CONSOLE));
    format!(
        "[endpoint.console]\ntype = \"console\"\n[[route]]\nfrom = [\"{name}\", \"{name}:/_tap/**\"]\nto = \"console\"\n[router]\nallow_loops = true"
    )
}

/// An empty packet only wakes it.
struct Console(mpsc::Receiver<Vec<u8>>, Printer);

#[derive(Clone)]
struct Printer(mpsc::SyncSender<Vec<u8>>, Host);

impl Transport for Console {
    const SUMMARY: &'static str = "standard output";
    const KEYS: &'static [Key] = &[];
    type Config = ();
    type Sender = Printer;

    fn configure(_: &Options) -> Option<()> {
        Some(())
    }

    fn open((): (), host: Host, _: Vec<Handover>) -> Result<(Self, Printer), Error> {
        let (sender, receiver) = mpsc::sync_channel(MOST_UNPRINTED);
        host.link_up(0, "");
        let printer = Printer(sender, host);
        Ok((Self(receiver, printer.clone()), printer))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        let sender = self.1.0.clone();
        move || drop(sender.try_send(Vec::new()))
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        for packet in
            self.0.recv_timeout(timeout).into_iter().chain(self.0.try_iter().take(MOST_UNPRINTED))
        {
            let mut depth = 0;
            let _ = osc::walk(&packet, &mut |event| {
                let line = match event {
                    Event::Open(tag) => {
                        Some(format!("{:depth$}#bundle {}", "", osc::Arg::Time(tag)))
                    }
                    Event::Message(bytes) => {
                        Some(format!("{:depth$}{}", "", Message::parse(bytes)?))
                    }
                    Event::Close => None,
                };
                depth = depth + 2 * usize::from(matches!(event, Event::Open(_)))
                    - 2 * usize::from(line.is_none());
                if line.is_some_and(|line| !print(line)) {
                    std::process::exit(0);
                }
                HAS_PRINTED.store(true, Ordering::Release);
                Ok(())
            });
        }
        self.1.1.writable(0);
        Ok(())
    }
}

impl Sender for Printer {
    fn send(&mut self, _: u64, packets: &[Packet<'_>]) -> usize {
        packets.iter().take_while(|packet| self.0.try_send(packet.bytes().into()).is_ok()).count()
    }
}
