//! `snr show`: filters, sorts and prints a table. Only row numbers and sort keys are held for all
//! rows; the other columns are fetched a batch at a time.

use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;

use polars::prelude::*;
use snr_coordinator::{Error, Folder};

use super::condition::{self, Condition, find_column};
use super::derive::open_table;
use super::format::{self, Format, RowFormat};
use crate::answer;
use crate::source::parquet::{ParquetFile, guarded};
use crate::tables::Table;

const BATCH_ROWS: usize = 1 << 14;
/// The number of rows beyond the limit at which the rows found so far are sorted and cut to the limit.
const UNSORTED_ROWS: usize = 1 << 18;
const TEXT_ROWS: usize = 1000;
const FOLDER: &str = "folder";
const TASK_ID: &str = "task_id";
/// The name of a temporary column of row numbers. No table has a column of this name.
const ROW_NUMBER: &str = "#row";

/// What [`show`] prints.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Query {
    /// The table to print. The default is the summary, or else the first table that has all the named
    /// columns.
    pub table: Option<Table>,
    /// The conditions that every printed row must meet, such as `method=snr,da` or `mu_max<10`.
    pub conditions: Vec<String>,
    /// The columns to print. If the list is empty, all are printed.
    pub columns: Vec<String>,
    /// The columns to sort by. A leading `-` puts the greatest value first.
    pub sort: Vec<String>,
    /// The most rows to print. The default is 1,000 for text, and all rows for the other formats.
    pub limit: Option<usize>,
    /// The format in which the rows are printed.
    pub format: Format,
    /// The most characters that a line of text may take. By default there is no limit.
    pub width: Option<usize>,
}

impl Query {
    fn of_first_tour(&self) -> Result<Self, Error> {
        if self.table.is_some_and(|table| table != Table::Runs) || !self.columns.is_empty() {
            return Err(Error::Usage(
                "--format tour writes a run's tour, so it takes no --columns and no other --table".to_owned(),
            ));
        }
        let columns = format::TOUR_COLUMNS.map(str::to_owned).into();
        Ok(Self { table: Some(Table::Runs), columns, limit: Some(1), ..self.clone() })
    }

    fn named_columns(&self) -> impl Iterator<Item = &str> {
        let filtered = self.conditions.iter().filter_map(|text| condition::column_name(text));
        filtered
            .chain(self.columns.iter().map(String::as_str))
            .chain(self.sort.iter().map(|name| name.trim_start_matches('-')))
    }
}

/// One folder's table.
struct Source {
    folder: String,
    file: ParquetFile,
    /// The columns of `runs.parquet` that the query names, if the table is that of the traces.
    runs: Option<RunColumns>,
    /// The number of the table's first row, counted over the tables of all folders.
    first_row: usize,
}

struct RunColumns {
    frame: DataFrame,
    row_of_task: HashMap<String, IdxSize>,
}

impl RunColumns {
    fn read(runs: &ParquetFile, names: &[PlSmallStr]) -> Result<Self, Error> {
        let mut frame = runs.read(names.iter().map(PlSmallStr::as_str).chain([TASK_ID]), 0..runs.rows())?;
        guarded(runs.path(), || {
            let ids = frame.drop_in_place(TASK_ID)?;
            let rows = ids.str()?.iter().zip(0..).filter_map(|(id, row)| Some((id?.to_owned(), row)));
            Ok(Self { row_of_task: rows.collect(), frame })
        })
    }

    /// Returns `traces` with the columns of each row's run added.
    fn beside(&self, traces: &DataFrame) -> PolarsResult<DataFrame> {
        let rows: IdxCa =
            traces.column(TASK_ID)?.str()?.iter().map(|id| self.row_of_task.get(id?).copied()).collect();
        traces.hstack(self.frame.take(&rows)?.columns())
    }
}

/// The tables of several folders, one below the other.
struct Stack {
    sources: Vec<Source>,
    /// All the columns. The first `own_columns` of them are printed by default.
    schema: Schema,
    own_columns: usize,
    /// The columns that a name in a query can stand for. A column that is null throughout is left out if a
    /// variable has the same name.
    named: Schema,
}

