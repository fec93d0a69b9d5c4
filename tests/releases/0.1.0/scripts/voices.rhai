// Gives each key its own SuperCollider synth. When all voices are busy, the oldest gives way.
const SYNTH = "default";
const VOICES = 8;

fn init() { #{ playing: [], last_node: 2000 } }

fn on_message(msg) {
    let key = msg.address;
    let velocity = msg.args[0];
    let out = [];

    let ending = -1;
    for (voice, index) in this.playing {
        if voice.key == key { ending = index; }
    }
    if ending < 0 && velocity > 0 && this.playing.len() >= VOICES { ending = 0; }
    if ending >= 0 {
        out.push(message("/n_set", [this.playing.remove(ending).node, "gate", 0]));
    }

    if velocity > 0 {
        this.last_node += 1;
        this.playing.push(#{ key: key, node: this.last_node });
        let pitch = note_to_hz(msg.captures[1]);
        let level = scale(velocity, 0, 127, 0.0, 0.3);
        out.push(message("/s_new", [SYNTH, this.last_node, 0, 0, "freq", pitch, "amp", level]));
    }
    out
}
