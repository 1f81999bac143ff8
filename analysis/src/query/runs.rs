//! `runs.parquet`, grouped again into the settings and curves that the statistics work on. Its
//! rows may be in any order.

use std::collections::HashMap;
use std::ops::Range;

use polars::prelude::DataType;
use snr_coordinator::{Error, Folder};
use snr_core::param::{Bounds, Kind, Param, Value};
use snr_core::{Id, Metric};

use super::file::{ParquetFile, guarded};
use super::values::Values;
use crate::keys::{Key, KeyColumns, Keys, group_by};
use crate::problem::{METRICS, Measurement};
use crate::tables::Table;

const REQUIRED: [&str; 4] = ["formulation", "method", "seed", "evaluations"];

pub(super) fn open(folder: &Folder) -> Result<ParquetFile, Error> {
    let path = folder.file(&Table::Runs.file_name());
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

/// With the variables of all the files. One that has two types is text.
pub(super) fn key_columns(files: &[ParquetFile]) -> KeyColumns {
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
    KeyColumns::new(vars)
}

/// The rows that have the same keys.
pub(super) struct SettingRows {
    pub(super) keys: Keys,
    rows: Vec<Range<u32>>,
}

/// A column of numbers in which NaN stands for null. One that is null throughout takes no room.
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

pub(super) struct Runs<'c> {
    columns: &'c KeyColumns,
    metrics: Vec<Metric>,
    settings: Vec<SettingRows>,
    setting_with_id: HashMap<Id, usize>,
    /// Instances are numbered as they first appear, by their set and name.
    instance_numbers: HashMap<(String, String), u32>,
    /// Each set's size; `None` if it mixes sizes.
    cities: HashMap<String, Option<f64>>,
    instances: Vec<u32>,
    seeds: Vec<u64>,
    evaluations: Numbers,
    f_initial: Numbers,
    values: [Numbers; METRICS],
}

/// Release 1 has no columns for what it always did.
fn with_defaults_of_release_1(keys: Keys) -> Keys {
    let has = |params: &[Param]| params.iter().any(|&param| keys.get(Key::of(param)).is_some());
    let used = [
        (Param::Clamp, has(&[Param::XMin, Param::XMax, Param::Lower, Param::Upper])),
        (Param::Lifetime, has(&[Param::Command])),
    ];
    let absent = used.into_iter().filter(|&(param, is_used)| is_used && !has(&[param]));
    absent.fold(keys.clone(), |keys, (param, _)| keys.with(Key::of(param), param.as_before()))
}

/// `values` has a column for each key. The size of the instances is left out.
pub(super) fn keys_of_row(columns: &KeyColumns, values: &[Values], folder: Option<&str>, row: usize) -> Keys {
    let value = |(key, values): (Key, &Values)| match (columns[key].kind, values.value(row)) {
        _ if key == columns.cities() => None,
        _ if key == columns.folder() => folder.map(Value::from),
        (Kind::Word(_), Some(value)) if value.as_text().is_none() => Some(value.to_string().as_str().into()),
        (_, value) => value,
    };
    with_defaults_of_release_1(Keys::new(columns.all().zip(values).map(value).collect()))
}

fn column_of(metric: Metric) -> &'static str {
    if metric == Metric::FailureRatio { "failed" } else { metric.name() }
}

impl<'c> Runs<'c> {
    /// Keeps only `metrics`, and `f_best`, which says whether a ratio of f means anything.
    pub(super) fn new(columns: &'c KeyColumns, metrics: &[Metric]) -> Self {
        Self {
            columns,
            metrics: Metric::ALL
                .iter()
                .copied()
                .filter(|metric| metrics.contains(metric) || *metric == Metric::FBest)
                .collect(),
            settings: Vec::new(),
            setting_with_id: HashMap::new(),
            instance_numbers: HashMap::new(),
            cities: HashMap::new(),
            instances: Vec::new(),
            seeds: Vec::new(),
            evaluations: Numbers::default(),
            f_initial: Numbers::default(),
            values: Default::default(),
        }
    }

