//! The tables' columns, and their way into Parquet.

mod column;
mod derived;
mod group;
mod parquet;
mod schemas;

pub(crate) use column::Field;
pub(crate) use derived::DerivedTables;
pub(crate) use parquet::TableWriter;
pub(crate) use schemas::{InstanceRow, comparisons, instances, runs, traces};

/// One of a sweep's Parquet files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Table {
    /// A row for each task.
    Runs,
    /// A row for each setting.
    Summary,
    /// The best step of each curve.
    Best,
    /// The best setting of each method on each problem.
    Overall,
    /// The paired differences between methods.
    Comparisons,
    /// A row for each instance.
    Instances,
    /// A row for each traced iteration.
    Traces,
    /// The mean rank of each method over the problems.
    Ranking,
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
        Self::Ranking,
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
            Self::Ranking => "ranking",
        }
    }

    pub(crate) fn file_name(self) -> String {
        format!("{}.parquet", self.name())
    }

    /// Whether `runs.parquet` is all that it takes to make it.
    pub(crate) fn is_derived(self) -> bool {
        matches!(self, Self::Summary | Self::Best | Self::Overall | Self::Comparisons | Self::Ranking)
    }
}
