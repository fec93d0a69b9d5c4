//! Ends notes at the outputs. They are known by their MIDI addresses as they leave.

use super::emitter::Emitter;
use crate::base::ids::EndpointId;
use crate::base::origin::Origin;
use crate::voices::keys::release_message;

pub(crate) fn silence(emitter: &mut Emitter<'_>, wanted: impl Fn(EndpointId, &Origin) -> bool) {
    for output in emitter.context.running.endpoints() {
        let notes = output.state.sounding.lock().take_all(|(origin, _)| wanted(output.id, origin));
        for (at, (note, start)) in notes {
            // The release waits where its note does: in the scheduler, or at the receiver.
            let origin = match note.at {
                Some(_) => Origin { at: Some(start), ..Origin::default() },
                None => Origin { bundle: emitter.bundle_at(start), ..Origin::default() },
            };
            emitter.emit(output.id, &release_message(at), origin);
        }
    }
    emitter.dispatch();
}

/// Ends the notes whose route is gone, unless a key that is still down will end them.
pub(crate) fn silence_orphans(emitter: &mut Emitter<'_>) {
    let running = emitter.context.running;
    silence(emitter, |_, origin| {
        let source = origin.source.and_then(|(id, _)| running.endpoint(id));
        let is_held = || {
            source
                .zip(origin.key)
                .is_some_and(|(source, key)| source.state.held.lock().slot(key).is_some())
        };
        origin.version != 0 && !running.rig.versions.contains(&origin.version) && !is_held()
    });
}
