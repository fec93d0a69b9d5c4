//! Calls a broker, and finds the version of MQTT that it speaks.

use std::fmt::Display;
use std::io;
use std::time::Duration;

use crosspatch_plugin::Host;
use socket2::{SockRef, Socket};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::config::{Config, Secrets};
use crate::packets::{self, Inbox, Incoming, Limits, Version};
use crate::reasons::explain;

/// For each step of a call.
pub const ANSWER_TIME: Duration = Duration::from_secs(5);

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// Why there is no connection.
pub struct Failure {
    pub why: String,
    /// Whether the broker has answered, and said no.
    pub is_refusal: bool,
}

impl Failure {
    pub fn new(why: impl Display) -> Self {
        Self { why: why.to_string(), is_refusal: false }
    }

    pub fn refusal(why: impl Display) -> Self {
        Self { why: why.to_string(), is_refusal: true }
    }
}

/// A second handle to a connection's socket.
pub struct Line(Socket);

impl Line {
    /// Has the system discard what it still holds on closing, and not deliver it late.
    pub fn abandon(&self) {
        let _ = self.0.set_linger(Some(Duration::ZERO));
    }

    /// A broker with Nagle's algorithm, as Mosquitto is by default, holds each message back until
    /// its last packet is acknowledged, which the system would put off for 40 ms.
    pub fn acknowledge_now(&self) {
        #[cfg(target_os = "linux")]
        let _ = self.0.set_tcp_quickack(true);
    }
}

/// A connection that the broker has accepted.
pub struct Connection {
    pub stream: Box<dyn Stream>,
    pub line: Line,
    pub inbox: Inbox,
    pub limits: Limits,
}

enum Greeting {
    Welcome(Limits),
    Refused(String),
    OtherVersion,
    HungUp,
    Silence,
}

pub struct Dialer {
    secrets: Secrets,
    has_spoken_5: bool,
    /// Calls in a row at which MQTT 5 got no answer at all.
    unanswered: u32,
}

impl Dialer {
    pub fn new(secrets: Secrets) -> Self {
        Self { secrets, has_spoken_5: false, unanswered: 0 }
    }

    /// MQTT 5 is always tried first, since the broker may have been replaced.
    pub async fn call(&mut self, config: &Config, host: &Host) -> Result<Connection, Failure> {
        let mut version = Version::V5;
        loop {
            let (mut stream, line) = timeout(ANSWER_TIME, self.open(config, host))
                .await
                .map_err(|_| Failure::new("it does not answer; check `broker`"))??;
            let hello = packets::connect(version, &config.client_id, self.secrets.login.as_ref());
            let mut inbox = Inbox::default();
            let greeting = timeout(ANSWER_TIME, greet(&mut stream, &hello, version, &mut inbox));
            let failure = match greeting.await.unwrap_or(Greeting::Silence) {
                Greeting::Welcome(limits) => {
                    (self.has_spoken_5, self.unanswered) = (version == Version::V5, 0);
                    return Ok(Connection { stream, line, inbox, limits });
                }
                Greeting::Refused(why) => return Err(Failure::refusal(why)),
                Greeting::OtherVersion if version == Version::V5 => {
                    version = Version::V311;
                    continue;
                }
                Greeting::OtherVersion => {
                    return Err(Failure::refusal("it speaks neither MQTT 5 nor 3.1.1"));
                }
                Greeting::HungUp => Failure::new(
                    "it hangs up unasked; check the port, and whether it needs mqtts://",
                ),
                Greeting::Silence => {
                    line.abandon();
                    let failure = Failure::new("it takes the call, but does not answer");
                    if self.has_spoken_5 {
                        return Err(failure);
                    }
                    failure
                }
            };
            // Some older brokers refuse MQTT 5 without a word, but so does any that is restarting.
            self.unanswered += 1;
            if version == Version::V311 || self.unanswered < if self.has_spoken_5 { 8 } else { 2 } {
                return Err(failure);
            }
            version = Version::V311;
        }
    }

    async fn open(&self, config: &Config, host: &Host) -> Result<(Box<dyn Stream>, Line), Failure> {
        let broker = &config.broker;
        let connect = async {
            let name = format!("{}:{}", broker.host, broker.port);
            let addresses = crosspatch_net::admitted(host, tokio::net::lookup_host(name).await?)?;
            let socket = TcpStream::connect(&addresses[..]).await?;
            socket.set_nodelay(true)?;
            let line = Line(SockRef::from(&socket).try_clone()?);
            io::Result::Ok((socket, line))
        };
        let (socket, line) = connect.await.map_err(Failure::new)?;
        let Some(tls) = &self.secrets.tls else { return Ok((Box::new(socket), line)) };
        match tls.connect(broker.host.trim_matches(['[', ']']), socket).await {
            Ok(stream) => Ok((Box::new(stream), line)),
            Err(why) => Err(Failure::refusal(format_args!(
                "TLS failed ({why}); check its name, and `ca_file`"
            ))),
        }
    }
}

async fn greet(
    stream: &mut Box<dyn Stream>,
    hello: &[u8],
    asked: Version,
    inbox: &mut Inbox,
) -> Greeting {
    if stream.write_all(hello).await.is_err() || stream.flush().await.is_err() {
        return Greeting::HungUp;
    }
    while let Ok(1..) = stream.read_buf(inbox.room()).await {
        return match inbox.take(asked) {
            Ok(None) => continue,
            Ok(Some((Incoming::ConnAck { version, code }, properties))) => match code {
                _ if asked == Version::V5 && version != asked => Greeting::OtherVersion,
                0x01 | 0x84 => Greeting::OtherVersion,
                0 => Greeting::Welcome(Limits::new(asked, &properties)),
                _ => Greeting::Refused(format!("it refuses us: {}", explain(code, &properties))),
            },
            _ => Greeting::Refused(
                "its answer is not MQTT; check the port, and whether it needs mqtts://".into(),
            ),
        };
    }
    Greeting::HungUp
}
