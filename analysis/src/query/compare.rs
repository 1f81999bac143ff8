//! `snr compare`: paired differences between the values of any key.

use std::collections::{BTreeSet, HashSet};

use snr_coordinator::{Error, Folder};
use snr_core::input::did_you_mean;
use snr_core::stats::Measure;
use snr_core::{Metric, MetricKind, Statistic};

use crate::answer::labels::{joined, key_name, label, plural, subject};
use crate::answer::{self, pair};
use crate::infer::{self, Comparison, MOST_PAIRS, Problem};
use crate::render::text::wrap::paragraph;
use crate::source::parquet::{ParquetFile, ParquetSource, SettingRows, context_of, key_columns, open_runs};
use crate::source::{Context, Key, KeyColumns, Keys, group_by};
use crate::tables;

/// The result of [`compare`].
pub struct Comparisons {
    columns: KeyColumns,
    rows: Vec<Comparison>,
    /// The warnings about incomplete folders, followed by the caveats.
    warnings: Vec<String>,
    caveats: Vec<String>,
}

/// Compares the runs in `folders` that differ in the key `by`, which may also be `folder`.
pub fn compare(folders: &[Folder], by: &str, metric: &str) -> Result<Comparisons, Error> {
    compare_by_statistic(folders, by, metric, None)
}

/// Compares like `compare`, but by `statistic`, if given, in place of the spec's or the metric's default.
pub fn compare_by_statistic(
    folders: &[Folder],
    by: &str,
    metric: &str,
    statistic: Option<Statistic>,
) -> Result<Comparisons, Error> {
    let files = folders.iter().map(open_runs).collect::<Result<Vec<_>, _>>()?;
    let contexts = files.iter().map(context_of).collect::<Result<Vec<_>, _>>()?;
    let mut context = common_context(&contexts, &files)?;
    let measure = find_measure(metric, &context)?;
    context.statistic =
        statistic.map_or_else(|| common_statistic(&contexts, &measure), |chosen| Ok(Some(chosen)))?;
    let columns = key_columns(&files, &context);
    let by = find_key(by, &columns)?;
    if by == Key::FORMULATION && measure.kind() == MetricKind::Objective {
        return Err(Error::Usage(format!(
            "each formulation has its own f, so `{}` cannot rank them; `tour_ratio` and `failure_ratio` can",
            measure.name()
        )));
    }
    super::instances::check_same(folders)?;
    let rows = compare_files(&files, folders, by, &measure, (&columns, &context))?;
    let mut caveats = pair::caveats(&columns, rows.iter());
    if contexts.iter().any(|context| context.is_cut_short) && rows.iter().any(|row| row.better().is_none()) {
        caveats.push(pair::CUT_SHORT.to_owned());
    }
    let shortfall = |(context, folder): (&Context, &Folder)| {
        Some(format!("{}: {}", folder.path().display(), answer::shortfall(context)?))
    };
    let warnings = contexts.iter().zip(folders).filter_map(shortfall).chain(caveats.clone()).collect();
    Ok(Comparisons { columns, rows, warnings, caveats })
}

/// Returns the statistic that any of the specs asks for, or an error if they disagree.
fn common_statistic(contexts: &[Context], measure: &Measure) -> Result<Option<Statistic>, Error> {
    let mut stated = contexts.iter().filter_map(|context| context.chosen_statistic(measure));
    let first = stated.next();
    if stated.any(|other| Some(other) != first) {
        return Err(Error::Usage(
            "the folders' specs ask for different statistics; choose one with --statistic".to_owned(),
        ));
    }
    Ok(first)
}

/// Merges what the folders say about their outputs and variables, in a way that does not depend on their
/// order.
fn common_context(contexts: &[Context], files: &[ParquetFile]) -> Result<Context, Error> {
    let mut common = Context::default();
    for output in contexts.iter().flat_map(|context| &context.outputs) {
        match common.outputs.iter_mut().find(|known| known.name == output.name) {
            None => common.outputs.push(output.clone()),
            Some(known) if known.direction == output.direction => known.is_share &= output.is_share,
            Some(_) => {
                return Err(Error::Usage(format!(
                    "one folder minimises `{}`, and another maximises it",
                    output.name
                )));
            }
        }
    }
    // A variable counts as a setting only if it is a setting in every folder that has it.
    let is_setting = |name: &&String| {
        let lacks = |file: &ParquetFile| !file.schema.contains(&format!("var_{name}"));
        contexts.iter().zip(files).all(|(context, file)| context.setting_vars.contains(name) || lacks(file))
    };
    let preferred: BTreeSet<_> =
        contexts.iter().flat_map(|context| context.setting_vars.iter().enumerate()).collect();
    common.setting_vars = preferred.into_iter().map(|(_, name)| name).filter(is_setting).cloned().collect();
    common.seeded_templates = contexts.iter().flat_map(|context| context.seeded_templates.clone()).collect();
    Ok(common)
}

fn find_measure(name: &str, context: &Context) -> Result<Measure, Error> {
    let all = context.measures();
    let found = Measure::named(&all, name);
    let unknown = || {
        Error::Usage(format!(
            "unknown metric `{name}`; {}",
            did_you_mean(name, all.iter().map(Measure::name))
        ))
    };
    found.cloned().ok_or_else(unknown)
}

