//! Reads, checks and compiles a script and its imports, and runs their top levels.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::{Arc, RwLock};

use rhai::{
    AST, Dynamic, Expr, FnPtr, ImmutableString, Map, Module, Position, Scope, ScriptFuncDef, Stmt,
};

use super::check::{self, Checker, Finding, Loaded};
use super::names::{UsedNames, body_of};
use super::{loops, tables, warnings};
use crate::api::engine::{COMPILER, ENGINE, parser};
use crate::data::value::is_table;
use crate::data::weight::weigh;
use crate::host::{Mistake, ReadText};
use crate::limits::{self, FILES};
use crate::result::ScriptResult;
use crate::run::call::{self, Call};
use crate::run::code::{File, Handler};
use crate::run::failure::Failure;
use crate::{advice, shortcut, watch};

/// A top level runs away from the show, so it may take longer than a call to build its tables.
const TOP_LEVEL_ALLOWANCE: u32 = 4;

struct Source {
    path: PathBuf,
    text: String,
    used: UsedNames,
    is_loading: bool,
    loaded: Option<Loaded>,
}

impl Source {
    fn mark(&self, Finding { position, text, help }: Finding) -> Mistake {
        let span = span_at(&self.text, position);
        Mistake { path: self.path.clone(), source: self.text.clone(), span, text, help }
    }
}

pub struct Loader<'a> {
    read: &'a ReadText,
    endpoints: &'a [String],
    /// The script's own file is first.
    sources: Vec<Source>,
    pub files: Vec<File>,
    /// See [`tables`]. It goes by names alone, in all the files.
    pub copied: BTreeSet<ImmutableString>,
    pub mistakes: Vec<Mistake>,
    /// What the top levels printed.
    pub log: Vec<String>,
}

