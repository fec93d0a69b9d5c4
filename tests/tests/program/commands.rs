//! The commands other than `run`.

use std::process::Command;

use crosspatch_tests::{Process, UdpPeer, crosspatch, on_route_file};

const ROUTES: &str = "# Café\n[endpoint.a]\ntype = 'UDP'\nlisten = '9'\n[[route]]\nfrom = 'a:/x/*'\nto = 'a:/y/$1'\n";

fn run(args: &[&str], file: impl AsRef<[u8]>) -> (bool, String) {
    let mut process = on_route_file(args, file);
    (process.wait().success(), process.output())
}

#[test]
fn check_takes_files_as_people_save_them() {
    let utf16: Vec<_> =
        format!("\u{feff}{ROUTES}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for file in
        [ROUTES.into(), format!("\u{feff}{}", ROUTES.replace('\n', "\r\n")).into_bytes(), utf16]
    {
        assert_eq!(run(&["check", "show.toml"], file), (true, "ok: 1 endpoint, 1 route\n".into()));
    }
}

#[test]
fn failures_name_their_cause_and_exit_non_zero() {
    for (args, file, cause) in [
        (
            &["check", "show.toml"][..],
            ROUTES.replace("'9'", "99999").into_bytes(),
            "show.toml:4:10",
        ),
        (&["check", "show.toml"], b"# Caf\xe9".to_vec(), "Windows-1252"),
        (&["run", "absent.toml"], Vec::new(), "cannot read absent.toml"),
        (&["explain", "show.toml", "b:/x"], ROUTES.into(), "no endpoint named `b`"),
        (&["send", "upd://127.0.0.1:9", "/x"], Vec::new(), "no transport `upd`"),
    ] {
        let (succeeded, output) = run(args, file);
        assert!(!succeeded && output.contains(cause), "{output}");
    }
}

#[test]
fn send_and_dump_quote_no_route_file() {
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = format!("tcp://{}", taken.local_addr().unwrap());
    for (args, cause) in [
        (&["send", "udp://127.0.0.1:9?format=midi", "/go"][..], "this is no MIDI address"),
        (&["send", "udp://127.0.0.1:9?fromat=midi", "/go"], "did you mean `format`?"),
        (&["dump", &taken], "in use"),
    ] {
        let (succeeded, output) = run(args, "");
        assert!(!succeeded && output.contains(cause), "{output}");
        assert!(!output.contains("URL:") && !output.contains("on_connect"), "{output}");
    }
}

#[test]
fn explain_and_demo_show_what_leaves() {
    for (args, expected) in [
        (&["explain", "show.toml", "a:/x/3 -1"][..], "sends a:/y/3 -1"),
        (&["demo"], "/filter/cutoff 20000.0"),
        (&["demo"], "/voice/play 440.0 100 5"),
    ] {
        let (succeeded, output) = run(args, ROUTES);
        assert!(succeeded && output.contains(expected), "{output}");
    }
}

#[test]
fn dump_prints_what_send_and_liblo_send_as_safe_text() {
    for scheme in ["osc.udp", "osc.tcp"] {
        let mut dump =
            Process::start(crosspatch().args(["dump", &format!("{scheme}://127.0.0.1:0")]));
        let url =
            format!("{scheme}://{}/", dump.wait_for("listening on ").rsplit(' ').next().unwrap());
        dump.wait_for("ready");
        assert!(
            crosspatch()
                .args(["send", &url, "/x", "-1", "2.0", "two words", "true", "\u{1b}[2J"])
                .status()
                .unwrap()
                .success()
        );
        dump.wait_for(r#"/x -1 2.0 "two words" true "\x1b[2J""#);
        assert!(
            Command::new("oscsend")
                .args([&url, "/y", "ihdSmN", "1", "2", "0.5", "a", "00903c64"])
                .status()
                .unwrap()
                .success()
        );
        dump.wait_for(r#"/y 1 h:2 d:0.5 S:"a" m:00903c64 nil"#);
        assert!(dump.stop().success());
    }
}

#[test]
fn the_demo_leads_to_its_monitor() {
    let mut demo = Process::start(crosspatch().args(["demo", "--stay"]));
    let url = demo.wait_for("http://").rsplit(' ').next().unwrap().to_owned();
    Process::start(crosspatch().args(["tap", "--router", &url])).wait_for("-> lights:/dimmer/");
    assert!(demo.stop().success());
}

#[test]
fn what_is_generated_is_read_by_its_tools() {
    let folder = tempfile::tempdir().unwrap();
    let generate = |args: &[&str]| {
        let path = folder.path().join(args[0]);
        std::fs::write(&path, Process::start(crosspatch().args(args)).finish()).unwrap();
        path
    };
    let complete = "source \"$0\"; COMP_WORDS=(crosspatch re); COMP_CWORD=1; _crosspatch crosspatch re; echo ${COMPREPLY[*]}";
    let mut bash = Command::new("bash");
    assert_eq!(
        Process::start(bash.args(["-c", complete]).arg(generate(&["completions", "bash"])))
            .finish(),
        "record replay\n"
    );
    let page =
        Process::start(Command::new("man").args(["--warnings", "-l"]).arg(generate(&["man"])))
            .finish();
    assert!(
        page.contains("REPLAY") && page.contains("--through") && !page.contains("warning:"),
        "{page}"
    );

    let (schema, wrong) = (generate(&["schema"]), folder.path().join("wrong.toml"));
    let rigs = std::fs::read_dir(crosspatch_tests::root().join("routes"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let validate = || crosspatch_tests::peer("validate.py");
    assert!(
        Process::start(validate().arg("schema").arg(&schema).args(rigs)).finish().contains("valid")
    );
    let quiet = folder.path().join("quiet.toml");
    let keys = "type = 'udp'\nsend = 9\nkeepalive = false";
    std::fs::write(&quiet, format!("[endpoint.a]\n{keys}\n[endpoint.b]\nprofile = 'x32'\n{keys}"))
        .unwrap();
    Process::start(crosspatch().arg("check").arg(&quiet)).finish();
    Process::start(validate().arg("schema").args([&schema, &quiet])).finish();
    std::fs::write(&wrong, "[endpoint.a]\ntype = 'udp'\nbaud = 9600").unwrap();
    assert!(
        Process::start(validate().arg("schema").args([schema, wrong]))
            .failure()
            .contains("'baud' was unexpected")
    );
}

#[test]
fn the_route_file_is_show_toml_unless_another_is_named() {
    assert_eq!(run(&["check"], ROUTES), run(&["check", "show.toml"], ROUTES));
    assert_eq!(run(&["test"], ROUTES), run(&["test", "show.toml"], ROUTES));
    assert!(run(&["run"], "[endpoint").1.contains("show.toml:1"));
    let empty = tempfile::tempdir().unwrap();
    for command in ["run", "check", "test"] {
        let output = Process::start(crosspatch().arg(command).current_dir(&empty)).failure();
        assert!(output.contains("no show.toml") && output.contains("crosspatch init"), "{output}");
    }
}

#[test]
fn what_ports_prints_can_be_pasted() {
    let listed = crosspatch().arg("ports").output().unwrap().stdout;
    let (succeeded, output) = run(&["check"], [ROUTES.as_bytes(), &listed].concat());
    assert!(!listed.is_empty() && succeeded, "{output}");
}

#[test]
fn a_start_that_is_refused_sends_nothing_to_the_gear() {
    let (taken, lights, folder) = (UdpPeer::new(), UdpPeer::new(), tempfile::tempdir().unwrap());
    let gear = format!(
        "type = 'udp', send = '{}', on_connect = '/preset', on_exit = '/blackout'",
        lights.address()
    );
    let routes = format!(
        "endpoint.lights = {{ {gear} }}\nendpoint.desk = {{ {gear}, listen = '127.0.0.1:0' }}
        endpoint.tablet = {{ type = 'udp', listen = '{}' }}",
        taken.address()
    );
    std::fs::write(folder.path().join("show.toml"), routes).unwrap();
    assert!(
        Process::start(crosspatch().arg("run").current_dir(&folder)).failure().contains("in use")
    );
    taken.send(lights.address(), "/first");
    assert_eq!(lights.receive(), "/first");
}

#[test]
fn a_folder_or_a_name_that_notepad_has_lengthened_is_explained() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("show.toml.txt"), "[endpoint]").unwrap();
    for (words, cause) in
        [(&["run"][..], ".txt"), (&["check", "show.toml"], ".txt"), (&["run", "."], "a folder")]
    {
        let said = Process::start(crosspatch().args(words).current_dir(&folder)).failure();
        assert!(said.contains(cause), "{said}");
    }
}

mod in_guest {
    use crosspatch_tests::{guest, in_vm};

    use super::*;

    #[test]
    fn init_writes_a_file_that_reaches_what_is_plugged_in_and_overwrites_none() {
        in_vm(|| {
            guest::run("usb-device plug");
            let folder = tempfile::tempdir().unwrap();
            let start =
                |args: &[&str]| Process::start(crosspatch().args(args).current_dir(&folder));
            assert!(start(&["init"]).finish().contains("crosspatch run show.toml"));
            assert!(start(&["test", "show.toml"]).finish().contains(" passed, 0 failed"));
            let mut router = start(&["run", "show.toml"]);
            router.wait_for_all(&["connected", "ttyACM0"]);
            router.wait_for_all(&["connected", "MIDI"]);
            let file = std::fs::read_to_string(folder.path().join("show.toml")).unwrap();
            assert!(
                file.contains("usb = \"1d6b:0104:SB0001\"") && !file.contains("Through"),
                "{file}"
            );
            assert!(start(&["init"]).failure().contains("there already"));
        });
    }
}