/// Prints rows of the tables in `folders` to `out`. Returns warnings about them.
pub fn show(folders: &[Folder], query: &Query, out: &mut dyn Write) -> Result<Vec<String>, Error> {
    let query = &if query.format == Format::Tour { query.of_first_tour()? } else { query.clone() };
    let stack = Stack::open(folders, query)?;
    let conditions = query
        .conditions
        .iter()
        .map(|text| Condition::parse(text, &stack.named))
        .collect::<Result<Vec<_>, _>>()?;
    let sort_key =
        |name: &String| Ok((find_column(name.trim_start_matches('-'), &stack.named)?, name.starts_with('-')));
    let sort = query.sort.iter().map(sort_key).collect::<Result<Vec<_>, Error>>()?;
    if let Some((name, _)) =
        sort.iter().find(|(name, _)| stack.schema.get(name).is_some_and(DataType::is_list))
    {
        return Err(Error::Usage(format!("`{name}` holds lists, which have no order")));
    }
    let mut names = query
        .columns
        .iter()
        .map(|name| find_column(name, &stack.named))
        .collect::<Result<PlIndexSet<_>, _>>()?;
    if names.is_empty() {
        names.extend(stack.schema.iter_names().take(stack.own_columns).cloned());
    }
    let names: Vec<_> = names.into_iter().collect();

    let limit = query.limit.unwrap_or(if query.format == Format::Text { TEXT_ROWS } else { usize::MAX });
    let (rows, matching) = stack.matching_rows(&conditions, &sort, limit)?;
    let layout = RowFormat {
        names: names.iter().map(PlSmallStr::as_str).collect(),
        has_chosen_columns: !query.columns.is_empty(),
        width: query.width.unwrap_or(usize::MAX),
        rows_left_out: matching - rows.len(),
    };
    // The rows are fetched in rising order, so that each file is read once.
    let mut rising = rows.clone();
    rising.sort_unstable();
    let index = |row: &IdxSize| rising.partition_point(|other| other < row) as u32;
    let order: Option<Vec<u32>> = (rising != rows).then(|| rows.iter().map(index).collect());
    let batches = rising.chunks(if query.format.needs_all_rows() { usize::MAX } else { BATCH_ROWS });
    format::write(query.format, &layout, batches.map(|rows| stack.fetch(rows, &names)), order, out)?;
    let shortfall = |source: &Source| {
        Some(format!("{}: {}", source.folder, answer::shortfall(&source.file.metadata().context()?)?))
    };
    Ok(stack.sources.iter().filter_map(shortfall).collect())
}

impl Stack {
    fn open(folders: &[Folder], query: &Query) -> Result<Self, Error> {
        if let Some(table) = query.table {
            return Self::of_table(folders, table, query);
        }
        let mut first = None;
        let mut all_columns = Schema::default();
        for table in [
            Table::Summary,
            Table::Runs,
            Table::Best,
            Table::Overall,
            Table::Comparisons,
            Table::Ranking,
            Table::Instances,
            Table::Traces,
        ] {
            match Self::of_table(folders, table, query) {
                Ok(stack) if query.named_columns().all(|name| find_column(name, &stack.schema).is_ok()) => {
                    return Ok(stack);
                }
                Ok(stack) => {
                    all_columns.merge_from_ref(&stack.schema);
                    first.get_or_insert(Ok(stack));
                }
                Err(error) => drop(first.get_or_insert(Err(error))),
            }
        }
        if !all_columns.is_empty() {
            query.named_columns().try_for_each(|name| find_column(name, &all_columns).map(drop))?;
            return Err(Error::Usage(
                "no one table has all of these columns; choose one with --table".to_owned(),
            ));
        }
        first.unwrap_or_else(|| Err(Error::Usage("there is no table".to_owned())))
    }

    fn of_table(folders: &[Folder], table: Table, query: &Query) -> Result<Self, Error> {
        let mut schema = Schema::default();
        if folders.len() > 1 {
            schema.insert(FOLDER.into(), DataType::String);
        }
        let mut sources: Vec<Source> = Vec::new();
        for folder in folders {
            let file = open_table(folder, table)?;
            widen(&mut schema, &file.schema);
            let first_row = sources.last().map_or(0, |last| last.first_row + last.file.rows());
            if first_row + file.rows() > IdxSize::MAX as usize {
                return Err(Error::Usage(format!("{} has too many rows to show", file.path().display())));
            }
            sources.push(Source {
                folder: folder.path().to_string_lossy().into_owned(),
                file,
                runs: None,
                first_row,
            });
        }
        let own = schema.clone();
        let foreign: Vec<_> = query.named_columns().filter(|name| find_column(name, &own).is_err()).collect();
        if table == Table::Traces && !foreign.is_empty() {
            for (source, folder) in sources.iter_mut().zip(folders) {
                let runs = open_table(folder, Table::Runs)?;
                widen(&mut schema, &runs.schema);
                let names: Vec<_> =
                    foreign.iter().filter_map(|name| find_column(name, &runs.schema).ok()).collect();
                source.runs = Some(RunColumns::read(&runs, &names)?);
            }
        }
        if query.named_columns().any(|name| name == FOLDER) {
            schema.insert(FOLDER.into(), DataType::String);
        }
        let is_hidden = |name: &str| {
            own.contains(&format!("var_{name}"))
                && !sources.iter().any(|source| source.file.has_any_value(name))
        };
        let named = schema.iter_fields().filter(|field| !is_hidden(&field.name)).collect();
        Ok(Self { sources, own_columns: own.len(), schema, named })
    }

    /// Returns every source's row groups, each as a range of rows within that source's file.
    fn groups(&self) -> impl Iterator<Item = (&Source, Range<usize>)> {
        self.sources.iter().flat_map(|source| source.file.groups().map(move |rows| (source, rows)))
    }

