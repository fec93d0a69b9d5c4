//! Keeps a connection to the broker, and moves bytes between it, its session and the router.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crosspatch_net::RETRY;
use crosspatch_plugin::{Host, Packet, Sender};
use parking_lot::Mutex;
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::sync::Notify;
use tokio::time::{sleep, sleep_until};

use crate::config::Config;
use crate::dial::{ANSWER_TIME, Connection, Dialer, Failure, Line};
use crate::packets::{DISCONNECT, Inbox, Version};
use crate::session::{Outcome, Session};

const LINK: u64 = 0;
/// A broker that has answered, and said no, is asked less often.
const RETRY_AFTER_REFUSAL: Duration = Duration::from_secs(3);
const GOODBYE_TIME: Duration = Duration::from_secs(1);

pub struct Link {
    config: Config,
    host: Host,
    /// Never held across a call that routes.
    session: Mutex<Option<Session>>,
    is_up: AtomicBool,
    was_full: AtomicBool,
    is_closing: AtomicBool,
    has_output: Notify,
    /// The session's next deadline may be sooner now.
    has_changed: Notify,
    /// Ends a poll.
    pub turn: Notify,
}

impl Link {
    pub fn new(config: Config, host: Host) -> Self {
        let (session, is_up, was_full, is_closing, has_output, has_changed, turn) =
            Default::default();
        Self { config, host, session, is_up, was_full, is_closing, has_output, has_changed, turn }
    }

    /// Makes [`stay_connected`](Self::stay_connected) end soon. Says whether that is worth awaiting.
    pub fn close(&self) -> bool {
        self.is_closing.store(true, Relaxed);
        self.has_changed.notify_one();
        self.is_up.load(Relaxed)
    }

    pub async fn stay_connected(self: Arc<Self>, mut dialer: Dialer) {
        let Self { config, host, .. } = &*self;
        loop {
            let outcome = match dialer.call(config, host).await {
                Ok(connection) => self.converse(connection).await,
                Err(failure) => Err(failure),
            };
            let lost = self.session.lock().take().map_or(0, |session| session.outbox.in_doubt());
            if lost > 0 {
                host.dropped(lost as u64, "the broker went before it had confirmed them");
            }
            let (Err(Failure { why, is_refusal }), false) =
                (outcome, self.is_closing.load(Relaxed))
            else {
                return;
            };
            match self.is_up.swap(false, Relaxed) {
                true => host.link_down(LINK, format_args!("lost {}: {why}", config.broker)),
                false => host.waiting(format_args!("waiting for {}: {why}", config.broker)),
            }
            self.turn.notify_one();
            sleep(if is_refusal { RETRY_AFTER_REFUSAL } else { RETRY }).await;
        }
    }

    async fn converse(&self, connection: Connection) -> Result<(), Failure> {
        let Connection { stream, line, inbox, limits } = connection;
        let session =
            Session::new(&self.config.filters, self.config.retain, limits, Instant::now());
        *self.session.lock() = Some(session);
        let (input, mut output) = tokio::io::split(stream);
        let outcome = tokio::select! {
            biased;
            outcome = self.write(&mut output) => outcome,
            outcome = self.read(input, inbox, &line, limits.version) => outcome,
        };
        outcome.inspect_err(|_| line.abandon())
    }

    /// Works on the session, and logs what that has to say.
    fn with_session<R>(&self, work: impl FnOnce(&mut Session) -> R) -> Option<R> {
        let mut session = self.session.lock();
        let session = session.as_mut()?;
        let result = work(session);
        session.warnings.drain(..).for_each(|warning| self.host.warn(warning));
        Some(result)
    }

    /// Never ends: after a failure, reading finds the broker's last words, or the end.
    async fn write(&self, output: &mut (impl AsyncWrite + Unpin)) -> Result<(), Failure> {
        loop {
            let bytes = self.with_session(|it| it.outbox.take_unwritten()).unwrap_or_default();
            if bytes.is_empty() {
                self.has_output.notified().await;
            } else if output.write_all(&bytes).await.is_err() || output.flush().await.is_err() {
                return std::future::pending().await;
            }
        }
    }

