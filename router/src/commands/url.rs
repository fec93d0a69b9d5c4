//! Reads the URLs of `send` and `dump`.

use crosspatch_plugin::abi;
use crosspatch_wire::notation::toml_text;

use crate::plugins::{Plugin, Registry};

/// The endpoint table that a URL stands for, named after its transport.
pub fn endpoint(url: &str, flag: u32, registry: &Registry) -> Result<(String, String), String> {
    let (scheme, rest) =
        url.split_once("://").ok_or("expected a URL such as udp://127.0.0.1:9000")?;
    let scheme = &*scheme.to_ascii_lowercase();
    let (body, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (name, body) = match scheme.strip_prefix("osc.").unwrap_or(scheme) {
        "ws" => ("websocket", body),
        "mqtts" => ("mqtt", &url[..scheme.len() + 3 + body.len()]),
        "http" | "https" if flag == abi::OPTION_SEND_URL => {
            ("http", &url[..scheme.len() + 3 + body.len()])
        }
        name @ ("udp" | "tcp" | "http") => (
            name,
            body.trim_end_matches('/').strip_prefix(':').unwrap_or(body.trim_end_matches('/')),
        ),
        name => (name, body),
    };
    let known = || registry.all().into_iter().map(Plugin::name).collect::<Vec<_>>().join(", ");
    let plugin = registry
        .find(name)
        .ok_or_else(|| format!("there is no transport `{name}`; there are {}", known()))?;
    // A request may have a query of its own.
    let own_keys = (name == "http" && flag == abi::OPTION_SEND_URL).then(|| plugin.info().keys);
    let (pairs, rest): (Vec<_>, Vec<_>) =
        query.split('&').filter(|pair| !pair.is_empty()).partition(|pair| {
            let key = pair.split('=').next();
            own_keys.as_ref().is_none_or(|all| all.iter().any(|it| Some(&*it.name) == key))
        });
    let body = &*if rest.is_empty() { body.into() } else { format!("{body}?{}", rest.join("&")) };
    let mut keys: Vec<_> =
        pairs.iter().map(|pair| pair.split_once('=').unwrap_or((pair, "true"))).collect();
    let main_key = plugin.url_key(flag).filter(|_| !body.is_empty());
    keys.extend(main_key.as_deref().map(|key| (key, body)));
    if scheme == "osc.tcp" && flag == abi::OPTION_SEND_URL && !query.contains("framing") {
        keys.push(("framing", "length"));
    }
    if name == "sacn" && flag == abi::OPTION_DUMP_URL && keys.iter().all(|it| it.0 != "universes") {
        return Err("name the universes to receive, as in sacn://1 or sacn://1..8".into());
    }
    if name == "o2" && !query.contains("clock") {
        keys.push(("clock", "follow"));
    }
    let value = |text: &str| {
        if matches!(text, "true" | "false") { text.into() } else { toml_text(text) }
    };
    let lines: String =
        keys.iter().map(|(key, text)| format!("{} = {}\n", toml_text(key), value(text))).collect();
    Ok((name.into(), format!("[endpoint.{name}]\ntype = \"{name}\"\n{lines}")))
}