    /// Reads `rows` of a source, keeps those that are `picked`, and casts the columns to the stack's types.
    fn read(
        &self,
        source: &Source,
        names: &[PlSmallStr],
        rows: Range<usize>,
        picked: Option<IdxCa>,
    ) -> Result<DataFrame, Error> {
        let join_key = source.runs.as_ref().map(|_| TASK_ID);
        let mut frame = source.file.read(names.iter().map(PlSmallStr::as_str).chain(join_key), rows)?;
        guarded(source.file.path(), || {
            if let Some(picked) = picked {
                frame = if frame.width() > 0 {
                    frame.take(&picked)?
                } else {
                    DataFrame::empty_with_height(picked.len())
                };
            }
            let height = frame.height();
            if let Some(runs) = &source.runs {
                frame = runs.beside(&frame)?;
            }
            let column = |name: &PlSmallStr| match (frame.column(name), self.schema.try_get(name)?) {
                (Ok(column), dtype) => column.cast(dtype),
                _ if name == FOLDER => {
                    Ok(StringChunked::full(name.clone(), &source.folder, height).into_column())
                }
                (_, dtype) => Ok(Series::full_null(name.clone(), height, dtype).into_column()),
            };
            DataFrame::new(height, names.iter().map(column).collect::<PolarsResult<_>>()?)
        })
    }

    /// Returns the numbers of the rows to print, in printing order, and the count of all rows that match.
    fn matching_rows(
        &self,
        conditions: &[Condition],
        sort: &[(PlSmallStr, bool)],
        limit: usize,
    ) -> Result<(Vec<IdxSize>, usize), Error> {
        let (sort_names, descending): (Vec<_>, Vec<_>) = sort.iter().cloned().unzip();
        let kept: PlIndexSet<_> = sort_names.iter().cloned().chain([ROW_NUMBER.into()]).collect();
        let names: PlIndexSet<_> =
            conditions.iter().map(|condition| &condition.column).chain(&sort_names).cloned().collect();
        let names: Vec<_> = names.into_iter().collect();
        let options = SortMultipleOptions::new()
            .with_order_descending_multi(descending)
            .with_nulls_last(true)
            .with_maintain_order(true);
        let first_rows = |frame: DataFrame| -> PolarsResult<_> {
            let frame =
                if sort.is_empty() { frame } else { frame.sort(sort_names.clone(), options.clone())? };
            Ok(frame.head(Some(limit)))
        };
        let mut matching: Option<DataFrame> = None;
        let mut count = 0;
        for (source, rows) in self.groups() {
            let first = (source.first_row + rows.start) as IdxSize;
            let numbers =
                IdxCa::from_vec(ROW_NUMBER.into(), (first..first + rows.len() as IdxSize).collect());
            let frame = self.read(source, &names, rows, None)?;
            guarded(source.file.path(), || {
                let mask = Condition::mask_of_all(conditions, &frame)?;
                let frame = frame.hstack(&[numbers.into_column()])?.select(&kept)?.filter(&mask)?;
                count += frame.height();
                let mut all = matching.take().unwrap_or_else(|| frame.clear());
                all.vstack_mut_owned(frame)?;
                matching = Some(if all.height() > limit.saturating_add(UNSORTED_ROWS) {
                    first_rows(all)?
                } else {
                    all
                });
                Ok(())
            })?;
        }
        let (Some(matching), Some(source)) = (matching, self.sources.first()) else {
            return Ok((Vec::new(), 0));
        };
        guarded(source.file.path(), || {
            Ok((first_rows(matching)?.column(ROW_NUMBER)?.idx()?.into_no_null_iter().collect(), count))
        })
    }

    /// Reads the columns `names` of `rows`, which are row numbers in the stack and must be in rising order.
    fn fetch(&self, rows: &[IdxSize], names: &[PlSmallStr]) -> Result<DataFrame, Error> {
        let mut frame: Option<DataFrame> = None;
        for (source, group) in self.groups() {
            let position = |row: usize| rows.partition_point(|&own| (own as usize) < source.first_row + row);
            let own = &rows[position(group.start)..position(group.end)];
            let (Some(&first), Some(&last)) = (own.first(), own.last()) else { continue };
            let span = first as usize - source.first_row..last as usize - source.first_row + 1;
            let picked = (own.len() < span.len())
                .then(|| IdxCa::from_vec(PlSmallStr::EMPTY, own.iter().map(|row| row - first).collect()));
            let part = self.read(source, names, span, picked)?;
            match &mut frame {
                Some(frame) => guarded(source.file.path(), || frame.vstack_mut_owned(part).map(drop))?,
                None => frame = Some(part),
            }
        }
        Ok(frame.unwrap_or_default())
    }
}

/// Adds the columns of `other` to `schema`. A column whose types differ gets a type that holds both.
fn widen(schema: &mut Schema, other: &Schema) {
    for (name, dtype) in other.iter() {
        let common = match schema.get(name) {
            None | Some(DataType::Null) => dtype.clone(),
            Some(known) if known == dtype || dtype.is_null() => continue,
            Some(known) if known.is_primitive_numeric() && dtype.is_primitive_numeric() => DataType::Float64,
            Some(_) => DataType::String,
        };
        schema.insert(name.clone(), common);
    }
}
