//! An `http` endpoint that listens, against curl, Node, Chromium and clients that misbehave.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;

use crosspatch_tests::{Bridge, Process, connect, crosspatch, ip, peer, request, with_browser};

fn listen(keys: &str) -> (Bridge, SocketAddr) {
    let keys = format!("type = 'http'\nlisten = '127.0.0.1:0'\n{keys}");
    let mut bridge = Bridge::with_plugins(tempfile::tempdir().unwrap(), &keys);
    let address = bridge.router.address("far");
    (bridge, address)
}

fn curl(to: SocketAddr, path: &str, flags: &[&str]) -> String {
    let mut curl = Command::new("curl");
    curl.args(["-sg", "--noproxy", "*"]).args(flags).arg(format!("http://{to}{path}"));
    Process::start(&mut curl).finish()
}

/// The last line of the next answer, which is its body.
fn answer(stream: &TcpStream) -> String {
    let mut lines = BufReader::with_capacity(1, stream).lines().map(Result::unwrap);
    lines.find(String::is_empty);
    lines.next().unwrap()
}

#[test]
fn the_path_is_the_address_and_the_query_or_body_the_arguments() {
    let (mut bridge, far) = listen("");
    let json = "Content-Type: application/json";
    for (path, flags, message) in [
        ("/cue/go", &[][..], "/cue/go"),
        ("/cue/go", &["-X", "POST"], "/cue/go"),
        ("/a%20b?0.5&on=true&name=x+%26y", &[], r#""/a b" 0.5 true "x &y""#),
        ("/cue?%221.10%22&007&n=-3&e=", &[], r#"/cue "1.10" "007" -3 """#),
        ("/form?1", &["-d", "z=2&a=b"], r#"/form 1 2 "b""#),
        ("/bare", &["-d", r#"{"z": 1, "a": [2.5, null]}"#], "/bare 1 [ 2.5 nil ]"),
        ("/json", &["-H", json, "-d", r#"["12", {"a": 1}]"#], r#"/json "12" "{\"a\":1}""#),
        ("/zero", &["-H", json, "-d", r#""\u0000""#], "/zero b:00"),
        ("/text", &["-XPUT", "-H", "Content-Type: text/plain", "-d", "a=1&b"], r#"/text "a=1&b""#),
        ("/chunks", &["-H", "Transfer-Encoding: chunked", "-d", "7"], "/chunks 7"),
        ("/asked", &["-H", "Expect: 100-continue", "--expect100-timeout", "99", "-d8"], "/asked 8"),
        ("/shell", &["-A", "Mozilla/5.0 (Windows NT 10.0) WindowsPowerShell/5.1"], "/shell"),
        ("/named", &["-H", "Host: show-pc.local:80"], "/named"),
    ] {
        assert_eq!(curl(far, path, flags).trim_end(), message);
        assert_eq!(bridge.peer.receive(), message);
    }
    // Companion's modules use this, and it sends Sec-Fetch-Mode.
    let script = format!("fetch('http://{far}/node', {{ method: 'POST' }})");
    Process::start(Command::new("node").args(["-e", &script])).finish();
    assert_eq!(bridge.peer.receive(), "/node");

    bridge.edit("type = 'http'", "type = 'http'\nfields = ['b', 'a.1', 'absent', '*']");
    curl(far, "/fields?c=1&b=2", &["-d", r#"{"a":[3,4]}"#]);
    assert_eq!(bridge.peer.receive(), r#"/fields 2 4 nil "{\"a\":[3,4]}""#);
    bridge.send("/back");
    bridge.router.wait_for_all(&["dropped", "only listens"]);
}

#[test]
fn a_request_that_is_refused_says_why_and_fires_nothing() {
    let (mut bridge, far) = listen("names = ['Show.example']");
    let (large, long) = ("1".repeat(70_000), format!("X: {}", "x".repeat(17_000)));
    for (line, header, body, status, why) in [
        ("POST /a", "X: 1", "{", 400, "is not JSON"),
        ("GET /a%00", "X: 1", "", 400, "control character"),
        ("GET /a b", "X: 1", "", 400, "is not HTTP"),
        ("POST /a", "Content-Length: 2", "1", 400, "length of its body"),
        ("POST /a", "X: 1", &large, 413, "64 KiB"),
        ("GET /a", &long, "", 431, "16 KiB"),
        ("OPTIONS /a", "X: 1", "", 405, "use one of GET"),
        ("POST /a", "Content-Type: multipart/form-data", "1", 415, "multipart"),
        ("POST /a", "Origin: http://localhost:3000", "", 403, "`origins`"),
        ("GET /a", "Host: other.example", "", 403, "`names`"),
        ("GET /a", "User-Agent: AppleCoreMedia/1.0", "", 403, "web browser"),
    ] {
        let answer = request(far, line, &[header], body);
        assert!(answer.0 == status && answer.1.contains(why), "{line}: {answer:?}");
        bridge.router.wait_for_all(&["dropped", why]);
    }
    assert_eq!(request(far, "HEAD /a", &[], ""), (405, String::new()));
    request(far, "GET /last", &["Host: show.example.:80"], "");
    assert_eq!(bridge.peer.receive(), "/last");

    bridge.edit("names", "allow = ['127.0.0.2']\nnames");
    assert_eq!(connect(far).read(&mut [0]).unwrap(), 0);
    bridge.router.wait_for("127.0.0.1 is not in `allow`");
    assert_eq!(curl(far, "/friend", &["--interface", "127.0.0.2"]), "/friend\n");
}

#[test]
fn idle_and_slow_clients_are_bounded_and_delay_nobody() {
    let (mut bridge, far) = listen("");
    let mut crowd: Vec<_> = (0..300).map(|_| connect(far)).collect();
    crowd[299].write_all(b"POST /never HTTP/1.1\r\nContent-Length: 9\r\n\r\n1").unwrap();
    assert_eq!(request(far, "GET /cue", &[], "").0, 200);
    assert_eq!(bridge.peer.receive(), "/cue");
    assert_eq!(crowd[0].read(&mut [0]).unwrap(), 0);
    drop(crowd);
    bridge.router.wait_for("is unfinished");

    // One that waits for no answer is heard too, in order.
    let hasty: String = (0..40).map(|it| format!("GET /n?{it} HTTP/1.1\r\n\r\n")).collect();
    let mut stream = connect(far);
    stream.write_all(hasty.as_bytes()).unwrap();
    (0..40).for_each(|it| assert_eq!(bridge.peer.receive(), format!("/n {it}")));
    connect(far).write_all(b"GET /gone HTTP/1.1\r\n\r\n").unwrap();
    assert_eq!(bridge.peer.receive(), "/gone");
}

#[test]
fn a_connection_and_its_half_sent_request_outlive_an_edit_and_a_swap() {
    let (mut bridge, far) = listen("");
    let mut stream = connect(far);
    stream.write_all(b"GET /first HTTP/1.1\r\n\r\nPOST /second HTTP/1.1\r\nConte").unwrap();
    assert_eq!(answer(&stream), "/first");
    bridge.router.swap_plugin("http", 1);
    stream.write_all(b"nt-Length: 2\r\n\r\n4").unwrap();
    bridge.edit("type = 'http'", "type = 'http'\nnames = ['a.example']");
    stream.write_all(b"2").unwrap();
    assert_eq!(answer(&stream), "/second 42");
    curl(far, "/third", &[]);
    assert_eq!([(); 3].map(|()| bridge.peer.receive()), ["/first", "/second 42", "/third"]);
}

#[test]
fn send_reaches_dump() {
    let mut dump = Process::start(crosspatch().args(["dump", "http://127.0.0.1:0/"]));
    let line = dump.wait_for("listening on ");
    let url = format!("http://{}", line.rsplit(' ').next().unwrap());
    dump.wait_for("ready");
    let send = |rest: &str| {
        Process::start(crosspatch().args(["send", &format!("{url}{rest}"), "/go", "1", "a b"]))
    };
    assert_eq!(send("").finish(), "/reply/go 200 \"/go 1 \\\"a b\\\"\\n\"\n");
    dump.wait_for("/go 1 \"a b\"");
    send("/own?x=@2&method=PUT").finish();
    dump.wait_for("/own \"a b\"");
    assert!(send("?method=OPTIONS").failure().contains("405"));
}

mod in_chromium {
    use super::*;

    #[test]
    fn no_page_in_chromium_fires_a_cue_unless_its_origin_is_listed() {
        with_browser(|| {
            // A browser sends Sec-Fetch-* to loopback, and not to such an address.
            ip("address add 10.9.0.1/32 dev lo");
            let keys = "type = 'http'\nlisten = 8000\norigins = ['http://friend.example:8001']";
            let mut bridge = Bridge::start(keys);
            let mut browser = Process::start(peer("web_page.js").args(["10.9.0.1", "8000"]));
            let kinds = "form-get form-post beacon image script video frame prefetch get post json";
            for place in ["lan", "local"] {
                for kind in kinds.split(' ') {
                    bridge.router.wait_for_all(&["refused", &format!(" /{place}/{kind}: ")]);
                }
            }
            bridge.router.wait_for("refused GET /typed: it comes from a web browser");
            bridge.router.wait_for("refused GET /rebound: it calls this computer");
            assert_eq!(bridge.peer.receive(), "/friend 1");
            writeln!(browser.stdin()).unwrap();
            browser.finish();
            assert_eq!(bridge.router.endpoint("far")["received"], 1);
        });
    }
}
