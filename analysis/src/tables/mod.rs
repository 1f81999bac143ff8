//! Defines the tables' columns and writes them as Parquet.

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
    /// The table with a row for each task.
    Runs,
    /// The table with a row for each setting.
    Summary,
    /// The best step of each curve.
    Best,
    /// The best setting of each method on each problem.
    Overall,
    /// The paired differences between methods.
    Comparisons,
    /// The table with a row for each instance.
    Instances,
    /// The table with a row for each traced iteration.
    Traces,
    /// The mean rank of each method over the problems.
    Ranking,
}

impl Table {
    /// All the tables.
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

    /// Returns the name of the table's file, without `.parquet`.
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

    /// Returns whether the table can be derived from `runs.parquet` alone.
    pub(crate) fn is_derived(self) -> bool {
        matches!(self, Self::Summary | Self::Best | Self::Overall | Self::Comparisons | Self::Ranking)
    }
}
