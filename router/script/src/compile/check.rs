//! Finds the mistakes in a file that rhai would find only when the line runs, during the show.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use rhai::{AST, ASTNode, Expr, FnCallExpr, ImmutableString, Module, Namespace, Position, Stmt};

use super::names::{UsedNames, alone, each_node};
use crate::advice::{MESSAGE_PROPERTIES, did_you_mean};
use crate::api::engine::{ENGINE, NO_SLEEP};
use crate::api::functions::{TARGET_FORM, TIMER_STARTERS};
use crate::data::value::capture;

/// Each handler, with its parameter.
pub const HANDLERS: [(&str, Option<&str>); 5] = [
    ("on_message", Some("msg")),
    ("on_connect", Some("endpoint")),
    ("on_disconnect", Some("endpoint")),
    ("on_start", None),
    ("init", None),
];

/// Functions that are part of the language.
const KEYWORDS: [&str; 9] =
    ["Fn", "call", "curry", "debug", "is_def_fn", "is_def_var", "is_shared", "print", "type_of"];

/// The names of the engine's functions, each with a number of parameters.
static BUILT_IN: LazyLock<BTreeSet<(String, usize)>> = LazyLock::new(|| {
    let signature =
        |info: rhai::FuncInfo<'_>| Some((info.metadata.name.to_string(), info.metadata.num_params));
    ENGINE.collect_fn_metadata(None, signature, true).into_iter().collect()
});

/// A file as written, and as others import it.
pub type Loaded = (AST, Arc<Module>);

pub struct Finding {
    pub position: Position,
    pub text: String,
    pub help: Option<String>,
}

/// The mistakes in the handlers of a script's own file.
pub fn handlers(ast: &AST) -> Vec<Finding> {
    let is_defined = |name: &str| ast.iter_fn_def().any(|function| function.name == name);
    let mut findings = Vec::new();
    for function in ast.iter_fn_def() {
        let (name, position) = (function.name.as_str(), function.body.start_position());
        if let Some((_, parameter)) = HANDLERS.iter().find(|(handler, _)| *handler == name) {
            if function.params.len() != usize::from(parameter.is_some()) {
                let text = format!("`{name}` has the wrong number of parameters");
                let help = Some(format!("write `fn {name}({})`", parameter.unwrap_or_default()));
                findings.push(Finding { position, text, help });
            }
        } else if let Some((meant, _)) = HANDLERS.iter().find(|(handler, _)| {
            !is_defined(handler)
                && name.starts_with("on")
                && strsim::osa_distance(name, handler) <= 2
        }) && !UsedNames::of(ast).mentioned.contains(name)
        {
            let text = format!("nothing calls `{name}`");
            findings.push(Finding {
                position,
                text,
                help: Some(format!("did you mean `{meant}`?")),
            });
        }
    }
    findings
}

/// Checks the names in one file.
pub struct Checker<'a> {
    pub ast: &'a AST,
    pub used: &'a UsedNames,
    pub endpoints: &'a [String],
    /// The imports by their aliases; `None` for one that has mistakes of its own.
    pub modules: &'a [(ImmutableString, Option<Loaded>)],
    pub findings: Vec<Finding>,
}

