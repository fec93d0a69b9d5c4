//! One compiled version of a script with its imports, and calls into it.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use parking_lot::Mutex;
use rhai::{
    AST, Caches, Dynamic, Engine, EvalAltResult, EvalContext, FnPtr, GlobalRuntimeState,
    ImmutableString, Position, Scope, ScriptFuncDef, Stmt,
};

use crate::data::globals::Globals;
use crate::result::ScriptResult;
use crate::watch;

pub struct Code {
    /// The script's own file is last, after all that it imports.
    pub files: Vec<File>,
    /// The constants that are copied at each use, and not lent.
    pub copied: BTreeSet<ImmutableString>,
    pub globals: Globals,
    pub suspended: AtomicBool,
    pub random: Mutex<fastrand::Rng>,
}

pub struct File {
    pub ast: AST,
    pub text: String,
    /// Its `on_message`, if that may take the [shortcut](crate::shortcut).
    pub handler: Option<Handler>,
    pub loop_captures: Vec<LoopCapture>,
    /// The constants and imports that the top level left.
    runtime: GlobalRuntimeState,
    /// Kept between calls: rhai's own `call_fn` looks up every function afresh each time.
    /// A failed call leaves none, in case it ended half-way through changing them.
    warm: Mutex<Option<Box<(GlobalRuntimeState, Caches, Scope<'static>)>>>,
}

pub struct Handler {
    pub parameter: ImmutableString,
    pub body: Vec<Stmt>,
}

/// Where among a closure's captured values the variable of a `for` loop is.
pub struct LoopCapture {
    pub closure: ImmutableString,
    pub place: usize,
}

impl Code {
    pub fn main(&self) -> &File {
        &self.files[self.files.len() - 1]
    }

    /// The file in which a timer can call `function`: `preferred`, if it has one of that name.
    pub fn file_with(&self, function: &FnPtr, preferred: &str) -> Option<&File> {
        let files =
            self.files.iter().filter(|file| file.has(function.fn_name(), function.curry().len()));
        files.max_by_key(|file| file.name() == preferred)
    }

    /// This version's counterpart of a closure of `old`, whose name changes with any edit: the one
    /// in the same place, if its function still has as many closures with the same captures.
    pub fn successor(&self, closure: &FnPtr, old: &File) -> Option<FnPtr> {
        let (owner, original) = old.closures().find(|(_, it)| it.name == closure.fn_name())?;
        let alike = |file: &File| -> Vec<_> {
            let alike = file
                .closures()
                .filter(|(around, it)| *around == owner && it.params == original.params);
            alike.map(|(_, it)| it.clone()).collect()
        };
        let (before, after) =
            (alike(old), alike(self.files.iter().find(|file| file.name() == old.name())?));
        let index = before.iter().position(|it| it.name == original.name)?;
        let mut successor =
            FnPtr::from(after.get(index).filter(|_| before.len() == after.len())?.clone());
        successor.set_curry(closure.iter_curry().cloned());
        Some(successor)
    }
}

impl File {
    pub fn new(ast: AST, text: String, runtime: GlobalRuntimeState) -> Self {
        Self {
            ast,
            text,
            handler: None,
            loop_captures: Vec::new(),
            runtime,
            warm: Mutex::new(None),
        }
    }

    pub fn name(&self) -> &str {
        self.ast.source().unwrap_or_default()
    }

    pub fn has(&self, function: &str, parameters: usize) -> bool {
        self.ast.shared_lib().get_script_fn(function, parameters).is_some()
    }

    pub fn with_constant<T>(&self, name: &str, read: impl FnOnce(&Dynamic) -> T) -> Option<T> {
        self.runtime.constants.as_ref()?.read().ok()?.get(name).map(read)
    }

    /// Calls a function under the watch. `args` begins with `this`.
    pub fn call(
        &self,
        engine: &Engine,
        function: &str,
        args: &mut [&mut Dynamic],
    ) -> ScriptResult<Dynamic> {
        let mut slot = self.warm.lock();
        let mut warm = slot
            .take()
            .unwrap_or_else(|| Box::new((self.runtime.clone(), Caches::new(), Scope::new())));
        let (runtime, caches, scope) = &mut *warm;
        let outcome = watch::watched(1, || {
            EvalContext::new(engine, runtime, caches, scope, None)
                .call_fn_raw(function, true, true, args)
        });
        *slot = outcome.is_ok().then_some(warm);
        outcome.or_else(|error| match *error {
            EvalAltResult::Exit(value, _) => Ok(value),
            _ => Err(error),
        })
    }

    /// The closures in the order of the text, each with the name of the function around it.
    fn closures(&self) -> impl Iterator<Item = (&str, &Arc<ScriptFuncDef>)> {
        let mut functions: Vec<_> = self.ast.iter_fn_def().collect();
        functions.sort_by_key(|function| function.body.start_position());
        let (mut owner, mut closures) = ("", Vec::new());
        for function in functions {
            if rhai::is_valid_identifier(&function.name) {
                owner = &function.name;
            } else {
                closures.push((owner, function));
            }
        }
        closures.into_iter()
    }

    /// Gives a closure the loop's values of this turn for its own.
    pub fn part_from_loop(&self, function: &mut FnPtr) {
        for LoopCapture { closure, place } in &self.loop_captures {
            if closure == function.fn_name()
                && let Some(value) = function.iter_curry_mut().nth(*place)
            {
                *value = value.flatten_clone().into_shared();
            }
        }
    }

    /// Where a function's body begins.
    pub fn position_of(&self, function: &str) -> Position {
        let definition = self.ast.iter_fn_def().find(|definition| definition.name == function);
        definition.map_or(Position::NONE, |definition| definition.body.start_position())
    }
}
