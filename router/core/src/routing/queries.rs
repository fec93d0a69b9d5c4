//! Answers OSC's own queries: an address's names, types, doc and value.

use crosspatch_plugin::Peer;
use crosspatch_wire::osc::{Arg, BundleWriter, Message, TimeTag, write_address, write_message};

use crate::base::flags::SendFlags;
use crate::base::observer::Level;
use crate::base::origin::Origin;
use crate::output::emitter::Emitter;
use crate::state::endpoint::RunningEndpoint;
use crate::state::namespace::{describe_node, names_below};

/// A list of names has to fit one datagram.
const LARGEST_LIST: usize = 48_000;

/// Answers the asker, if the message is a query.
pub(super) fn answer(
    emitter: &mut Emitter<'_>,
    source: RunningEndpoint<'_>,
    asker: Peer,
    query: Message<'_>,
    origin: &Origin,
) -> bool {
    let address = query.address();
    let slash = address.iter().rposition(|&byte| byte == b'/');
    let Some(slash) = slash.filter(|_| query.args().next().is_none()) else { return false };
    let (path, mut reply) = (&address[..slash], Vec::new());
    let node = || describe_node(source, path).unwrap_or_default();
    match &address[slash + 1..] {
        b"" => {
            let (names, mut size) = (names_below(source, path), 0);
            let fitting = names.iter().take_while(|name| {
                size += name.len() + 5;
                size <= LARGEST_LIST
            });
            write_message(
                &mut reply,
                address,
                fitting.map(|name| Arg::Str(name)).collect::<Vec<_>>(),
            );
            if size > LARGEST_LIST {
                let text = format_args!("a list of names was cut at its limit of 48,000 bytes");
                emitter.context.reporter.log(Level::Warning, &source.name, text);
            }
        }
        b"type-signature" => write_message(&mut reply, address, [Arg::Str(&node().types)]),
        b"documentation" => write_message(
            &mut reply,
            address,
            [Arg::Str(node().doc.unwrap_or_default().as_bytes())],
        ),
        b"current-value" => {
            let value = node().value.unwrap_or_default();
            let payload = Message::parse(&value).map_or(&[][..], |message| message.payload());
            write_address(&mut reply, address);
            reply.extend_from_slice(if payload.is_empty() { b",\0\0\0" } else { payload });
        }
        _ => return false,
    }
    emitter.context.reporter.report_sent(source, &reply, 0);
    let (mut packet, mut writer) = (Vec::new(), BundleWriter::default());
    writer.open(
        &mut packet,
        TimeTag::from_unix_nanos(emitter.context.now.mono as i64 + emitter.context.now.wall_offset),
    );
    writer.message(&mut packet, &reply);
    let (link, asker) =
        (origin.source.map(|(_, link)| link), emitter.outbox.add_asker(source.id, asker));
    let flags = SendFlags { link, asker, reliable: origin.reliable, ..SendFlags::default() };
    emitter.send_now(source.id, if source.unbundle { &reply } else { &packet }, &[], flags);
    true
}
