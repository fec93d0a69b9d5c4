//! The routes and the voices, as an operator is shown them.

use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;

use crosspatch_wire::osc::{Arg, Message};

use super::endpoint::RunningEndpoint;
use super::running::Running;
use crate::base::ids::hash_of;
use crate::base::origin::Origin;
use crate::base::stroke::Finger;
use crate::mapping::inputs::arg_of;

/// One `[[route]]`.
#[allow(missing_docs)]
pub struct RouteView<'a> {
    /// Its place among the file's routes, from 1.
    pub number: u32,
    pub line: usize,
    pub name: Option<&'a str>,
    /// As they are written.
    pub from: &'a [String],
    pub to: &'a [String],
    pub script: Option<&'a str>,
    pub doc: Option<&'a str>,
    pub two_way: bool,
    pub is_muted: bool,
    /// How many messages have matched it.
    pub matched: u64,
    /// How many of those did not fit its mapping.
    pub failed: u64,
    /// Those in which it works; none if it works in all.
    pub scenes: Vec<&'a str>,
}

/// Every route, in file order.
pub fn route_views(running: &Running) -> impl Iterator<Item = RouteView<'_>> {
    running.rig.written_routes().map(|route| RouteView {
        number: route.number,
        line: route.line as usize,
        name: route.written.name(),
        from: &route.written.from,
        to: &route.written.to,
        script: route.written.script(),
        doc: route.written.doc(),
        two_way: route.two_way,
        is_muted: running.state_of(route).is_muted(),
        matched: running.state_of(route).matched.load(Relaxed),
        failed: running.state_of(route).failed.load(Relaxed),
        scenes: match route.scenes.is_empty() {
            true => Vec::new(),
            false => running.scenes().filter(|name| route.works_in(hash_of(*name))).collect(),
        },
    })
}

/// A line for each script that is suspended.
pub fn suspensions(running: &Running) -> impl Iterator<Item = &str> {
    running.rig.scripts.values().filter_map(|script| script.suspension())
}

/// Something that is sounding on an output.
pub struct VoiceView {
    /// The message that will end it.
    pub ending: String,
    /// Empty if all have let go, and the ending waits for the link to come back.
    pub holders: Vec<HolderView>,
}

/// Who holds a voice.
#[derive(PartialEq)]
pub struct HolderView {
    /// The input; `None` for a script's timer, or a message sent by hand.
    pub endpoint: Option<String>,
    /// The address of its key, pedal or wheel, if it has one.
    pub control: Option<String>,
    /// The number and line of its route, while the file has it.
    pub route: Option<(u32, usize)>,
}

/// What is sounding on an output, the oldest first.
pub fn voice_views(running: &Running, output: RunningEndpoint<'_>) -> Vec<VoiceView> {
    // Routing waits for the ledger, so the words are found after it is free again.
    let (holds, owed) = output.with_ledger(|ledger| {
        let heard = ledger.holds().iter().filter(|hold| hold.was_heard);
        (
            heard.map(|it| (it.voice, it.ending.clone(), it.by)).collect::<Vec<_>>(),
            ledger.owed.clone(),
        )
    });
    let routes = running.rig.written_routes().take_while(|_| !holds.is_empty());
    let routes: HashMap<_, _> =
        routes.map(|it| (running.state_of(it).id, (it.number, it.line as usize))).collect();
    let holder = |by: &Origin| HolderView {
        endpoint: by.source.and_then(|(id, _)| Some(running.rig.endpoint(id)?.name.clone())),
        control: match by.finger {
            Finger::Key(channel, note) => Some(format!("/ch/{}/note/{note}", channel + 1)),
            Finger::Pedal(channel, number) => Some(format!("/ch/{}/cc/{number}", channel + 1)),
            Finger::Wheel(channel) => Some(format!("/ch/{}/bend", channel + 1)),
            Finger::None | Finger::Other(_) => None,
        },
        route: routes.get(&by.sender).copied(),
    };
    let view = |ending: &[u8]| VoiceView {
        ending: Message::parse(ending).map(|it| it.to_string()).unwrap_or_default(),
        holders: Vec::new(),
    };
    let (mut views, mut places) = (Vec::new(), HashMap::new());
    for (voice, ending, by) in &holds {
        let place = *places.entry(voice).or_insert_with(|| {
            views.push(view(ending));
            views.len() - 1
        });
        let (holders, holder) = (&mut views[place].holders, holder(by));
        if !holders.contains(&holder) {
            holders.push(holder);
        }
    }
    views.extend(owed.iter().map(|ending| view(ending)));
    views
}

/// Each variable's name, and its value in the text form of arguments.
pub fn variable_views(running: &Running) -> impl Iterator<Item = (&str, String)> {
    running.rig.variables.iter().map(|(variable, _)| {
        (&*variable.name, arg_of(&variable.get()).unwrap_or(Arg::Nil).to_string())
    })
}
