//! The thread that makes an endpoint's requests, one at a time. Only it ever waits for the server.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use crosspatch_net::{Lookup, Secret, Trust, admit};
use crosspatch_plugin::{Error, Host};
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{Arg, Message};
use data_encoding::BASE64;
use native_tls::TlsConnector;

use super::connection::{Connection, Reply};
use super::desk::{Desk, Outcome};
use super::digest::Challenge;
use super::recipe::Request;
use super::settings::{Auth, Settings};
use crate::arguments::{self, Content, Value};
use crate::framing::ReplyHead;

/// What goes before a message's address in that of its reply.
const REPLY: &[u8] = b"/reply";
/// How long a name's address is used before it is looked up again, in the background.
const NAME_TIME: Duration = Duration::from_secs(60);
/// Failing to connect for this long shows that the server is away, and did not merely refuse.
const ABSENCE: Duration = Duration::from_millis(500);

/// What the next request proves its user with.
enum Proof {
    Nothing,
    Bearer,
    Basic,
    Digest(Challenge),
}

enum Failure {
    TakenBack,
    Unfit(String),
    Unreached(String),
    Unanswered(String),
}

pub struct Worker {
    settings: Settings,
    host: Host,
    desk: Arc<Desk>,
    trust: Trust,
    tls: Option<TlsConnector>,
    password: String,
    token: String,
    proof: Proof,
    lookup: Lookup,
    /// The server's address, and when to look it up again.
    found: Option<(SocketAddr, Instant)>,
}

impl Worker {
    pub fn new(settings: Settings, host: Host, desk: Arc<Desk>) -> Result<Self, Error> {
        let proof = match settings.auth {
            Auth::Basic => Proof::Basic,
            _ if settings.token.is_some() && !settings.places_token() => Proof::Bearer,
            _ => Proof::Nothing,
        };
        Ok(Self {
            trust: Trust::read(settings.ca_file.as_deref())?,
            tls: None,
            password: one_line(settings.password.as_ref())?,
            token: one_line(settings.token.as_ref())?,
            proof,
            lookup: Lookup::new(settings.server.address.clone()),
            found: None,
            settings,
            host,
            desk,
        })
    }

    pub fn run(mut self) {
        // So that the first cue need not wait for these.
        let _ = (self.resolve(Duration::ZERO), self.prepare_tls());
        let mut last = 0;
        while let Some((ticket, packet)) = self.desk.next(last) {
            last = ticket;
            let began = Instant::now();
            let result = self.call(ticket, &packet);
            if self.desk.commit(ticket) {
                self.desk.finish(self.outcome(&packet, result, began.elapsed()));
            }
        }
    }

    fn call(&mut self, ticket: u64, packet: &[u8]) -> Result<Reply, Failure> {
        self.prepare_tls().map_err(|why| Failure::Unreached(format!("TLS cannot start: {why}")))?;
        let deadline = Instant::now() + self.settings.timeout;
        let request = self.settings.request(packet, &self.token).map_err(Failure::Unfit)?;
        let address = self.resolve(self.settings.timeout).map_err(Failure::Unreached)?;
        admit(&self.host, address).map_err(|why| Failure::Unreached(why.to_string()))?;
        let reply = self.attempt(ticket, address, &request, deadline)?;
        // The only request that is ever repeated is one that the server has refused to act on.
        if reply.head.status != 401 || !self.take_challenge(&reply.head) {
            return Ok(reply);
        }
        std::thread::sleep(self.settings.gap);
        self.attempt(ticket, address, &request, deadline + self.settings.gap)
    }

    fn attempt(
        &mut self,
        ticket: u64,
        address: SocketAddr,
        request: &Request,
        deadline: Instant,
    ) -> Result<Reply, Failure> {
        let tls = self.tls.as_ref().map(|tls| (tls, &*self.settings.server.name));
        let connection = Connection::open(address, tls, deadline).map_err(|why| {
            self.found = None;
            Failure::Unreached(why)
        })?;
        if !self.desk.commit(ticket) {
            return Err(Failure::TakenBack);
        }
        let authorization = self.authorization(request);
        let bytes = request.bytes(&self.settings.server.authority, authorization.as_deref());
        connection.exchange(&bytes).map_err(Failure::Unanswered)
    }

    /// Reading the system's certificates takes too long to do it while the endpoint opens.
    fn prepare_tls(&mut self) -> native_tls::Result<()> {
        if self.settings.server.has_tls && self.tls.is_none() {
            self.tls = Some(self.trust.connector()?);
        }
        Ok(())
    }

    fn resolve(&mut self, patience: Duration) -> Result<SocketAddr, String> {
        let answer = match self.found {
            Some((address, until)) if Instant::now() < until => return Ok(address),
            Some(_) => self.lookup.poll(Duration::ZERO),
            None => self.lookup.poll(patience),
        };
        if let Some(Ok(address)) = answer {
            self.found = Some((address, Instant::now() + NAME_TIME));
        }
        self.found.map(|it| it.0).ok_or_else(|| match answer {
            Some(Err(why)) => format!("its name cannot be found ({why}); check `url`"),
            _ => "looking its name up takes longer than `timeout`".into(),
        })
    }

