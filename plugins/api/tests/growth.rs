//! Structs that are shorter and longer than the reader's own. Each lies in an allocation of exactly
//! its size, so that `make memcheck` sees a read past its end.

use std::ptr::{null, null_mut};
use std::sync::Mutex;
use std::time::Duration;

use crosspatch_plugin::abi::{self, Context, Text, from_text};
use crosspatch_plugin::growth::{Growing, Grown, LaterFields};
use crosspatch_plugin::{
    Device, Error, Handle, Handover, Host, Key, Options, Packet, Peer, Sender, Transport,
};

const WORD: usize = size_of::<usize>();

crosspatch_plugin::export!("probe", Probe);

/// Tells the host of each call that reaches it.
struct Probe(Host);

impl Transport for Probe {
    const SUMMARY: &'static str = "for tests";
    const KEYS: &'static [Key] = &[];
    type Config = ();
    type Sender = Self;

    fn configure(options: &Options) -> Option<()> {
        options.text("wrong").is_none().then_some(())
    }

    fn open((): (), host: Host, inherited: Vec<Handover>) -> Result<(Self, Self), Error> {
        let allows = host.allows(([127, 0, 0, 1], 9).into());
        host.link_up(0, format_args!("{} {allows} {:?}", host.endpoint(), inherited[0].data));
        Ok((Self(host.clone()), Self(host)))
    }

    fn waker(&self) -> impl Fn() + Send + Sync + 'static {
        || {}
    }

    fn poll(&mut self, _: Duration) -> Result<(), Error> {
        self.0.receive(0, &[Packet::new(b"in")]);
        Ok(())
    }

    fn hand_over(self, _: Self) -> Vec<Handover> {
        vec![Handover::new("left", Handle::None, vec![2])]
    }

    fn devices() -> Result<Vec<Device>, Error> {
        Ok(vec![Device::new("port", "one", "a device")])
    }
}

impl Sender for Probe {
    fn send(&mut self, _: u64, packets: &[Packet<'_>]) -> usize {
        self.0.info(packets[0].bytes().escape_ascii());
        1
    }
}

/// A struct as a build would lend it that knows `size` bytes of it. Unknown fields are not empty.
fn resized<T: Growing>(v1: T, size: usize) -> Box<[usize]> {
    let mut words = vec![usize::MAX; size.div_ceil(WORD)].into_boxed_slice();
    // SAFETY: both have that many bytes, and these structs have no padding.
    unsafe {
        (&raw const v1).cast::<u8>().copy_to(words.as_mut_ptr().cast(), size.min(T::V1_SIZE))
    };
    words[T::SIZE_OFFSET / WORD] = size;
    words
}

/// What a made-up host has been told. It is the context of the functions below.
type Heard = Mutex<Vec<String>>;

fn context(heard: &Heard) -> Context {
    std::ptr::from_ref(heard).cast_mut().cast()
}

macro_rules! hears {
    (|$($parameter:tt: $type:ty),*| $text:expr) => {{
        unsafe extern "C" fn function(context: Context, $($parameter: $type),*) {
            // SAFETY: the context is a `Heard`, and the plugin lends valid arguments.
            unsafe { (*context.cast::<Heard>()).lock().unwrap().extend($text) }
        }
        function
    }};
}

fn host(heard: &Heard) -> abi::Host {
    extern "C" fn now(_: Context) -> u64 {
        1
    }
    extern "C" fn yes<T>(_: Context, _: *const T) -> u32 {
        1
    }
    abi::Host {
        size: 0,
        context: context(heard),
        now,
        receive: hears!(|_: u64, it: *const Packet<'_>, _: usize| String::from_utf8(
            (*it).bytes().into()
        )),
        link_up: hears!(|_: u64, _: u32, _: *const Peer, text: Text| from_text(text)),
        link_down: hears!(|_: u64, text: Text| from_text(text)),
        writable: hears!(|link: u64| Some(link.to_string())),
        waiting: hears!(|text: Text| from_text(text)),
        log: hears!(|_: u32, text: Text| from_text(text)),
        dropped: hears!(|_: u64, text: Text| from_text(text)),
        fail: hears!(|_: Text, text: Text| from_text(text)),
        hand_over: hears!(|it: *const abi::Handle| Some(Handover::adopt(&*it).label)),
        fact: hears!(|key: Text, _: Text| from_text(key)),
        is_up: yes,
        allows: yes,
    }
}

