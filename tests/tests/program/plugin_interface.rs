//! The C header against its Rust twin, and the router against plugins of other sizes.

use std::mem::offset_of;
use std::path::Path;

use crosspatch_plugin::abi;
use crosspatch_plugin::growth::Grown;
use crosspatch_tests::{Bridge, compile_c, plugin_folder};

fn compile(text: &str, output: &Path, flags: &[&str]) {
    let source = tempfile::Builder::new().suffix(".c").tempfile().unwrap();
    std::fs::write(&source, text).unwrap();
    compile_c(source.path().to_str().unwrap(), output, flags);
}

#[test]
fn the_c_header_and_the_rust_interface_have_one_layout() {
    macro_rules! layout {
        ($($c:ident $rust:ty: $($field:ident)*;)*) => {vec![$(
            (format!("sizeof({})", stringify!($c)), size_of::<$rust>()),
            $((format!("offsetof({}, {})", stringify!($c), stringify!($field)), offset_of!($rust, $field)),)*
        )*]};
    }
    /// The fields that came after version 1 follow the `+`.
    macro_rules! grown {
        ($($c:ident $rust:ident: $($field:ident)* + $($later:ident)*;)*) => {[$(
            (format!("sizeof({})", stringify!($c)), size_of::<Grown<abi::$rust>>()),
            $((format!("offsetof({}, {})", stringify!($c), stringify!($field)), offset_of!(Grown<abi::$rust>, v1.$field)),)*
            $((format!("offsetof({}, {})", stringify!($c), stringify!($later)), offset_of!(Grown<abi::$rust>, later.$later)),)*
        )*]};
    }
    macro_rules! constants {
        ($($name:ident)*) => {[$((format!("CP_{}", stringify!($name)), abi::$name as usize)),*]};
    }
    let mut equal = layout! {
        cp_peer abi::Peer: ;
        cp_packet abi::Packet: time peer;
        cp_option abi::OptionValue: key value;
        cp_option_spec abi::OptionSpec: key help kind flags;
        cp_handle abi::Handle: label data len handle kind reserved;
    };
    equal.extend(grown! {
        cp_host Host: size context now receive link_up link_down writable waiting log dropped fail
            hand_over fact is_up allows + last_sender wants_times;
        cp_report Report: size context error device +;
        cp_open Open: size host endpoint options option_count inherited inherited_count +;
        cp_plugin Plugin: abi_version flags size name summary default_format options option_count
            check list_devices open poll wake send write close_link close + byte_time unsent discard;
    });
    equal.extend(constants! {
        HOST_V1_SIZE REPORT_V1_SIZE OPEN_V1_SIZE PLUGIN_V1_SIZE OPTION_SEND_URL OPTION_DUMP_URL
        HANDLE_NONE HANDLE_SOCKET HANDLE_FILE LOG_ERROR LOG_WARNING LOG_INFO LINK_ACCEPTED LINK_INPUT
        LINK_RENEWED PLUGIN_STREAM PLUGIN_NOISY PLUGIN_NETWORK PLUGIN_MOVABLE
    });
    equal.push(("CP_ABI_VERSION".into(), abi::VERSION as usize));
    let mut text = "#include <crosspatch_plugin.h>\n".to_owned();
    text.extend(equal.iter().map(|(c, rust)| format!("_Static_assert({c} == {rust}, \"\");\n")));
    compile(&text, &tempfile::tempdir().unwrap().path().join("layout.o"), &["-c"]);
}

#[test]
fn a_plugin_may_be_of_version_1_or_longer_but_not_shorter() {
    let folder = plugin_folder();
    let build = |size: &str| {
        let output = tempfile::NamedTempFile::new().unwrap();
        let flags = ["-shared", "-fPIC", "-Iplugins/example-c", &format!("-DSIZE={size}")];
        compile_c("tests/peers/resized.c", output.path(), &flags);
        std::fs::read(output.path()).unwrap()
    };
    let file = "plugins/libcrosspatch_loopback.so";
    std::fs::write(folder.path().join(file), build("CP_PLUGIN_V1_SIZE")).unwrap();
    let mut bridge = Bridge::with_plugins(folder, "type = 'loopback'");
    let echoes = |bridge: &Bridge| {
        bridge.send("/hello 1");
        assert_eq!(bridge.peer.receive(), "/hello 1");
    };
    echoes(&bridge);
    bridge.router.save(file, build("sizeof(cp_plugin) + 64"));
    bridge.router.wait_for("switched to");
    echoes(&bridge);
    bridge.router.save(file, build("CP_PLUGIN_V1_SIZE - sizeof(void *)"));
    bridge.router.wait_for_all(&["refused libcrosspatch_loopback.so", "too short"]);
    echoes(&bridge);
}
