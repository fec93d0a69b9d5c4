//! The rhai engine that all scripts share.

use std::any::TypeId;
use std::sync::{Arc, LazyLock};

use rhai::packages::{
    BasicArrayPackage, BasicBlobPackage, BasicMapPackage, BasicMathPackage, BitFieldPackage,
    CorePackage, LogicPackage, MoreStringPackage, Package,
};
use rhai::{
    Array, Blob, Dynamic, Engine, EvalAltResult, FuncRegistration, ImmutableString, Module,
    ModuleResolver, NativeCallContext, OptimizationLevel, Position,
};

use super::{constants, digests, facts, functions, json, message, music, random};
use crate::data::value;
use crate::data::weight::weigh;
use crate::limits::{MEMORY, SIZE, too_large};
use crate::result::ScriptResult;
use crate::run::call;
use crate::watch;

pub const NO_SLEEP: &str =
    "a script cannot sleep; use `send_after` or `after` to do something later";

/// All of rhai's standard packages but the one that reads a clock.
static STANDARD: LazyLock<Arc<Module>> = LazyLock::new(|| {
    let mut standard = Module::new();
    CorePackage::init(&mut standard);
    BitFieldPackage::init(&mut standard);
    LogicPackage::init(&mut standard);
    BasicMathPackage::init(&mut standard);
    BasicArrayPackage::init(&mut standard);
    BasicBlobPackage::init(&mut standard);
    BasicMapPackage::init(&mut standard);
    MoreStringPackage::init(&mut standard);
    // rhai's own gives bytes of a type that is no number here.
    standard.set_iter(TypeId::of::<Blob>(), |blob| {
        let bytes = blob.into_blob().unwrap_or_default();
        Box::new(bytes.into_iter().map(|byte| i64::from(byte).into()))
    });
    standard.into()
});

pub static ENGINE: LazyLock<Engine> = LazyLock::new(|| {
    let mut engine = calculator();
    engine
        // The watch bounds memory, at no cost for each change to an array or a map.
        .set_max_string_size(0)
        .set_max_array_size(0)
        .set_max_map_size(0)
        .set_module_resolver(Imports)
        .on_print(|text| call::with(|call| call.log(text)))
        .on_debug(|text, _, _| call::with(|call| call.log(text)));
    #[allow(deprecated, reason = "rhai marks this as liable to change, not as obsolete")]
    engine.on_var(constants::resolve);
    register_text(&mut engine);
    message::register(&mut engine);
    functions::register(&mut engine);
    facts::register(&mut engine);
    random::register(&mut engine);
    digests::register(&mut engine);
    json::register(&mut engine, &FOR_DATA);
    engine
});

/// It works out constants as it reads, which no watch would stop, so it keeps rhai's own limits.
pub static COMPILER: LazyLock<Engine> = LazyLock::new(|| {
    let mut engine = calculator();
    engine.set_optimization_level(OptimizationLevel::Simple);
    engine
});

/// rhai's way of reading JSON runs the text as code, and that text may come from anyone.
static FOR_DATA: LazyLock<Engine> = LazyLock::new(calculator);

/// An engine that can work out values, within a call's bounds, and can do nothing to the show.
fn calculator() -> Engine {
    let mut engine = parser();
    engine
        .register_global_module(STANDARD.clone())
        // Interning hashes every string that a script builds, under a lock that all threads share.
        .set_max_strings_interned(0)
        .set_max_call_levels(64)
        .set_max_variables(1024)
        .on_progress(|_| watch::step());
    bound_standard_functions(&mut engine);
    music::register(&mut engine);
    engine
}

/// An engine that reads the same language, and keeps every expression as it was written.
pub fn parser() -> Engine {
    let mut engine = Engine::new_raw();
    engine
        .set_optimization_level(OptimizationLevel::None)
        .set_max_expr_depths(256, 256)
        .set_max_string_size(SIZE)
        .set_max_array_size(SIZE)
        .set_max_map_size(SIZE)
        .disable_symbol("eval");
    engine
}

/// Serves the modules that were loaded for the running top level.
struct Imports;

