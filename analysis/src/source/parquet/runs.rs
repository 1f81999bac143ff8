//! Reads `runs.parquet` and groups its rows again into the settings and curves that the statistics work on.
//! The rows may be in any order.

use std::collections::{HashMap, HashSet};
use std::ops::Range;

use polars::prelude::{DataFrame, DataType};
use snr_coordinator::{Dropped, Error, Folder};
use snr_core::param::{Bounds, Kind, Param, Value};
use snr_core::stats::{Measure, Output, TaskKey};
use snr_core::{Id, Metric};

use super::file::ParquetFile;
use super::values::Values;
use crate::source::{Context, Key, KeyColumns, Keys, Measurement, Points, Visitor, group_by};

const REQUIRED: [&str; 4] = ["formulation", "method", "seed", "evaluations"];

pub(crate) fn open_runs(folder: &Folder) -> Result<ParquetFile, Error> {
    let path = folder.file("runs.parquet");
    if !path.exists() {
        let advice = if folder.has_store() { "; `snr report` writes it" } else { "" };
        return Err(Error::Usage(format!("{} has no runs.parquet{advice}", folder.path().display())));
    }
    let file = ParquetFile::open(&path)?;
    match REQUIRED.iter().find(|name| !file.schema.contains(name)) {
        Some(name) => {
            Err(Error::Usage(format!("{} is not a table of runs: it has no column `{name}`", path.display())))
        }
        None => Ok(file),
    }
}

/// Returns the context that a table of runs carries, or the default if another program saved it without one.
pub(crate) fn context_of(file: &ParquetFile) -> Result<Context, Error> {
    let mut context = file.metadata().context().unwrap_or_default();
    // The table may be from a version that did not record which outputs are shares.
    for output in &mut context.outputs {
        let mut failure = Ok(());
        let name = format!("out_{}", output.name);
        let values = file.groups().flat_map(|rows| {
            file.numbers(&name, rows).map_err(|error| failure = Err(error)).unwrap_or_default()
        });
        output.is_share = Output::are_shares(values);
        failure?;
    }
    match file.schema.iter_names().find(|name| name.starts_with("out_")) {
        Some(column) if context.outputs.is_empty() && file.schema.contains("outputs") => {
            Err(Error::Usage(format!(
                "the table has lost the note on whether less or more `{column}` is better; `snr report` writes it again"
            )))
        }
        _ => Ok(context),
    }
}

/// Returns the key columns, with the variables of all `files`. A variable whose types differ becomes text.
pub(crate) fn key_columns(files: &[ParquetFile], context: &Context) -> KeyColumns {
    let mut vars = std::collections::BTreeMap::new();
    for (name, dtype) in files.iter().flat_map(|file| file.schema.iter()) {
        let kind = match dtype {
            DataType::Float64 | DataType::Int64 => Kind::Real(Bounds::ANY),
            DataType::Boolean => Kind::Flag,
            _ => Kind::Word(&[]),
        };
        if let Some(name) = name.strip_prefix("var_") {
            let known = vars.entry(name).or_insert(kind);
            if std::mem::discriminant(known) != std::mem::discriminant(&kind) {
                *known = Kind::Word(&[]);
            }
        }
    }
    let mut columns =
        KeyColumns::new(vars, &context.setting_vars).with_seeded_templates(&context.seeded_templates);
    columns.hide_empty(|name| files.iter().any(|file| file.has_any_value(name)));
    columns
}

/// The rows of one setting, that is, the rows that have the same keys.
pub(crate) struct SettingRows {
    pub(crate) keys: Keys,
    rows: Vec<Range<u32>>,
}

/// A column of numbers in which NaN stands for null. A column that is null throughout takes no memory.
#[derive(Default)]
struct Numbers(Vec<f64>);

impl Numbers {
    fn append(&mut self, rows: Range<usize>, value: impl Fn(usize) -> Option<f64>) {
        for (offset, row) in rows.enumerate() {
            if let Some(value) = value(offset) {
                self.0.resize(row, f64::NAN);
                self.0.push(value);
            }
        }
    }

    fn get(&self, row: u32) -> Option<f64> {
        self.0.get(row as usize).copied().filter(|value| !value.is_nan())
    }
}

