//! Calls scripts, and carries out what they ask for.

use std::path::Path;

use crosspatch_script::{Effects, Incoming, Script, Sent, Time as Now};
use crosspatch_wire::osc::Message;
use smallvec::SmallVec;

use crate::base::ids::{EndpointId, hash_of};
use crate::base::observer::{DropReason, Level};
use crate::base::origin::Origin;
use crate::mapping::operand::Inputs;
use crate::output::emitter::Emitter;
use crate::rig::endpoint::Endpoint;
use crate::state::scheduler::Task;

pub(crate) struct ScriptCaller<'p, 'a> {
    pub emitter: &'p mut Emitter<'a>,
    /// The versions of the scripts that it has seen suspended.
    pub suspended: &'p mut Vec<u64>,
}

impl ScriptCaller<'_, '_> {
    #[inline]
    pub fn call_with_message(
        &mut self,
        script: &Script,
        source: &Endpoint,
        inputs: &Inputs<'_, '_>,
        message: Message<'_>,
        targets: &[EndpointId],
        origin: Origin,
    ) {
        let mut captures = SmallVec::<[_; 8]>::new();
        (0..inputs.captures.len()).for_each(|index| captures.push(inputs.capture(index)));
        let (now, time) = (
            self.emitter.context.now,
            self.emitter.time_of(&origin).max(self.emitter.context.now.mono),
        );
        let incoming = Incoming { message, captures: &captures, from: &source.name, time };
        let mut call = Call {
            emitter: self.emitter,
            subject: &source.name,
            targets,
            origin,
            suspended: false,
        };
        script.on_message(&incoming, now, &mut call);
        if call.suspended {
            self.suspended.push(origin.version);
        }
    }

    /// Calls a script for something other than a message.
    pub fn call(&mut self, path: &Path, handler: impl FnOnce(&Script, Now, &mut dyn Effects)) {
        let rig = &self.emitter.context.running.rig;
        let Some(script) = rig.scripts.get(path) else { return };
        let (now, version) = (self.emitter.context.now, hash_of(path));
        let targets = rig.script_targets.get(path).map_or(&[][..], Vec::as_slice);
        let subject = path.file_name().unwrap_or_default().to_string_lossy();
        let mut call = Call {
            emitter: self.emitter,
            subject: &subject,
            targets,
            origin: Origin { version, ..Origin::default() },
            suspended: false,
        };
        handler(script, now, &mut call);
        if call.suspended {
            self.suspended.push(version);
        }
        self.emitter.dispatch();
    }

    pub fn call_all(&mut self, handler: impl Fn(&Script, Now, &mut dyn Effects)) {
        for path in self.emitter.context.running.rig.scripts.keys() {
            self.call(path, &handler);
        }
    }
}

struct Call<'p, 'a> {
    emitter: &'p mut Emitter<'a>,
    subject: &'p str,
    /// Where the messages that the script returns go.
    targets: &'p [EndpointId],
    origin: Origin,
    suspended: bool,
}

impl Effects for Call<'_, '_> {
    fn send(&mut self, sent: Sent<'_>) {
        let origin = Origin {
            at: sent.at.or(self.origin.at),
            reliable: sent.reliable || self.origin.reliable,
            ..self.origin
        };
        match sent
            .endpoint
            .map(|name| self.emitter.context.running.named(name).map(|to| to.id).ok_or(name))
        {
            None if self.targets.is_empty() => {
                self.failed("the script returned a message, but its route has no `to`")
            }
            None => self.targets.iter().for_each(|&to| self.emitter.emit(to, sent.message, origin)),
            Some(Ok(to)) => self.emitter.emit(to, sent.message, origin),
            Some(Err(name)) => {
                self.failed(&format!("the script sent to `{name}`, which is no endpoint"))
            }
        }
    }

    fn wake_at(&mut self, mono: u64) {
        self.emitter.outbox.schedule(mono, Task::Timers);
    }

    fn log(&mut self, text: &str) {
        self.emitter.context.reporter.log(Level::Info, self.subject, format_args!("{text}"));
    }

    fn failed(&mut self, text: &str) {
        self.emitter.context.reporter.drop_message(
            self.subject,
            DropReason::Script,
            format_args!("{text}"),
        );
    }

    fn suspended(&mut self, text: &str) {
        self.emitter.context.reporter.log(Level::Error, self.subject, format_args!("{text}"));
        self.suspended = true;
    }
}
