use std::fmt;

use serde::{Deserialize, Serialize};

const FORMAT: u32 = 1;

/// All that a worker needs to find a coordinator and authenticate.
#[derive(Clone, Serialize, Deserialize)]
pub struct JoinFile {
    format: u32,
    /// The release that wrote it.
    snr_version: String,
    /// Each `host:port` at which the coordinator may be reached.
    pub addresses: Vec<String>,
    /// Whoever has it may take tasks and return results.
    pub secret: String,
    /// The coordinator's certificate, in PEM.
    pub certificate: String,
}

/// Why a join file cannot be used. It never quotes the file, which holds the secret.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum JoinError {
    /// It is something else, or cut short.
    #[error("this is not a join file; use the join.toml in the sweep's output folder")]
    Invalid,
    /// A later release wrote it.
    #[error(
        "the join file is from snr {theirs} (format {format}), but this is snr {} (format {FORMAT}); upgrade this one",
        crate::VERSION
    )]
    Newer {
        /// That release.
        theirs: String,
        /// Its format.
        format: u32,
    },
}

impl JoinFile {
    /// The last line of the text, so that a reader of a pipe need not wait for it to close.
    pub const END: &str = "# end of join file";

    /// A join file of the current format.
    pub fn new(addresses: Vec<String>, secret: String, certificate: String) -> Self {
        Self { format: FORMAT, snr_version: crate::VERSION.to_owned(), addresses, secret, certificate }
    }

    /// Reads back [`to_text`](Self::to_text).
    pub fn parse(text: &str) -> Result<Self, JoinError> {
        #[derive(Deserialize)]
        struct Versions {
            format: u32,
            snr_version: String,
        }
        let Versions { format, snr_version } = toml::from_str(text).map_err(|_| JoinError::Invalid)?;
        if format > FORMAT {
            return Err(JoinError::Newer { theirs: snr_version, format });
        }
        toml::from_str(text).ok().filter(|join: &Self| !join.addresses.is_empty()).ok_or(JoinError::Invalid)
    }

    /// The content of `join.toml`.
    pub fn to_text(&self) -> String {
        let fields = toml::to_string(self).expect("strings and an integer are valid TOML");
        format!(
            "# For `snr worker --join`. Keep it private: it lets its holder into the sweep.\n{fields}{}\n",
            Self::END
        )
    }
}

impl fmt::Debug for JoinFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinFile").field("addresses", &self.addresses).finish_non_exhaustive()
    }
}
