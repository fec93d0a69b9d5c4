//! Takes what a plugin reports without being open.

use crosspatch_plugin::abi::{self, from_text};

/// What `check` or `list_devices` found.
#[derive(Default)]
pub struct Findings {
    pub errors: Vec<(Option<String>, String)>,
    /// A key, its value, and a description.
    pub devices: Vec<[String; 3]>,
}

pub fn collect(call: impl FnOnce(&abi::Report)) -> Findings {
    unsafe extern "C" fn error(context: abi::Context, key: abi::Text, text: abi::Text) {
        // SAFETY: the context is the findings below, and the plugin lends valid text.
        unsafe {
            (*context.cast::<Findings>())
                .errors
                .push((from_text(key), from_text(text).unwrap_or_default()))
        }
    }
    unsafe extern "C" fn device(
        context: abi::Context,
        key: abi::Text,
        value: abi::Text,
        about: abi::Text,
    ) {
        // SAFETY: as above.
        unsafe {
            (*context.cast::<Findings>())
                .devices
                .push([key, value, about].map(|text| from_text(text).unwrap_or_default()))
        }
    }
    let mut findings = Findings::default();
    call(&abi::Report {
        size: size_of::<abi::Report>(),
        context: (&raw mut findings).cast(),
        error,
        device,
    });
    findings
}
