use crate::{MS, Show};

fn ticking(period: u32, address: &str) -> String {
    format!("fn on_start() {{ every({period}, tick) }} fn tick() {{ message(`{address}`) }}")
}

#[test]
fn a_timer_keeps_its_phase_through_edits_and_calls_the_new_code() {
    for start in [
        "every(100, tick)",
        "every(100, \"tick\")",
        "every(`t`, 100, tick)",
        "every(100, || this.tick())",
    ] {
        for handler in ["on_start", "init"] {
            let text = |address| {
                format!("fn {handler}() {{ {start}; }} fn tick() {{ message(`{address}`) }}")
            };
            let mut show = Show::new(&text("/old"));
            assert_eq!(show.until(150), ["100 /old"]);
            show.save(&text("/new"));
            assert_eq!(show.until(300), ["200 /new", "300 /new"], "{handler} {start}");
        }
    }
}

#[test]
fn a_chain_of_afters_is_not_doubled_by_an_edit() {
    let text = "fn on_start() { after(100, tick) } fn tick() { after(100, tick); message(`/t`) }";
    let mut show = Show::new(text);
    show.until(150);
    show.save(text);
    assert_eq!(show.until(390), ["200 /t", "300 /t"]);
}

#[test]
fn an_edit_can_change_or_end_a_timer() {
    let mut show = Show::new(&ticking(100, "/t"));
    show.until(50);
    show.save(&ticking(20, "/t"));
    assert_eq!(show.until(100), ["70 /t", "90 /t"]);
    show.save("fn on_start() {} fn tick() { message(`/t`) }");
    assert_eq!(show.lines(), ["log the timer `tick` has ended, since the script no longer has it"]);
    assert!(show.until(1000).is_empty());
}

#[test]
fn a_pending_closure_outlives_its_code() {
    let mut show =
        Show::handling("let note = msg.args[0]; after(100, || send(`synth:/off`, note));");
    show.feed("/a 60");
    show.feed("/a 64");
    show.save("fn on_message(msg) {}");
    assert_eq!(show.until(500), ["100 synth:/off 60", "100 synth:/off 64"]);
}

#[test]
fn a_repeating_closure_follows_its_edits() {
    let mut show = Show::handling("let n = msg.args[0]; every(100, || message(`/old`, n));");
    show.feed("/a 7");
    for (time, address) in [(100, "/new"), (200, "/newer")] {
        show.save(&format!(
            "fn other() {{ || 1 }}\nfn on_message(msg) {{ let n = 0; every(100, || message(`{address}`, n)); }}"
        ));
        assert_eq!(show.until(time), [format!("{time} {address} 7")]);
    }
}

#[test]
fn timers_are_replaced_cancelled_and_retired() {
    let mut show = Show::handling(
        "switch msg.address {
            \"/wait\" => after(`idle`, 100, || message(`/idle`)),
            \"/go\" => this.timer = every(30, || message(`/t`)),
            _ => cancel(this.timer),
        }",
    );
    assert!(show.feed("/stop").is_empty());
    show.feed("/wait");
    show.until(50);
    show.feed("/wait");
    show.feed("/go");
    assert_eq!(show.until(100), ["80 /t"]);
    show.feed("/stop");
    assert_eq!(show.until(300), ["150 /idle"]);
    show.feed("/go");
    show.script.retire();
    assert!(show.until(900).is_empty());
}

#[test]
fn late_timers_do_not_drift_and_a_long_stall_brings_no_flood() {
    let mut show = Show::new("fn on_start() { every(100, || send_after(10, `lamp:/t`)) }");
    show.now.mono = 230 * MS;
    assert_eq!(show.until(300), ["230 lamp:/t at 110", "230 lamp:/t at 210", "300 lamp:/t at 310"]);
    show.now.mono = 60_050 * MS;
    assert_eq!(show.until(60_100), ["60050 lamp:/t at 60010", "60100 lamp:/t at 60110"]);
}

#[test]
fn beats_follow_the_tempo_without_a_jump() {
    let mut show = Show::new(
        "fn on_start() { every_beats(1, || message(`/beat`, beat())); send_at_beat(2.5, `lamp:/off`) }
         fn on_message(msg) { let before = beat(); set_tempo(msg.args[0]); message(`/at`, [before, beat()]) }",
    );
    assert_eq!(show.until(750), ["500 /beat 1.0"]);
    assert_eq!(show.feed("/tempo 240"), ["/at 1.5 1.5"]);
    assert_eq!(show.until(1200), ["875 /beat 2.0", "1000 lamp:/off", "1125 /beat 3.0"]);
    assert!(show.feed("/tempo 0")[0].starts_with("failed a.rhai:2: a tempo"));
    assert_eq!(show.globals.tempo(), 240.0);
}

#[test]
fn another_scripts_tempo_moves_the_beats() {
    let mut player = Show::new("fn on_start() { every_beats(4, || message(`/bar`)) }");
    let mut conductor =
        Show::on(&player.globals, &[("b.rhai", "fn on_start() { set_tempo(240) }")]);
    player.record.wakes.append(&mut conductor.record.wakes);
    assert_eq!(player.until(2000), ["1000 /bar", "2000 /bar"]);
}

#[test]
fn a_chain_without_delay_lets_time_pass() {
    let mut show =
        Show::new("fn on_start() { this.again() } fn again() { after(0, again); log(1) }");
    show.lines();
    assert_eq!(show.until(3).len(), 3);
}

#[test]
fn timers_that_a_loop_starts_each_keep_their_own_turn() {
    let mut show = Show::handling(
        "for (note, turn) in [60, 64] { after(10 + turn, || message(`/n`, [note, turn])); }",
    );
    show.feed("/a");
    assert_eq!(show.until(100), ["10 /n 60 0", "11 /n 64 1"]);
}

#[test]
fn other_variables_stay_shared_with_a_timer() {
    let mut show = Show::handling(
        "let sum = 0; for n in 1..3 { after(10 * n, || { sum += n; message(`/sum`, sum) }); }
         let own = (); own = every(5, || { cancel(own); message(`/once`) });",
    );
    show.feed("/a");
    assert_eq!(show.until(100), ["5 /once", "10 /sum 1", "20 /sum 3"]);
}

#[test]
fn a_save_ends_timers_that_have_multiplied() {
    let mut show = Show::new(
        "fn on_start() { tick() } fn tick() { after(100, || tick()); after(150, || tick()); }",
    );
    assert!(show.until(2000).iter().any(|line| line.contains("at most 1024 timers")));
    show.save(&ticking(100, "/t"));
    assert_eq!(
        show.lines(),
        ["log its timers that fire once were cancelled, since there were too many"]
    );
    assert_eq!(show.until(2200), ["2100 /t", "2200 /t"]);
}
