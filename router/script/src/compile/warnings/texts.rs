//! Text that will not be filled in, or that names no endpoint.

use rhai::{ASTNode, Expr, Position};

use super::scope::Scope;
use super::survey::Known;
use crate::advice::did_you_mean;
use crate::api::digests::DIGESTS;
use crate::api::functions::TARGET_FORM;
use crate::compile::chain::{call, last_call};

pub fn check(scope: &mut Scope<'_>, path: &[ASTNode<'_>]) {
    let Some(&node) = path.last() else { return };
    match node {
        ASTNode::Expr(Expr::StringConstant(text, at)) => placeholders(scope, text, *at),
        ASTNode::Expr(Expr::InterpolatedString(parts, _)) => {
            parts.iter().for_each(|part| digest_as_text(scope, part));
        }
        _ => {}
    }
    let Some((call, _)) = call(node).filter(|(call, _)| scope.is_built_in(&call.name)) else {
        return;
    };
    match (call.name.as_str(), &call.args[..]) {
        ("send" | "send_reliable" | "send_note", [target, ..])
        | ("send_after" | "send_at" | "send_at_beat", [_, target, ..]) => {
            endpoint(scope, target);
            route_capture(scope, target);
        }
        ("message", [address, ..]) => route_capture(scope, address),
        _ => {}
    }
}

/// `"${x}"`, and Python's `"{x}"`.
fn placeholders(scope: &mut Scope<'_>, text: &str, at: Position) {
    let survey = scope.survey;
    if survey.fills_in_text {
        return;
    }
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    for (start, _) in text.match_indices('{') {
        let has_dollar = text[..start].ends_with('$');
        let padding: &[char] = if has_dollar { &[' ', '('] } else { &[] };
        let inside = text[start + 1..].trim_start_matches(padding);
        let (name, rest) = inside.split_at(inside.find(|it| !is_word(it)).unwrap_or(inside.len()));
        let is_ours = name == "this" || survey.variables.contains(name);
        let problem = match has_dollar {
            true if is_ours || rest.starts_with(['(', ':']) && !rest.starts_with(":-") => {
                if scope.character_at(at) != Some('"') {
                    return;
                }
                "`${...}` is not filled in between double quotes, so it stays as it is written"
            }
            false if is_ours && rest.starts_with(['}', '.', '[']) => {
                "`{...}` without `$` is not filled in, so it stays as it is written"
            }
            _ => continue,
        };
        return scope.warn(at, problem, "use back quotes and `${...}`, as in `/cue/${number}/go`");
    }
}

fn route_capture(scope: &mut Scope<'_>, address: &Expr) {
    if let Expr::StringConstant(text, at) = address
        && text.as_bytes().windows(2).any(|pair| matches!(pair, [b'$', b'1'..=b'9']))
    {
        let text = "`$1` is filled in only in a route file, so it is sent as it is written";
        scope.warn(*at, text, "use back quotes, as in `/cue/${msg.captures[0]}/go`");
    }
}

fn digest_as_text(scope: &mut Scope<'_>, part: &Expr) {
    let node = match part {
        Expr::Stmt(block) => block.statements().last().map(ASTNode::Stmt),
        other => Some(ASTNode::Expr(other)),
    };
    if let Some((call, at)) = node.and_then(last_call)
        && DIGESTS.contains(&call.name.as_str())
        && scope.is_built_in(&call.name)
    {
        let text =
            format!("`{}` gives a blob, which is not the text that a login needs", call.name);
        scope.warn(at, text, "put it in `to_hex(...)` or `to_base64(...)`");
    }
}

/// A name that is spelt out in the call itself is a mistake, and never gets here.
fn endpoint(scope: &mut Scope<'_>, target: &Expr) {
    let Known::Text(start, is_whole) = scope.survey.known(target) else { return };
    let (name, is_whole) = start.split_once(':').map_or((&*start, is_whole), |it| (it.0, true));
    let names = || scope.endpoints.iter().map(String::as_str);
    if names().any(|known| if is_whole { known == name } else { known.starts_with(name) }) {
        return;
    }
    let help = match did_you_mean(name, names()) {
        _ if name.contains('/') => TARGET_FORM.into(),
        Some(help) => help,
        None => format!("the endpoints are: {}", scope.endpoints.join(", ")),
    };
    let how = if is_whole { "is" } else { "begins with" };
    let text = format!("no endpoint's name {how} `{name}`, so nothing will be sent");
    scope.warn(target.start_position(), text, help);
}
