//! Arranges the summary's rows into charts, by choosing which keys go on the axis, make lines or make charts.

use std::collections::{HashMap, HashSet};

use snr_core::param::{Formulation, Param};
use snr_core::stats::Measure;
use snr_core::{MetricKind, Statistic};

use crate::answer::labels::{Labels, key_name, kind_of_set, label, most_combinations};
use crate::answer::{Answer, setting};
use crate::infer::{Conclusions, Summary};
use crate::source::{Key, KeyColumns, Keys, Part, group_by};

pub(super) const TWO_DECADES: f64 = 100.0;
/// The most lines of one method in a chart. More than this are hard to tell apart.
const LINES_PER_METHOD: usize = 4;
/// The most settings of one method in a chart that has no number on its x axis. The limit is higher than for
/// lines, because each setting is a single mark and a chart of one mark would compare nothing.
const MARKS_WITHOUT_AXIS: usize = 12;

/// The most values of a number that separates problems for which each value gets its own panel. A number with
/// more values may become an axis of a heat map instead.
const MOST_PANELS: usize = 12;

/// The summary's rows for one formulation, arranged into curves.
pub(super) struct Section<'c> {
    pub(super) conclusions: &'c Conclusions,
    pub(super) labels: &'c Labels<'c>,
    pub(super) name: &'c str,
    pub(super) rows: Vec<&'c Summary>,
    x_axis: Key,
    /// The methods whose x is their own step instead of `x_axis`.
    along_own_step: Vec<&'c str>,
    /// The keys in which any two rows differ, except for the method.
    varied: Vec<Key>,
    /// The measures that are worth showing, with the main measure first.
    pub(super) measures: Vec<Measure>,
    /// The curves. Each row is on exactly one curve.
    pub(super) curves: Vec<CurveRows<'c>>,
}

/// The rows that differ only in x.
pub(super) struct CurveRows<'c> {
    /// The keys that the rows share. The key on the x axis is unset, unless it is the number of cities.
    pub(super) keys: Keys,
    /// The rows with their x, in rising order. A method that ignores the axis has one row, with no x.
    pub(super) rows: Vec<(Option<f64>, &'c Summary)>,
}

/// Curves that are drawn together, once for each metric.
pub(super) struct LineChart<'s, 'c> {
    /// The label that sets this chart apart from the section's other charts.
    pub(super) label: String,
    /// The curves, each with its label and the index of that label in the section, which selects its style.
    pub(super) curves: Vec<(&'s CurveRows<'c>, String, usize)>,
}

/// Rows that differ only in two numbers.
pub(super) struct Surface<'c> {
    pub(super) x_axis: Key,
    pub(super) y_axis: Key,
    pub(super) rows: Vec<&'c Summary>,
}

impl Surface<'_> {
    /// Returns whether the surface has too many curves to be drawn as lines.
    pub(super) fn is_crowded(&self) -> bool {
        most_combinations(self.rows.iter().map(|row| &row.keys), &[self.y_axis]) > LINES_PER_METHOD
    }
}

pub(super) fn sections<'c>(answer: &'c Answer) -> Vec<Section<'c>> {
    let groups = group_by(&answer.conclusions.rows, |row| row.keys.text(Key::FORMULATION));
    groups.into_iter().map(|rows| Section::new(answer, rows)).collect()
}

/// Groups items that differ only in the size of their instances and in the key `ignored`. A group in which
/// the sizes do not tell the items apart is split into single items.
pub(super) fn group_across_sizes<'k, T: Copy>(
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

/// Returns the key for the x axis: the number that the spec names, or else `mu_max` if it is swept, or else
/// the number with the most values. A number that separates settings is preferred to one that separates
/// problems.
fn x_axis(conclusions: &Conclusions, rows: &[&Summary], varied: &[Key]) -> Key {
    let all_keys = || rows.iter().map(|row| &row.keys);
    let is_number = |key: &Key| all_keys().any(|keys| keys.number(*key).is_some());
    let named = conclusions.context.x_axis.as_ref().and_then(|name| conclusions.columns.named(name));
    let most_varied = varied.iter().copied().filter(is_number).max_by_key(|&key| {
        let values = most_combinations(all_keys(), &[key]);
        let is_setting = conclusions.columns.part(key, None, &rows[0].keys) == Part::Setting
            && key != conclusions.columns.cities();
        (values > 1, key == Key::MU_MAX, is_setting, values)
    });
    named.filter(is_number).or(most_varied).unwrap_or(Key::MU_MAX)
}

