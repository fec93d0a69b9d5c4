//! What a script and its imports set, anywhere. It goes by names alone.

use std::collections::{BTreeMap, BTreeSet};

use rhai::{AST, ASTNode, Expr, Stmt};

use crate::compile::chain::{Chain, Step, division_in_place, last_call, operation, variable};

/// What is known of all the values that a name is given.
#[derive(Clone, PartialEq)]
pub enum Known {
    Whole(i64),
    /// A message's argument or capture, give or take a whole number.
    Incoming,
    /// Text that begins so, and whether that is all of it.
    Text(String, bool),
    Nothing,
}

#[derive(Default)]
pub struct Survey {
    /// For variables, and for the keys of `this` as `this.key`.
    values: BTreeMap<String, Known>,
    pub variables: BTreeSet<String>,
    /// The keys that any map is given.
    pub keys: BTreeSet<String>,
    /// Any of them might be used as a key.
    pub texts: BTreeSet<String>,
    pub defined: BTreeSet<String>,
    pub called: BTreeSet<String>,
    /// Functions whose `this` may be something other than the script's state.
    pub methods_of_others: BTreeSet<String>,
    /// The numbers that follow a `%`.
    pub moduli: BTreeSet<i64>,
    /// Whether it replaces placeholders by itself.
    pub fills_in_text: bool,
    /// Whether `this` gains keys that the text does not spell out.
    pub this_is_open: bool,
    /// Whether any map does.
    pub maps_are_open: bool,
}

fn name_of(expr: &Expr) -> Option<String> {
    match Chain::of(expr) {
        Some(Chain { root: Expr::ThisPtr(_), steps }) => match steps[..] {
            [Step::Property(key, _)] => Some(format!("this.{key}")),
            _ => None,
        },
        _ => variable(expr).map(Into::into),
    }
}

impl Survey {
    pub fn of(files: &[&AST]) -> Self {
        let mut survey = Self::default();
        for ast in files {
            for function in ast.iter_fn_def() {
                survey.defined.insert(function.name.to_string());
                function.params.iter().for_each(|name| survey.declare(name, Known::Nothing));
            }
            ast.walk(&mut |path| {
                survey.node(path);
                true
            });
        }
        survey.maps_are_open |=
            ["parse_json", "get_shared", "set"].iter().any(|name| survey.called.contains(*name));
        survey
    }

    pub fn known(&self, expr: &Expr) -> Known {
        match (expr, operation(ASTNode::Expr(expr))) {
            (Expr::IntegerConstant(number, _), _) => Known::Whole(*number),
            (Expr::StringConstant(text, _), _) => Known::Text(text.to_string(), true),
            (Expr::InterpolatedString(parts, _), _) => match parts.first() {
                Some(Expr::StringConstant(text, _)) => Known::Text(text.to_string(), false),
                _ => Known::Nothing,
            },
            (_, Some((left, sign @ ("+" | "-"), right))) => {
                match (self.known(left), self.known(right)) {
                    (Known::Incoming, Known::Whole(_)) | (Known::Whole(_), Known::Incoming) => {
                        Known::Incoming
                    }
                    (Known::Text(start, _), _) if sign == "+" => Known::Text(start, false),
                    _ => Known::Nothing,
                }
            }
            _ => match Chain::of(expr).as_ref().map(|chain| &chain.steps[..]) {
                Some([Step::Property("args" | "captures", _), Step::Index(_)]) => Known::Incoming,
                _ => name_of(expr)
                    .and_then(|name| self.values.get(&name).cloned())
                    .unwrap_or(Known::Nothing),
            },
        }
    }

    fn declare(&mut self, name: &str, value: Known) {
        self.variables.insert(name.into());
        self.give(name.into(), value);
    }

    fn give(&mut self, name: String, value: Known) {
        let merged = match (self.values.remove(&name), value) {
            (None, value) => value,
            (Some(old), value) if old == value => value,
            (Some(Known::Whole(_)), Known::Incoming) | (Some(Known::Incoming), Known::Whole(_)) => {
                Known::Incoming
            }
            _ => Known::Nothing,
        };
        self.values.insert(name, merged);
    }

    fn node(&mut self, path: &[ASTNode<'_>]) {
        // What another name holds is not settled until the survey ends.
        let known = |expr| Self::default().known(expr);
        let Some(&node) = path.last() else { return };
        match node {
            ASTNode::Stmt(Stmt::Var(it, ..)) => self.declare(&it.0.name, known(&it.1)),
            ASTNode::Stmt(Stmt::For(each, _)) => {
                for name in [&each.0].into_iter().chain(&each.1) {
                    self.declare(&name.name, Known::Nothing);
                }
            }
            ASTNode::Stmt(Stmt::Assignment(it)) => {
                let is_plain = !it.0.is_op_assignment();
                let stays_whole = division_in_place(node).is_some_and(|(left, right, _)| {
                    self.known(left) == Known::Incoming && matches!(known(right), Known::Whole(_))
                });
                if let Some(name) = name_of(&it.1.lhs).filter(|_| !stays_whole) {
                    self.give(name, if is_plain { known(&it.1.rhs) } else { Known::Nothing });
                }
                self.assignment(&it.1.lhs, is_plain);
            }
            ASTNode::Expr(Expr::Map(map, _)) => {
                for (key, value) in &map.0 {
                    self.keys.insert(key.name.to_string());
                    self.give(format!("this.{}", key.name), known(value));
                }
            }
            ASTNode::Expr(Expr::StringConstant(text, _)) => _ = self.texts.insert(text.to_string()),
            ASTNode::Expr(Expr::MethodCall(call, _)) => {
                _ = self.called.insert(call.name.to_string())
            }
            _ => {}
        }
        if let Some((call, _)) = last_call(node) {
            self.called.insert(call.name.to_string());
            self.fills_in_text |= call.name == "replace"
                && call.args.iter().any(|it| match known(it) {
                    Known::Text(start, _) => start.contains(['{', '$']),
                    _ => false,
                });
            // rhai lets a function change its first argument.
            self.this_is_open |= matches!(call.args.first(), Some(Expr::ThisPtr(_)))
                && matches!(call.name.as_str(), "set" | "mixin" | "fill_with");
        }
        if let Some((_, "%", Expr::IntegerConstant(modulus, _))) = operation(node) {
            self.moduli.insert(*modulus);
        }
        let Some(chain) = Chain::at(path) else { return };
        for (index, step) in chain.steps.iter().enumerate() {
            let Step::Method(call, _) = step else { continue };
            if index == 0 && chain.is_of_this() {
                self.this_is_open |= matches!(call.name.as_str(), "set" | "mixin" | "fill_with");
            } else {
                self.methods_of_others.insert(call.name.to_string());
            }
        }
    }

    fn assignment(&mut self, target: &Expr, is_plain: bool) {
        self.this_is_open |= matches!(target, Expr::ThisPtr(_));
        let Some(chain) = Chain::of(target) else { return };
        match chain.steps[..] {
            [.., Step::Property(key, _)] if is_plain => _ = self.keys.insert(key.into()),
            [.., Step::Index(Expr::StringConstant(..) | Expr::IntegerConstant(..))] => {}
            [Step::Index(_)] if chain.is_of_this() => self.this_is_open = true,
            [.., Step::Index(_)] => self.maps_are_open = true,
            _ => {}
        }
    }
}
