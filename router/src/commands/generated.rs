//! What is generated from the code: shell completions, the man page and the route file's schema.

use std::io::Write;

use super::outcome::Outcome;
use super::terminal::print;
use crate::plugins::Registry;

pub fn completions(shell: clap_complete::Shell, mut command: clap::Command) -> Outcome {
    let mut text = Vec::new();
    clap_complete::generate(shell, &mut command, "crosspatch", &mut text);
    Ok(std::io::stdout().write_all(&text)?)
}

/// One page, with a section for each command.
pub fn man(command: clap::Command) -> Outcome {
    let (mut command, mut page) = (command.disable_help_subcommand(true), Vec::new());
    command.build();
    let whole = clap_mangen::Man::new(command.clone());
    whole.render_title(&mut page)?;
    whole.render_name_section(&mut page)?;
    whole.render_synopsis_section(&mut page)?;
    for own in command.get_subcommands() {
        let (part, mut text) = (clap_mangen::Man::new(own.clone()), Vec::new());
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        writeln!(page, ".SH {}", own.get_name().to_uppercase())?;
        for line in String::from_utf8_lossy(&text).lines() {
            writeln!(page, "{}", if line.starts_with(".SH") { ".sp" } else { line })?;
        }
    }
    Ok(std::io::stdout().write_all(&page)?)
}

pub fn schema() -> Outcome {
    print(format_args!("{:#}", crosspatch_core::schema(&Registry::new().infos())));
    Ok(())
}