    pub(super) fn add(&mut self, file: &ParquetFile, folder: Option<&str>) -> Result<(), Error> {
        let columns = self.columns;
        for rows in file.groups() {
            let names = columns.all().map(|key| columns[key].name.as_str());
            let names = names.chain(self.metrics.iter().map(|&metric| column_of(metric))).chain([
                "instance",
                "seed",
                "evaluations",
                "f_initial",
            ]);
            let frame = file.read(names, rows.clone())?;
            let values = |name: &str| guarded(file.path(), || Values::of(frame.column(name).ok()));
            let keys = columns.all().map(|key| values(&columns[key].name)).collect::<Result<Vec<_>, _>>()?;
            let rows = self.seeds.len()..self.seeds.len() + rows.len();
            self.add_settings(&keys, folder, rows.clone());
            self.add_instances(
                &values("instance_set")?,
                &values("instance")?,
                &values("cities")?,
                rows.len(),
            );
            let seeds = values("seed")?;
            self.seeds
                .extend((0..rows.len()).map(|row| seeds.number(row).unwrap_or_default().min(1e18) as u64));
            let evaluations = values("evaluations")?;
            self.evaluations.append(rows.clone(), |row| evaluations.number(row));
            let f_initial = values("f_initial")?;
            let f_best = values("f_best")?;
            self.f_initial.append(rows.clone(), |row| f_initial.number(row));
            for &metric in &self.metrics {
                let stored = values(column_of(metric))?;
                // Release 1 gave a ratio whatever the signs.
                let has_meaning = |row| {
                    metric != Metric::FRatio
                        || f_initial
                            .number(row)
                            .zip(f_best.number(row))
                            .is_none_or(|(initial, best)| Metric::f_ratio(initial, best).is_some())
                };
                self.values[metric as usize]
                    .append(rows.clone(), |row| stored.number(row).filter(|_| has_meaning(row)));
            }
        }
        Ok(())
    }

    fn add_settings(&mut self, values: &[Values], folder: Option<&str>, rows: Range<usize>) {
        let columns = self.columns;
        // `cities` is the instance's here, and the set's in a setting.
        let mut changes = vec![false; rows.len()];
        columns
            .all()
            .zip(values)
            .filter(|(key, _)| *key != columns.cities())
            .for_each(|(_, values)| values.mark_changes(&mut changes));
        let mut start = 0;
        for run in changes.chunk_by(|_, is_change| !is_change) {
            let keys = keys_of_row(columns, values, folder, start);
            let place = *self.setting_with_id.entry(keys.id(columns.all())).or_insert(self.settings.len());
            if place == self.settings.len() {
                let keys = self
                    .settings
                    .first()
                    .map_or_else(|| keys.clone(), |first| keys.sharing_with(&first.keys));
                self.settings.push(SettingRows { keys, rows: Vec::new() });
            }
            let first = (rows.start + start) as u32;
            self.settings[place].rows.push(first..first + run.len() as u32);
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

    /// The curves as they first appear, each by rising `mu_max`.
    pub(super) fn take_curves(&mut self) -> Vec<Vec<SettingRows>> {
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

    /// By instance and seed. A run that stands twice, as in tables that overlap, counts once.
    pub(super) fn measurements(&self, setting: &SettingRows) -> impl Iterator<Item = Measurement> {
        let task = |row: &u32| (self.instances[*row as usize], self.seeds[*row as usize]);
        let mut rows: Vec<u32> = setting.rows.iter().cloned().flatten().collect();
        rows.sort_by_key(task);
        rows.dedup_by_key(|row| task(row));
        rows.into_iter().map(move |row| {
            let (instance, seed) = task(&row);
            let evaluations = self.evaluations.get(row).map(|count| count as u64);
            let values = std::array::from_fn(|metric| evaluations.and(self.values[metric].get(row)));
            Measurement { instance, seed, evaluations, f_initial: self.f_initial.get(row), values }
        })
    }
}
