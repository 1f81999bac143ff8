//! The figures of one formulation's settings, and of its best tours.

use std::collections::HashSet;

use snr_core::Id;
use snr_core::MetricKind;
use snr_core::instance::Instance;
use snr_core::stats::{Direction, Measure};

use super::figure::{self, Figure, HeatMap, Marker, Plot, Point, Scale, Series, Style, Tile, ends};
use super::layout::{self, CurveRows, LineChart, Section, Surface};
use super::styles;
use crate::answer::labels::{joined, key_name, kind_of_set, plural, shorten, subject};
use crate::answer::numbers::{self, Notation};
use crate::answer::setting;
use crate::infer::{Best, BestTour, FailedRuns, Summary, Typical};
use crate::source::Key;

const BLACK: &str = "#222222";
const MOST_SWEPT_TICKS: usize = 10;

/// Returns whether `values` are better read on a log scale, on which a zero is drawn at the lower end.
/// Medians and running times are, once they span a factor of `least_ratio`. Means have no `least_ratio`: they
/// must span a far greater factor, and must not level off near 1 as tanh² does.
fn wants_logarithms(values: impl Iterator<Item = f64> + Clone, least_ratio: Option<f64>) -> bool {
    let (low, high) = ends(values.clone());
    match least_ratio {
        Some(ratio) => low >= 0.0 && high >= ratio * ends(values.filter(|&value| value > 0.0)).0,
        None => low > 0.0 && high > 300.0 * low && !(0.5..10.0).contains(&high),
    }
}

/// Returns a y scale for `all`. The wide intervals of a few runs are cut off, or they would flatten the
/// lines.
pub(super) fn y_scale(title: &str, all: &[&Series], log_ratio: Option<f64>) -> Scale {
    let points = || all.iter().flat_map(|series| &series.points);
    let values = points()
        .chain(all.iter().flat_map(|series| &series.references))
        .filter_map(|point| point.y)
        .filter(|y| y.is_finite());
    let is_log = wants_logarithms(values.clone(), log_ratio);
    let (low, high) = ends(values.clone().filter(|&value| !is_log || value > 0.0));
    let is_cut = high > low && all.iter().any(|series| series.points.len() > 1);
    let slack = if is_cut { (high - low) / 2.0 } else { f64::INFINITY };
    let (least, most) = if is_log { (low / 2.0, high * 4.0) } else { (low - slack, high + slack) };
    let intervals =
        points().filter_map(|point| point.interval).flat_map(|(from, to)| [from.max(least), to.min(most)]);
    Scale::new(title, values.chain(intervals), is_log)
}

pub(super) fn x_scale(title: &str, all: &[&Series], prefers_log: bool) -> Scale {
    let mut xs: Vec<f64> = all.iter().flat_map(|series| &series.points).filter_map(|point| point.x).collect();
    xs.sort_by(f64::total_cmp);
    xs.dedup();
    // Values that crowd toward the low end were meant for a log axis.
    let (low, high) = ends(xs.iter().copied());
    let is_crowded = || high >= 8.0 * low && xs[(xs.len() - 1) / 2] < (low + high) / 3.0;
    let mut scale = Scale::new(title, xs.iter().copied(), low > 0.0 && (prefers_log || is_crowded()));
    if xs.len() <= MOST_SWEPT_TICKS {
        scale.swept = xs.into_iter().map(|x| (x, numbers::exact(x))).collect();
    }
    scale
}

pub(super) fn marker(row: &Summary, measure: &Measure) -> Marker {
    match row.failed_runs(measure) {
        FailedRuns::TooMany => Marker::Cross("fails too often, whatever its mean"),
        _ if row.dropped.is_some() && row.has_paired_mean(measure) => {
            Marker::Hollow("dropped; the best's mean plus the paired difference")
        }
        _ if row.dropped.is_some() => Marker::Hollow("dropped from the race"),
        FailedRuns::Some => Marker::Hollow("the mean leaves out failed runs"),
        _ if (1..row.runs.div_ceil(2)).contains(&row.count(measure)) => {
            Marker::Hollow("under half of the runs")
        }
        _ => Marker::Filled,
    }
}

