//! Results that are thrown away, and results that are used though there are none.

use rhai::{ASTNode, Expr, Stmt};

use super::scope::Scope;
use crate::compile::chain::{Chain, Step, last_call};

/// These change their value in place, where other languages give a new one.
const IN_PLACE: [&str; 5] = ["replace", "reverse", "sort", "splice", "trim"];

/// `gives_value` tells whether the value of the last statement goes anywhere.
pub fn check_unused(scope: &mut Scope<'_>, body: &[Stmt], gives_value: bool) {
    for (index, statement) in body.iter().enumerate() {
        let is_used = gives_value && index + 1 == body.len();
        match statement {
            Stmt::If(flow, _) => {
                check_unused(scope, flow.body.statements(), is_used);
                check_unused(scope, flow.branch.statements(), is_used);
            }
            Stmt::While(flow, _) | Stmt::Do(flow, ..) => {
                check_unused(scope, flow.body.statements(), false);
            }
            Stmt::For(each, _) => check_unused(scope, each.2.body.statements(), false),
            Stmt::Switch(switch, _) => {
                for arm in &switch.1.expressions {
                    if let Expr::Stmt(block) = &arm.rhs {
                        check_unused(scope, block.statements(), is_used);
                    }
                }
            }
            Stmt::Block(block) => check_unused(scope, block.statements(), is_used),
            _ if !is_used => unused(scope, statement),
            _ => {}
        }
    }
}

fn unused(scope: &mut Scope<'_>, statement: &Stmt) {
    let Some((call, at)) = last_call(ASTNode::Stmt(statement)) else { return };
    let name = call.name.as_str();
    let (text, help): (String, String) = match name {
        _ if !scope.is_built_in(name) => return,
        "message" => (
            "this message is made but never sent".into(),
            "put `return` before it, or use `send(\"endpoint:/address\", [...])`".into(),
        ),
        "==" => ("this compares, and changes nothing".into(), "write one `=` to set it".into()),
        "shuffle" | "to_upper" | "to_lower" | "scale" | "clamp" | "round" => (
            format!("`{name}` gives a new value and leaves the old one, so this changes nothing"),
            format!("keep what it gives, as in `x = {name}(...)`"),
        ),
        _ => return,
    };
    scope.warn(at, text, help);
}

pub fn check_empty(scope: &mut Scope<'_>, path: &[ASTNode<'_>]) {
    let Some(chain) = Chain::at(path) else { return };
    let is_used = match path {
        [.., ASTNode::Stmt(outer), _] => {
            matches!(outer, Stmt::Var(..) | Stmt::Assignment(_) | Stmt::FnCall(..) | Stmt::For(..))
        }
        [.., ASTNode::Expr(outer), _] => {
            matches!(
                outer,
                Expr::FnCall(..) | Expr::MethodCall(..) | Expr::Array(..) | Expr::Map(..)
            )
        }
        _ => false,
    };
    for (index, step) in chain.steps.iter().enumerate() {
        if let Step::Method(call, at) = step
            && let name = call.name.as_str()
            && IN_PLACE.contains(&name)
            && scope.is_built_in(name)
            && (is_used || index + 1 < chain.steps.len())
        {
            let text =
                format!("`{name}` changes the value itself and gives `()`, the missing value");
            scope.warn(*at, text, "call it on a line of its own, and then use the variable");
        }
    }
}
