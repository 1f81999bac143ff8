//! One module for each command.

pub(crate) mod ask_tell;
mod estimate;
pub(crate) mod init;
pub(crate) mod instance;
pub(crate) mod manual;
pub(crate) mod plan;
pub(crate) mod query;
pub(crate) mod report;
pub(crate) mod rerun;
pub(crate) mod run;
pub(crate) mod solve;
pub(crate) mod status;
pub(crate) mod verify;
pub(crate) mod worker;
