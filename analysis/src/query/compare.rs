//! `snr compare`: paired differences between the values of any key.

use std::collections::HashSet;

use snr_coordinator::{Error, Folder};
use snr_core::input::did_you_mean;
use snr_core::{Metric, MetricKind};

use super::runs::{self, Runs};
use crate::comparison::{self, Comparison, MOST_PAIRS};
use crate::keys::{Key, KeyColumns, Keys, group_by};
use crate::problem::Problem;
use crate::report::text::paragraph;
use crate::report::{answer, words};
use crate::tables;

/// The result of [`compare`].
pub struct Comparisons {
    columns: KeyColumns,
    rows: Vec<Comparison>,
    warnings: Vec<String>,
}

/// Compares the runs in `folders` that differ in the key `by`, which may also be `folder`.
pub fn compare(folders: &[Folder], by: &str, metric: &str) -> Result<Comparisons, Error> {
    let metric = Metric::named(metric).ok_or_else(|| {
        Error::Usage(format!(
            "unknown metric `{metric}`; {}",
            did_you_mean(metric, Metric::ALL.iter().map(|metric| metric.name()))
        ))
    })?;
    let files = folders.iter().map(runs::open).collect::<Result<Vec<_>, _>>()?;
    let columns = runs::key_columns(&files);
    let by = find_key(by, &columns)?;
    if by == Key::FORMULATION && metric.kind() == MetricKind::Objective {
        return Err(Error::Usage(format!(
            "each formulation has its own f, so `{}` cannot rank them; `tour_ratio` and `failure_ratio` can",
            metric.name()
        )));
    }
    super::instances::check_same(folders)?;
    let mut runs = Runs::new(&columns, &[metric]);
    let mut warnings = Vec::new();
    for (file, folder) in files.iter().zip(folders) {
        let name = folder.path().to_string_lossy();
        runs.add(file, (folders.len() > 1).then_some(&name))?;
        warnings.extend(
            file.metadata()
                .context()
                .and_then(|context| context.shortfall())
                .map(|shortfall| format!("{name}: {shortfall}")),
        );
    }
    let curves = runs.take_curves();
    let values: HashSet<_> =
        curves.iter().flatten().filter_map(|setting| setting.keys.get(by)).map(ToString::to_string).collect();
    let name = &columns[by].name;
    if values.len() < 2 {
        return Err(Error::Usage(format!(
            "there is nothing to compare: the runs have {} of `{name}`",
            words::plural(values.len() as u64, "value")
        )));
    }
    let mut rows = Vec::new();
    let mut has_metric = false;
    for curves in group_by(&curves, |curve| comparison::problem_id(&columns, &curve[0].keys, by)) {
        let mut problem = Problem::default();
        for curve in curves {
            problem.begin_curve(curve[0].keys.clone());
            for setting in curve {
                runs.measurements(setting).for_each(|run| problem.add_run(&run));
                problem.end_setting(setting.keys.number(Key::MU_MAX));
            }
        }
        has_metric |= problem.metrics().any(|present| present == metric);
        let too_many =
            || Error::Usage(format!("comparing by `{name}` takes over {MOST_PAIRS} pairs on one problem"));
        rows.extend(comparison::within(&problem, &columns, by, &[metric]).ok_or_else(too_many)?);
    }
    if rows.is_empty() {
        return Err(Error::Usage(match has_metric {
            false => format!("no run has `{}`", metric.name()),
            true => format!(
                "no two values of `{name}` can be compared by `{}`. They must have runs on the same problem, instances and seeds, \
                 and at least half of their runs must have the metric; `f_ratio` also needs an f that is never negative",
                metric.name()
            ),
        }));
    }
    comparison::judge(&mut rows);
    let unequal = rows.iter().filter_map(|row| answer::unequal_budgets(&columns, row));
    warnings.extend(group_by(unequal, String::clone).into_iter().take(5).map(|mut same| same.swap_remove(0)));
    Ok(Comparisons { columns, rows, warnings })
}

fn find_key(name: &str, columns: &KeyColumns) -> Result<Key, Error> {
    match columns.named(name) {
        Some(key) if key == columns.instance_set() || key == columns.cities() => Err(Error::Usage(format!(
            "runs are paired by instance, and those that differ in `{name}` have none in common"
        ))),
        Some(key) => Ok(key),
        None => {
            let known = columns.all().map(|key| words::key_name(columns, key));
            Err(Error::Usage(format!("unknown key `{name}`; {}", did_you_mean(name, known))))
        }
    }
}

impl Comparisons {
    /// What may make the comparison unfair.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// An array with the columns of `comparisons.parquet`, and `folder` if there were several.
    pub fn to_json(&self) -> serde_json::Value {
        let object = |row: &Comparison| {
            let mut object = serde_json::Map::new();
            tables::comparisons(&mut object, Some(row), row.by, &self.columns);
            if let Some(folder) = row.shared(self.columns.folder()) {
                object.insert("folder".to_owned(), folder.to_string().into());
            }
            serde_json::Value::from(object)
        };
        self.rows.iter().map(object).collect()
    }

    /// A paragraph for each pair.
    pub fn to_text(&self, width: usize) -> String {
        let columns = &self.columns;
        let is_varied = |&key: &Key| {
            key == Key::FORMULATION || self.rows.iter().any(|row| row.shared(key) != self.rows[0].shared(key))
        };
        let varied: Vec<_> = columns.all().filter(is_varied).collect();
        let describe = |row: &Comparison| {
            let shared = Keys::new(columns.all().map(|key| row.shared(key).cloned()).collect());
            let subject = words::label(columns, &shared, varied.iter().copied());
            let means = [row.difference.mean_a, row.difference.mean_b];
            let side = |side: usize| {
                let step = words::label(
                    columns,
                    &row.sides[side].keys,
                    [comparison::step_key(&row.sides[side].keys)],
                );
                let tuning = if row.sides[side].is_tuned {
                    format!(", cross-validated; its best is {step}")
                } else {
                    String::new()
                };
                format!(
                    "{}: {}{tuning}",
                    answer::side_name(columns, row, side),
                    words::Notation::of(row.metric, means).format(means[side])
                )
            };
            let basis =
                format!("paired on {}", words::plural(row.difference.units as u64, row.sampling.noun()));
            let details = [vec![side(0), side(1), basis], answer::caveats(columns, row)].concat();
            let opening = if subject.is_empty() { String::new() } else { format!("On {subject}, ") };
            paragraph(&format!("{opening}{}.", answer::verdict(columns, row)), 0, width)
                + &details.iter().map(|detail| paragraph(detail, 2, width)).collect::<String>()
        };
        let mut parts: Vec<_> = self.rows.iter().map(describe).collect();
        let pairs = self.rows[0].pairs;
        parts
            .extend((pairs > 1).then(|| format!("Intervals (95%) and p are corrected for {pairs} pairs.\n")));
        parts.join("\n")
    }
}
