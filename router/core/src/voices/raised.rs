//! What has been sent to an output with a last number other than 0, and not since with 0.
//!
//! That is how an ending is known where no key and no `send_note` said that there was a note.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crosspatch_wire::osc::Message;

use crate::mapping::values::subject_of;

const ROWS: usize = 4096;
const ROW: usize = 4;

/// Hashes, in rows. A new one in a full row takes the place of another. It takes no lock, since
/// every message to the output passes through it; a race at worst forgets one.
#[derive(Default)]
pub(crate) struct Raised(OnceLock<Box<[[AtomicU32; ROW]]>>);

impl Raised {
    #[inline]
    fn find(&self, subject: u64) -> (&[AtomicU32; ROW], u32, Option<&AtomicU32>) {
        let rows = self.0.get_or_init(|| (0..ROWS).map(|_| Default::default()).collect());
        let (row, mark) = (&rows[subject as usize % ROWS], (subject >> 32) as u32 | 1);
        (row, mark, row.iter().find(|cell| cell.load(Relaxed) == mark))
    }

    /// Notes a message that is leaving, and tells whether it ends an earlier one.
    #[inline]
    pub fn note(&self, subject: u64, last_number: Option<f64>) -> bool {
        let Some(number) = last_number else { return false };
        match (self.find(subject), number == 0.0) {
            ((.., Some(cell)), true) => cell.swap(0, Relaxed) != 0,
            ((row, mark, None), false) => {
                let free = row.iter().find(|cell| cell.load(Relaxed) == 0);
                free.unwrap_or(&row[(mark >> 1) as usize % ROW]).store(mark, Relaxed);
                false
            }
            _ => false,
        }
    }

    /// Whether a message repeats one already sent, with its last number 0 or false.
    pub fn is_ended_by(&self, message: &[u8]) -> bool {
        let subject = Message::parse(message).map(|message| subject_of(&message));
        matches!(subject, Ok((subject, Some(0.0))) if self.find(subject).2.is_some())
    }
}
