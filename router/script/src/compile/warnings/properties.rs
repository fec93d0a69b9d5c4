//! Properties that are not there.

use rhai::{ASTNode, Expr, Position};

use super::scope::Scope;
use crate::advice::{self, ARGUMENT, LENGTH, MESSAGE_PROPERTIES, did_you_mean};
use crate::compile::chain::{Chain, Step, is_assigned, variable};

pub fn check(scope: &mut Scope<'_>, path: &[ASTNode<'_>]) {
    let Some(chain) = Chain::at(path) else { return };
    let is_message = scope.message.is_some() && variable(chain.root) == scope.message;
    match chain.steps[..] {
        [Step::Property(name, at), ..] if is_message => {
            of_message(scope, name, at, chain.steps.len() == 1 && is_assigned(path));
        }
        [Step::Index(index), ..] if is_message => {
            let text = "a message is not an array or a map, so this line will fail";
            scope.warn(index.start_position(), text, ARGUMENT);
        }
        [Step::Property(name, at), ..] if chain.is_of_this() => {
            of_state(scope, name, at, matches!(path, [.., ASTNode::Expr(Expr::Coalesce(..)), _]));
        }
        _ => {}
    }
    let survey = scope.survey;
    for (index, step) in chain.steps.iter().enumerate() {
        let Step::Property(name, at) = *step else { continue };
        let is_of_no_map = is_message && index == 1;
        let may_be_key = survey.maps_are_open
            || survey.keys.contains(name)
            || survey.texts.contains(name)
            || index == 0 && chain.is_of_this();
        if advice::means_length(name) && (is_of_no_map || !may_be_key) {
            scope.warn(at, format!("there is no `.{name}` here, so this line will fail"), LENGTH);
        }
    }
}

fn of_message(scope: &mut Scope<'_>, name: &str, at: Position, is_assigned: bool) {
    let text = match name {
        // rhai gives every value a `tag`.
        "address" | "args" | "tag" => return,
        _ if !MESSAGE_PROPERTIES.contains(&name) => format!("a message has no `{name}`"),
        _ if is_assigned => format!("a message's `{name}` cannot be set"),
        _ => return,
    };
    scope.warn(at, format!("{text}, so this line will fail"), advice::for_message(name));
}

fn of_state(scope: &mut Scope<'_>, name: &str, at: Position, has_default: bool) {
    let (Some(state), survey) = (scope.state, scope.survey) else { return };
    if survey.this_is_open
        || state.contains_key(name)
        || survey.keys.contains(name)
        || survey.texts.contains(name)
    {
        return;
    }
    let meant = did_you_mean(name, survey.keys.iter().map(String::as_str));
    if meant.is_some() || !has_default {
        let start = || {
            format!(
                "give it a starting value: `fn init() {{ #{{ {name}: 0 }} }}`, or `[]` for a list"
            )
        };
        let text = format!("nothing sets `this.{name}`, so it is always `()`, the missing value");
        scope.warn(at, text, meant.unwrap_or_else(start));
    }
}
