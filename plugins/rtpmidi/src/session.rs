//! A session with one peer: its two streams, its clock, and whether it is still there.

use std::fmt::{self, Display};
use std::net::SocketAddr;

use crosspatch_net::random;
use crosspatch_plugin::Host;
use serde::{Deserialize, Serialize};

use crate::command::{Command, Handshake};
use crate::sockets::{Port, Sockets};
use crate::stream::{Heard, Incoming, MILLISECOND, Outgoing, SECOND, Style, TICK};

/// Comparing clocks is also the only way to ask whether a peer is there, so both sides do it often.
const SYNC: u64 = 2 * SECOND;
const SYNC_RETRY: u64 = 250 * MILLISECOND;
/// Silence is counted in questions and not in time, so that a stall of our own loses no peer.
const SILENT_AFTER: u32 = 12;
/// That is 75 s. A peer that invited us need only speak once a minute.
const GONE_AFTER: u32 = SILENT_AFTER + 36;
/// How often, and how many times, a peer is asked once another has come under its name.
const CHALLENGE: u64 = 100 * MILLISECOND;
const CHALLENGES: u32 = 4;

/// The other side of a session. Each pair is for control and then data.
#[derive(Clone, Serialize, Deserialize)]
pub struct Peer {
    pub name: String,
    pub addresses: [SocketAddr; 2],
    /// Its SSRC, which should be the same on both.
    pub sources: [u32; 2],
    pub token: u32,
    /// The SSRC by which it knows us.
    pub own_source: u32,
}

impl Peer {
    /// As it is after the handshake on the control port.
    pub fn new(theirs: &Handshake, control: SocketAddr, own_source: u32) -> Self {
        let mut data = control;
        data.set_port(control.port().wrapping_add(1));
        let (name, token) = (theirs.name.clone(), theirs.token);
        Self { name, addresses: [control, data], sources: [theirs.source; 2], token, own_source }
    }

    pub fn control(&self) -> SocketAddr {
        self.addresses[Port::Control as usize]
    }

    pub fn data(&self) -> SocketAddr {
        self.addresses[Port::Data as usize]
    }

    /// Completes it with the handshake on the data port.
    pub fn with_data(mut self, theirs: &Handshake, from: SocketAddr) -> Self {
        self.addresses[Port::Data as usize] = from;
        self.sources[Port::Data as usize] = theirs.source;
        self
    }

    /// Whether it may be the same one after a restart, which may have changed its port and SSRC.
    pub fn is_like(&self, other: &Self) -> bool {
        let is_named_alike =
            self.name == other.name || self.name.is_empty() || other.name.is_empty();
        is_named_alike && self.control().ip() == other.control().ip()
    }

    pub fn say_goodbye(&self, sockets: &Sockets) {
        let goodbye = Command::Leave(Handshake::new(self.token, self.own_source, ""));
        sockets.tell(Port::Control, self.control(), &goodbye);
    }
}

impl Display for Peer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.name {
            "" => write!(f, "{}", self.control()),
            name => write!(f, "{name:?} at {}", self.control()),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Session {
    pub link: u64,
    pub peer: Peer,
    pub incoming: Incoming,
    pub outgoing: Outgoing,
    /// Whether the router has its link.
    pub is_up: bool,
    /// Whether the router has output for it that was refused.
    pub is_awaited: bool,
    /// Whether anything has come since the handshake.
    pub has_spoken: bool,
    /// Whether its silence means anything: a simple peer that invited us may never answer.
    answers_sync: bool,
    /// Whether it was taken back on the strength of one datagram, and has sent no other.
    is_stranger: bool,
    /// How often it has been asked since one like it came.
    challenges: Option<u32>,
    last_sync: u64,
    unanswered: u32,
}

impl Session {
    pub fn new(link: u64, peer: Peer, style: Style, now: u64) -> Self {
        Self {
            link,
            incoming: Incoming::default(),
            outgoing: Outgoing::new(peer.own_source, random() as u16, style),
            peer,
            is_up: false,
            is_awaited: false,
            has_spoken: false,
            answers_sync: false,
            is_stranger: false,
            challenges: None,
            // The inviter has the first word.
            last_sync: now.saturating_sub(SYNC / 2),
            unanswered: 0,
        }
    }

    /// Begins to compare clocks with a peer that we invited, which has to answer.
    pub fn lead(&mut self, sockets: &Sockets, now: u64) {
        self.answers_sync = true;
        self.ask(sockets, now);
    }

    /// Goes on with a session that only the peer remembers.
    pub fn take_back(&mut self, sockets: &Sockets, now: u64) {
        self.is_stranger = true;
        self.ask(sockets, now);
        let _ = self.with_outgoing(sockets, |it, mut send| it.count_afresh(now, &mut send));
    }

    /// Finds out quickly whether it is still there, if it is one that would say.
    pub fn challenge(&mut self) {
        if self.answers_sync {
            self.challenges.get_or_insert(0);
        }
    }

    pub fn has_failed_challenge(&self) -> bool {
        self.challenges > Some(CHALLENGES)
    }