    async fn read(
        &self,
        mut input: impl AsyncRead + Unpin,
        mut inbox: Inbox,
        line: &Line,
        version: Version,
    ) -> Result<(), Failure> {
        let (subscribed_by, mut goodbye) = (Instant::now() + ANSWER_TIME, Goodbye::default());
        let mut is_overdue = false;
        loop {
            self.route(&mut inbox, version)?;
            let (now, is_closing) = (Instant::now(), self.is_closing.load(Relaxed));
            let next = self.with_session(|session| match is_closing {
                true => goodbye.tick(session, now),
                false if !self.is_up.load(Relaxed) && now > subscribed_by => None,
                false => session.outbox.tick(now),
            });
            // If it is we who were held up, the answer is waiting. So look once more.
            let next = match (next.flatten(), is_overdue) {
                (None, true) if goodbye.is_said => return Ok(()),
                (None, true) => return Err(Failure::new("it has stopped answering")),
                (next, _) => {
                    is_overdue = next.is_none();
                    next.unwrap_or(now + Duration::from_millis(20))
                }
            };
            self.has_output.notify_one();
            self.turn.notify_one();
            tokio::select! {
                biased;
                count = input.read_buf(inbox.room()) => match count {
                    Ok(1..) => {
                        line.acknowledge_now();
                        self.with_session(|session| session.outbox.heard(Instant::now()));
                    }
                    _ if goodbye.is_said => return Ok(()),
                    _ if !self.is_up.load(Relaxed) => {
                        let why = "it hangs up when asked for topics; check `subscribe`";
                        return Err(Failure::refusal(why));
                    }
                    Ok(0) => return Err(Failure::new("it hung up")),
                    Err(why) => return Err(Failure::new(why)),
                },
                () = self.has_changed.notified(), if !is_overdue => {}
                () = sleep_until(next.into()) => {}
            }
        }
    }

    /// Acts on each whole packet that has arrived.
    fn route(&self, inbox: &mut Inbox, version: Version) -> Result<(), Failure> {
        let (host, is_open) = (&self.host, !self.is_closing.load(Relaxed));
        let malformed = |_| Failure::refusal("it sent a packet that is not valid MQTT");
        while let Some((packet, properties)) = inbox.take(version).map_err(malformed)? {
            match self.with_session(|session| session.handle(packet, &properties)) {
                Some(Outcome::Arrived(it)) if is_open => {
                    // A broker may send messages before it confirms the subscription.
                    self.announce(version);
                    let packet = self.config.topics.packet(it.topic, it.payload);
                    let packet = Packet::new(&packet).with_reliable(it.qos > 0);
                    host.receive(LINK, &[packet.with_reminder(it.is_retained)]);
                    // It is sent on once the poll has ended.
                    self.turn.notify_one();
                }
                Some(Outcome::Dropped(why)) => host.dropped(1, why),
                Some(Outcome::Ended(why)) => return Err(Failure::new(why)),
                _ => {}
            }
        }
        if is_open && self.with_session(|session| session.is_subscribed()) == Some(true) {
            self.announce(version);
        }
        if is_open && self.was_full.swap(false, Relaxed) {
            host.writable(LINK);
        }
        Ok(())
    }

    fn announce(&self, version: Version) {
        if !self.is_up.swap(true, Relaxed) {
            let note = if version == Version::V311 { ", which speaks MQTT 3.1.1" } else { "" };
            self.host.link_up(LINK, format_args!("connected to {}{note}", self.config.broker));
        }
    }
}

/// Leaving: has the last messages confirmed, says so, and lets the broker hang up.
#[derive(Default)]
struct Goodbye {
    deadline: Option<Instant>,
    is_said: bool,
}

impl Goodbye {
    /// Says when to call again, or `None` when time is up.
    fn tick(&mut self, session: &mut Session, now: Instant) -> Option<Instant> {
        let deadline = *self.deadline.get_or_insert_with(|| {
            if session.outbox.in_doubt() > 0 {
                session.outbox.ping(now);
            }
            now + GOODBYE_TIME
        });
        if session.outbox.in_doubt() == 0 && !std::mem::replace(&mut self.is_said, true) {
            session.outbox.push(&DISCONNECT);
        }
        Some(deadline).filter(|&deadline| now < deadline)
    }
}

pub struct Publisher(pub Arc<Link>);

impl Sender for Publisher {
    fn send(&mut self, _: u64, packets: &[Packet<'_>]) -> usize {
        let (link, now) = (&*self.0, Instant::now());
        let publish = |session: &mut Session, packet: &Packet<'_>| {
            let (topic, payload) = link.config.topics.publication(packet.bytes())?;
            session.publish(topic.as_bytes(), &payload, packet.is_reliable(), now)
        };
        let taken = link.with_session(|session| {
            let is_taken = |packet: &&Packet<'_>| {
                publish(session, packet).map_err(|why| link.host.dropped(1, why)) != Ok(false)
            };
            let taken = packets.iter().take_while(is_taken).count();
            // It is set under the lock, so the answer that makes room finds it set.
            link.was_full.fetch_or(taken < packets.len(), Relaxed);
            taken
        });
        link.has_output.notify_one();
        if taken > Some(0) {
            link.has_changed.notify_one();
        }
        taken.unwrap_or(0)
    }
}