/// The runs of one or more files.
pub(crate) struct ParquetSource<'c> {
    columns: &'c KeyColumns,
    measures: Vec<Measure>,
    settings: Vec<SettingRows>,
    setting_with_id: HashMap<Id, usize>,
    /// The number of each instance, by set and name. Instances are numbered as they first appear, and
    /// `take_curves` renumbers them in the order of the stream.
    instance_numbers: HashMap<(String, String), u32>,
    /// The number of cities in each set's instances, or `None` if the set mixes sizes.
    cities: HashMap<String, Option<f64>>,
    instances: Vec<u32>,
    seeds: Vec<u64>,
    evaluations: Numbers,
    f_initial: Numbers,
    skipped_points: Numbers,
    /// A column that has a number for each run whose optimiser program named its final point.
    named_finals: Numbers,
    /// The column of each measure, at the measure's index.
    values: Vec<Numbers>,
}

/// Fills in the parameters that have no column in tables of earlier releases, with the values that those
/// releases used.
fn with_earlier_defaults(keys: Keys) -> Keys {
    let has = |params: &[Param]| params.iter().any(|&param| keys.get(Key::of(param)).is_some());
    let is_command = has(&[Param::Command]) && !keys.is_plain_program();
    let used = [
        (Param::Clamp, has(&[Param::XMin, Param::XMax, Param::Lower, Param::Upper])),
        (Param::Lifetime, is_command),
        (Param::OnError, is_command),
        (Param::Point, is_command),
    ];
    let absent = used.into_iter().filter(|&(param, is_used)| is_used && !has(&[param]));
    absent.fold(keys.clone(), |keys, (param, _)| keys.with(Key::of(param), param.as_before()))
}

/// Returns the keys of a row, without the number of cities. `values` has a column for each key.
pub(super) fn keys_of_row(columns: &KeyColumns, values: &[Values], folder: Option<&str>, row: usize) -> Keys {
    let value = |(key, values): (Key, &Values)| match (columns[key].kind, values.value(row)) {
        _ if key == columns.cities() => None,
        _ if key == columns.folder() => folder.map(Value::from),
        (Kind::Word(_), Some(value)) if value.as_text().is_none() => Some(value.to_string().as_str().into()),
        (_, value) => value,
    };
    with_earlier_defaults(Keys::new(columns.all().zip(values).map(value).collect()))
}

fn column_of(measure: &Measure) -> String {
    match measure {
        Measure::Metric(Metric::FailureRatio) => "failed".to_owned(),
        _ => measure.column().into_owned(),
    }
}

/// Returns an instance's sort key in the stream. A generated instance is named after its set and its number.
fn instance_order((set, name): &(String, String)) -> (&str, Option<u32>, &str) {
    let number = name.strip_prefix(set.as_str()).and_then(|rest| rest.strip_prefix('-')?.parse().ok());
    (set, number, name)
}

impl<'c> ParquetSource<'c> {
    /// Creates an empty source that will read only the values of `measures`.
    pub(crate) fn new(columns: &'c KeyColumns, measures: Vec<Measure>) -> Self {
        let count = measures.iter().map(|measure| measure.index() + 1).fold(Metric::ALL.len(), usize::max);
        Self {
            columns,
            measures,
            settings: Vec::new(),
            setting_with_id: HashMap::new(),
            instance_numbers: HashMap::new(),
            cities: HashMap::new(),
            instances: Vec::new(),
            seeds: Vec::new(),
            evaluations: Numbers::default(),
            f_initial: Numbers::default(),
            skipped_points: Numbers::default(),
            named_finals: Numbers::default(),
            values: std::iter::repeat_with(Numbers::default).take(count).collect(),
        }
    }

