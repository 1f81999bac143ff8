//! What a coordinator and its workers say to each other: the gRPC protocol, its conversions to the
//! solver's types, and the join file.

mod join;
mod pace;
mod parts;
mod record;
mod task;

pub use join::{JoinError, JoinFile};
pub use pace::Pace;
pub use parts::{Assembler, Divisible, PART_BYTES};
#[doc(hidden)]
pub use record::Agreement;
pub use record::Record;
pub use task::{InstanceRef, Task, decode_tasks, encode_tasks};

/// The messages and services of `proto/snr.proto`. Later releases add fields and cases, so build
/// messages with `..Default::default()` and match with a wildcard.
#[allow(missing_docs, clippy::all)]
pub mod wire {
    tonic::include_proto!("snr.v1");
}

/// Peers must agree on this. It rises only with a change that an older peer would misread.
pub const PROTOCOL: u32 = 1;
/// The version of this release.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The header that carries [`PROTOCOL`].
pub const PROTOCOL_HEADER: &str = "snr-protocol";
/// The header that carries [`VERSION`].
pub const VERSION_HEADER: &str = "snr-version";
/// The name in every coordinator's certificate. The certificate itself tells sweeps apart.
pub const SERVER_NAME: &str = "snr";

/// The [feature](wire::Hello::features) of taking and resuming checkpoints.
pub const CHECKPOINTS: &str = "checkpoints";
/// The feature of running commands with instances, scripts outside the spec's folder, `~` and large integers.
pub const COMMAND_PATHS: &str = "command-paths";
/// The feature of taking infinite bounds.
pub const OPEN_BOUNDS: &str = "open-bounds";
/// The feature of dropping tasks and changing their time-outs on a [`wire::Revision`].
pub const REVISIONS: &str = "task-revisions";
/// The feature of checking a command's files before each start of its program.
pub const FRESH_FILES: &str = "fresh-files";
/// The feature of running programs with lists as variables, arguments that are left out, and `exit_codes`.
/// A worker that has it also reads a plain program's output to the end, and goes by an output's last mention.
pub const UNWRAPPED_PROGRAMS: &str = "unwrapped-programs";
/// The feature of sending a task's logs and files.
pub const KEPT_FILES: &str = "kept-files";
/// All that this release has.
pub const FEATURES: &[&str] =
    &[CHECKPOINTS, COMMAND_PATHS, OPEN_BOUNDS, REVISIONS, FRESH_FILES, UNWRAPPED_PROGRAMS, KEPT_FILES];

/// The most bytes that are kept of one task.
#[doc(hidden)]
pub const MAX_KEPT_BYTES: u64 = 1 << 30;
/// The most files that are kept of one task.
#[doc(hidden)]
pub const MAX_KEPT_FILES: usize = 10_000;

/// The key of a method among [revisions](wire::Hello::revisions).
pub fn revision_key(method: snr_core::param::Method) -> String {
    format!("method:{}", method.name())
}

/// The key of a distance metric among the same. Only those that version 0.1 lacks are listed.
pub fn metric_key(metric: snr_core::instance::DistanceMetric) -> Option<String> {
    (!metric.is_in_release_1()).then(|| format!("metric:{}", metric.name()))
}

/// A message or a stored record that makes no sense.
#[derive(Clone, Debug, thiserror::Error)]
#[error("malformed data: {0}")]
pub struct Malformed(String);

impl Malformed {
    /// Says what is wrong.
    pub fn new(cause: impl ToString) -> Self {
        Self(cause.to_string())
    }
}

/// Reads an id from a message.
pub fn decode_id(bytes: &[u8]) -> Result<snr_core::Id, Malformed> {
    snr_core::Id::from_bytes(bytes).ok_or_else(|| Malformed::new("an id has the wrong length"))
}
