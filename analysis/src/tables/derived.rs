//! Writes the tables that follow from the runs alone.

use snr_coordinator::{Draft, Error, Folder};
use snr_core::stats::Measure;

use super::{Table, TableWriter, schemas};
use crate::infer::{Conclusions, Row};
use crate::source::{Context, Key, KeyColumns, Metadata};

pub(crate) struct DerivedTables {
    columns: KeyColumns,
    summary: TableWriter,
    best: TableWriter,
    overall: TableWriter,
    comparisons: TableWriter,
    outputs: Vec<Measure>,
}

impl DerivedTables {
    /// Starts the tables as drafts in `folder`.
    pub(crate) fn create(
        folder: &Folder,
        metadata: &Metadata,
        columns: &KeyColumns,
        context: &Context,
    ) -> Result<Self, Error> {
        let mut outputs = context.measures();
        outputs.retain(|measure| measure.metric().is_none());
        Ok(Self {
            columns: columns.clone(),
            summary: TableWriter::create(folder, Table::Summary, metadata, |out| {
                schemas::summary(out, None, columns, &outputs)
            })?,
            best: TableWriter::create(folder, Table::Best, metadata, |out| {
                schemas::best(out, None, columns)
            })?,
            overall: TableWriter::create(folder, Table::Overall, metadata, |out| {
                schemas::overall(out, None, columns)
            })?,
            comparisons: TableWriter::create(folder, Table::Comparisons, metadata, |out| {
                schemas::comparisons(out, None, Key::METHOD, columns)
            })?,
            outputs,
        })
    }

    pub(crate) fn add(&mut self, row: Row) -> Result<(), Error> {
        let columns = &self.columns;
        match row {
            Row::Summary(row) => {
                self.summary.add(|out| schemas::summary(out, Some(row), columns, &self.outputs))
            }
            Row::Best(row) => self.best.add(|out| schemas::best(out, Some(row), columns)),
            Row::Overall(row) => self.overall.add(|out| schemas::overall(out, Some(row), columns)),
        }
    }

    pub(crate) fn finish(
        mut self,
        conclusions: &Conclusions,
        folder: &Folder,
        metadata: &Metadata,
    ) -> Result<Vec<Draft>, Error> {
        let mut rankings =
            TableWriter::create(folder, Table::Ranking, metadata, |out| schemas::ranking(out, None))?;
        for row in &conclusions.comparisons {
            self.comparisons.add(|out| schemas::comparisons(out, Some(row), Key::METHOD, &self.columns))?;
        }
        for ranking in &conclusions.rankings {
            for index in 0..ranking.methods.len() {
                rankings.add(|out| schemas::ranking(out, Some((ranking, index))))?;
            }
        }
        [self.summary, self.best, self.overall, self.comparisons, rankings]
            .into_iter()
            .map(TableWriter::finish)
            .collect()
    }
}