impl<'c> Section<'c> {
    fn new(answer: &'c Answer, rows: Vec<&'c Summary>) -> Self {
        let conclusions = answer.conclusions;
        let varied = answer.labels.varied(&rows[0].keys);
        let x_axis = x_axis(conclusions, &rows, &varied);
        let has_other_step = |rows: &Vec<&Summary>| {
            let step = conclusions.columns.step(&rows[0].keys);
            let lacks_axis = x_axis == Key::MU_MAX || rows.iter().all(|row| row.keys.get(x_axis).is_none());
            lacks_axis && step != x_axis && most_combinations(rows.iter().map(|row| &row.keys), &[step]) > 1
        };
        let by_method = group_by(rows.iter().copied(), |row| row.keys.text(Key::METHOD));
        let mut section = Self {
            conclusions,
            labels: &answer.labels,
            name: rows[0].keys.text(Key::FORMULATION).unwrap_or_default(),
            x_axis,
            along_own_step: by_method
                .into_iter()
                .filter(has_other_step)
                .filter_map(|rows| rows[0].keys.text(Key::METHOD))
                .collect(),
            varied,
            measures: Vec::new(),
            curves: Vec::new(),
            rows,
        };
        section.measures = section.measures_of_interest();
        section.curves = section.group_into_curves();
        section
    }

    fn measures_of_interest(&self) -> Vec<Measure> {
        let Conclusions { judgements, context, matches, .. } = self.conclusions;
        let mut own: Vec<_> =
            judgements.iter().filter(|own| self.has(&own.keys) && own.interest.is_some()).collect();
        own.sort_by_key(|judgement| judgement.interest);
        let references = context.references.iter().zip(matches);
        let referenced = references.filter(|(_, rows)| rows.iter().any(|row| self.has(&row.keys)));
        let all = own
            .iter()
            .map(|judgement| judgement.measure.clone())
            .chain(referenced.map(|(own, _)| context.measure_of(own)));
        let distinct = group_by(all, Measure::index).into_iter().map(|mut same| same.swap_remove(0));
        distinct.filter(|measure| self.rows.iter().any(|row| row.count(measure) > 0)).collect()
    }

