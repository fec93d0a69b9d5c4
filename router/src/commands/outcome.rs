//! How a command ends.

use std::process::ExitCode;

use crosspatch_core::{Level, Report};

use crate::log;

/// Why a command failed.
pub enum Failure {
    Reports(Vec<Report>),
    Text(String),
}

impl Failure {
    pub fn show(self) -> ExitCode {
        match self {
            Self::Reports(reports) => reports.iter().for_each(log::report),
            Self::Text(text) => text
                .lines()
                .for_each(|line| log::line(Level::Error, "crosspatch", format_args!("{line}"))),
        }
        ExitCode::FAILURE
    }
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Self::Reports(vec![report])
    }
}

impl From<String> for Failure {
    fn from(text: String) -> Self {
        Self::Text(text)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Text(error.to_string())
    }
}

pub type Outcome = Result<(), Failure>;
