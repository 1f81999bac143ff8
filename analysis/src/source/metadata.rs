//! What every table says about itself in its Parquet footer.

use std::fs::File;
use std::path::Path;

use polars::prelude::FileMetadata;
use snr_coordinator::sweep::Sweep;

use super::Context;

/// The version of the tables' format. Columns may be added without raising it.
const FORMAT: u32 = 1;
const FORMAT_KEY: &str = "snr.format";
const VERSION_KEY: &str = "snr.version";
/// The version of the rules by which conclusions are drawn from runs. It rises with each change to them, and
/// a table that lacks it was made under earlier rules.
const RULES: &str = "1";
const RULES_KEY: &str = "snr.rules";
const ANSWER_KEY: &str = "snr.answer";
const CONTEXT_KEY: &str = "snr.context";

#[derive(Clone, Default)]
pub(crate) struct Metadata {
    pub(crate) entries: Vec<(String, String)>,
}

impl Metadata {
    pub(crate) fn new(sweep: &Sweep, context: &Context) -> Self {
        let entries = [
            (FORMAT_KEY, FORMAT.to_string()),
            (VERSION_KEY, snr_proto::VERSION.to_owned()),
            (RULES_KEY, RULES.to_owned()),
            ("snr.run_version", sweep.snr_version.clone()),
            ("snr.revisions", serde_json::json!(sweep.revisions).to_string()),
            ("snr.spec", sweep.spec_text.clone()),
            (CONTEXT_KEY, serde_json::json!(context).to_string()),
        ];
        Self { entries: entries.map(|(key, value)| (key.to_owned(), value)).into() }
    }

    pub(crate) fn of_file(footer: &FileMetadata) -> Self {
        let entries =
            footer.key_value_metadata.iter().flatten().filter(|entry| entry.key.starts_with("snr."));
        Self {
            entries: entries
                .map(|entry| (entry.key.clone(), entry.value.clone().unwrap_or_default()))
                .collect(),
        }
    }

    fn get(&self, key: &str) -> Option<&str> {
        self.entries.iter().find(|(own, _)| own == key).map(|(_, value)| value.as_str())
    }

    /// Returns the sweep's context. Tables of version 0.1, and tables that another program saved again, lack
    /// it.
    pub(crate) fn context(&self) -> Option<Context> {
        serde_json::from_str(self.get(CONTEXT_KEY)?).ok()
    }

    /// Returns the entry that stores `answer` in the footer of `runs.parquet`.
    pub(crate) fn of_answer(answer: String) -> (String, String) {
        (ANSWER_KEY.to_owned(), answer)
    }

    /// Returns the stored answer, if this version of snr would give the same answer.
    pub(crate) fn answer(&self) -> Option<&str> {
        self.get(ANSWER_KEY)
            .filter(|_| self.has_present_rules() && self.get(VERSION_KEY) == Some(snr_proto::VERSION))
    }

    pub(crate) fn has_present_rules(&self) -> bool {
        self.get(RULES_KEY) == Some(RULES)
    }

    pub(crate) fn is_newer(&self) -> bool {
        self.get(FORMAT_KEY)
            .and_then(|format| format.parse::<u32>().ok())
            .is_some_and(|format| format > FORMAT)
    }
}

/// Returns whether snr wrote the table at `path`. The footer's entries alone cannot tell, since pyarrow
/// copies them when a user saves the table again. It does sign the copy with its own name.
pub(crate) fn is_written_by_snr(path: &Path) -> bool {
    let footer =
        File::open(path).ok().and_then(|mut file| polars_parquet::read::read_metadata(&mut file).ok());
    footer.is_some_and(|footer| is_footer_by_snr(&footer))
}

pub(super) fn is_footer_by_snr(footer: &FileMetadata) -> bool {
    footer.created_by.as_ref().is_some_and(|writer| writer.starts_with("Polars"))
        && Metadata::of_file(footer).get(FORMAT_KEY).is_some()
}
