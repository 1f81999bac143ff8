//! The tables' columns, and their way into Parquet.

mod column;
mod group;
mod metadata;
mod parquet;
mod schemas;

pub(crate) use column::Field;
pub(crate) use metadata::{Metadata, is_written_by_snr};
pub(crate) use parquet::TableWriter;
pub(crate) use schemas::{InstanceRow, best, comparisons, instances, overall, runs, summary, traces};

/// One of a sweep's Parquet files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// A row for each task.
    Runs,
    /// A row for each setting.
    Summary,
    /// The best `mu_max` of each curve.
    Best,
    /// The best setting of each method on each problem.
    Overall,
    /// The paired differences between methods.
    Comparisons,
    /// A row for each instance.
    Instances,
    /// A row for each traced iteration.
    Traces,
}

impl Table {
    /// All of them.
    pub const ALL: &[Self] = &[
        Self::Runs,
        Self::Summary,
        Self::Best,
        Self::Overall,
        Self::Comparisons,
        Self::Instances,
        Self::Traces,
    ];

    /// Its file's name without `.parquet`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Runs => "runs",
            Self::Summary => "summary",
            Self::Best => "best",
            Self::Overall => "overall",
            Self::Comparisons => "comparisons",
            Self::Instances => "instances",
            Self::Traces => "traces",
        }
    }

    pub(crate) fn file_name(self) -> String {
        format!("{}.parquet", self.name())
    }

    /// Whether `runs.parquet` is all that it takes to make it.
    pub(crate) fn is_derived(self) -> bool {
        matches!(self, Self::Summary | Self::Best | Self::Overall | Self::Comparisons)
    }
}
