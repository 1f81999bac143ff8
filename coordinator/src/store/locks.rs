//! Waits for other programs' locks on the store. SQLite calls these with the number of its earlier
//! calls, until they return false.

use std::cell::Cell;
use std::time::Duration;

use rustix::io::Errno;

use crate::folder::STORE;

const PAUSE: Duration = Duration::from_millis(10);
/// A second, after which a writer reports that the store is locked.
const WRITER_ATTEMPTS: i32 = 100;
/// Ten minutes, with a warning after three seconds.
const READER_ATTEMPTS: i32 = 60_000;
const SILENT_ATTEMPTS: i32 = 300;

thread_local! {
    static HAS_NO_LOCKS: Cell<bool> = const { Cell::new(false) };
}

/// Whether this thread's last wait ended because the file system has no locks. SQLite calls that busy too.
pub(super) fn has_no_locks() -> bool {
    HAS_NO_LOCKS.get()
}

pub(super) fn wait_briefly(attempts: i32) -> bool {
    pause() && attempts < WRITER_ATTEMPTS
}

pub(super) fn wait_long(attempts: i32) -> bool {
    let may_pass = pause();
    if attempts == SILENT_ATTEMPTS {
        log::warn!("waiting for another program to end its transaction on {STORE}");
    }
    may_pass && attempts < READER_ATTEMPTS
}

/// Returns false if waiting is of no use. The last error is still that of SQLite's attempt to lock.
fn pause() -> bool {
    HAS_NO_LOCKS.set(Errno::from_io_error(&std::io::Error::last_os_error()) == Some(Errno::NOLCK));
    std::thread::sleep(PAUSE);
    !has_no_locks()
}
