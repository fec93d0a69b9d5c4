//! Uses the documented items of crosspatch-shm-client. It only has to compile.

use std::time::Duration;

use crosspatch_shm_client::{MAX_PACKET, Reader, Skipped, Writer, attach};

pub fn every_item() -> std::io::Result<impl Fn() + Send + Sync + 'static> {
    let (mut writer, mut reader): (Writer, Reader) = attach("")?;
    let _: (bool, u32, bool) = (writer.send(b""), reader.peer_visits(), reader.peer_is_present());
    let _: Result<Option<usize>, Skipped> = reader.receive(&mut vec![0; MAX_PACKET]);
    let _ = [Skipped::TooLarge, Skipped::Corrupt];
    writer.wake();
    reader.wait(Duration::ZERO);
    Ok(reader.waker())
}
