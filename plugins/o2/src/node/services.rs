//! Announcing the services and taps of the router and its clients, and hearing those of others.

use crosspatch_wire::osc::Arg;

use super::state::Node;
use crate::directory::{Entry, Party};

const MOST_TAPS: usize = 256;
const BY_TCP: i32 = 1;

impl Node {
    pub(super) fn announce_on(&mut self, connections: &[u64], entries: &[Entry<'_>]) {
        let name = self.name.to_string();
        let groups = entries.iter().flat_map(|&Entry { name, exists, is_service, text, mode }| {
            [
                Arg::Str(name),
                Arg::Bool(exists),
                Arg::Bool(is_service),
                Arg::Str(text),
                Arg::Int(mode),
            ]
        });
        let args: Vec<_> = [Arg::Str(name.as_bytes())].into_iter().chain(groups).collect();
        connections.iter().for_each(|&id| self.say_on(id, b"!_o2/sv", &args));
    }

    /// Each connection on which [`Self::describe_self`] has been said.
    pub(super) fn listeners(&self) -> Vec<u64> {
        use super::state::Role::{Asking, Calling, Peer};
        self.roles
            .iter()
            .filter(|(_, role)| matches!(role.0, Peer(_) | Calling(..) | Asking(_)))
            .map(|(id, _)| *id)
            .collect()
    }

    pub(super) fn change(&mut self, party: Party, entry: Entry<'_>) {
        self.wake_at(0.0);
        if let Err(why) = self.directory.apply(party, entry) {
            return self.host.warn(format_args!("refused a service or tap: {why}"));
        }
        if !party.is_remote() {
            // Another of our parties may have the service too.
            let providers = self.directory.services.get(entry.name).filter(|_| entry.is_service);
            let remaining = providers
                .and_then(|all| all.iter().rfind(|(party, _)| !party.is_remote()))
                .map(|it| it.1.clone());
            let entry = if entry.is_service {
                Entry::service(entry.name, remaining.as_deref())
            } else {
                entry
            };
            self.announce_on(&self.listeners(), &[entry]);
        }
    }

    pub(super) fn take_entries(&mut self, party: Party, groups: &[Arg<'_>]) {
        for group in groups.chunks(5) {
            let &[Arg::Str(name), exists, is_service, Arg::Str(text), Arg::Int(mode)] = group
            else {
                return;
            };
            let [exists, is_service] =
                [exists, is_service].map(|flag| flag.number().is_some_and(|flag| flag != 0.0));
            // A debug build of O2 aborts on properties that do not begin so.
            let properties = [&b";"[..], text.strip_prefix(b";").unwrap_or(text)].concat();
            let text = if is_service && exists { &properties } else { text };
            if party.is_remote() || name.first().is_some_and(u8::is_ascii_alphabetic) {
                self.change(party, Entry { name, exists, is_service, text, mode });
            }
        }
    }

    /// Withdraws all that a client had.
    pub(super) fn withdraw(&mut self, client: Party) {
        let own = self.directory.entries(|party| party == client);
        for (name, is_service, text) in
            own.map(|it| (it.name.to_vec(), it.is_service, it.text.to_vec())).collect::<Vec<_>>()
        {
            self.change(
                client,
                Entry { name: &name, exists: false, is_service, text: &text, mode: 0 },
            );
        }
        self.directory.forget(client);
    }

    /// Offers each service of the route file whose endpoint, if it is tied to one, is among these.
    pub fn offer(&mut self, endpoints_up: &[String]) {
        let offers = std::mem::take(&mut self.config.offers);
        for (name, offer) in &offers {
            let is_due = offer.tie.as_ref().is_none_or(|endpoint| endpoints_up.contains(endpoint));
            if is_due
                != self
                    .directory
                    .services
                    .get(name.as_bytes())
                    .is_some_and(|all| all.contains_key(&Party::Router))
            {
                self.change(
                    Party::Router,
                    Entry::service(name.as_bytes(), is_due.then_some(offer.properties.as_bytes())),
                );
            }
        }
        self.config.offers = offers;
    }

    /// Starts a tap, or makes it last at least until then.
    pub(super) fn tap(&mut self, service: &str, until: f64) {
        let taps = &mut self.own_taps;
        if let Some((_, end)) = taps.by_tapper.values_mut().find(|(known, _)| known == service) {
            *end = end.max(until);
        } else if taps.by_tapper.len() < MOST_TAPS {
            taps.count += 1;
            let name = format!("crosspatch_tap_{}", taps.count).into_bytes();
            taps.by_tapper.insert(name.clone(), (service.into(), until));
            self.change(
                Party::Router,
                Entry {
                    name: &name,
                    exists: true,
                    is_service: false,
                    text: service.as_bytes(),
                    mode: BY_TCP,
                },
            );
        }
    }

    pub(super) fn end_taps(&mut self, now: f64) {
        for (name, (service, _)) in
            self.own_taps.by_tapper.extract_if(.., |_, (_, end)| *end <= now).collect::<Vec<_>>()
        {
            self.change(
                Party::Router,
                Entry {
                    name: &name,
                    exists: false,
                    is_service: false,
                    text: service.as_bytes(),
                    mode: 0,
                },
            );
        }
    }
}
