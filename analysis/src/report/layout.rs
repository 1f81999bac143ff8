//! Arranges summary rows into charts: what goes on the axis, what becomes a line, what a new chart.

use std::collections::{HashMap, HashSet};

use snr_core::instance::Scatter;
use snr_core::param::{Formulation, Method};
use snr_core::{Id, Metric, MetricKind};

use super::words;
use crate::best::Best;
use crate::comparison::Comparison;
use crate::conclusions::Conclusions;
use crate::keys::{Key, KeyColumns, Keys, group_by};
use crate::summary::Summary;

/// More lines of one method than this are hard to tell apart.
const LINES_PER_METHOD: usize = 4;

/// The rows of one formulation.
pub(super) struct Section<'c> {
    pub(super) conclusions: &'c Conclusions,
    pub(super) name: &'c str,
    pub(super) rows: Vec<&'c Summary>,
    pub(super) x_axis: Key,
    /// The keys in which any two rows differ, but for the method.
    varied: Vec<Key>,
    /// Those worth showing, the one that decides the best setting first.
    pub(super) metrics: Vec<Metric>,
    /// Each row is on exactly one.
    pub(super) curves: Vec<CurveRows<'c>>,
}

/// The rows that differ only in the section's axis, by rising x. A method that ignores the axis
/// has one row, with no x.
pub(super) struct CurveRows<'c>(pub(super) Vec<(Option<f64>, &'c Summary)>);

/// Curves that are drawn together, once for each metric.
pub(super) struct LineChart<'s, 'c> {
    /// What sets it apart from the section's other charts.
    pub(super) label: String,
    /// Each with its label, and its place among all the section's labels.
    pub(super) curves: Vec<(&'s CurveRows<'c>, String, usize)>,
}

/// Rows that differ only in the section's axis and in `y_axis`.
pub(super) struct Surface<'c> {
    pub(super) y_axis: Key,
    pub(super) rows: Vec<&'c Summary>,
}

impl<'c> CurveRows<'c> {
    pub(super) fn keys(&self) -> &'c Keys {
        &self.0[0].1.keys
    }
}

pub(super) fn sections(conclusions: &Conclusions) -> Vec<Section<'_>> {
    let groups = group_by(&conclusions.rows, |row| row.keys.text(Key::FORMULATION));
    groups.into_iter().map(|rows| Section::new(conclusions, rows)).collect()
}

/// The most combinations of values that one method has in some keys.
fn variety<'k>(rows: impl IntoIterator<Item = &'k Keys>, keys: &[Key]) -> usize {
    let mut seen = HashMap::<_, HashSet<Id>>::new();
    for row in rows {
        seen.entry(row.text(Key::METHOD)).or_default().insert(row.id(keys.iter().copied()));
    }
    seen.values().map(HashSet::len).max().unwrap_or(0)
}

fn files_follow_command(columns: &KeyColumns, rows: &[&Summary]) -> bool {
    let problems = group_by(rows, |row| columns.problem_id(&row.keys));
    problems
        .iter()
        .all(|rows| rows.iter().all(|row| row.keys.get(columns.files()) == rows[0].keys.get(columns.files())))
}

/// What a generated set is apart from its size, as `uniform` for `uniform-100`. Empty for files.
pub(super) fn kind_of_set(columns: &KeyColumns, keys: &Keys) -> String {
    let generated = || {
        let (scatter, rest) = keys.text(columns.instance_set())?.split_once('-')?;
        let suffix = rest.strip_prefix(&words::exact(keys.number(columns.cities())?))?;
        Scatter::named(scatter).map(|_| format!("{scatter}{suffix}"))
    };
    generated().unwrap_or_default()
}

/// Groups items that differ only in the size of their instances, and in `ignored`.
pub(super) fn along_cities<'k, T: Copy>(
    columns: &KeyColumns,
    items: impl IntoIterator<Item = T>,
    keys_of: impl Fn(T) -> &'k Keys,
    ignored: Option<Key>,
) -> Vec<Vec<T>> {
    let others = columns
        .all()
        .filter(|&key| key != columns.instance_set() && key != columns.cities() && Some(key) != ignored);
    let groups =
        group_by(items, |&item| (keys_of(item).id(others.clone()), kind_of_set(columns, keys_of(item))));
    let split_if_ambiguous = |group: Vec<T>| {
        let sizes: HashSet<_> =
            group.iter().filter_map(|&item| Some(keys_of(item).number(columns.cities())? as u64)).collect();
        if sizes.len() == group.len() {
            vec![group]
        } else {
            group.into_iter().map(|item| vec![item]).collect()
        }
    };
    groups.into_iter().flat_map(split_if_ambiguous).collect()
}