/// Returns the value to draw. A setting that fails too often has none, as its mean would look like a result.
pub(super) fn drawn(row: &Summary, measure: &Measure) -> Option<Typical> {
    row.typical(measure).filter(|_| row.failed_runs(measure) != FailedRuns::TooMany)
}

/// Returns the y of a setting that fails too often. It is infinite, and so is drawn at a scale's worse end.
pub(super) fn worse_edge(measure: &Measure) -> f64 {
    if measure.direction() == Direction::Minimise { f64::INFINITY } else { f64::NEG_INFINITY }
}

fn is_doubtful(row: &Summary, measure: &Measure) -> bool {
    marker(row, measure) != Marker::Filled
}

pub(super) fn tooltip(
    section: &Section,
    row: &Summary,
    measure: &Measure,
    notation: Notation,
) -> Vec<String> {
    let value = row.typical(measure).map_or("none".to_owned(), |typical| notation.format(typical.value));
    let range = setting::range(row, measure, notation).map(|range| format!(" ({range})"));
    let dropped = setting::dropped_phrase(row).map(|when| format!("; {when}"));
    vec![
        section.labels.row(&row.keys, &[]),
        format!("{}: {value}{}", section.axis_title(measure), range.unwrap_or_default()),
        format!("from {} of {}{}", row.count(measure), plural(row.runs, "run"), dropped.unwrap_or_default()),
    ]
}

fn line(section: &Section, curve: &CurveRows, measure: &Measure, label: &str, style: Style) -> Series {
    let notation = setting::notation(measure, curve.rows.iter().map(|&(_, row)| row));
    let point = |&(x, row): &(_, &Summary)| Point {
        x,
        y: drawn(row, measure).map(|typical| typical.value),
        interval: drawn(row, measure).and_then(|typical| typical.range),
        marker: marker(row, measure),
        tooltip: tooltip(section, row, measure, notation),
    };
    let mut series = Series::new(label.to_owned(), style, curve.rows.iter().map(point).collect());
    let failing = series.points.iter().filter(|point| matches!(point.marker, Marker::Cross(_)));
    series.loose_points =
        failing.map(|point| Point { y: Some(worse_edge(measure)), ..point.clone() }).collect();
    let context = &section.conclusions.context;
    for reference in context.references.iter().filter(|reference| context.measure_of(reference) == *measure) {
        let rows =
            curve.rows.iter().filter(|(_, row)| section.columns().meet(&row.keys, &reference.conditions));
        let tooltip = vec![shorten(&reference.label, 200), notation.format(reference.value)];
        let point = |&(x, _): &(_, _)| Point {
            x,
            y: Some(reference.value),
            tooltip: tooltip.clone(),
            ..Point::default()
        };
        series.references.extend(rows.map(point));
    }
    series
}

fn dots(series: &Series) -> usize {
    series
        .points
        .iter()
        .chain(&series.loose_points)
        .chain(&series.references)
        .filter(|point| point.y.is_some())
        .count()
}

