//! The busy handlers, which wait for other programs' locks on the store. SQLite calls a handler with the
//! number of its earlier calls, until the lock is free or the handler returns false.

use std::cell::Cell;
use std::time::Duration;

use rustix::io::Errno;

use crate::folder::STORE;

const PAUSE: Duration = Duration::from_millis(10);
/// The attempts that a writer makes before it reports that the store is locked. They take a second.
const WRITER_ATTEMPTS: i32 = 100;
/// The attempts that a reader makes. They take ten minutes.
const READER_ATTEMPTS: i32 = 60_000;
/// The attempts after which a reader warns that it is waiting. They take three seconds.
const SILENT_ATTEMPTS: i32 = 300;

thread_local! {
    static HAS_NO_LOCKS: Cell<bool> = const { Cell::new(false) };
}

/// Returns whether this thread's last wait ended because the file system has no locks. SQLite reports that as
/// a busy database too.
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

/// Sleeps for `PAUSE`. Returns false if the file system has no locks, so that waiting is of no use. This
/// relies on `errno` still being that of SQLite's attempt to lock.
fn pause() -> bool {
    HAS_NO_LOCKS.set(Errno::from_io_error(&std::io::Error::last_os_error()) == Some(Errno::NOLCK));
    std::thread::sleep(PAUSE);
    !has_no_locks()
}
