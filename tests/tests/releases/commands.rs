//! The commands, with their arguments and flags, as `-h` lists them.

use crosspatch_tests::{Process, crosspatch};

use crate::frozen::{Facts, assert_kept};

fn help(command: Option<&str>) -> String {
    Process::start(crosspatch().args(command).arg("-h")).finish()
}

/// The first column of a section.
fn section<'a>(help: &'a str, heading: &str) -> Vec<&'a str> {
    let lines = help.lines().skip_while(|line| *line != heading).skip(1);
    let rows =
        lines.take_while(|line| !line.is_empty()).filter(|line| !line.starts_with("        "));
    rows.map(|line| line.trim().split("  ").next().unwrap()).collect()
}

fn add_flags(facts: &mut Facts, command: &str, help: &str) {
    for row in section(help, "Options:") {
        let values = " VALUE".repeat(row.matches('<').count());
        let flags = row.split([' ', ',']).filter(|word| word.starts_with('-'));
        facts.extend(flags.map(|flag| format!("{command} {flag}{values}")));
    }
}

#[test]
fn its_commands_and_flags_remain() {
    let (mut facts, top) = (Facts::new(), help(None));
    add_flags(&mut facts, "crosspatch", &top);
    for command in section(&top, "Commands:").into_iter().filter(|&it| it != "help") {
        let help = help(Some(command));
        let command = format!("crosspatch {command}");
        add_flags(&mut facts, &command, &help);
        let arguments = section(&help, "Arguments:");
        let least = arguments.iter().filter(|it| it.starts_with('<')).count();
        // Each number that it takes, so that needing fewer or allowing more is no break.
        let most = if arguments.iter().any(|it| it.ends_with("...")) { 5 } else { arguments.len() };
        facts.extend((least..=most).map(|count| format!("{command}{}", " ARGUMENT".repeat(count))));
    }
    assert_kept("commands.txt", &facts, |_, _| false);
}