impl<'c> Section<'c> {
    fn new(conclusions: &'c Conclusions, rows: Vec<&'c Summary>) -> Self {
        let columns = &conclusions.columns;
        let all_keys = || rows.iter().map(|row| &row.keys);
        let is_varied = |&key: &Key| {
            let mut values = all_keys().filter_map(|keys| keys.get(key));
            let Some(first) = values.next() else { return false };
            values.any(|value| value != first) || variety(all_keys(), &[key]) > 1
        };
        let mut varied: Vec<_> = columns.all().filter(|&key| key != Key::METHOD).filter(is_varied).collect();
        varied.retain(|&key| key != columns.files() || !files_follow_command(columns, &rows));
        let is_number = |key: &Key| all_keys().any(|keys| keys.number(*key).is_some());
        let named =
            conclusions.context.x_axis.as_ref().and_then(|name| columns.named(name)).filter(is_number);
        let most_varied = varied.iter().copied().filter(is_number).max_by_key(|&key| {
            let variety = variety(all_keys(), &[key]);
            (variety > 1, key == Key::MU_MAX, variety)
        });
        let x_axis = named.or(most_varied).unwrap_or(Key::MU_MAX);
        let groups = match x_axis == columns.cities() {
            true => along_cities(columns, rows.iter().copied(), |row| &row.keys, None),
            false => group_by(rows.iter().copied(), |row| columns.curve_id(&row.keys, x_axis)),
        };
        let curve = |rows: Vec<&'c Summary>| {
            let mut points: Vec<_> = rows.into_iter().map(|row| (row.keys.number(x_axis), row)).collect();
            points.sort_by(|a, b| a.0.unwrap_or(f64::MIN).total_cmp(&b.0.unwrap_or(f64::MIN)));
            CurveRows(points)
        };
        Self {
            conclusions,
            name: rows[0].keys.text(Key::FORMULATION).unwrap_or_default(),
            x_axis,
            varied,
            metrics: metrics(conclusions, &rows),
            curves: groups.into_iter().map(curve).collect(),
            rows,
        }
    }

    pub(super) fn columns(&self) -> &'c KeyColumns {
        &self.conclusions.columns
    }

    pub(super) fn has(&self, keys: &Keys) -> bool {
        keys.text(Key::FORMULATION) == Some(self.name)
    }

    /// The keys that labels name, without `left_out`. A generated set's name includes its size.
    fn named_keys(&self, keys: &Keys, left_out: &[Key]) -> impl Iterator<Item = Key> {
        let columns = self.columns();
        let is_repeated = move |key: Key| key == columns.cities() && !kind_of_set(columns, keys).is_empty();
        self.varied.iter().copied().filter(move |key| !left_out.contains(key) && !is_repeated(*key))
    }

    /// Names a row by its method and all that varies in the section but `left_out`.
    pub(super) fn label(&self, keys: &Keys, left_out: &[Key]) -> String {
        let method = Some(Key::METHOD).filter(|key| !left_out.contains(key));
        words::label(self.columns(), keys, method.into_iter().chain(self.named_keys(keys, left_out)))
    }

    /// The same after the formulation.
    pub(super) fn describe(&self, keys: &Keys, left_out: &[Key]) -> String {
        [self.name, &self.label(keys, left_out)]
            .into_iter()
            .filter(|part| !part.is_empty())
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Names what the two sides of a comparison have in common.
    pub(super) fn describe_pair(&self, comparison: &Comparison) -> String {
        let shared = self.columns().all().map(|key| comparison.shared(key).cloned()).collect();
        self.describe(&Keys::new(shared), &[])
    }

    /// The label of a curve, without the keys in `left_out`.
    pub(super) fn curve_label(&self, curve: &CurveRows, left_out: &[Key]) -> String {
        let columns = self.columns();
        if self.x_axis != columns.cities() || curve.0.len() == 1 {
            return self.label(curve.keys(), &[left_out, &[self.x_axis]].concat());
        }
        let label = self.label(curve.keys(), &[left_out, &[self.x_axis, columns.instance_set()]].concat());
        Some(kind_of_set(columns, curve.keys()))
            .filter(|kind| !kind.is_empty())
            .map_or(label.clone(), |kind| format!("{label}, {kind}"))
    }

    /// Of `bests`, those of this section that answer something, by the order of its metrics.
    pub(super) fn answers(&self, bests: &'c [Best]) -> Vec<&'c Best> {
        let rank = |best: &Best| self.metrics.iter().position(|metric| *metric == best.metric);
        let is_answer = |best: &&Best| {
            self.has(&best.keys)
                && best.settings > 1
                && best.metric.kind() != MetricKind::Descriptive
                && rank(best).is_some()
        };
        let groups = group_by(bests.iter().filter(is_answer), |best| {
            best.keys.id(self.columns().all().filter(|key| !best.swept.contains(key)))
        });
        groups
            .into_iter()
            .flat_map(|mut group| {
                group.sort_by_key(|best| rank(best));
                group
            })
            .collect()
    }

    /// The best `mu_max` of each curve, if that is the axis.
    pub(super) fn best_steps(&self) -> Vec<&'c Best> {
        if self.x_axis == Key::MU_MAX { self.answers(&self.conclusions.bests) } else { Vec::new() }
    }

    /// The overall bests that say more than [`best_steps`](Self::best_steps).
    pub(super) fn best_settings(&self) -> Vec<&'c Best> {
        let mut bests = self.answers(&self.conclusions.overall);
        bests.retain(|best| self.x_axis != Key::MU_MAX || best.swept != [Key::MU_MAX]);
        bests
    }

    /// By the order of its metrics.
    pub(super) fn comparisons(&self) -> Vec<&'c Comparison> {
        let on = |&metric: &Metric| {
            let all = self.conclusions.comparisons.iter();
            all.filter(move |comparison| comparison.metric == metric && self.has(&comparison.sides[0].keys))
        };
        self.metrics.iter().filter(|metric| metric.kind() != MetricKind::Descriptive).flat_map(on).collect()
    }

    /// With a second swept number, the groups of rows that fill most of a grid of the two.
    pub(super) fn surfaces(&self) -> Vec<Surface<'c>> {
        let columns = self.columns();
        let all_keys = || self.rows.iter().map(|row| &row.keys);
        let is_number = |&key: &Key| {
            key != self.x_axis && key != columns.cities() && all_keys().any(|keys| keys.number(key).is_some())
        };
        let candidates = self.varied.iter().copied().filter(is_number).rev();
        let Some(y_axis) = candidates.max_by_key(|&key| variety(all_keys(), &[key])) else {
            return Vec::new();
        };
        // A spec that names its axis asks for lines, for as long as they can be read.
        if self.conclusions.context.x_axis.is_some() && variety(all_keys(), &[y_axis]) <= LINES_PER_METHOD {
            return Vec::new();
        }
        let has_both = |row: &&Summary| row.keys.number(self.x_axis).and(row.keys.number(y_axis)).is_some();
        let others = columns.all().filter(|&key| key != self.x_axis && key != y_axis);
        let fills_grid = |rows: &Vec<&Summary>| {
            let [width, height] =
                [self.x_axis, y_axis].map(|key| variety(rows.iter().map(|row| &row.keys), &[key]));
            width > 1 && height > 1 && 5 * rows.len() >= 3 * width * height
        };
        let groups = group_by(self.rows.iter().copied().filter(has_both), |row| row.keys.id(others.clone()));
        groups.into_iter().filter(fills_grid).map(|rows| Surface { y_axis, rows }).collect()
    }

    /// All curves but those of surfaces that have too many for a chart.
    pub(super) fn line_charts<'s>(&'s self, surfaces: &[Surface]) -> Vec<LineChart<'s, 'c>> {
        let is_crowded = |surface: &&Surface| {
            variety(surface.rows.iter().map(|row| &row.keys), &[surface.y_axis]) > LINES_PER_METHOD
        };
        let mapped: HashSet<_> = surfaces
            .iter()
            .filter(is_crowded)
            .flat_map(|surface| &surface.rows)
            .map(|&row| std::ptr::from_ref(row))
            .collect();
        let curves: Vec<_> =
            self.curves.iter().filter(|curve| !mapped.contains(&std::ptr::from_ref(curve.0[0].1))).collect();
        let of_charts = self.keys_of_charts(&curves);
        let labels: Vec<_> = curves.iter().map(|curve| self.curve_label(curve, &of_charts)).collect();
        let mut styles = HashMap::new();
        for label in &labels {
            let next = styles.len();
            styles.entry(label).or_insert(next);
        }
        let groups = group_by(curves.iter().copied().zip(&labels), |(curve, _)| {
            curve.keys().id(of_charts.iter().copied())
        });
        // A method that ignores a chart's key is the same in each such chart, and is shown in all.
        let belongs_in = |own: &Keys, chart: &Keys| {
            own.get(Key::METHOD) != chart.get(Key::METHOD)
                && of_charts.iter().all(|&key| own.get(key).is_none_or(|value| Some(value) == chart.get(key)))
        };
        let is_baseline = |group: &&Vec<(&CurveRows, _)>| {
            let own = group[0].0.keys();
            of_charts.iter().any(|&key| own.get(key).is_none())
                && groups
                    .iter()
                    .any(|other| !std::ptr::eq(other, *group) && belongs_in(own, other[0].0.keys()))
        };
        let (baselines, charts): (Vec<_>, Vec<_>) = groups.iter().partition(is_baseline);
        let chart = |group: &Vec<(&'s CurveRows<'c>, &String)>| {
            let keys = group[0].0.keys();
            let added =
                baselines.iter().filter(|baseline| belongs_in(baseline[0].0.keys(), keys)).copied().flatten();
            let named = self.named_keys(keys, &[]).filter(|key| of_charts.contains(key));
            LineChart {
                label: words::label(self.columns(), keys, named),
                curves: group
                    .iter()
                    .chain(added)
                    .map(|&(curve, label)| (curve, label.clone(), styles[label]))
                    .collect(),
            }
        };
        charts.into_iter().map(chart).collect()
    }

    /// The keys that start a new chart. The others become lines, for as long as those stay few.
    fn keys_of_charts(&self, curves: &[&CurveRows]) -> Vec<Key> {
        let columns = self.columns();
        let all_keys = || curves.iter().map(|curve| curve.keys());
        let of_set = [columns.instance_set(), columns.cities()];
        let mut fewest_first = self.varied.clone();
        fewest_first
            .retain(|key| *key != self.x_axis && !(of_set.contains(key) && of_set.contains(&self.x_axis)));
        fewest_first.sort_by_cached_key(|&key| variety(all_keys(), &[key]));
        let mut of_lines = Vec::new();
        let mut of_charts = Vec::new();
        for key in fewest_first {
            let fits = !of_set.contains(&key)
                && variety(all_keys(), &[&of_lines[..], &[key]].concat()) <= LINES_PER_METHOD;
            if fits { &mut of_lines } else { &mut of_charts }.push(key);
        }
        of_charts
    }
}

