//! One O2 process. The endpoint's thread and routing threads take turns at it under one lock, so
//! what it has for the router waits in `news` until that lock is free.
//!
//! Each file calls only those after it: serving, report, connecting, routing, conversion, clients,
//! timekeeping, peers, closing, contacts, services, sending, state, data.

mod clients;
mod closing;
mod connecting;
mod contacts;
mod conversion;
mod data;
mod peers;
mod report;
mod routing;
mod sending;
mod services;
mod serving;
mod state;
mod timekeeping;

pub use state::{LINK, News, Node};