    pub(crate) fn add(&mut self, file: &ParquetFile, folder: Option<&str>) -> Result<(), Error> {
        let columns = self.columns;
        let earlier_settings = self.settings.len();
        let measured: Vec<_> = self.measures.iter().map(column_of).collect();
        for rows in file.groups() {
            let of_keys = columns.all().map(|key| columns[key].name.as_str());
            let others = [
                "instance",
                "seed",
                "evaluations",
                "f_initial",
                "f_best",
                "failed_evaluations",
                "final_named",
            ];
            let frame =
                file.read(of_keys.chain(measured.iter().map(String::as_str)).chain(others), rows.clone())?;
            let values = |name: &str| file.values(&frame, name);
            let keys = columns.all().map(|key| values(&columns[key].name)).collect::<Result<Vec<_>, _>>()?;
            let rows = self.seeds.len()..self.seeds.len() + rows.len();
            self.add_settings(&keys, folder, rows.clone());
            self.add_instances(
                &values("instance_set")?,
                &values("instance")?,
                &values("cities")?,
                rows.len(),
            );
            self.add_numbers(file, &frame, rows)?;
        }
        // Only a file that snr wrote is in the spec's order. Other files' settings are sorted, so that the
        // order of their rows does not decide which side of a pair comes first.
        if !file.is_written_by_snr() {
            self.settings[earlier_settings..].sort_by(|a, b| columns.cmp(&a.keys, &b.keys));
            self.setting_with_id.clear();
        }
        Ok(())
    }

    fn add_numbers(
        &mut self,
        file: &ParquetFile,
        frame: &DataFrame,
        rows: Range<usize>,
    ) -> Result<(), Error> {
        let seeds = file.values(frame, "seed")?;
        self.seeds.extend((0..rows.len()).map(|row| seeds.number(row).unwrap_or_default().min(1e18) as u64));
        let evaluations = file.values(frame, "evaluations")?;
        self.evaluations.append(rows.clone(), |row| evaluations.number(row));
        let f_initial = file.values(frame, "f_initial")?;
        self.f_initial.append(rows.clone(), |row| f_initial.number(row));
        let skipped_points = file.values(frame, "failed_evaluations")?;
        self.skipped_points
            .append(rows.clone(), |row| skipped_points.number(row).filter(|&count| count > 0.0));
        let named = file.values(frame, "final_named")?;
        self.named_finals.append(rows.clone(), |row| named.number(row).filter(|&flag| flag > 0.0));
        let f_best = file.values(frame, "f_best")?;
        for measure in &self.measures {
            let stored = file.values(frame, &column_of(measure))?;
            // Older tables may have an `f_ratio` even where the signs of f make it meaningless.
            let value = |row| match f_initial.number(row).zip(f_best.number(row)) {
                Some((initial, best))
                    if *measure == Metric::FRatio && Metric::f_ratio(initial, best).is_none() =>
                {
                    None
                }
                _ => stored.number(row),
            };
            self.values[measure.index()].append(rows.clone(), value);
        }
        Ok(())
    }

    fn add_settings(&mut self, values: &[Values], folder: Option<&str>, rows: Range<usize>) {
        let columns = self.columns;
        // `cities` is ignored, since a run has its instance's size there while a setting has its set's.
        let mut changes = vec![false; rows.len()];
        columns
            .all()
            .zip(values)
            .filter(|(key, _)| *key != columns.cities())
            .for_each(|(_, values)| values.mark_changes(&mut changes));
        let mut start = 0;
        for run in changes.chunk_by(|_, is_change| !is_change) {
            let keys = keys_of_row(columns, values, folder, start);
            let setting = *self.setting_with_id.entry(keys.id(columns.all())).or_insert(self.settings.len());
            if setting == self.settings.len() {
                let keys = self
                    .settings
                    .first()
                    .map_or_else(|| keys.clone(), |first| keys.sharing_with(&first.keys));
                self.settings.push(SettingRows { keys, rows: Vec::new() });
            }
            let first = (rows.start + start) as u32;
            self.settings[setting].rows.push(first..first + run.len() as u32);
            start += run.len();
        }
    }

    fn add_instances(&mut self, sets: &Values, names: &Values, cities: &Values, rows: usize) {
        let mut last = None;
        for row in 0..rows {
            let name = (sets.text(row).unwrap_or_default(), names.text(row).unwrap_or_default());
            let number =
                last.filter(|(known, _)| *known == name).map(|(_, number)| number).unwrap_or_else(|| {
                    let size = self.cities.entry(name.0.to_owned()).or_insert(cities.number(row));
                    *size = size.filter(|&size| Some(size) == cities.number(row));
                    let next = self.instance_numbers.len() as u32;
                    *self.instance_numbers.entry((name.0.to_owned(), name.1.to_owned())).or_insert(next)
                });
            last = Some((name, number));
            self.instances.push(number);
        }
    }