fn compare_files(
    files: &[ParquetFile],
    folders: &[Folder],
    by: Key,
    measure: &Measure,
    (columns, context): (&KeyColumns, &Context),
) -> Result<Vec<Comparison>, Error> {
    // These metrics say whether a ratio of f means anything, and what a run spent.
    let mut needed =
        [Metric::FBest, Metric::FailureRatio, Metric::EvaluationsToTarget].map(Measure::from).to_vec();
    needed.retain(|other| other != measure);
    needed.push(measure.clone());
    let mut source = ParquetSource::new(columns, needed);
    for (file, folder) in files.iter().zip(folders) {
        source.add(file, (folders.len() > 1).then_some(&folder.path().to_string_lossy()))?;
    }
    let curves = source.take_curves();
    let values: HashSet<_> =
        curves.iter().flatten().filter_map(|setting| setting.keys.get(by)).map(ToString::to_string).collect();
    let name = &columns[by].name;
    if values.len() < 2 {
        let values = plural(values.len() as u64, "value");
        let advice = if by == Key::METHOD && measure.metric().is_none() {
            format!(". {}", answer::NAMING_ADVICE)
        } else {
            String::new()
        };
        return Err(Error::Usage(format!(
            "there is nothing to compare: the runs have {values} of `{name}`{advice}"
        )));
    }
    let mut rows = Vec::new();
    let mut has_measure = false;
    for curves in group_by(&curves, |curve| infer::problem_id(columns, &curve[0].keys, by)) {
        let problem = read_problem(&source, &curves, columns);
        has_measure |= problem.has(measure);
        let too_many = || {
            Error::Usage(format!(
                "comparing by `{name}` takes over {MOST_PAIRS} pairs; compare by a key that has fewer values, or sweep fewer problems at a time"
            ))
        };
        rows.extend(
            infer::compare_within(&problem, by, measure, (columns, context), MOST_PAIRS - rows.len())
                .ok_or_else(too_many)?,
        );
    }
    if rows.is_empty() {
        return Err(Error::Usage(match has_measure {
            false => format!("no run has `{}`", measure.name()),
            true => {
                let condition = match measure.kind() {
                    _ if measure.metric().is_none() => format!(". {}", answer::NAMING_ADVICE),
                    _ if *measure == Metric::FRatio => ", and f must never be negative".to_owned(),
                    MetricKind::OfSuccesses => {
                        ", and at least half of their runs must have the metric".to_owned()
                    }
                    _ => String::new(),
                };
                format!(
                    "no two values of `{name}` can be compared by `{}`. They must have runs on the same problem, instances and seeds{condition}",
                    measure.name()
                )
            }
        }));
    }
    infer::correct_for_pairs(&mut rows);
    Ok(rows)
}

fn read_problem(source: &ParquetSource, curves: &[&Vec<SettingRows>], columns: &KeyColumns) -> Problem {
    let mut problem = Problem::default();
    for setting in curves.iter().copied().flatten() {
        problem.begin_setting(&setting.keys, columns);
        source.read_setting(setting, |run| problem.add_run(run));
        problem.end_setting(0);
    }
    problem
}

fn find_key(name: &str, columns: &KeyColumns) -> Result<Key, Error> {
    match columns.named(name) {
        Some(key) if key == columns.instance_set() || key == columns.cities() => Err(Error::Usage(format!(
            "runs are paired by instance, and those that differ in `{name}` have none in common"
        ))),
        Some(key) => Ok(key),
        None => {
            let known = columns.all().map(|key| key_name(columns, key));
            Err(Error::Usage(format!("unknown key `{name}`; {}", did_you_mean(name, known))))
        }
    }
}

impl Comparisons {
    /// Returns warnings about anything that may make the comparison unfair.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Returns the warnings that the [text](Self::to_text) also includes.
    pub fn caveats(&self) -> &[String] {
        &self.caveats
    }

    /// Returns a JSON array of objects with the columns of `comparisons.parquet`, and with `folder` if there
    /// were several folders.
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

    /// Returns a paragraph about each pair, wrapped to `width`.
    pub fn to_text(&self, width: usize) -> String {
        let columns = &self.columns;
        let first = &self.rows[0];
        // The keys in which a method is tuned are not part of the problem on which it is compared.
        let is_of_subject = |key: Key| {
            first.by != Key::METHOD
                || key == columns.folder()
                || columns.separates(key, &first.measure, &first.sides[0].keys)
        };
        let is_varied = |&key: &Key| {
            key != Key::FORMULATION
                && is_of_subject(key)
                && self.rows.iter().any(|row| row.shared(key) != first.shared(key))
        };
        let varied: Vec<_> = columns.all().filter(is_varied).collect();
        let describe = |row: &Comparison| {
            let shared = Keys::new(columns.all().map(|key| row.shared(key).cloned()).collect());
            let problem = joined([subject(&shared), label(columns, &shared, varied.iter().copied())]);
            let sentence = answer::sentence(true, &problem, &pair::verdict(columns, row));
            let details =
                [pair::side_details(columns, row, 0), pair::side_details(columns, row, 1), pair::basis(row)];
            paragraph("", &sentence, width) + &details.map(|detail| paragraph("  ", &detail, width)).concat()
        };
        let mut parts: Vec<_> = self.rows.iter().map(describe).collect();
        let notes = self.caveats.iter().cloned().chain(pair::correction(self.rows[0].pairs));
        parts.push(notes.map(|note| paragraph("- ", &note, width)).collect());
        parts.retain(|part| !part.is_empty());
        parts.join("\n")
    }
}
