//! A scene's name that is mistyped where any text may stand.

use super::subject::Subject;
use crate::base::report::suggest;
use crate::config::keys;
use crate::mapping::operand::{Constant, Operand, Template};

const NUMBER: &str = "for its number, take /scene/number";

pub(super) fn check(subject: &Subject<'_>) {
    let (route, scenes) = (subject.route, &subject.rig.scenes);
    let hears_scene = subject
        .from
        .iter()
        .all(|(source, pattern)| source.is_router && pattern.plain() == Some(b"/scene"));
    let sets_scene = route.mapping.args.is_none()
        && subject.targets().any(|target| {
            target.address.as_ref().and_then(Template::plain) == Some(b"/scene")
                && subject.outputs(target).any(|it| it.is_router)
        });
    let wants_number = |target| {
        subject.outputs(target).any(|it| it.is_midi()) && route.mapping.passes_arguments(None)
    };
    if hears_scene
        && route.shape.is_none()
        && route.mapping.to_bytes.is_none()
        && subject.targets().any(wants_number)
    {
        subject.warn(
            &keys::route::FROM,
            "/scene has the scene's name, which MIDI cannot carry",
            NUMBER,
        );
    }
    let rows = || route.shape.iter().flat_map(|it| &it.lookup).flatten();
    let in_table = rows()
        .filter(|_| hears_scene)
        .map(|row| &row.0)
        .chain(rows().filter(|_| sets_scene).map(|row| &row.1));
    let comparisons = route.when.iter().filter(|_| hears_scene).flat_map(|it| &it.0).flatten();
    let compared =
        comparisons.filter(|it| it.sides.contains(&Operand::Argument(0))).flat_map(|it| &it.sides);
    let compared =
        compared.filter_map(|it| if let Operand::Constant(it) = it { Some(it) } else { None });
    for (key, constant) in in_table
        .map(|it| (keys::route::LOOKUP, it))
        .chain(compared.map(|it| (keys::route::WHEN, it)))
    {
        let Constant::Text(name) = constant else {
            if hears_scene && !sets_scene && !scenes.iter().any(|it| it.parse::<f64>().is_ok()) {
                return subject.warn(
                    &key,
                    "/scene has the scene's name, which is no number",
                    NUMBER,
                );
            }
            continue;
        };
        let name = String::from_utf8_lossy(name);
        if !scenes.iter().any(|known| *known == name) {
            let text = format!(
                "there is no scene named `{name}`, so what is meant for it will not happen"
            );
            subject.warn(&key, text, suggest(&name, scenes.iter().map(String::as_str)));
        }
    }
}
