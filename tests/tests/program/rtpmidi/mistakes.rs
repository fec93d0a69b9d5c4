//! What is said of a rig that cannot work.

use crosspatch_tests::{Router, in_namespace, on_route_file};

#[test]
fn check_knows_of_the_second_port_and_that_only_midi_is_carried() {
    let check = |first: &str, second: &str| {
        let routes = format!(
            "endpoint.a = {{ type = 'rtpmidi', {first} }}\nendpoint.b = {{ {second} }}
             route = [{{ from = 'a', to = 'b' }}]"
        );
        on_route_file(&["check"], routes).finish()
    };
    let second = |kind: &str, port: u16| {
        check("listen = 5004", &format!("type = '{kind}', listen = {port}"))
    };
    assert!(second("rtpmidi", 5005).contains("`a` takes port 5005 as well as 5004"));
    assert!(second("udp", 5005).contains("`a` takes port 5005 as well as 5004"));
    assert!(second("rtpmidi", 5003).contains("`b` takes port 5004 as well as 5003"));
    for (kind, port) in [("rtpmidi", 5006), ("udp", 5003), ("tcp", 5005)] {
        assert!(!second(kind, port).contains("fail to open"));
    }
    let report = check("listen = 5004, format = 'osc'", "type = 'udp', send = 9000");
    assert!(report.contains("rtpmidi carries only MIDI"));
}

#[test]
fn an_absent_name_and_the_address_of_another_come_with_advice() {
    in_namespace(|| {
        let mut router = Router::start(
            "endpoint.a = { type = 'rtpmidi', connect = 'Rack' }
             endpoint.b = { type = 'rtpmidi', listen = '10.9.0.7:5004' }",
        );
        router.wait_for("rtpmidi://?connect=10.9.0.7:5004");
        router.wait_for("looking for \"Rack\" on the network");
        router.wait_for("see that it is switched on");
    });
}
