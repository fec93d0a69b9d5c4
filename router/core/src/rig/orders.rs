//! What a message to a `router` endpoint asks for.

use crosspatch_script::Simple;
use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{Arg, Message};

use super::compiled::Rig;
use crate::base::ids::MuteTarget;
use crate::base::report::suggest;
use crate::mapping::expression::Number;

pub(crate) enum Order {
    /// By its place, from 0.
    Scene(usize),
    /// This many scenes on.
    Step(isize),
    Variable(usize, Simple),
    Mute(MuteTarget, bool),
    Panic,
    Resend,
    /// A button's release.
    Nothing,
}

impl Order {
    pub fn read(rig: &Rig, message: &Message<'_>) -> Result<Self, String> {
        let (address, value) = (String::from_utf8_lossy(message.address()), message.args().next());
        let number = value.and_then(|arg| Number::of(arg).ok());
        let on_press = |order| {
            Ok(if number.is_some_and(|it| it.value() == 0.0) { Self::Nothing } else { order })
        };
        if let Some(name) = address.strip_prefix("/variable/") {
            let names = || rig.variables.iter().map(|(variable, _)| &*variable.name);
            let place = names()
                .position(|known| known == name)
                .ok_or_else(|| unknown("variable", name, names()))?;
            let value = value.and_then(|value| simple(value, &rig.variables[place].1));
            let wanted = "a variable takes a finite number or, if it starts as text, text of up to 1,024 bytes";
            return Ok(Self::Variable(place, value.ok_or(wanted)?));
        } else if let Some(name) = address.strip_prefix("/mute/") {
            let target = mute_target(rig, name)?;
            return Ok(Self::Mute(target, number.ok_or("/mute takes 1 or 0")?.value() != 0.0));
        }
        match &*address {
            "/scene" | "/scene/number" | "/scene/next" | "/scene/previous" if rig.scenes.is_empty() => {
                Err("there are no scenes; list them under [router], as in scenes = [\"intro\", \"verse\"]".into())
            }
            "/scene" | "/scene/number" => scene(rig, value.and_then(|arg| arg.text()), number),
            "/scene/next" => on_press(Self::Step(1)),
            "/scene/previous" => on_press(Self::Step(-1)),
            "/panic" => on_press(Self::Panic),
            "/resend" => on_press(Self::Resend),
            _ => Err("the router takes /scene, /scene/next, /scene/previous, /variable/NAME, /mute/NAME, /panic and /resend".into()),
        }
    }
}

fn unknown<'a>(what: &str, name: &str, names: impl Iterator<Item = &'a str>) -> String {
    let name = &name[..name.floor_char_boundary(64)];
    format!(
        "there is no {what} named `{}`; {}",
        Escaped(name.as_bytes()),
        suggest(name, names.take(100))
    )
}

fn scene(rig: &Rig, name: Option<&[u8]>, number: Option<Number>) -> Result<Order, String> {
    let named = rig.scenes.iter().position(|known| Some(known.as_bytes()) == name);
    let numbered = || {
        usize::try_from(number?.whole()?).ok()?.checked_sub(1).filter(|&it| it < rig.scenes.len())
    };
    named.or_else(numbered).map(Order::Scene).ok_or_else(|| match name {
        Some(name) => {
            unknown("scene", &String::from_utf8_lossy(name), rig.scenes.iter().map(String::as_str))
        }
        None => format!("/scene takes a name, or a whole number from 1 to {}", rig.scenes.len()),
    })
}

fn mute_target(rig: &Rig, name: &str) -> Result<MuteTarget, String> {
    let devices = || rig.endpoints().filter(|it| !it.is_router);
    let endpoint = devices().find(|it| it.name == name).map(|it| MuteTarget::Endpoint(it.id));
    let route = || rig.written_routes().find(|it| it.written.name() == Some(name));
    endpoint.or_else(|| Some(MuteTarget::Route(route()?.number))).ok_or_else(|| {
        let routes = rig.written_routes().filter_map(|it| it.written.name());
        unknown("device or route", name, devices().map(|it| &*it.name).chain(routes))
    })
}

/// A variable that starts as a whole number stays one where it can, since tablets send only floats.
fn simple(value: Arg<'_>, start: &Simple) -> Option<Simple> {
    let number = Number::of(value).ok().filter(|it| it.value().is_finite());
    Some(match (value, number, start) {
        (Arg::Bool(flag), _, Simple::Bool(_) | Simple::Text(_)) => Simple::Bool(flag),
        (_, Some(number), Simple::Bool(_)) => Simple::Bool(number.value() != 0.0),
        (Arg::Str(text) | Arg::Symbol(text), _, Simple::Text(_)) => Simple::Text(
            str::from_utf8(text).ok().filter(|it| it.len() <= Simple::LONGEST_TEXT)?.into(),
        ),
        (_, number, Simple::Float(_)) => Simple::Float(number?.value()),
        (_, number, _) => number?.whole().map_or(Simple::Float(number?.value()), Simple::Int),
    })
}
