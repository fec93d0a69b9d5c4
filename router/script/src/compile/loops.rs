//! Finds the closures that capture the variable of a `for` loop around them. rhai has one such
//! variable for all turns, so timers that a loop starts would all see its last value.

use rhai::{AST, ASTNode, Expr, FnPtr, Stmt};

use super::chain::{call, variable};
use crate::run::code::LoopCapture;

pub fn captures(ast: &AST) -> Vec<LoopCapture> {
    let mut found = Vec::new();
    ast.walk(&mut |path: &[ASTNode<'_>]| {
        // A closure is written as a call of `curry`, with its function and what it captures.
        if let Some((call, _)) = path.last().and_then(|&node| call(node))
            && call.name == "curry"
            && let [Expr::DynamicConstant(function, _), captured @ ..] = &call.args[..]
            && let Some(function) = function.read_lock::<FnPtr>()
        {
            let is_of_loop = |it: &Expr| variable(it).is_some_and(|name| counts_with(path, name));
            let places = (0..captured.len()).filter(|&place| is_of_loop(&captured[place]));
            let closure = function.fn_name();
            found.extend(places.map(|place| LoopCapture { closure: closure.into(), place }));
        }
        true
    });
    found
}

fn counts_with(path: &[ASTNode<'_>], name: &str) -> bool {
    path.iter().any(|node| match node {
        ASTNode::Stmt(Stmt::For(each, _)) => {
            each.0.name == name || each.1.as_ref().is_some_and(|index| index.name == name)
        }
        _ => false,
    })
}
