fn init() { #{ notes: 0 } }

fn on_message(msg) {
    // The key's release sends the ending that send_note was given.
    if msg.args[0] == 0 { return; }
    this.notes += 1;
    let hertz = round(440.0 * 2.0 ** ((msg.captures[0] - 69) / 12.0));
    send_note("synth:/voice/play", [hertz, msg.args[0], this.notes], [hertz, 0, this.notes]);
}