    /// Whether it has been asked something since it last spoke.
    pub fn is_overdue(&self) -> bool {
        self.unanswered > 0
    }

    pub fn note_life(&mut self) {
        if self.unanswered > SILENT_AFTER {
            self.outgoing.guard_again();
        }
        self.outgoing.presume_delivered();
        self.is_stranger &= !self.has_spoken;
        (self.has_spoken, self.unanswered, self.challenges) = (true, 0, None);
    }

    pub fn is_silent(&self) -> bool {
        self.is_gone()
            || ((self.answers_sync || self.is_stranger) && self.unanswered > SILENT_AFTER)
    }

    pub fn is_gone(&self) -> bool {
        self.unanswered > GONE_AFTER
    }

    /// The fact that tells how far away it is.
    pub fn fact(&self) -> String {
        format!("round trip to {}", self.peer.control())
    }

    pub fn sync(&mut self, step: u8, mut times: [u64; 3], sockets: &Sockets, host: &Host) {
        let now = host.now() / TICK;
        if step < 2 {
            times[usize::from(step) + 1] = now;
            let answer = Command::Sync { source: self.peer.own_source, step: step + 1, times };
            sockets.tell(Port::Data, self.peer.data(), &answer);
        }
        if step == 1 {
            self.answers_sync = true;
            // Some peers give back only the lower half of a time.
            let ticks = (now as u32).wrapping_sub(times[0] as u32);
            host.fact(&self.fact(), Some(&format!("{:.1} ms", f64::from(ticks) / 10.0)));
        }
    }

    fn ask(&mut self, sockets: &Sockets, now: u64) {
        let (source, times) = (self.peer.own_source, [now / TICK, 0, 0]);
        sockets.tell(Port::Data, self.peer.data(), &Command::Sync { source, step: 0, times });
        (self.last_sync, self.unanswered) = (now, self.unanswered + 1);
        self.challenges = self.challenges.map(|count| count + 1);
    }

    fn next_sync(&self) -> u64 {
        let gap = match (self.challenges, self.unanswered) {
            (Some(_), _) => CHALLENGE,
            (None, 1..=SILENT_AFTER) => SYNC_RETRY,
            (None, _) => SYNC,
        };
        self.last_sync + gap
    }

    pub fn deadline(&self) -> u64 {
        let streams = self.incoming.deadline().into_iter().chain(self.outgoing.deadline());
        streams.fold(self.next_sync(), u64::min)
    }

    pub fn tick(&mut self, sockets: &Sockets, now: u64, heard: &mut Heard) {
        if let Some(sequence) = self.incoming.tick(now, heard) {
            let feedback = Command::Feedback { source: self.peer.own_source, sequence };
            sockets.tell(Port::Control, self.peer.control(), &feedback);
        }
        let _ = self.with_outgoing(sockets, |outgoing, mut send| outgoing.tick(now, &mut send));
        if self.next_sync() <= now {
            self.ask(sockets, now);
        }
    }

    /// Says goodbye where there is no time to wait for the peer to confirm its endings.
    pub fn leave_at_once(&mut self, sockets: &Sockets, now: u64) {
        let _ =
            self.with_outgoing(sockets, |outgoing, mut send| outgoing.end_notes(now, &mut send));
        self.peer.say_goodbye(sockets);
    }

    /// Lends the outgoing stream with its way out. A packet that cannot leave is like any lost one.
    pub fn with_outgoing(
        &mut self,
        sockets: &Sockets,
        work: impl FnOnce(&mut Outgoing, &mut dyn FnMut(&[u8])),
    ) -> std::io::Result<()> {
        let (to, mut outcome) = (self.peer.data(), Ok(()));
        work(&mut self.outgoing, &mut |packet| {
            if let Err(why) = sockets.send(Port::Data, to, packet) {
                outcome = Err(why);
            }
        });
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// For how many whole seconds a peer that says nothing is served, and keeps its place.
    fn patience(prepare: impl FnOnce(&mut Session, &Sockets)) -> [u64; 2] {
        let pair = Sockets::bind(([127, 0, 0, 1], 0).into()).map_err(|it| it.1).unwrap();
        let sockets = Sockets::new(pair).unwrap();
        let peer = Peer::new(&Handshake::new(1, 2, "Mute"), sockets.local, 3);
        let mut session = Session::new(1, peer, Style { has_journal: true, sysex_rate: 1000 }, 0);
        prepare(&mut session, &sockets);
        session.note_life();
        let mut now = 0;
        [Session::is_silent, Session::is_gone].map(|is_over| {
            while !is_over(&session) {
                now = session.deadline();
                session.tick(&sockets, now, &mut Heard::default());
            }
            now / SECOND
        })
    }

    #[test]
    fn a_silent_peer_keeps_its_place_for_75_seconds_after_the_first_question() {
        let first = SYNC / SECOND;
        assert_eq!(patience(|it, sockets| it.lead(sockets, 0)), [5, first + 75]);
        assert_eq!(patience(|it, sockets| it.take_back(sockets, 0)), [5, first + 75]);
        assert_eq!(patience(|_, _| ()), [first + 75; 2]);
    }
}
