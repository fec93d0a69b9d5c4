//! What a `router` endpoint sends.

use std::fmt::Arguments;

use crosspatch_script::Simple;
use crosspatch_wire::osc::Arg;

use crate::mapping::inputs::arg_of;
use crate::output::emitter::Emitter;

/// It reaches only the routes that name it, so that the others hear of a scene once.
pub(super) const SCENE_NUMBER: &str = "/scene/number";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Telling {
    Change,
    Reminder,
}

fn tell(emitter: &mut Emitter<'_>, how: Telling, address: Arguments<'_>, value: Arg<'_>) {
    if !emitter.context.running.rig.routers.is_empty() {
        let inward = &mut emitter.outbox.inward;
        if how == Telling::Change { &mut inward.news } else { &mut inward.reminders }
            .write(address, value);
    }
}

pub(super) fn of_scene(emitter: &mut Emitter<'_>, how: Telling) {
    if let Some((place, name)) = emitter.context.running.scene() {
        tell(emitter, how, format_args!("/scene"), Arg::Str(name.as_bytes()));
        tell(emitter, how, format_args!("{SCENE_NUMBER}"), Arg::integer(place as i64 + 1));
    }
}

pub(super) fn of_variable(emitter: &mut Emitter<'_>, how: Telling, name: &str, value: &Simple) {
    tell(emitter, how, format_args!("/variable/{name}"), arg_of(value).unwrap_or(Arg::Nil));
}

pub(super) fn of_mute(emitter: &mut Emitter<'_>, how: Telling, name: &str, is_muted: bool) {
    if !name.contains('\0') {
        tell(emitter, how, format_args!("/mute/{name}"), Arg::Int(is_muted.into()));
    }
}

pub(super) fn of_link(emitter: &mut Emitter<'_>, how: Telling, name: &str, is_up: bool) {
    tell(emitter, how, format_args!("/link/{name}"), Arg::Int(is_up.into()));
}

pub(super) fn of_everything(emitter: &mut Emitter<'_>) {
    let running = emitter.context.running;
    of_scene(emitter, Telling::Reminder);
    for (variable, _) in &running.rig.variables {
        of_variable(emitter, Telling::Reminder, &variable.name, &variable.get());
    }
    for endpoint in running.endpoints().filter(|it| !it.is_router) {
        of_mute(emitter, Telling::Reminder, &endpoint.name, endpoint.is_muted());
        of_link(emitter, Telling::Reminder, &endpoint.name, endpoint.has_link());
    }
    for (name, route) in
        running.rig.written_routes().filter_map(|it| Some((it.written.name()?, it)))
    {
        of_mute(emitter, Telling::Reminder, name, running.state_of(route).is_muted());
    }
}
