fn init() { #{ notes: 0 } }

fn on_message(msg) {
    if msg.args[0] > 0 { this.notes += 1; }
    let hertz = 440.0 * 2.0 ** ((msg.captures[0] - 69) / 12.0);
    message("/voice/play", [hertz.round(), msg.args[0], this.notes])
}
