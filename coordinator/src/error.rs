use std::io;
use std::path::{Path, PathBuf};

/// Why the coordinator could not do as asked.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file that the user gave is wrong.
    #[error(transparent)]
    Input(#[from] snr_core::input::InputError),
    /// An argument is wrong.
    #[error("{0}")]
    Usage(String),
    /// Another process has the folder.
    #[error("{} is in use by another snr; wait for it to end, or choose another --out", .0.display())]
    Busy(PathBuf),
    /// Another program has a transaction open on the store.
    #[error("another program has locked {}: close its query or transaction", .0.display())]
    Locked(PathBuf),
    /// The file system cannot lock files.
    #[error("cannot lock {}: its file system has no locks, and without them two runs could damage the store. Use an --out on a local disk and copy the folder afterwards, or have the file system mounted with locks (`flock` on Lustre, no `nolock` on NFS)", .0.display())]
    NoLocks(PathBuf),
    /// There is no room to write.
    #[error("cannot write {}: the disk is full. What was stored is safe: make room, then run the same command again", .0.display())]
    DiskFull(PathBuf),
    /// The store cannot be trusted.
    #[error("the store {} is damaged ({cause}) and was left untouched; restore it from a copy, or use another folder", path.display())]
    Damaged {
        /// The store.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },
    /// A later release wrote the store.
    #[error("the store {} is from a newer version of snr ({cause}) and was left untouched; upgrade from {}", path.display(), snr_proto::VERSION)]
    Newer {
        /// The store.
        path: PathBuf,
        /// What this release does not know.
        cause: String,
    },
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file.
        path: PathBuf,
        /// Why not.
        source: io::Error,
    },
    /// Anything else that stopped the work.
    #[error("{0}")]
    Fault(String),
}

impl Error {
    /// Adds the path to an I/O error.
    pub fn io(path: &Path, source: io::Error) -> Self {
        match source.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Self::DiskFull(path.to_owned()),
            _ => Self::Io { path: path.to_owned(), source },
        }
    }

    /// The same for an attempt to lock a file.
    pub(crate) fn locking(path: &Path, source: io::Error) -> Self {
        use rustix::io::Errno;
        match Errno::from_io_error(&source) {
            Some(Errno::NOLCK | Errno::NOSYS | Errno::OPNOTSUPP | Errno::INVAL) => {
                Self::NoLocks(path.to_owned())
            }
            _ => Self::io(path, source),
        }
    }

    /// Whether the user's input is to blame.
    pub fn is_bad_input(&self) -> bool {
        matches!(self, Self::Input(_) | Self::Usage(_))
    }
}
