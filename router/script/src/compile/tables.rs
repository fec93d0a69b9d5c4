//! Finds the constants that must be copied at each use.
//!
//! Any other array, map or blob is lent, so that `TABLE[i]` does not cost the whole table. rhai locks
//! a lent value while it follows a chain such as `TABLE[i].len()`, and does not always refuse to
//! change one. So lending is safe only if no chain assigns or runs script code, and nothing keeps
//! the loan.

use std::collections::BTreeSet;

use rhai::{AST, ASTNode, Expr, FnCallExpr, ImmutableString, Stmt};

use super::chain::{Chain, Step, is_assigned};
use super::names::UsedNames;

/// Built-in functions that neither change their first argument nor take a function.
const READERS: [&str; 5] = ["contains", "extract", "get", "len", "pick"];

/// The names from outside a function that this file uses in a way that is not safe for a loan.
pub fn copied_names(ast: &AST, used: &UsedNames) -> BTreeSet<ImmutableString> {
    let defined: BTreeSet<_> = ast.iter_fn_def().map(|function| &function.name).collect();
    let is_own = |call: &FnCallExpr| {
        call.name == "call" || defined.contains(&call.name) || used.keys.contains(&call.name)
    };
    let mut copied = BTreeSet::new();
    ast.walk(&mut |path| {
        if let [outer @ .., ASTNode::Expr(mention @ Expr::Variable(variable, None, _))] = path
            && variable.0.is_none()
            && !can_borrow(outer, mention, is_own)
        {
            copied.insert(variable.1.clone());
        }
        true
    });
    copied
}

/// `is_own` tells whether a call may reach script code by its name alone.
fn can_borrow(outer: &[ASTNode<'_>], mention: &Expr, is_own: impl Fn(&FnCallExpr) -> bool) -> bool {
    let is_reader = |call: &FnCallExpr| READERS.contains(&call.name.as_str());
    if let Some(chain) = Chain::at(outer).filter(|chain| std::ptr::eq(chain.root, mention)) {
        let only_reads = |step: &Step<'_>| match step {
            Step::Method(call, _) => !is_own(call) && (call.args.is_empty() || is_reader(call)),
            Step::Property(..) | Step::Index(_) => true,
        };
        return !is_assigned(outer) && chain.steps.iter().all(only_reads);
    }
    match *outer {
        // This is how a closure captures. One that `map` or its like calls ends with that call.
        [
            ..,
            ASTNode::Expr(Expr::MethodCall(method, _)),
            ASTNode::Expr(Expr::Stmt(_)),
            ASTNode::Stmt(_),
            ASTNode::Expr(Expr::FnCall(call, _)),
        ] if call.name == "curry" => !is_own(method),
        // The rest make a copy of their own.
        [.., ASTNode::Stmt(Stmt::FnCall(call, _)) | ASTNode::Expr(Expr::FnCall(call, _))] => {
            let is_first = call.args.first().is_some_and(|first| std::ptr::eq(first, mention));
            let cannot_change = is_reader(call) || is_own(call) || call.op_token.is_some();
            !matches!(call.name.as_str(), "call" | "curry") && (!is_first || cannot_change)
        }
        [.., ASTNode::Stmt(Stmt::Assignment(it))] => std::ptr::eq(&it.1.rhs, mention),
        [.., ASTNode::Stmt(Stmt::Var(..) | Stmt::For(..))]
        | [.., ASTNode::Expr(Expr::MethodCall(..) | Expr::Array(..) | Expr::Map(..))] => true,
        _ => false,
    }
}
