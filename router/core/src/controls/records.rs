//! What one route remembers of the controls that pass through it.

use std::collections::VecDeque;

use super::address_table::AddressTable;

#[derive(Default)]
pub(crate) struct RouteRecords {
    pub controls: AddressTable<Control>,
    pub paced: AddressTable<Paced>,
    /// The bytes that wait in `paced`.
    pub waiting: usize,
    pub echoes: Echoes,
}

#[derive(Default)]
pub(crate) struct Control {
    pub is_on: bool,
    pub position: Option<f64>,
    /// The last value that arrived, and the last that passed.
    pub arrived: Option<f64>,
    pub passed: Option<f64>,
    pub passed_hash: Option<u64>,
    /// Where the far end has moved to by itself, until the control gets there.
    pub far_value: Option<f64>,
}

/// One outgoing address.
#[derive(Default)]
pub(crate) struct Paced {
    pub target: usize,
    pub is_copy: bool,
    /// The newest message, if it has yet to leave.
    pub waiting: Vec<u8>,
    pub free_at: u64,
    /// The last value that left, and when the glide from it is to end.
    pub value: Option<f64>,
    pub arrives_at: u64,
}

/// For each direction, the messages that went the other way lately: the hashes of what left and
/// of what caused it, and when its echo stops being expected.
#[derive(Default)]
pub(crate) struct Echoes(pub [VecDeque<(u64, u64, u64)>; 2]);
