//! Uses the public items of crosspatch-plugin that echo.rs leaves out. It only has to compile.

use std::net::SocketAddr;
use std::thread::JoinHandle;
use std::time::Duration;

use crosspatch_plugin::*;

export!("items", Items);

pub struct Items;

impl Transport for Items {
    const SUMMARY: &'static str = "";
    const KEYS: &'static [Key] = &[Key::new("", Kind::Text, "").send_url().dump_url()];
    const STREAM: bool = true;
    const NOISY: bool = true;
    const NETWORK: bool = true;
    const FORMAT: &'static str = "raw";
    type Config = ();
    type Sender = Self;

    fn configure(_: &Options) -> Option<()> {
        Some(())
    }

    fn open(_: (), _: Host, _: Vec<Handover>) -> Result<(Self, Self), Error> {
        Ok((Self, Self))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        || {}
    }

    fn poll(&mut self, _: Duration) -> Result<(), Error> {
        Err(std::io::Error::other("").into())
    }

    fn hand_over(self, _: Self) -> Vec<Handover> {
        vec![Handover::new("", Handle::None, Vec::new())]
    }

    fn devices() -> Result<Vec<Device>, Error> {
        Ok(vec![Device::new("", "", "")])
    }
}

impl Sender for Items {
    fn write(&mut self, _: u64, _: &[u8]) -> usize {
        0
    }

    fn close_link(&mut self, _: u64) {}
}

pub const KINDS: [Kind; 7] = {
    use Kind::*;
    [Integer, Number, Boolean, List, Path, Table, EndpointTable]
};

pub fn options() -> Vec<Error> {
    let options = Options::new([("", "")]);
    let _: (Option<&str>, Vec<&str>) = (options.text(""), options.list("").collect());
    let _: [Option<u8>; 3] =
        [options.get("", ""), options.parse("", str::parse), options.choice("", &[("", 0)])];
    options.refuse(Error::at("", ""));
    options.into_mistakes()
}

pub fn host(host: Host, address: SocketAddr) -> std::io::Result<JoinHandle<()>> {
    let (peer, error) = (Peer::from(address), Error::new(""));
    let _: (Option<&str>, &str) = (error.key(), error.text());
    let _: (Option<u128>, Option<SocketAddr>) = (Peer::opaque(0).token(), peer.socket_addr());
    let packet = Packet::default().with_peer(address).with_reliable(true).reply_to(peer);
    let _: (&[u8], bool, bool) = (packet.bytes(), packet.is_reliable(), packet.is_reply());
    let _: (u64, Peer) = (packet.time, packet.peer);
    let _: (&str, u64) = (host.endpoint(), host.now());
    let _: (bool, bool, Option<u8>) = (host.is_up(""), host.allows(address), host.guard(|| 0));
    host.link_accepted(0, peer, "");
    host.input_up(0, "");
    host.link_down(0, "");
    host.waiting("");
    host.fact("", Some(""));
    host.info("");
    host.warn("");
    host.dropped(1, "");
    host.fail(&error);
    host.clone().spawn(move || drop(host))
}

pub fn handover(left: Handover, socket: OsSocket, file: OsFile) -> (String, Vec<u8>, [Handle; 3]) {
    (left.label, left.data, [left.handle, Handle::Socket(socket), Handle::File(file)])
}

pub const LINKED_IN: extern "C" fn() -> &'static abi::Plugin = plugin;

/// A pattern with no `..` stops compiling when a struct gains a field, as a literal does.
pub fn whole_structs(host: abi::Host, report: abi::Report, open: abi::Open) {
    let abi::Plugin {
        abi_version: _, flags: _, size: _, name: _, summary: _, default_format: _, options: _,
        option_count: _, check: _, list_devices: _, open: _, poll: _, wake: _, send: _, write: _,
        close_link: _, close: _,
    } = export::describe::<Items>("");
    let abi::Host {
        size: _, context: _, now: _, receive: _, link_up: _, link_down: _, writable: _, waiting: _,
        log: _, dropped: _, fail: _, hand_over: _, fact: _, is_up: _, allows: _,
    } = host;
    let abi::Report { size: _, context: _, error: _, device: _ } = report;
    let abi::Open {
        size: _, host: _, endpoint: _, options: _, option_count: _, inherited: _, inherited_count: _,
    } = open;
}