    /// Says whether there is something new to try.
    fn take_challenge(&mut self, head: &ReplyHead) -> bool {
        if self.settings.username.is_none() || self.settings.auth == Auth::Basic {
            return false;
        }
        let name = "www-authenticate";
        let takes_basic = head.headers.get(name).is_none() || head.headers.mentions(name, "basic");
        self.proof = match (head.headers.all(name).find_map(Challenge::find), &self.proof) {
            (Some(challenge), _) => Proof::Digest(challenge),
            (None, Proof::Basic) => return false,
            (None, _) if takes_basic && self.settings.auth == Auth::AsAsked => Proof::Basic,
            (None, _) => return false,
        };
        true
    }

    fn authorization(&mut self, request: &Request) -> Option<String> {
        let (user, password) =
            (self.settings.username.as_deref().unwrap_or_default(), &*self.password);
        Some(match &mut self.proof {
            Proof::Nothing => return None,
            Proof::Bearer => format!("Bearer {}", self.token),
            Proof::Basic => {
                format!("Basic {}", BASE64.encode(format!("{user}:{password}").as_bytes()))
            }
            Proof::Digest(challenge) => {
                challenge.answer([user, password, &request.method, &request.target], &request.body)
            }
        })
    }

    /// The log names the message and not the request, whose path may hold a token.
    fn outcome(&self, packet: &[u8], result: Result<Reply, Failure>, took: Duration) -> Outcome {
        let address = Message::parse(packet).map_or(&b""[..], |it| it.address());
        let (name, server) = (Escaped(&address[..address.len().min(200)]), &self.settings.server);
        let is_absent = matches!(result, Err(Failure::Unreached(_)))
            && took >= ABSENCE.min(self.settings.timeout);
        let (status, mut values, failure) = match result {
            Ok(Reply { head, body }) => {
                let body = body.unwrap_or_else(|why| {
                    self.host
                        .warn(format_args!("the reply to {name} comes without its body: {why}"));
                    Vec::new()
                });
                let said = format!("{} {:.80}", head.status, head.reason);
                self.host.fact("last reply", Some(&said));
                // This ends the state of waiting, and is logged only then and at first.
                self.host.waiting(format_args!("{server} answers"));
                let failure =
                    self.remedy(&head).map(|it| format!("{name}: {server} answers {said}{it}"));
                (head.status, self.values(&body, failure.is_none()), failure)
            }
            Err(failure) => {
                let why = match failure {
                    Failure::TakenBack => "it was called off".into(),
                    Failure::Unfit(why) => format!("it cannot be a request: {why}"),
                    Failure::Unreached(why) => {
                        self.host.waiting(format_args!(
                            "waiting for {server}, which the last request did not reach"
                        ));
                        format!("cannot reach {server}: {why}")
                    }
                    Failure::Unanswered(why) => format!(
                        "no reply from {server}: {why}; it may have arrived, and is not sent again"
                    ),
                };
                self.host.fact("last reply", Some(&format!("none; {why}")));
                (0, vec![Value::verbatim(why.as_bytes())], Some(format!("{name}: {why}")))
            }
        };
        values.insert(0, Value::Plain(Arg::Int(status.into())));
        let own = address.strip_prefix(b"/").unwrap_or(address);
        let address = [REPLY, if own.is_empty() { b"" } else { b"/" }, own].concat();
        let reply = arguments::message(&address, &values);
        Outcome { reply, failure: failure.unwrap_or_default(), is_absent }
    }

    /// `None` if the server has done what was asked.
    fn remedy(&self, head: &ReplyHead) -> Option<&'static str> {
        let has_user = self.settings.username.is_some();
        Some(match (head.status, &self.proof) {
            // 303 is how a form says "done".
            (200..300 | 303 | 304, _) => return None,
            (300..=399, _) => "; redirects are not followed, so put the new place in `url`",
            (401, _) if self.settings.token.is_some() => "; check the token",
            (401, _) if !has_user => "; give `username` and a password, or a token",
            (401, _) => "; check `username`, the password and `auth`",
            (403, Proof::Nothing) if has_user => "; it asks for no login, so try auth = \"basic\"",
            (404, _) => "; check the path",
            (405 | 501, _) => "; check `method`",
            _ => "",
        })
    }

    fn values(&self, body: &[u8], is_success: bool) -> Vec<Value> {
        if self.settings.fields.0.is_empty() || !is_success {
            return vec![Value::verbatim(body)];
        }
        let mut content =
            Content { json: serde_json::from_slice(body).ok(), body, pairs: Vec::new() };
        if content.json.is_none() {
            content.add_pairs(body.trim_ascii());
        }
        self.settings.fields.values(&content)
    }
}

/// A line break in a secret would end its header.
fn one_line(secret: Option<&Secret>) -> Result<String, Error> {
    let text = secret.map(Secret::read).transpose()?.unwrap_or_default();
    Ok(text.split(['\r', '\n']).next().unwrap_or_default().into())
}