/// Returns a figure for each chart, or `None` for a chart with fewer than two points. The figures share their
/// axes, except that each chart of a plain or an objective program has its own y scale.
pub(super) fn lines(section: &Section, charts: &[LineChart], measure: &Measure) -> Vec<Option<Figure>> {
    let of_chart = |chart: &LineChart| -> Vec<_> {
        let wanted = chart.curves.iter().map(|(curve, _, variant)| (&curve.keys, *variant));
        let styled = chart.curves.iter().zip(styles::distinct(wanted, section.has_one_method()));
        let all = styled.map(|((curve, label, _), style)| line(section, curve, measure, label, style));
        all.filter(|series| dots(series) > 0).collect()
    };
    let by_chart: Vec<_> = charts.iter().map(of_chart).collect();
    let all: Vec<_> = by_chart.iter().flatten().collect();
    if all.is_empty() {
        return charts.iter().map(|_| None).collect();
    }
    let x = x_scale(&section.x_title(), &all, section.is_along_steps());
    let y_of = |series: &[&Series]| {
        let mut y = y_scale(&section.axis_title(measure), series, section.log_ratio(measure))
            .within(section.range(measure));
        y.is_percent = measure.kind() == MetricKind::Share;
        y
    };
    let shared_y = (!section.is_of_programs()).then(|| y_of(&all));
    let figure = |(chart, series): (&LineChart, Vec<Series>)| {
        let y = shared_y.clone().unwrap_or_else(|| y_of(&series.iter().collect::<Vec<_>>()));
        let title = joined([subject(&chart.curves.first()?.0.keys), chart.label.clone()]);
        let title = if title.is_empty() { measure.title().to_owned() } else { title };
        (series.iter().map(dots).sum::<usize>() > 1).then(|| Plot { title, x: x.clone(), y, series }.draw())
    };
    charts.iter().zip(by_chart).map(figure).collect()
}

/// Returns a heat map for each surface, or `None` where it has no values. The maps share one colour scale.
pub(super) fn heat_maps(section: &Section, surfaces: &[Surface], measure: &Measure) -> Vec<Option<Figure>> {
    let columns = section.columns();
    let colours = colour_scale(section, surfaces, measure);
    let winners = best_settings(section, measure);
    let mut figures = Vec::new();
    for &Surface { x_axis, y_axis, ref rows } in surfaces {
        let notation = setting::notation(measure, rows.iter().copied());
        let mut tiles = Vec::new();
        for row in rows {
            let (Some(x), Some(y)) = (row.keys.number(x_axis), row.keys.number(y_axis)) else { continue };
            tiles.push(Tile {
                x,
                y,
                value: drawn(row, measure).map(|typical| typical.value),
                is_best: winners.contains(&row.keys.id(columns.all())),
                is_doubtful: is_doubtful(row, measure),
                tooltip: tooltip(section, row, measure, notation),
            });
        }
        let has_values = tiles.iter().any(|tile| tile.value.is_some());
        let map = HeatMap {
            title: section.labels.row_in_full(&rows[0].keys, &[x_axis, y_axis]),
            x_title: key_name(columns, x_axis).to_owned(),
            y_title: key_name(columns, y_axis).to_owned(),
            colours: colours.clone(),
            tiles,
        };
        figures.push(has_values.then(|| map.draw()));
    }
    figures
}

fn colour_scale(section: &Section, surfaces: &[Surface], measure: &Measure) -> Scale {
    let (mut sound, mut doubtful) = (Vec::new(), Vec::new());
    for row in surfaces.iter().flat_map(|surface| &surface.rows) {
        match drawn(row, measure) {
            Some(typical) if is_doubtful(row, measure) => doubtful.push(typical.value),
            Some(typical) => sound.push(typical.value),
            None => {}
        }
    }
    // Doubtful values set the scale only if there are no others, or one lucky run could take up most of it.
    let values = if sound.is_empty() { doubtful } else { sound }.into_iter();
    let is_share = measure.kind() == MetricKind::Share;
    let is_log = !is_share && wants_logarithms(values.clone(), section.log_ratio(measure));
    let mut colours = Scale::new(&section.axis_title(measure), values, is_log).within(section.range(measure));
    colours.is_percent = is_share;
    colours
}

/// Returns the ids of the settings that are the best of their method.
fn best_settings(section: &Section, measure: &Measure) -> HashSet<Id> {
    let judgements =
        section.conclusions.judgements.iter().filter(|own| own.measure == *measure && own.has_order());
    let mut ids = HashSet::new();
    for method in judgements.flat_map(|judgement| &judgement.methods) {
        if let Some(best) = &method.best
            && best.settings > 1
            && !best.all_equal
            && !best.is_undecided()
        {
            ids.insert(best.keys.id(section.columns().all()));
        }
    }
    ids
}

