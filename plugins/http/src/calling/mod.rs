//! An endpoint with `url`: each message becomes a request, and its reply a message.

mod caller;
mod connection;
mod desk;
mod digest;
mod escaping;
mod recipe;
mod settings;
mod template;
mod url;
mod worker;

pub use caller::Caller;
pub use desk::Desk;
pub use digest::Challenge;
pub use settings::Settings;
