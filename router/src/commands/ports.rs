//! `crosspatch ports`: the devices that each transport can find.

use crosspatch_wire::notation::{Escaped, toml_text};

use super::outcome::Outcome;
use super::terminal::print;
use crate::plugins::Registry;

pub fn ports() -> Outcome {
    for plugin in Registry::new().all() {
        let (name, found) = (plugin.name(), plugin.devices());
        for [key, value, about] in &found.devices {
            print(format_args!(
                "type = \"{name}\"  {key} = {}  # {}",
                toml_text(value),
                Escaped(about.as_bytes())
            ));
        }
        for (_, why) in &found.errors {
            print(format_args!("# {name}: {}", Escaped(why.as_bytes())));
        }
        if matches!(&*name, "midi" | "serial")
            && found.devices.is_empty()
            && found.errors.is_empty()
        {
            print(format_args!("# {name}: no devices found"));
        }
    }
    Ok(())
}
