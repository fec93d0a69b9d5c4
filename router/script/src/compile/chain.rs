//! Reads `a.b[c].d()` from left to right. rhai nests it the other way round.

use rhai::{ASTFlags, ASTNode, BinaryExpr, Expr, FnCallExpr, Position, Stmt};

#[derive(Clone, Copy)]
pub enum Step<'a> {
    Property(&'a str, Position),
    Method(&'a FnCallExpr, Position),
    Index(&'a Expr),
}

pub struct Chain<'a> {
    pub root: &'a Expr,
    pub steps: Vec<Step<'a>>,
}

/// The two sides of a dot or an index, and whether the right one carries the chain on.
fn link(expr: &Expr) -> Option<(&BinaryExpr, bool)> {
    let (sides, is_last) = match expr {
        Expr::Dot(sides, ..) => (sides, false),
        Expr::Index(sides, flags, _) => (sides, flags.contains(ASTFlags::BREAK)),
        _ => return None,
    };
    Some((sides, !is_last && matches!(sides.rhs, Expr::Dot(..) | Expr::Index(..))))
}

impl<'a> Chain<'a> {
    pub fn of(mut expr: &'a Expr) -> Option<Self> {
        let mut chain = Self { root: &link(expr)?.0.lhs, steps: Vec::new() };
        loop {
            let (sides, goes_on) = link(expr)?;
            let step = if goes_on { &link(&sides.rhs)?.0.lhs } else { &sides.rhs };
            chain.steps.push(match step {
                Expr::Property(property, at) => Step::Property(&property.2, *at),
                Expr::MethodCall(call, at) => Step::Method(call, *at),
                index => Step::Index(index),
            });
            if !goes_on {
                return Some(chain);
            }
            expr = &sides.rhs;
        }
    }

    /// The chain at the end of a path, unless that is only the rest of a longer one.
    pub fn at(path: &[ASTNode<'a>]) -> Option<Self> {
        match *path {
            [.., ASTNode::Expr(outer), ASTNode::Expr(expr)]
                if link(outer).is_some_and(|(it, on)| on && std::ptr::eq(&it.rhs, expr)) =>
            {
                None
            }
            [.., ASTNode::Expr(expr)] => Self::of(expr),
            _ => None,
        }
    }

    pub fn is_of_this(&self) -> bool {
        matches!(self.root, Expr::ThisPtr(_))
    }
}

/// Whether the end of a path is what an assignment changes.
pub fn is_assigned(path: &[ASTNode<'_>]) -> bool {
    matches!(path, [.., ASTNode::Stmt(Stmt::Assignment(it)), ASTNode::Expr(expr)]
        if std::ptr::eq(&it.1.lhs, *expr))
}

/// The name of a variable that is not another file's.
pub fn variable(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Variable(variable, ..) if variable.2.is_empty() => Some(&variable.1),
        _ => None,
    }
}

/// A call of a function or an operator, which rhai holds in one of two ways.
pub fn call(node: ASTNode<'_>) -> Option<(&FnCallExpr, Position)> {
    match node {
        ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)) => {
            call.namespace.is_empty().then_some((call, *at))
        }
        _ => None,
    }
}

/// An operator with its two operands.
pub fn operation(node: ASTNode<'_>) -> Option<(&Expr, &str, &Expr)> {
    let (call, _) = call(node)?;
    let [left, right] = &call.args[..] else { return None };
    call.op_token.is_some().then_some((left, &call.name, right))
}

/// The two sides of a `/=`, and where its sign is.
pub fn division_in_place(node: ASTNode<'_>) -> Option<(&Expr, &Expr, Position)> {
    let ASTNode::Stmt(Stmt::Assignment(it)) = node else { return None };
    let (.., sign) = it.0.get_op_assignment_info()?;
    (sign == "/").then(|| (&it.1.lhs, &it.1.rhs, it.0.position()))
}

/// The function or method that gives an expression its value.
pub fn last_call(node: ASTNode<'_>) -> Option<(&FnCallExpr, Position)> {
    match node {
        ASTNode::Stmt(Stmt::Expr(expr)) => last_call(ASTNode::Expr(expr)),
        ASTNode::Expr(expr @ (Expr::Dot(..) | Expr::Index(..))) => {
            match *Chain::of(expr)?.steps.last()? {
                Step::Method(call, at) => Some((call, at)),
                _ => None,
            }
        }
        _ => call(node),
    }
}