fn metrics(conclusions: &Conclusions, rows: &[&Summary]) -> Vec<Metric> {
    let formulation = rows[0].keys.formulation().unwrap_or(Formulation::Command);
    let mut metrics = match formulation {
        _ if rows.iter().all(|row| row.keys.method() == Some(Method::Gradient)) => Vec::new(),
        _ if formulation.can_fail() => {
            vec![Metric::FailureRatio, Metric::IterationsToFeasible, Metric::TourRatio]
        }
        Formulation::HeldKarp => vec![Metric::FRatio, Metric::TourRatio, Metric::OptimumRatio],
        _ if formulation.is_tsp() => vec![Metric::TourRatio, Metric::FRatio, Metric::OptimumRatio],
        _ => vec![Metric::FBest, Metric::FFinal],
    };
    if rows.iter().any(|row| row.attainment.is_some()) {
        metrics.retain(|&metric| metric != Metric::FailureRatio);
        metrics.splice(..0, [Metric::FailureRatio, Metric::EvaluationsToTarget]);
    }
    if let Some(adapt) = conclusions.context.adapt {
        metrics.retain(|&metric| metric != adapt.metric);
        metrics.insert(0, adapt.metric);
    }
    let references = conclusions.context.references.iter().zip(&conclusions.matches);
    let referenced = references
        .filter(|(_, matches)| matches.iter().any(|row| row.keys.formulation() == Some(formulation)));
    for metric in referenced.map(|(reference, _)| reference.metric).chain([Metric::Slope]) {
        if !metrics.contains(&metric) {
            metrics.push(metric);
        }
    }
    metrics.retain(|&metric| rows.iter().any(|row| row.count(metric) > 0));
    metrics
}
