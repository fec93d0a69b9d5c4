//! The `http` transport: requests that arrive become messages, or messages become requests.
//!
//! `httparse` reads the heads. The rest is written here because real gear needs what HTTP clients
//! do not give: header names as the user spelled them, and no repeat once a byte has left.

mod arguments;
mod calling;
mod config;
mod framing;
#[doc(hidden)]
pub mod fuzzing;
mod link;
mod listening;

use std::sync::Arc;
use std::time::Duration;

use crosspatch_plugin::{Error, Handover, Host, Key, Options, Packet, Sender, Transport};

use calling::{Caller, Desk};
use config::Config;
use listening::Listener;

crosspatch_plugin::export!("http", Http, movable);

enum Http {
    Listening(Box<Listener>),
    Calling(Caller),
}

enum Intake {
    Refusing(Host),
    Calling(Arc<Desk>),
}

impl Transport for Http {
    const SUMMARY: &'static str =
        "HTTP requests, from Companion or curl, or to gear with a web API";
    const KEYS: &'static [Key] = config::KEYS;
    const NETWORK: bool = true;
    type Config = Config;
    type Sender = Intake;

    fn configure(options: &Options) -> Option<Config> {
        Config::read(options)
    }

    fn open(config: Config, host: Host, inherited: Vec<Handover>) -> Result<(Self, Intake), Error> {
        Ok(match config {
            Config::Listen(settings) => {
                let listener = Listener::open(settings, host.clone(), inherited)?;
                (Self::Listening(Box::new(listener)), Intake::Refusing(host))
            }
            Config::Call(settings) => {
                let caller = Caller::open(*settings, host, inherited)?;
                let desk = caller.desk();
                (Self::Calling(caller), Intake::Calling(desk))
            }
        })
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        let (bell, desk) = match self {
            Self::Listening(listener) => (Some(listener.bell()), None),
            Self::Calling(caller) => (None, Some(caller.desk())),
        };
        move || {
            bell.iter().for_each(|bell| bell.ring());
            desk.iter().for_each(|desk| desk.wake());
        }
    }

    fn poll(&mut self, timeout: Duration) -> Result<(), Error> {
        match self {
            Self::Listening(listener) => listener.poll(timeout)?,
            Self::Calling(caller) => caller.poll(timeout),
        }
        Ok(())
    }

    fn hand_over(self, _: Intake) -> Vec<Handover> {
        match self {
            Self::Listening(listener) => listener.hand_over(),
            Self::Calling(caller) => vec![caller.hand_over()],
        }
    }
}

impl Sender for Intake {
    fn send(&mut self, _link: u64, packets: &[Packet<'_>]) -> usize {
        match self {
            Self::Calling(desk) => desk.offer(packets),
            Self::Refusing(host) => {
                let why = "this endpoint only listens; to make requests, add one with `url`";
                host.dropped(packets.len() as u64, why);
                packets.len()
            }
        }
    }

    fn unsent(&mut self, _link: u64) -> Option<usize> {
        if let Self::Calling(desk) = self { Some(desk.unsent()) } else { None }
    }

    fn discard(&mut self, _link: u64) -> bool {
        matches!(self, Self::Calling(desk) if desk.take_back().is_some())
    }
}
