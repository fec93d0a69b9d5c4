//! Calls scripts, and carries out what they ask for.

use std::path::Path;

use crosspatch_script::{Effects, Incoming, Script, Sent};
use crosspatch_wire::osc::Message;
use smallvec::SmallVec;

use crate::dispatch::{Cause, Pass};
use crate::mapping::Inputs;
use crate::rig::{Endpoint, EndpointId, hash_of};
use crate::scheduler::Task;
use crate::{DropReason, Level, Now};

struct Call<'p, 'a> {
    pass: &'p mut Pass<'a>,
    subject: &'p str,
    /// Where the messages that the script returns go.
    targets: &'p [EndpointId],
    cause: Cause,
    suspended: bool,
}

impl Effects for Call<'_, '_> {
    fn send(&mut self, sent: Sent<'_>) {
        let cause = Cause {
            at: sent.at.or(self.cause.at),
            reliable: sent.reliable || self.cause.reliable,
            ..self.cause
        };
        match sent.endpoint.map(|name| self.pass.rig.named(name).map(|to| to.id).ok_or(name)) {
            None if self.targets.is_empty() => {
                self.failed("the script returned a message, but its route has no `to`")
            }
            None => self.targets.iter().for_each(|&to| self.pass.emit(to, sent.message, cause)),
            Some(Ok(to)) => self.pass.emit(to, sent.message, cause),
            Some(Err(name)) => {
                self.failed(&format!("the script sent to `{name}`, which is no endpoint"))
            }
        }
    }

    fn wake_at(&mut self, mono: u64) {
        self.pass.outbox.schedule(mono, Task::Timers);
    }

    fn log(&mut self, text: &str) {
        self.pass.core.observer.log(Level::Info, self.subject, format_args!("{text}"));
    }

    fn failed(&mut self, text: &str) {
        self.pass.drop_message(self.subject, DropReason::Script, format_args!("{text}"));
    }

    fn suspended(&mut self, text: &str) {
        self.pass.core.observer.log(Level::Error, self.subject, format_args!("{text}"));
        self.suspended = true;
    }
}

impl Pass<'_> {
    #[inline]
    pub fn run_script(
        &mut self,
        script: &Script,
        source: &Endpoint,
        inputs: &Inputs<'_, '_>,
        message: Message<'_>,
        targets: &[EndpointId],
        cause: Cause,
    ) {
        let mut captures = SmallVec::<[_; 8]>::new();
        (0..inputs.captures.len()).for_each(|index| captures.push(inputs.capture(index)));
        let (now, time) = (self.now, self.time_of(&cause).max(self.now.mono));
        let incoming = Incoming { message, captures: &captures, from: &source.name, time };
        let mut call = Call { pass: self, subject: &source.name, targets, cause, suspended: false };
        script.on_message(&incoming, now, &mut call);
        if call.suspended {
            self.silenced_versions.push(cause.version);
        }
    }

    /// Calls a script for something other than a message.
    pub fn call_script(
        &mut self,
        path: &Path,
        handler: impl FnOnce(&Script, Now, &mut dyn Effects),
    ) {
        let rig = self.rig;
        let Some(script) = rig.scripts.get(path) else { return };
        let (now, version) = (self.now, hash_of(path));
        let targets = rig.script_targets.get(path).map_or(&[][..], Vec::as_slice);
        let subject = path.file_name().unwrap_or_default().to_string_lossy();
        let mut call = Call {
            pass: self,
            subject: &subject,
            targets,
            cause: Cause { version, ..Cause::default() },
            suspended: false,
        };
        handler(script, now, &mut call);
        if call.suspended {
            self.silenced_versions.push(version);
        }
        self.dispatch();
    }

    pub fn call_scripts(&mut self, handler: impl Fn(&Script, Now, &mut dyn Effects)) {
        for path in self.rig.scripts.keys() {
            self.call_script(path, &handler);
        }
    }
}