fn best_steps_by_size(section: &Section, bests: &[&Best], style: Style) -> Series {
    let columns = section.columns();
    let keys = &bests[0].keys;
    let label = section.labels.row(keys, &[Key::MU_MAX, columns.instance_set(), columns.cities()]);
    let label = [label, kind_of_set(columns, keys)].join(", ").trim_end_matches(", ").to_owned();
    let mut line = Series::new(label, style, Vec::new());
    for best in bests {
        let (x, own) = (best.keys.number(columns.cities()), best.keys.number(Key::MU_MAX));
        line.points.push(Point {
            x,
            y: own,
            tooltip: vec![section.labels.row(&best.keys, &[])],
            ..Point::default()
        });
        let tie = |&step: &f64| {
            let tooltip = vec![format!("mu_max = {} is a tie", numbers::exact(step))];
            Point {
                x,
                y: Some(step),
                marker: Marker::Hollow("not told apart from the best"),
                tooltip,
                interval: None,
            }
        };
        if best.is_testable {
            line.loose_points.extend(best.ties.steps.iter().filter(|&&step| Some(step) != own).map(tie));
        }
    }
    line
}

/// Draws the best `mu_max` and its ties against the number of cities. Returns `None` if there is only one
/// size.
pub(super) fn best_by_size(section: &Section, measure: &Measure) -> Option<Figure> {
    let columns = section.columns();
    let cities = |best: &Best| best.keys.number(columns.cities());
    let bests = section.conclusions.curve_bests.iter().filter(|best| {
        section.has(&best.keys)
            && best.measure == *measure
            && best.settings > 1
            && !best.all_equal
            && cities(best).is_some()
    });
    let mut groups = layout::group_across_sizes(columns, bests, |best| &best.keys, Some(Key::MU_MAX));
    groups.retain(|group| group.len() > 1);
    if groups.is_empty() || measure.kind() == MetricKind::Descriptive {
        return None;
    }
    for group in &mut groups {
        group.sort_by(|a, b| cities(a).unwrap_or(0.0).total_cmp(&cities(b).unwrap_or(0.0)));
    }
    let styles = styles::in_turn(groups.iter().map(|group| &group[0].keys));
    let series: Vec<_> =
        groups.iter().zip(styles).map(|(bests, style)| best_steps_by_size(section, bests, style)).collect();
    let steps = section.rows.iter().filter_map(|row| row.keys.number(Key::MU_MAX));
    let plot = Plot {
        title: format!("{}: the best mu_max by {}", section.name, measure.title()),
        x: x_scale("cities", &series.iter().collect::<Vec<_>>(), true),
        y: Scale::new("best mu_max", steps, true),
        series,
    };
    Some(plot.draw())
}

/// Draws the best tour beside LK's. Returns `None` for an instance with no coordinates.
pub(super) fn tours(best: &BestTour, instance: &Instance) -> Option<Figure> {
    // TSPLIB gives the latitude first.
    let cities: Vec<_> = instance
        .points()
        .map(|[x, y]| if instance.metric().is_geographic() { [y, x] } else { [x, y] })
        .collect();
    if cities.is_empty() {
        return None;
    }
    let lk = snr_core::lin_kernighan(instance);
    let [formulation, method] =
        [Key::FORMULATION, Key::METHOD].map(|key| best.keys.text(key).unwrap_or_default());
    let ours = format!("{formulation}, {method}: {:.4} × LK", best.ratio);
    let theirs = format!("LK: {}", numbers::number(instance.tour_length(&lk)));
    let colour = styles::method_colour(Some(method));
    Some(figure::tours(&best.member.name(), &cities, [(&best.tour, ours, colour), (&lk, theirs, BLACK)]))
}
