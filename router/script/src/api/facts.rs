//! The functions by which a script reads what transports say of their endpoints.

use rhai::{Dynamic, Engine};

use crate::result::ScriptResult;
use crate::run::call;

fn fact(endpoint: &str, key: &str) -> ScriptResult<Option<String>> {
    call::with(|call| Ok(call.globals()?.facts().get(endpoint, key)))
}

pub fn register(engine: &mut Engine) {
    let or_nothing = |text: Option<String>| text.map_or(Dynamic::UNIT, Dynamic::from);
    engine
        .register_fn("fact", move |endpoint: &str, key: &str| fact(endpoint, key).map(or_nothing))
        .register_fn("service_property", move |endpoint: &str, service: &str, name: &str| {
            fact(endpoint, &format!("service {service} {name}")).map(or_nothing)
        })
        .register_fn("service_status", |endpoint: &str, service: &str| -> ScriptResult<String> {
            let told = fact(endpoint, &format!("service {service}"))?.unwrap_or("absent".into());
            Ok(told.split([' ', ',']).next().unwrap_or_default().into())
        })
        .register_fn("ensemble_time", |endpoint: &str| -> ScriptResult<Dynamic> {
            let lead = fact(endpoint, ".time")?.and_then(|lead| lead.parse::<f64>().ok());
            Ok(lead.map_or(Dynamic::UNIT, |lead| {
                (call::with(|call| call.time) as f64 / 1e9 + lead).into()
            }))
        });
}
