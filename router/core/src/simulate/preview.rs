//! What the route in a form would do: its curves, and what it sends for one message.

use std::sync::Arc;

use super::explain::{EXPLAIN_TIME, why_not_taken};
use super::simulation::{MOST_EXPLAINED, Simulation, show};
use crate::rig::compiled::Rig;
use crate::rig::test::parse_addressed;

const CURVE_STEPS: u32 = 128;

/// What came of one message.
#[derive(Default)]
pub struct Preview {
    /// Each message that left or steered the router, after how many seconds.
    pub sends: Vec<(f64, String)>,
    /// Why it was not taken, and what was dropped or printed.
    pub notes: Vec<String>,
}

/// Sends a message, such as `keys:/ch/1/cc/74 64`, through a rig that has one route.
pub fn preview(rig: Arc<Rig>, message: &str) -> Result<Preview, String> {
    let names = rig.endpoint_names();
    let sent = parse_addressed(message, &names)?;
    let mut notes = Vec::from_iter(why_not_taken(&rig, &sent));
    let mut simulation = Simulation::at_rest(rig);
    let before = simulation.steering();
    simulation.send(&sent);
    simulation.wait(EXPLAIN_TIME, MOST_EXPLAINED);
    let output = simulation.take_output().into_iter().take(MOST_EXPLAINED);
    let mut sends: Vec<_> = output.map(|(time, it)| (time as f64 / 1e9, show(&it))).collect();
    if let Some(router) = simulation.rig.endpoints().find(|it| it.is_router) {
        let changes = simulation.steering().into_iter().filter(|it| !before.contains(it));
        sends.extend(changes.map(|it| (0.0, format!("{}:{it}", router.name))));
    }
    if notes.is_empty() {
        notes.append(&mut simulation.log.0.lock());
    }
    if sends.is_empty() && notes.is_empty() {
        notes.push(
            "from a fresh start this message does nothing; try a press, or another value".into(),
        );
    }
    Ok(Preview { sends, notes })
}

/// Points along each `scale` of a rig's first route, as the router works them out.
pub fn curves(rig: &Rig) -> Vec<Vec<[f64; 2]>> {
    let scales = rig.written_routes().take(1).flat_map(|route| &route.mapping.scales);
    let curves = scales.map(|scale| {
        let ([least, most], _) = scale.span(true);
        let even = (0..=CURVE_STEPS)
            .map(|step| least + (most - least) * f64::from(step) / f64::from(CURVE_STEPS));
        let mut inputs: Vec<_> = even.chain(scale.from.iter().copied()).collect();
        inputs.sort_by(f64::total_cmp);
        inputs.into_iter().filter_map(|it| Some([it, scale.apply(it)?.number()?])).collect()
    });
    curves.collect()
}