    fn group_into_curves(&self) -> Vec<CurveRows<'c>> {
        let columns = self.columns();
        let rows = self.rows.iter().copied();
        let groups = match self.x_axis == columns.cities() {
            true => group_across_sizes(columns, rows, |row| &row.keys, None),
            false => group_by(rows, |row| columns.curve_id(&row.keys, self.x_of(&row.keys))),
        };
        let curve = |rows: Vec<&'c Summary>| {
            let x = self.x_of(&rows[0].keys);
            let keys = if x == columns.cities() { rows[0].keys.clone() } else { rows[0].keys.with(x, None) };
            let mut rows: Vec<_> = rows.into_iter().map(|row| (row.keys.number(x), row)).collect();
            rows.sort_by(|a, b| a.0.unwrap_or(f64::MIN).total_cmp(&b.0.unwrap_or(f64::MIN)));
            CurveRows { keys, rows }
        };
        groups.into_iter().map(curve).collect()
    }

    pub(super) fn columns(&self) -> &'c KeyColumns {
        &self.conclusions.columns
    }

    pub(super) fn has(&self, keys: &Keys) -> bool {
        keys.text(Key::FORMULATION) == Some(self.name)
    }

    pub(super) fn is_of_programs(&self) -> bool {
        self.rows[0].keys.formulation().is_some_and(Formulation::is_own)
    }

    /// Returns whether each value of `key` is a separate problem under the main measure.
    fn makes_problems(&self, key: Key) -> bool {
        self.measures
            .first()
            .is_some_and(|main| self.rows.iter().any(|row| self.columns().separates(key, main, &row.keys)))
    }

    pub(super) fn has_one_method(&self) -> bool {
        self.curves.iter().all(|curve| curve.keys.get(Key::METHOD) == self.curves[0].keys.get(Key::METHOD))
    }

    fn x_of(&self, keys: &Keys) -> Key {
        let is_along_own = keys.text(Key::METHOD).is_some_and(|method| self.along_own_step.contains(&method));
        if is_along_own { self.columns().step(keys) } else { self.x_axis }
    }

    pub(super) fn is_along_steps(&self) -> bool {
        !self.rows[0].keys.is_plain_program()
            && self.rows.iter().any(|row| self.x_of(&row.keys) == self.columns().step(&row.keys))
    }

    pub(super) fn x_title(&self) -> String {
        let axes = group_by(
            [self.x_axis].into_iter().chain(self.rows.iter().map(|row| self.x_of(&row.keys))),
            |&key| key,
        );
        axes.iter().map(|same| key_name(self.columns(), same[0])).collect::<Vec<_>>().join(" or ")
    }

    fn statistic(&self, measure: &Measure) -> Statistic {
        self.conclusions.context.criterion(measure, &self.rows[0].keys).statistic
    }

    /// Returns the title of an axis that shows `measure`. A median is named as such, but a mean is not.
    pub(super) fn axis_title(&self, measure: &Measure) -> String {
        match self.statistic(measure) {
            Statistic::Rank => setting::typical_title(measure, Statistic::Rank),
            _ => measure.title().to_owned(),
        }
    }

    /// Returns the ratio of greatest to least value from which `measure` gets a log scale. Only medians and
    /// running times have such a ratio.
    pub(super) fn log_ratio(&self, measure: &Measure) -> Option<f64> {
        match measure.kind() {
            MetricKind::RunningTime => Some(5.0),
            MetricKind::Share => None,
            _ => (self.statistic(measure) == Statistic::Rank).then_some(TWO_DECADES),
        }
    }

    /// Returns the least and the greatest value that a measure can take in any row.
    pub(super) fn range(&self, measure: &Measure) -> (f64, f64) {
        let iterations = self
            .rows
            .iter()
            .map(|row| row.keys.number(Key::of(Param::MaxIterations)).unwrap_or(f64::INFINITY));
        measure.range(
            self.rows[0].keys.formulation().unwrap_or(Formulation::Command),
            iterations.fold(0.0, f64::max),
        )
    }

    /// Returns the label of a curve, without the keys in `left_out`.
    pub(super) fn curve_label(&self, curve: &CurveRows, left_out: &[Key]) -> String {
        let columns = self.columns();
        let x = self.x_of(&curve.rows[0].1.keys);
        if x == columns.cities() && curve.rows.len() > 1 {
            let label = self.labels.row(&curve.keys, &[left_out, &[x, columns.instance_set()]].concat());
            return [label, kind_of_set(columns, &curve.keys)].join(", ").trim_end_matches(", ").to_owned();
        }
        let label = self.labels.row(&curve.keys, &[left_out, &[x]].concat());
        if x == self.x_axis { label } else { format!("{label} (by {})", key_name(columns, x)) }
    }

    /// Returns the groups of rows that fill most of a grid of x and a second swept number, if there is one.
    pub(super) fn surfaces(&self) -> Vec<Surface<'c>> {
        let columns = self.columns();
        let x_axis = self.x_axis;
        let all_keys = || self.rows.iter().map(|row| &row.keys).filter(|keys| keys.number(x_axis).is_some());
        let is_number = |&key: &Key| {
            let has_panels = self.makes_problems(key) && most_combinations(all_keys(), &[key]) <= MOST_PANELS;
            key != x_axis
                && key != columns.cities()
                && !has_panels
                && all_keys().any(|keys| keys.number(key).is_some())
        };
        let candidates = self.varied.iter().copied().filter(is_number).rev();
        let Some(y_axis) = candidates.max_by_key(|&key| most_combinations(all_keys(), &[key])) else {
            return Vec::new();
        };
        // A spec that names its x axis gets lines, as long as they are few enough to read.
        if self.conclusions.context.x_axis.is_some()
            && most_combinations(all_keys(), &[y_axis]) <= LINES_PER_METHOD
        {
            return Vec::new();
        }
        let has_both = |row: &&Summary| row.keys.number(x_axis).and(row.keys.number(y_axis)).is_some();
        let others = columns.all().filter(|&key| key != x_axis && key != y_axis);
        let fills_grid = |rows: &Vec<&Summary>| {
            let [width, height] =
                [x_axis, y_axis].map(|key| most_combinations(rows.iter().map(|row| &row.keys), &[key]));
            width > 1 && height > 1 && 5 * rows.len() >= 3 * width * height
        };
        let groups = group_by(self.rows.iter().copied().filter(has_both), |row| row.keys.id(others.clone()));
        groups.into_iter().filter(fills_grid).map(|rows| Surface { x_axis, y_axis, rows }).collect()
    }

    /// Arranges the curves into charts. If there is only one method, the curves that a crowded surface
    /// already shows are left out.
    pub(super) fn line_charts<'s>(&'s self, surfaces: &[Surface]) -> Vec<LineChart<'s, 'c>> {
        let curves = self.curves_not_in(surfaces);
        let of_charts = self.keys_of_charts(&curves);
        let labels: Vec<_> = curves.iter().map(|curve| self.curve_label(curve, &of_charts)).collect();
        let mut styles = HashMap::new();
        for label in &labels {
            let next = styles.len();
            styles.entry(label).or_insert(next);
        }
        let groups = group_by(curves.iter().copied().zip(&labels), |(curve, _)| {
            curve.keys.id(of_charts.iter().copied())
        });
        // A method that ignores a chart's key is the same in each such chart, and is shown in all.
        let belongs_in = |own: &Keys, chart: &Keys| {
            own.get(Key::METHOD) != chart.get(Key::METHOD)
                && of_charts.iter().all(|&key| own.get(key).is_none_or(|value| Some(value) == chart.get(key)))
        };
        let is_baseline = |group: &&Vec<(&CurveRows, _)>| {
            let own = &group[0].0.keys;
            of_charts.iter().any(|&key| own.get(key).is_none())
                && groups
                    .iter()
                    .any(|other| !std::ptr::eq(other, *group) && belongs_in(own, &other[0].0.keys))
        };
        let (baselines, charts): (Vec<_>, Vec<_>) = groups.iter().partition(is_baseline);
        let chart = |group: &Vec<(&'s CurveRows<'c>, &String)>| {
            let keys = &group[0].0.keys;
            let added =
                baselines.iter().filter(|baseline| belongs_in(&baseline[0].0.keys, keys)).copied().flatten();
            let named = self.labels.named_keys(keys, &[]).into_iter().filter(|key| of_charts.contains(key));
            LineChart {
                label: label(self.columns(), keys, named),
                curves: group
                    .iter()
                    .chain(added)
                    .map(|&(curve, label)| (curve, label.clone(), styles[label]))
                    .collect(),
            }
        };
        charts.into_iter().map(chart).collect()
    }

    fn curves_not_in(&self, surfaces: &[Surface]) -> Vec<&CurveRows<'c>> {
        let mut mapped = HashSet::new();
        for surface in surfaces {
            if surface.is_crowded() && self.has_one_method() {
                mapped.extend(surface.rows.iter().copied().map(std::ptr::from_ref));
            }
        }
        self.curves.iter().filter(|curve| !mapped.contains(&std::ptr::from_ref(curve.rows[0].1))).collect()
    }

    /// Returns the keys whose values each get a separate chart. The other keys become lines within a chart,
    /// as long as the lines stay few.
    fn keys_of_charts(&self, curves: &[&CurveRows]) -> Vec<Key> {
        let columns = self.columns();
        let all_keys = || curves.iter().map(|curve| &curve.keys);
        let of_set = [columns.instance_set(), columns.cities()];
        let mut fewest_first = self.varied.clone();
        // `varied` omits a command for which the program's name stands in, but it must still separate charts.
        let command = Key::of(Param::Command);
        fewest_first
            .extend((self.makes_problems(command) && !fewest_first.contains(&command)).then_some(command));
        fewest_first
            .retain(|key| *key != self.x_axis && !(of_set.contains(key) && of_set.contains(&self.x_axis)));
        fewest_first.sort_by_cached_key(|&key| most_combinations(all_keys(), &[key]));
        let has_axis = curves.iter().any(|curve| curve.rows[0].0.is_some());
        let most_lines = if has_axis { LINES_PER_METHOD } else { MARKS_WITHOUT_AXIS };
        let mut of_lines = Vec::new();
        let mut of_charts = Vec::new();
        for key in fewest_first {
            let is_of_problem = of_set.contains(&key) || self.makes_problems(key);
            let fits = !is_of_problem
                && most_combinations(all_keys(), &[&of_lines[..], &[key]].concat()) <= most_lines;
            if fits { &mut of_lines } else { &mut of_charts }.push(key);
        }
        of_charts
    }
}
