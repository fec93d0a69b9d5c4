//! A route that drops every message: found by trying those that can arrive.

use crosspatch_pattern::Pattern;
use crosspatch_wire::midi;
use crosspatch_wire::osc::{Arg, Message};

use super::subject::Subject;
use crate::config::keys;
use crate::config::samples::{Sample, midi_samples, names_note, samples};
use crate::mapping::builder::Scratch;
use crate::mapping::inputs::Inputs;
use crate::mapping::operand::Operand;
use crate::rig::declared::spell_target;
use crate::rig::endpoint::Endpoint;
use crate::rig::orders::Order;
use crate::rig::route::Target;

/// A route that fails for this many addresses may yet work for another, and gets no warning.
const MOST_TRIED: usize = 4096;
/// They stand in for arguments that cannot be known.
const ANY_ARGUMENTS: [Arg<'static>; 16] = [Arg::Int(1); 16];

pub(super) fn check(subject: &Subject<'_>) {
    for target in subject.targets().filter(|_| subject.route.variables.is_empty()) {
        for output in subject.outputs(target) {
            let trial = Trial { subject, target, output };
            if let Some(why) = trial.misfit() {
                return subject.warn(
                    &keys::route::TO,
                    format!("some messages will be dropped: {why}"),
                    "change the range",
                );
            }
            let failures =
                subject.from.iter().map(|(source, pattern)| trial.failure(source, pattern));
            if let Some([why, ..]) = failures.collect::<Option<Vec<_>>>().as_deref() {
                let text = format!("every message for {} will be dropped: {why}", output.name);
                return subject.warn(
                    &keys::route::TO,
                    text,
                    "`crosspatch explain` shows what the route makes of a message",
                );
            }
        }
    }
}

struct Trial<'t, 's> {
    subject: &'t Subject<'s>,
    target: &'t Target,
    output: &'t Endpoint,
}

impl Trial<'_, '_> {
    /// Why an address in a range of the target is not MIDI's, if one is not.
    fn misfit(&self) -> Option<String> {
        let address = self
            .target
            .address
            .as_ref()
            .filter(|it| self.output.is_midi() && it.plain().is_none())?;
        spell_target(address)
            .iter()
            .map(|it| String::from_utf8_lossy(it))
            .find_map(|it| Some(format!("{it}: {}", midi::check_address(&it).err()?)))
    }

    /// Why a message is dropped, if all are.
    fn failure(&self, source: &Endpoint, pattern: &Pattern) -> Option<String> {
        let (mapping, address) = (&self.subject.route.mapping, self.target.address.as_ref());
        if !source.is_midi() && !self.output.is_midi() && !self.output.is_router {
            return None;
        }
        let Some(samples) = samples(source, pattern) else {
            let is_fixed = |it: &Operand| !it.any(&|_| true);
            let is_constant =
                address.is_some_and(|it| it.plain().is_some()) && mapping.transpose.is_none();
            if is_constant
                && mapping.args.iter().flatten().all(|it| is_fixed(it) || it.reads_arguments())
            {
                return self.failure_of(pattern, &Sample { address: b"/".into(), values: None });
            }
            let is_foreign = address.is_none()
                && self.output.is_midi()
                && midi_samples(pattern).next().is_none();
            return (is_foreign && !may_carry_midi(&pattern.to_string())).then(|| {
                "`from` matches no MIDI address; give one in `to`, such as /ch/1/cc/74".into()
            });
        };
        let mut first = None;
        for (count, sample) in samples.enumerate() {
            let why = self.failure_of(pattern, &sample).filter(|_| count < MOST_TRIED)?;
            first.get_or_insert(why);
        }
        first
    }

    fn failure_of(&self, pattern: &Pattern, sample: &Sample) -> Option<String> {
        let (mapping, address) = (&self.subject.route.mapping, self.target.address.as_ref());
        let Some(values) = sample.values.clone().filter(|_| self.subject.keeps_value()) else {
            let is_certain = !mapping.passes_arguments(address) && mapping.scales.is_empty();
            let is_decided = address.is_none_or(|it| !it.reads_arguments());
            return is_decided
                .then(|| self.attempt(pattern, sample, &ANY_ARGUMENTS, is_certain))?;
        };
        let is_note = names_note(&sample.address);
        if is_note {
            self.attempt(pattern, sample, &[Arg::Int(0), Arg::Int(64)], true)?;
        }
        let step = (values.end() - values.start()) as usize / 127;
        let mut failures =
            values.step_by(step).map(|it| self.attempt(pattern, sample, &[Arg::Int(it)], true));
        failures.try_fold(String::new(), |first, why| {
            why.map(|why| if first.is_empty() { why } else { first })
        })
    }

    /// Unless the arguments are certain, only the address can be at fault.
    fn attempt(
        &self,
        pattern: &Pattern,
        sample: &Sample,
        args: &[Arg<'_>],
        is_certain: bool,
    ) -> Option<String> {
        let (route, mut mapped) = (self.subject.route, Vec::new());
        let map = |it: &Inputs<'_, '_>| {
            route.mapping.apply(
                self.target.address.as_ref(),
                it,
                &mut Scratch::default(),
                &mut mapped,
            )
        };
        if let Err(why) = sample.with(pattern, args, map)? {
            return is_certain.then(|| why.to_string());
        }
        let message = Message::parse(&mapped).ok()?;
        let address = String::from_utf8_lossy(message.address());
        if self.output.is_router {
            let depends_on_value = !is_certain
                && !self.subject.rig.scenes.is_empty()
                && matches!(&*address, "/scene" | "/scene/number");
            Order::read(self.subject.rig, &message).err().filter(|_| !depends_on_value)
        } else if is_certain && address != "/tempo" {
            self.output
                .codec
                .encode(&mapped, &mut Vec::new(), &mut |_| {})
                .err()
                .map(|why| why.to_string())
        } else {
            let hint = midi::check_address(&address)
                .err()
                .filter(|_| self.output.is_midi() && !may_carry_midi(&address));
            hint.map(|hint| format!("{address}: {hint} (unless it carries type m)"))
        }
    }
}

/// Under any address, a MIDI output plays arguments of type `m`.
fn may_carry_midi(address: &str) -> bool {
    address.to_lowercase().contains("midi")
}