impl<'a> Loader<'a> {
    pub fn load(path: &Path, read: &'a ReadText, endpoints: &'a [String]) -> Self {
        let mut loader = Self {
            read,
            endpoints,
            sources: Vec::new(),
            files: Vec::new(),
            copied: BTreeSet::new(),
            mistakes: Vec::new(),
            log: Vec::new(),
        };
        match loader.file(path) {
            Ok(_) => {
                loader.check_clashes();
                loader.open_shortcut();
            }
            Err(text) => {
                let (path, source) = (path.to_owned(), String::new());
                loader.mistakes.push(Mistake { path, source, span: 0..0, text, help: None });
            }
        }
        loader.mistakes.sort_by(|a, b| (&a.path, a.span.start).cmp(&(&b.path, b.span.start)));
        loader
    }

    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.sources.iter().for_each(|source| source.text.hash(&mut hasher));
        hasher.finish()
    }

    /// Notes a mistake in the file with that index.
    pub fn note(&mut self, index: usize, finding: Finding) {
        self.mistakes.push(self.sources[index].mark(finding));
    }

    /// For a script with no mistakes. `state` is what its `init` gave.
    pub fn warnings(&self, state: &Map) -> Vec<Mistake> {
        let written =
            self.sources.iter().filter_map(|it| Some((&it.loaded.as_ref()?.0, &*it.text)));
        let found = warnings::search(&written.collect::<Vec<_>>(), self.endpoints, state);
        let by_file = self.sources.iter().zip(found);
        by_file.flat_map(|(source, found)| found.into_iter().map(|it| source.mark(it))).collect()
    }

    pub fn note_failure(&mut self, Failure { file, position, cause, .. }: Failure) {
        let index = self.sources.iter().position(|source| source.path.to_string_lossy() == file);
        self.note(index.unwrap_or(0), Finding { position, text: cause, help: None });
    }

    /// Loads a file once. `None` if it has mistakes, which are noted.
    fn file(&mut self, path: &Path) -> Result<Option<Loaded>, String> {
        let shown = path.display();
        match self.sources.iter().find(|source| tidy(&source.path) == tidy(path)) {
            Some(source) if source.is_loading => {
                return Err(format!("{shown} would import itself"));
            }
            Some(source) => return Ok(source.loaded.clone()),
            None if self.sources.len() >= FILES => {
                return Err(format!("a script and its imports can be at most {FILES} files"));
            }
            None => {}
        }
        let text = (self.read)(path)?;
        let (index, path) = (self.sources.len(), path.to_owned());
        self.sources.push(Source {
            path,
            text,
            used: UsedNames::default(),
            is_loading: true,
            loaded: None,
        });
        let loaded = self.compile(index);
        (self.sources[index].is_loading, self.sources[index].loaded) = (false, loaded.clone());
        Ok(loaded)
    }

    fn compile(&mut self, index: usize) -> Option<Loaded> {
        let written = match parser().compile(&self.sources[index].text) {
            Ok(ast) => ast,
            Err(error) => {
                let text = error.0.to_string();
                let help = text.contains("object map literal").then(|| advice::MAP.into());
                self.note(index, Finding { position: error.1, text, help });
                return None;
            }
        };
        let (mut modules, mut imports) = (Vec::new(), Vec::new());
        for statement in written.statements() {
            let Stmt::Import(import, _) = statement else { continue };
            let loaded = self.import(index, &import.0).unwrap_or_else(|text| {
                self.note(index, Finding { position: import.0.position(), text, help: None });
                None
            });
            if let (Expr::StringConstant(path, _), Some((_, module))) = (&import.0, &loaded) {
                imports.push((path.clone(), module.clone()));
            }
            modules.push((import.1.name.clone(), loaded));
        }
        let used = UsedNames::of(&written);
        let findings = if index == 0 { check::handlers(&written) } else { Vec::new() };
        let findings = Checker {
            ast: &written,
            used: &used,
            endpoints: self.endpoints,
            modules: &modules,
            findings,
        }
        .run();
        self.copied.extend(tables::copied_names(&written, &used));
        self.sources[index].used = used;
        findings.into_iter().for_each(|finding| self.note(index, finding));
        if !self.mistakes.is_empty() {
            return None;
        }

        call::replace(Call { imports, ..Call::default() });
        let outcome = self.run_top_level(index);
        self.log.append(&mut call::replace(Call::default()).requests.log);
        match outcome {
            Ok((ast, constants, module)) => {
                let mut runtime = ENGINE.new_global_runtime_state();
                runtime.lib.push(ast.shared_lib().clone());
                runtime.source = ast.source().map(Into::into);
                runtime.constants = Some(Arc::new(RwLock::new(constants)));
                runtime.extend(
                    modules.into_iter().filter_map(|(alias, loaded)| Some((alias, loaded?.1))),
                );
                let mut file = File::new(ast, self.sources[index].text.clone(), runtime);
                file.loop_captures = loops::captures(&file.ast);
                self.files.push(file);
                Some((written, Arc::new(module)))
            }
            Err(error) => {
                let file = self.sources[index].path.to_string_lossy();
                let is_loop =
                    |it: &&Stmt| matches!(it, Stmt::While(..) | Stmt::Do(..) | Stmt::For(..));
                let suspect = written
                    .statements()
                    .iter()
                    .find(is_loop)
                    .map_or(Position::START, Stmt::position);
                self.note_failure(Failure::new(*error, &file, suspect));
                None
            }
        }
    }

    fn import(&mut self, importer: usize, path: &Expr) -> Result<Option<Loaded>, String> {
        let Expr::StringConstant(name, _) = path else {
            return Err("an import needs a file's name in quotes".into());
        };
        let name = if name.ends_with(".rhai") { name.to_string() } else { format!("{name}.rhai") };
        let name = if cfg!(windows) { name } else { name.replace('\\', "/") };
        let folder = self.sources[importer].path.parent().unwrap_or(Path::new(""));
        self.file(&folder.join(name).components().collect::<PathBuf>())
    }

    fn run_top_level(
        &self,
        index: usize,
    ) -> ScriptResult<(AST, BTreeMap<ImmutableString, Dynamic>, Module)> {
        let Source { path, text, used, .. } = &self.sources[index];
        let compile = |known: &Scope<'_>| -> ScriptResult<AST> {
            let mut ast = COMPILER.compile_with_scope(known, text)?;
            ast.set_source(&*path.to_string_lossy());
            Ok(ast)
        };
        let (mut ast, mut scope) = (compile(&Scope::new())?, Scope::new());
        watch::watched(TOP_LEVEL_ALLOWANCE, || ENGINE.run_ast_with_scope(&mut scope, &ast))?;
        let constants = scope.iter().filter(|(_, is_constant, _)| *is_constant);
        let constants: BTreeMap<ImmutableString, _> =
            constants.map(|(name, _, value)| (name.into(), value)).collect();
        if constants.values().any(|value| weigh(value, limits::MEMORY).is_none()) {
            return limits::too_large("Size of a constant");
        }

        // A closure cannot capture a function, and would keep a constant past an edit, so rhai's
        // optimiser writes both in. That makes a copy at each use, which a lent table is spared.
        let mut known = Scope::new();
        for name in &used.captured {
            if let Some(value) = constants.get(name) {
                if !is_table(value) || self.copied.contains(name) {
                    known.push_constant_dynamic(name.as_str(), value.clone());
                }
            } else if ast.iter_fn_def().any(|function| function.name == name) {
                known.push_constant(name.as_str(), FnPtr::new(name.clone())?);
            }
        }
        if !known.is_empty() {
            ast = compile(&known)?;
        }
        if index == 0 {
            return Ok((ast, constants, Module::new()));
        }
        call::with(|call| call.requests.log.clear());
        let module = watch::watched(TOP_LEVEL_ALLOWANCE, || {
            Module::eval_ast_as_new(Scope::new(), &ast, &ENGINE)
        })?;
        Ok((ast, constants, module))
    }

    /// A script's own function comes before a built-in one, which the shortcut would not notice.
    fn open_shortcut(&mut self) {
        let hides = |file: &File| {
            file.ast.iter_fn_def().any(|it| shortcut::FUNCTIONS.contains(&it.name.as_str()))
        };
        let is_hidden = self.files.iter().any(hides);
        let Some(main) = self.files.last_mut().filter(|_| !is_hidden) else { return };
        let is_handler = |it: &&Arc<ScriptFuncDef>| {
            it.name == "on_message" && it.params.len() == 1 && it.this_type.is_none()
        };
        main.handler = main.ast.iter_fn_def().find(is_handler).map(|function| Handler {
            parameter: function.params[0].clone(),
            body: body_of(&main.ast, function),
        });
    }

    /// rhai remembers functions by name alone, and would take one file's for another's.
    fn check_clashes(&mut self) {
        let mut clashes = Vec::new();
        for (owner, source) in self.sources.iter().enumerate() {
            let own = source.loaded.iter().flat_map(|(ast, _)| ast.iter_fn_def());
            for name in own
                .map(|function| &function.name)
                .filter(|name| source.used.called.contains_key(*name))
            {
                let mut others =
                    self.sources.iter().enumerate().filter(|(index, _)| *index != owner);
                if let Some((index, position)) =
                    others.find_map(|(index, other)| Some((index, *other.used.called.get(name)?)))
                {
                    let text = format!("{} has its own function `{name}`", source.path.display());
                    clashes.push((
                        index,
                        Finding { position, text, help: Some("rename one of them".into()) },
                    ));
                }
            }
        }
        clashes.into_iter().for_each(|(index, finding)| self.note(index, finding));
    }
}