    fn renumber_instances(&mut self) {
        let mut names: Vec<_> = std::mem::take(&mut self.instance_numbers).into_iter().collect();
        names.sort_by(|a, b| instance_order(&a.0).cmp(&instance_order(&b.0)));
        let mut new_numbers = vec![0; names.len()];
        for (new_number, (_, number)) in names.iter().enumerate() {
            new_numbers[*number as usize] = new_number as u32;
        }
        self.instances.iter_mut().for_each(|number| *number = new_numbers[*number as usize]);
    }

    /// Takes the settings out, as curves in order of first appearance, each sorted by rising `mu_max`.
    pub(crate) fn take_curves(&mut self) -> Vec<Vec<SettingRows>> {
        self.renumber_instances();
        let columns = self.columns;
        let with_size = |setting: SettingRows| {
            let size = setting.keys.text(columns.instance_set()).and_then(|set| *self.cities.get(set)?);
            SettingRows { keys: setting.keys.with(columns.cities(), size.map(Value::from)), ..setting }
        };
        let settings = std::mem::take(&mut self.settings).into_iter().map(with_size);
        let mut curves = group_by(settings, |setting| columns.curve_id(&setting.keys, Key::MU_MAX));
        let step = |setting: &SettingRows| setting.keys.number(Key::MU_MAX).unwrap_or_default();
        curves.iter_mut().for_each(|curve| curve.sort_by(|a, b| step(a).total_cmp(&step(b))));
        curves
    }

    /// Visits a setting's runs by instance and seed. A repeated run, as in tables that overlap, counts once.
    pub(crate) fn read_setting(&self, setting: &SettingRows, mut visit: impl FnMut(&Measurement)) {
        let task =
            |row: &u32| TaskKey { instance: self.instances[*row as usize], seed: self.seeds[*row as usize] };
        let mut rows: Vec<u32> = setting.rows.iter().cloned().flatten().collect();
        rows.sort_by_key(task);
        rows.dedup_by_key(|row| task(row));
        let mut values = Vec::new();
        for row in rows {
            values.clear();
            values.extend(self.values.iter().map(|column| column.get(row)));
            visit(&Measurement {
                task: task(&row),
                origin: row,
                evaluations: self.evaluations.get(row).map(|count| count as u64),
                f_initial: self.f_initial.get(row),
                skipped_points: self.skipped_points.get(row).unwrap_or_default() as u64,
                is_final_named: self.named_finals.get(row).is_some(),
                values: &values,
            });
        }
    }

    /// Streams all runs to `visitor`. `dropped` says when races dropped settings, by setting id.
    pub(crate) fn stream(
        mut self,
        dropped: &HashMap<Id, Dropped>,
        visitor: &mut impl Visitor,
    ) -> Result<(), Error> {
        let curves = self.take_curves();
        let mut problems = HashSet::new();
        let mut ends_problem: Vec<_> = curves
            .iter()
            .rev()
            .map(|curve| problems.insert(self.columns.problem_id(&curve[0].keys)))
            .collect();
        for curve in &curves {
            for setting in curve {
                visitor.begin_setting(&setting.keys);
                self.read_setting(setting, |run| visitor.add_run(run));
                let dropped = if dropped.is_empty() {
                    None
                } else {
                    dropped.get(&self.columns.setting_id(&setting.keys))
                };
                visitor.end_setting(dropped.copied())?;
            }
            if ends_problem.pop().unwrap_or(true) {
                visitor.end_problem()?;
            }
        }
        Ok(())
    }

    /// Reads the points of the run at `origin`. The run must come from a source that read no file but `file`.
    pub(crate) fn points(file: &ParquetFile, origin: u32) -> Result<Points, Error> {
        let row = origin as usize;
        let frame = file.read(["task_id", "instance", "x_best", "x_final"], row..row + 1)?;
        let point = |name| Ok::<_, Error>(file.values(&frame, name)?.numbers(0).unwrap_or_default().to_vec());
        let instance = file.values(&frame, "instance")?.text(0).map(str::to_owned);
        Ok(Points {
            task: file.values(&frame, "task_id")?.id(0),
            instance,
            x_best: point("x_best")?,
            x_final: point("x_final")?,
        })
    }
}