/// Takes an instance through its life, under a host whose structs have these sizes.
fn life(open_size: usize, host_size: usize) -> Vec<String> {
    let (heard, plugin) = (Heard::default(), plugin());
    let host = resized(host(&heard), host_size);
    let left = Handover::new("", Handle::None, vec![1]);
    let inherited = left.lend(c"left".as_ptr());
    let open = abi::Open {
        size: 0,
        host: host.as_ptr().cast(),
        endpoint: c"far".as_ptr(),
        options: null(),
        option_count: 0,
        inherited: &inherited,
        inherited_count: 1,
    };
    // SAFETY: the calls are in the header's order, and the host outlives them.
    unsafe {
        let instance = plugin.open.unwrap()(resized(open, open_size).as_ptr().cast());
        if !instance.is_null() {
            plugin.wake.unwrap()(instance);
            plugin.poll.unwrap()(instance, 0);
            assert_eq!(plugin.send.unwrap()(instance, 0, &Packet::new(b"out"), 1), 1);
            plugin.close.unwrap()(instance, 1);
        }
    }
    heard.into_inner().unwrap()
}

#[test]
fn a_plugin_runs_under_a_host_of_version_1_or_later() {
    for more in [0, WORD, 40 * WORD] {
        let heard = life(abi::OPEN_V1_SIZE + more, abi::HOST_V1_SIZE + more);
        assert_eq!(heard, ["far true [1]", "in", "out", "left"]);
    }
}

#[test]
fn a_plugin_does_not_open_under_a_host_that_lacks_part_of_version_1() {
    assert_eq!(life(abi::OPEN_V1_SIZE - WORD, abi::HOST_V1_SIZE), [""; 0]);
    assert_eq!(life(abi::OPEN_V1_SIZE, abi::HOST_V1_SIZE - WORD), [""; 0]);
}

#[test]
fn a_report_of_version_1_or_later_is_used_and_a_shorter_one_is_not() {
    let findings = |size| {
        let heard = Heard::default();
        let error = hears!(|_: Text, text: Text| from_text(text));
        let device = hears!(|_: Text, _: Text, text: Text| from_text(text));
        let report = resized(abi::Report { size, context: context(&heard), error, device }, size);
        let option = abi::OptionValue { key: c"wrong".as_ptr(), value: c"".as_ptr() };
        // SAFETY: the option and the report outlive the calls.
        unsafe {
            plugin().check.unwrap()(&option, 1, report.as_ptr().cast());
            plugin().list_devices.unwrap()(report.as_ptr().cast());
        }
        heard.into_inner().unwrap()
    };
    for size in [abi::REPORT_V1_SIZE, abi::REPORT_V1_SIZE + 40 * WORD] {
        assert_eq!(findings(size), ["the plugin refused these options", "a device"]);
    }
    assert_eq!(findings(abi::REPORT_V1_SIZE - WORD), [""; 0]);
}

/// The fields that some later build might have added.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Two([Option<extern "C" fn(abi::Instance) -> usize>; 2]);

// SAFETY: it is two optional functions.
unsafe impl LaterFields for Two {}

#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Nothing;

// SAFETY: it has no fields.
unsafe impl LaterFields for Nothing {}

/// Which of the two fields a later build finds in a struct of each size.
fn later_build_reads<T: Growing>(v1: T) {
    let found = |size| {
        // SAFETY: it is as long as it says.
        let own = unsafe { Grown::<T, Two>::read(resized(v1, size).as_ptr().cast()) };
        own.map(|own| own.later.0.map(|field| field.is_some()))
    };
    assert_eq!(found(T::V1_SIZE - 1), None);
    assert_eq!(found(T::V1_SIZE), Some([false, false]));
    assert_eq!(found(T::V1_SIZE + WORD), Some([true, false]));
    assert_eq!(found(T::V1_SIZE + WORD + 1), Some([true, false]));
    assert_eq!(found(T::V1_SIZE + 2 * WORD), Some([true, true]));
    assert_eq!(found(T::V1_SIZE + 40 * WORD), Some([true, true]));
    // SAFETY: it is null.
    assert!(unsafe { Grown::<T, Two>::read(null()) }.is_none());
}

#[test]
fn a_later_build_finds_the_fields_that_the_other_side_lacks_empty() {
    later_build_reads(*plugin());
    later_build_reads(host(&Heard::default()));
}

#[test]
fn what_a_later_build_lends_is_read_by_its_like_and_by_version_1() {
    extern "C" fn seven(_: abi::Instance) -> usize {
        7
    }
    let theirs = Box::new(Grown::new(*plugin(), Two([None, Some(seven)])));
    assert_eq!(theirs.lend().size, abi::PLUGIN_V1_SIZE + 2 * WORD);
    // SAFETY: it is as long as it says.
    let like = unsafe { Grown::<_, Two>::read(theirs.lend()) }.unwrap();
    assert_eq!(like.later.0.map(|field| field.map(|call| call(null_mut()))), [None, Some(7)]);
    // SAFETY: as above.
    let own = unsafe { Grown::<_, Nothing>::read(theirs.lend()) }.unwrap();
    assert_eq!((own.v1.name, own.v1.size), (plugin().name, abi::PLUGIN_V1_SIZE));
}