/// A path without its `..` steps, to tell whether two name the same file.
fn tidy(path: &Path) -> Vec<Component<'_>> {
    let mut parts = Vec::new();
    for part in path.components() {
        match (part, parts.last()) {
            (Component::ParentDir, Some(Component::Normal(_))) => drop(parts.pop()),
            (Component::CurDir, _) => {}
            _ => parts.push(part),
        }
    }
    parts
}

/// The word, string or sign at a position, whose columns count characters.
fn span_at(source: &str, position: Position) -> Range<usize> {
    let lines_before = position.line().unwrap_or(1) - 1;
    let line: usize = source.split_inclusive('\n').take(lines_before).map(str::len).sum();
    let column = source[line..].char_indices().nth(position.position().unwrap_or(1) - 1);
    let last = source.trim_end().char_indices().last().map_or(0, |(start, _)| start);
    let start = column.map_or(last, |(offset, _)| line + offset).min(last);
    let rest = source[start..].lines().next().unwrap_or_default();
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let len = match rest.chars().next() {
        Some(quote @ ('"' | '`')) => rest[1..].find(quote).map_or(rest.len(), |end| end + 2),
        Some(first) if is_word(first) => rest.find(|next| !is_word(next)).unwrap_or(rest.len()),
        first => first.map_or(0, char::len_utf8),
    };
    start..start + len
}
