//! Advertising and finding services by mDNS, with no system daemon.

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::time::Duration;

use mdns_sd::{IfKind, IfPredicate, Receiver, ServiceDaemon, ServiceEvent, ServiceInfo};

use crate::{Watch, random};

/// How long leaving waits for its goodbye to be sent.
const GOODBYE_TIME: Duration = Duration::from_millis(200);
/// How often it looks for interfaces that have come or gone, in seconds.
const INTERFACE_CHECK: u32 = 2;

/// A responder with its own thread. Dropping it withdraws what it advertised.
pub struct Mdns {
    daemon: ServiceDaemon,
    _watch: Watch,
    advertised: Vec<String>,
}

impl Mdns {
    /// One on every interface, or on the one with this address. Show gear speaks IPv4.
    pub fn new(interface: Option<IpAddr>) -> io::Result<Self> {
        let daemon = ServiceDaemon::new().map_err(io::Error::other)?;
        // The responder follows the interfaces itself, but knows nothing of sleep.
        let own = daemon.clone();
        let _watch = Watch::new(|| (), move |_| drop(rejoin(&own, interface)))?;
        let mdns = Self { daemon, _watch, advertised: Vec::new() };
        let chosen = rejoin(&mdns.daemon, interface);
        chosen.and(mdns.daemon.set_ip_check_interval(INTERFACE_CHECK)).map_err(io::Error::other)?;
        Ok(mdns)
    }

    /// Advertises a service of a kind such as `_osc._udp`. A name that `is_unique` is announced at
    /// once; another is first probed for, and changed if it is taken.
    pub fn advertise(
        &mut self,
        kind: &str,
        (name, is_unique): (&str, bool),
        port: u16,
        text: &[(&str, &str)],
    ) -> io::Result<()> {
        let (kind, host) =
            (format!("{kind}.local."), format!("crosspatch-{:016x}.local.", random()));
        let name = &name[..name.floor_char_boundary(63)];
        let mut info =
            ServiceInfo::new(&kind, name, &host, (), port, text).map_err(io::Error::other)?;
        info.set_requires_probe(!is_unique);
        self.advertised.push(info.get_fullname().into());
        // Only then is it announced again on an interface that comes back.
        self.daemon.register(info.enable_addr_auto()).map_err(io::Error::other)
    }

    /// Looks for services of one kind, for as long as this responder lives.
    pub fn browse(&self, kind: &str) -> io::Result<Browser> {
        self.daemon.browse(&format!("{kind}.local.")).map(Browser).map_err(io::Error::other)
    }

    /// Asks a service to answer again, and takes it for gone if it does not.
    pub fn verify(&self, full_name: &str, patience: Duration) {
        let _ = self.daemon.verify(full_name.into(), patience);
    }
}

/// Leaves every interface and joins the chosen ones, where it then announces and asks afresh.
fn rejoin(daemon: &ServiceDaemon, interface: Option<IpAddr>) -> mdns_sd::Result<()> {
    // A plain address would be taken for its interface's number, which changes with a replug.
    let chosen = interface
        .map_or(IfKind::IPv4, |ip| IfKind::Predicate(IfPredicate::new(move |it| it.ip() == ip)));
    daemon.disable_interface(IfKind::All).and(daemon.enable_interface(chosen))
}

impl Drop for Mdns {
    fn drop(&mut self) {
        let goodbyes: Vec<_> =
            self.advertised.iter().filter_map(|name| self.daemon.unregister(name).ok()).collect();
        goodbyes.iter().for_each(|goodbye| drop(goodbye.recv_timeout(GOODBYE_TIME)));
        let _ = self.daemon.shutdown();
    }
}

/// A service that has appeared, changed or gone.
pub struct Sighting {
    /// With its kind and `.local.`.
    pub full_name: String,
    /// The name alone, as people see it.
    pub name: String,
    /// Empty if it has gone. Loopback comes last.
    pub addresses: Vec<SocketAddr>,
    /// Its TXT record.
    pub text: Vec<(String, String)>,
}

/// The services of one kind.
pub struct Browser(Receiver<ServiceEvent>);

impl Browser {
    /// Waits for a sighting. `None` if none comes in time, or the responder has been dropped.
    pub fn next(&self, patience: Option<Duration>) -> Option<Sighting> {
        loop {
            let event = match patience {
                Some(patience) => self.0.recv_timeout(patience).ok(),
                None => self.0.recv().ok(),
            };
            let (full_name, addresses, text) = match event? {
                ServiceEvent::ServiceResolved(service) => {
                    let mut ips: Vec<Ipv4Addr> = service.get_addresses_v4().into_iter().collect();
                    ips.sort_by_key(|ip| (ip.is_loopback(), *ip));
                    let text = service
                        .get_properties()
                        .iter()
                        .map(|it| (it.key().into(), it.val_str().into()));
                    let addresses = ips.into_iter().map(|ip| (ip, service.port).into());
                    (service.fullname.clone(), addresses.collect(), text.collect())
                }
                ServiceEvent::ServiceRemoved(_, full_name) => (full_name, Vec::new(), Vec::new()),
                _ => continue,
            };
            let name = full_name.rsplitn(5, '.').last().unwrap_or_default().replace("\\.", ".");
            return Some(Sighting { full_name, name, addresses, text });
        }
    }
}
