//! Takes every rule through every function of a script and its imports.

use rhai::{AST, ASTNode, Map, Stmt};

use super::scope::Scope;
use super::survey::Survey;
use super::{operators, properties, results, texts};
use crate::compile::chain::variable;
use crate::compile::check::Finding;
use crate::compile::names::body_of;

/// The warnings for each of `files`, of which the script's own is first. `state` is what `init` gave.
pub fn search(files: &[(&AST, &str)], endpoints: &[String], state: &Map) -> Vec<Vec<Finding>> {
    let survey = Survey::of(&files.iter().map(|(ast, _)| *ast).collect::<Vec<_>>());
    let search_file = |(index, &(ast, text)): (usize, &(&AST, &str))| {
        let mut scope = Scope {
            survey: &survey,
            endpoints,
            lines: text.lines().collect(),
            state: None,
            message: None,
            endpoint: None,
            findings: Vec::new(),
        };
        search_body(&mut scope, ast.statements());
        let mut functions: Vec<_> = ast.iter_fn_def().collect();
        functions.sort_by_key(|function| function.body.start_position());
        for function in functions {
            let (name, body) = (function.name.as_str(), &body_of(ast, function));
            let only_router_calls = index == 0 && !survey.called.contains(name);
            let parameter = function.params.first().map(|parameter| parameter.as_str());
            let parameter = parameter.filter(|it| only_router_calls && !rebinds(body, it));
            scope.message = parameter.filter(|_| name == "on_message");
            scope.endpoint = parameter.filter(|_| matches!(name, "on_connect" | "on_disconnect"));
            let has_state = index == 0
                && rhai::is_valid_identifier(name)
                && !survey.methods_of_others.contains(name);
            scope.state = has_state.then_some(state);
            search_body(&mut scope, body);
        }
        scope.findings.sort_by_key(|finding| finding.position);
        scope.findings
    };
    files.iter().enumerate().map(search_file).collect()
}

fn search_body(scope: &mut Scope<'_>, body: &[Stmt]) {
    results::check_unused(scope, body, true);
    each_path(body, |path| {
        if !scope.is_full() {
            properties::check(scope, path);
            operators::check(scope, path);
            texts::check(scope, path);
            results::check_empty(scope, path);
        }
    });
}

/// Whether a name comes to stand for something else.
fn rebinds(body: &[Stmt], name: &str) -> bool {
    let mut found = false;
    each_path(body, |path| {
        found |= match path.last() {
            Some(ASTNode::Stmt(Stmt::Var(it, ..))) => it.0.name == name,
            Some(ASTNode::Stmt(Stmt::For(it, _))) => it.0.name == name,
            Some(ASTNode::Stmt(Stmt::TryCatch(it, _))) => variable(&it.expr) == Some(name),
            Some(ASTNode::Stmt(Stmt::Assignment(it))) => variable(&it.1.lhs) == Some(name),
            _ => false,
        }
    });
    found
}

fn each_path(body: &[Stmt], mut visit: impl FnMut(&[ASTNode<'_>])) {
    for statement in body {
        statement.walk(&mut Vec::new(), &mut |path: &[ASTNode<'_>]| {
            visit(path);
            true
        });
    }
}
