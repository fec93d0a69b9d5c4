//! The way back along a `two_way` route.

use std::sync::Arc;

use super::addresses::Sources;
use super::keys;
use crate::mapping::inverse::Inverse;
use crate::mapping::rewrite::Mapping;
use crate::mapping::scale::Scale;
use crate::rig::route::{Route, Target};
use crate::rig::shape::PressLength;
use crate::rig::text::{Labels, RouteText};

/// The way back and what it listens to, or why there is none.
pub(super) fn invert(route: &mut Route, from: &Sources) -> Result<(Route, Sources), String> {
    let shape = route.shape.as_deref();
    // A toggle's way back lights a lamp, however its presses are found.
    let button = shape.filter(|shape| shape.toggle.is_none());
    let length = button.and_then(|shape| shape.press_length);
    let one_way = [
        (keys::route::SCRIPT, route.script.is_some()),
        (keys::route::WHEN, route.when.is_some()),
        (keys::route::THRESHOLD, button.is_some_and(|shape| shape.threshold.is_some())),
        (keys::route::LONG_PRESS, matches!(length, Some(PressLength::AtLeast(_)))),
        (keys::route::SHORT_PRESS, matches!(length, Some(PressLength::Below(_)))),
        (keys::route::PRESS_ONLY, button.is_some_and(|shape| shape.press_only)),
        (keys::route::LOOKUP, shape.is_some_and(|shape| shape.lookup.is_some())),
        (keys::route::SMOOTH, route.pace.as_ref().is_some_and(|pace| pace.glide > 0)),
        (keys::route::TYPES, route.mapping.types == b"m"),
    ];
    if let Some((key, _)) = one_way.iter().find(|(_, is_used)| *is_used) {
        return Err(format!("`{}` cannot be undone", key.name));
    } else if route.from_bytes.as_ref().is_some_and(|template| template.has_gaps()) {
        return Err("nothing says which byte to send for `??`".into());
    }
    let ([(source, pattern)], [target]) = (&from[..], &route.targets[..]) else {
        return Err("it needs one entry in `from`, and one address in `to`".into());
    };
    if route.written.from[0].split(':').next().is_some_and(|name| name.contains('/')) {
        return Err("nothing can be sent to a copy".into());
    }
    let (pattern, inverse) = Inverse::new(pattern, target.address.as_ref(), &route.mapping)?;
    let (inverse, changes_view) =
        (Arc::new(inverse), !route.variables.is_empty() || !route.scenes.is_empty());
    route.recall = changes_view.then(|| inverse.clone());
    let scales = route.mapping.scales.iter().map(Scale::inverse).collect::<Result<_, _>>()?;
    let labels = Labels { doc: route.written.doc().map(Into::into), ..Labels::default() };
    let back = Route {
        written: RouteText::new(Vec::new(), Vec::new(), labels),
        targets: [Target { endpoints: [*source][..].into(), address: None }].into(),
        when: None,
        scenes: route.scenes.clone(),
        variables: route.variables.clone(),
        from_bytes: route.from_bytes.clone(),
        shape: route.shape.clone(),
        inverse: Some(inverse),
        recall: route.recall.clone(),
        has_gates: changes_view,
        mapping: Arc::new(Mapping { scales, ..Mapping::default() }),
        pace: None,
        script: None,
        ..*route
    };
    Ok((back, target.endpoints.iter().map(|&endpoint| (endpoint, pattern.clone())).collect()))
}