impl ModuleResolver for Imports {
    fn resolve(
        &self,
        _: &Engine,
        _: Option<&str>,
        path: &str,
        at: Position,
    ) -> ScriptResult<Arc<Module>> {
        call::with(|call| call.imports.iter().find(|(name, _)| name == path).cloned())
            .map(|(_, module)| module)
            .ok_or_else(|| EvalAltResult::ErrorModuleNotFound(path.to_owned(), at).into())
    }
}

/// Replaces the functions that could block or fill memory within one operation.
fn bound_standard_functions(engine: &mut Engine) {
    fn replace(text: &mut ImmutableString, old: &str, new: &str) -> ScriptResult<()> {
        let count = text.matches(old).count();
        if (text.len() - count * old.len()).saturating_add(count.saturating_mul(new.len())) > SIZE {
            return too_large("Length of string");
        }
        *text = text.replace(old, new).into();
        Ok(())
    }
    fn pad_text(text: &mut ImmutableString, len: i64, padding: &str) -> ScriptResult<()> {
        if len > SIZE as i64 {
            return too_large("Length of string");
        }
        let missing = (len.max(0) as usize).saturating_sub(text.chars().count());
        text.make_mut().extend(padding.chars().cycle().take(missing));
        Ok(())
    }
    fn pad_array(items: &mut Array, len: i64, item: Dynamic) -> ScriptResult<()> {
        if len > items.len() as i64 {
            if len > SIZE as i64 || weigh(&item, MEMORY / len as usize).is_none() {
                return too_large("Size of array");
            }
            items.resize(len as usize, item);
        }
        Ok(())
    }
    fn pad_blob(bytes: &mut Blob, len: i64, byte: i64) -> ScriptResult<()> {
        if len > SIZE as i64 {
            return too_large("Size of blob");
        }
        bytes.resize(bytes.len().max(len.max(0) as usize), byte as u8);
        Ok(())
    }
    fn blob(len: i64, byte: i64) -> ScriptResult<Blob> {
        let mut bytes = Blob::new();
        pad_blob(&mut bytes, len, byte).map(|()| bytes)
    }
    let changing = |name| FuncRegistration::new(name).with_purity(false);
    changing("replace").register_into_engine(engine, replace);
    changing("replace")
        .register_into_engine(engine, |text: &mut ImmutableString, old: char, new: &str| {
            replace(text, &old.to_string(), new)
        });
    changing("pad").register_into_engine(engine, pad_text);
    changing("pad").register_into_engine(engine, |text: &mut ImmutableString, len, with: char| {
        pad_text(text, len, &with.to_string())
    });
    changing("pad").register_into_engine(engine, pad_array);
    changing("pad").register_into_engine(engine, pad_blob);
    engine.register_fn("blob", blob).register_fn("blob", |len| blob(len, 0));
    engine.register_fn("sleep", |_: i64| -> ScriptResult<()> { Err(NO_SLEEP.into()) });
    engine.register_fn("sleep", |_: f64| -> ScriptResult<()> { Err(NO_SLEEP.into()) });
}

/// `log`, and the text of numbers that came from an address.
fn register_text(engine: &mut Engine) {
    for number in [TypeId::of::<i64>(), TypeId::of::<f64>()] {
        // Only a raw function sees a value's tag.
        engine.register_raw_fn("to_string", [number], |_, args| {
            Ok(match (value::spell(args[0]), args[0].as_int()) {
                (Some(spelling), _) => ImmutableString::from(spelling),
                (None, Ok(integer)) => itoa::Buffer::new().format(integer).into(),
                (None, Err(_)) => args[0].to_string().into(),
            })
        });
    }
    fn log(context: NativeCallContext<'_>, value: Dynamic) -> ScriptResult<()> {
        let text: ImmutableString = context.call_native_fn("to_string", (value,))?;
        call::with(|call| call.log(&text));
        Ok(())
    }
    engine.register_fn("log", log);
    // rhai's own `log(x)` is a logarithm.
    engine.register_fn("log", |context: NativeCallContext<'_>, value: f64| {
        log(context, value.into())
    });
    engine.register_fn("log10", |value: Dynamic| value::number(&value).map(f64::log10));
}
