//! What went wrong, in words for the person who runs the show.

use std::any::Any;
use std::fmt::{self, Display};

/// A mistake or failure. Its text names the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    key: Option<String>,
    text: String,
}

impl Error {
    /// An error of the endpoint as a whole.
    pub fn new(text: impl Display) -> Self {
        Self { key: None, text: text.to_string() }
    }

    /// An error that is shown at an option in the route file.
    pub fn at(key: &str, text: impl Display) -> Self {
        Self { key: Some(key.to_owned()), text: text.to_string() }
    }

    pub(crate) fn from_panic(panic: &(dyn Any + Send)) -> Self {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or_else(|| panic.downcast_ref::<&str>().copied());
        Self::new(format_args!("the plugin panicked: {}", text.unwrap_or("no reason given")))
    }

    /// The option at fault.
    pub fn key(&self) -> Option<&str> {
        self.key.as_deref()
    }

    /// The cause and the remedy.
    pub fn text(&self) -> &str {
        &self.text
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl std::error::Error for Error {}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        Self::new(error)
    }
}
