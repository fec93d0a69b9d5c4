//! Endpoints and routes that load, but will not do what their author means. A correct one gets no warning.

mod buttons;
mod conditions;
pub(super) mod endpoints;
mod levels;
mod lights;
mod notes;
mod patterns;
mod profiles;
mod reach;
mod scenes;
mod subject;
mod targets;
mod trials;
mod values;

use self::subject::Subject;
use super::reader::Value;
use super::settings::Settings;
use crate::rig::compiled::Rig;

/// `tables` has that of each route, unless its warnings are silenced.
pub(super) fn check_routes(rig: &Rig, tables: &[Option<Value<'_>>], settings: &Settings) {
    let mut sources = vec![Vec::new(); tables.len()];
    for source in rig.sources() {
        let entries = source.routes.iter().flat_map(|routes| &routes.entries);
        for entry in entries.filter(|entry| entry.route.inverse.is_none()) {
            sources[entry.route.number as usize - 1].push((source, &entry.pattern));
        }
    }
    let mut reach = reach::Reach::new(rig, settings.monitor.is_some());
    for ((route, from), table) in rig.written_routes().zip(sources).zip(tables) {
        let Some(table) = table.and_then(Value::table) else { continue };
        let subject = Subject { table, route, from, rig, has_warned: Default::default() };
        patterns::check(&subject);
        targets::check(&subject);
        if !subject.has_warned.get() {
            lights::check(&subject);
            profiles::check(&subject);
        }
        if !subject.has_warned.get() {
            levels::check(&subject);
        }
        values::check(&subject);
        conditions::check(&subject);
        buttons::check(&subject);
        scenes::check(&subject);
        notes::check(&subject);
        reach.check(&subject);
        // What a trial finds is most often what has been said in better words.
        if !subject.has_warned.get() {
            trials::check(&subject);
        }
    }
}