impl Checker<'_> {
    pub fn run(mut self) -> Vec<Finding> {
        let ast = self.ast;
        each_node(&ast.clone_statements_only(), |node| self.node(node, &[]));
        for function in ast.iter_fn_def() {
            each_node(&alone(ast, function), |node| self.node(node, &function.params));
            // Such constants are written into the code, wherever their name appears.
            let hides = |name: &&ImmutableString| {
                self.used.captured.contains(*name) && self.used.constants.contains(*name)
            };
            if let Some(name) = function.params.iter().find(hides)
                && rhai::is_valid_identifier(&function.name)
            {
                let text = format!("the parameter `{name}` has the name of a constant");
                self.note(function.body.start_position(), text, Some("rename one of them".into()));
            }
        }
        self.findings
    }

    fn note(&mut self, position: Position, text: String, help: Option<String>) {
        self.findings.push(Finding { position, text, help });
    }

    fn functions(&self) -> impl Iterator<Item = &str> {
        self.ast.iter_fn_def().map(|function| function.name.as_str())
    }

    fn node(&mut self, node: ASTNode<'_>, parameters: &[ImmutableString]) {
        match node {
            ASTNode::Stmt(Stmt::FnCall(call, at)) | ASTNode::Expr(Expr::FnCall(call, at)) => {
                if call.op_token.is_some() {
                    self.comparison(call);
                } else if call.namespace.is_empty() {
                    self.call(call, *at, false);
                    self.literal_arguments(call);
                } else {
                    self.imported(&call.namespace, &call.name, Some(call.args.len()), *at);
                }
            }
            ASTNode::Expr(Expr::MethodCall(call, at)) if !self.used.keys.contains(&call.name) => {
                self.call(call, *at, true);
            }
            ASTNode::Expr(Expr::Variable(variable, None, at)) if variable.0.is_none() => {
                if variable.2.is_empty() {
                    self.variable(&variable.1, *at, parameters);
                } else {
                    self.imported(&variable.2, &variable.1, None, *at);
                }
            }
            ASTNode::Expr(Expr::Dot(chain, ..)) if parameters == ["msg"] => {
                if matches!(&chain.lhs, Expr::Variable(variable, ..) if variable.1 == "msg") {
                    self.message_property(&chain.rhs);
                }
            }
            ASTNode::Stmt(import @ Stmt::Import(_, at))
                if !self.ast.statements().iter().any(|top| top.position() == import.position()) =>
            {
                let help = Some("move it to the top of the file".into());
                self.note(*at, "an import cannot be inside a function or a block".into(), help);
            }
            _ => {}
        }
    }

    fn variable(&mut self, name: &ImmutableString, at: Position, parameters: &[ImmutableString]) {
        let used = self.used;
        if parameters.contains(name)
            || used.constants.contains(name)
            || self.functions().any(|known| name == known)
        {
            return;
        }
        let help = if used.top_variables.contains(name) {
            Some(format!(
                "functions cannot see a `let` outside them: make it a `const`, or keep it in `this.{name}`"
            ))
        } else if used.keys.contains(name) {
            Some(format!("did you mean `this.{name}`?"))
        } else {
            let known = parameters.iter().chain(&used.variables).filter(|known| *known != name);
            did_you_mean(name, known.map(ImmutableString::as_str).chain(self.functions()))
        };
        self.note(at, format!("there is no variable `{name}` here"), help);
    }

    /// Only near misses count, since `msg` might be a map.
    fn message_property(&mut self, mut rest: &Expr) {
        while let Expr::Dot(chain, ..) | Expr::Index(chain, ..) = rest {
            rest = &chain.lhs;
        }
        if let Expr::Property(property, at) = rest
            && !MESSAGE_PROPERTIES.contains(&property.2.as_str())
            && !self.used.keys.contains(&property.2)
            && let Some(help) = did_you_mean(&property.2, MESSAGE_PROPERTIES)
        {
            self.note(*at, format!("a message has no `{}`", property.2), Some(help));
        }
    }

    fn call(&mut self, call: &FnCallExpr, at: Position, is_method: bool) {
        let (name, given) = (call.name.as_str(), call.args.len());
        if KEYWORDS.contains(&name) || !rhai::is_valid_identifier(name) {
            return;
        }
        let own = self.ast.iter_fn_def().filter(|function| function.name == name);
        let mut counts: BTreeSet<_> = own.map(|function| function.params.len()).collect();
        if name == "sleep" && counts.is_empty() {
            return self.note(at, NO_SLEEP.into(), None);
        }
        let built_in = BUILT_IN.range((name.to_owned(), 0)..(name.to_owned(), usize::MAX));
        counts.extend(built_in.filter_map(|(_, count)| count.checked_sub(is_method.into())));
        if counts.is_empty() {
            let known = BUILT_IN.iter().map(|(name, _)| name.as_str()).chain(KEYWORDS);
            let help = did_you_mean(name, known.chain(self.functions()));
            self.note(at, format!("there is no function `{name}`"), help);
        } else if !counts.contains(&given) {
            let counts = counts.iter().map(usize::to_string).collect::<Vec<_>>().join(" or ");
            self.note(at, format!("`{name}` takes {counts} argument(s), not {given}"), None);
        }
    }

    /// `arguments` is `None` for a constant.
    fn imported(
        &mut self,
        namespace: &Namespace,
        name: &str,
        arguments: Option<usize>,
        at: Position,
    ) {
        let alias = namespace.root();
        let known: Vec<(&str, Option<usize>)> =
            match self.modules.iter().rfind(|(known, _)| known == alias) {
                Some((_, Some((ast, module)))) if namespace.path.len() == 1 => {
                    let public = ast.iter_fn_def().filter(|function| function.access.is_public());
                    let functions = public
                        .map(|function| (function.name.as_str(), Some(function.params.len())));
                    functions.chain(module.iter_var().map(|(name, _)| (name, None))).collect()
                }
                Some(_) => return,
                None if alias == "global" => {
                    self.used.constants.iter().map(|name| (name.as_str(), None)).collect()
                }
                None => {
                    let help =
                        did_you_mean(alias, self.modules.iter().map(|(known, _)| known.as_str()));
                    return self.note(
                        namespace.position(),
                        format!("nothing is imported as `{alias}`"),
                        help,
                    );
                }
            };
        if !known.contains(&(name, arguments)) {
            let text = match arguments {
                Some(count) => {
                    format!("`{alias}` has no function `{name}` that takes {count} argument(s)")
                }
                None => format!("`{alias}` has no exported constant `{name}`"),
            };
            let help = did_you_mean(
                name,
                known.iter().map(|(known, _)| *known).filter(|known| *known != name),
            );
            self.note(at, text, help);
        }
    }

    fn literal_arguments(&mut self, call: &FnCallExpr) {
        let name = call.name.as_str();
        if self.functions().any(|own| own == name) {
            return;
        }
        match (name, &call.args[..]) {
            ("send" | "send_reliable" | "send_note", [target, ..])
            | ("send_after" | "send_at" | "send_at_beat", [_, target, ..]) => self.target(target),
            (_, [_, .., Expr::StringConstant(function, at)])
                if TIMER_STARTERS.iter().any(|(starter, _)| *starter == name)
                    && self.ast.shared_lib().get_script_fn(function, 0).is_none() =>
            {
                let help =
                    did_you_mean(function, self.functions().filter(|known| function != known));
                self.note(
                    *at,
                    format!("there is no function `{function}` without parameters"),
                    help,
                );
            }
            _ => {}
        }
    }

    fn target(&mut self, target: &Expr) {
        let (text, is_whole) = match target {
            Expr::StringConstant(text, _) => (text, true),
            Expr::InterpolatedString(parts, _) => match parts.first() {
                Some(Expr::StringConstant(text, _)) => (text, false),
                _ => return,
            },
            _ => return,
        };
        let endpoint = match text.split_once(':') {
            _ if text.starts_with('/') => {
                return self.note(
                    target.position(),
                    "this names no endpoint".into(),
                    Some(TARGET_FORM.into()),
                );
            }
            Some((endpoint, _)) => endpoint,
            None if is_whole => text,
            None => return,
        };
        if !self.endpoints.iter().any(|known| known == endpoint) {
            let help = did_you_mean(endpoint, self.endpoints.iter().map(String::as_str))
                .unwrap_or_else(|| format!("the endpoints are: {}", self.endpoints.join(", ")));
            self.note(target.position(), format!("there is no endpoint `{endpoint}`"), Some(help));
        }
    }

    /// A capture that reads as a number never equals a string, and rhai would not say so.
    fn comparison(&mut self, call: &FnCallExpr) {
        if let [Expr::Dot(chain, ..), Expr::StringConstant(text, at)] = &call.args[..]
            && matches!(call.name.as_str(), "==" | "!=")
            && let Expr::Index(index, ..) = &chain.rhs
            && matches!(&index.lhs, Expr::Property(property, _) if property.2 == "captures")
            && !capture(text.as_bytes()).is_string()
        {
            let help = Some(format!("write {text} without quotes"));
            self.note(*at, "a capture that reads as a number is a number, not text".into(), help);
        }
    }
}
