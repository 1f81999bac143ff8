//! Scatter plots with a dot for each setting. They show the main measure against a key whose values are drawn
//! at random, or the two measures of a trade-off against each other.

use snr_core::MetricKind;
use snr_core::param::Value;
use snr_core::stats::Measure;

use super::charts::{self, x_scale, y_scale};
use super::figure::{Figure, Marker, Plot, Point, Series};
use super::layout::Section;
use super::styles;
use crate::answer::labels::{joined, key_name, label, value_name};
use crate::answer::numbers::Notation;
use crate::infer::{FailedRuns, Judgement, MethodResult, Summary};
use crate::source::Key;

/// The most settings of a method to plot. Beyond it, an even sample is plotted, with the best and the front.
const MOST_DOTS: usize = 400;
/// The most settings on the Pareto front that get a number and a caption.
const MOST_NAMED: usize = 12;

/// Returns the settings of a method that are plotted, each with whether it is the method's best.
fn rows<'c>(section: &Section<'c>, method: &MethodResult) -> Vec<(bool, &'c Summary)> {
    let stride = method.rows.len().div_ceil(MOST_DOTS).max(1);
    let best =
        method.best.as_ref().filter(|best| best.settings > 1 && !best.all_equal && !best.is_undecided());
    let row = |(index, &number): (usize, &u32)| {
        let (is_best, row) = (best.is_some_and(|best| best.row == number), section.conclusions.row(number)?);
        (index % stride == 0 || is_best || row.pareto == Some(true)).then_some((is_best, row))
    };
    method.rows.iter().enumerate().filter_map(row).collect()
}

/// Returns a series for each method, with no line through its points.
fn dots(
    section: &Section,
    judgement: &Judgement,
    point: impl Fn(bool, &Summary) -> Option<Point>,
) -> Vec<Series> {
    let styles = styles::in_turn(judgement.methods.iter().map(|method| &method.keys));
    let series = |(method, style): (&MethodResult, _)| {
        let mut points: Vec<_> =
            rows(section, method).into_iter().filter_map(|(is_best, row)| point(is_best, row)).collect();
        // The best is drawn last, and so lies on top.
        points.sort_by_key(|point| matches!(point.marker, Marker::Star(_)));
        Series {
            is_scatter: true,
            ..Series::new(label(section.columns(), &method.keys, [Key::METHOD]), style, points)
        }
    };
    judgement.methods.iter().zip(styles).map(series).filter(|series| !series.points.is_empty()).collect()
}

/// Plots the main measure against one randomly drawn key. Values that are not numbers are set side by side.
pub(super) fn against_key(section: &Section, judgement: &Judgement, key: Key) -> Option<Figure> {
    let measure = &judgement.measure;
    let all = || judgement.methods.iter().flat_map(|method| rows(section, method)).map(|(_, row)| row);
    let mut words: Vec<_> =
        all().filter_map(|row| row.keys.get(key)).filter(|value| value.as_number().is_none()).collect();
    words.sort_by(|a, b| Value::cmp_absent_first(Some(a), Some(b)));
    words.dedup();
    let notation = Notation::of(measure, []);
    let series = dots(section, judgement, |is_best, row| {
        let value = row.keys.get(key)?;
        let x = if words.is_empty() {
            value.as_number()?
        } else {
            words.iter().position(|word| *word == value)? as f64
        };
        let y = if row.failed_runs(measure) == FailedRuns::TooMany {
            charts::worse_edge(measure)
        } else {
            row.typical(measure)?.value
        };
        let marker = if is_best { Marker::Star("best") } else { charts::marker(row, measure) };
        Some(Point {
            x: Some(x),
            y: Some(y),
            marker,
            tooltip: charts::tooltip(section, row, measure, notation),
            interval: None,
        })
    });
    let borrowed: Vec<_> = series.iter().collect();
    let mut x = x_scale(key_name(section.columns(), key), &borrowed, false);
    if !words.is_empty() {
        x = x.with_names(words.into_iter().map(value_name).collect());
    }
    let mut y = y_scale(&section.axis_title(measure), &borrowed, section.log_ratio(measure))
        .within(section.range(measure));
    y.is_percent = measure.kind() == MetricKind::Share;
    let has_several = series.iter().map(|series| series.points.len()).sum::<usize>() > 1;
    has_several.then(|| Plot { title: section.labels.problem(judgement), x, y, series }.draw())
}

/// Plots the means of one measure of the trade-off against those of the other. The settings on the Pareto
/// front are joined by a line and numbered. Also returns the caption of each number.
pub(super) fn trade_off(section: &Section, judgement: &Judgement) -> Option<(Figure, Vec<String>)> {
    let [across, up] = &section.conclusions.context.trade_off_for(&judgement.keys)?;
    let name = |row: &Summary, method: &MethodResult| {
        let of_method = (judgement.methods.len() > 1).then_some(Key::METHOD);
        label(section.columns(), &row.keys, of_method.into_iter().chain(method.swept.iter().copied()))
    };
    let mean = |row: &Summary, measure: &Measure| {
        Some(format!("{} {}", measure.title(), Notation::of(measure, []).format(row.mean(measure)?)))
    };
    let means = |row: &Summary| joined([across, up].into_iter().filter_map(|measure| mean(row, measure)));
    let point = |row: &Summary, marker| {
        let tooltip = vec![section.labels.row(&row.keys, &[]), means(row)];
        Some(Point {
            x: Some(row.mean(across)?),
            y: Some(row.mean(up)?),
            marker,
            tooltip,
            ..Point::default()
        })
    };
    let mut front: Vec<_> = judgement
        .methods
        .iter()
        .flat_map(|method| rows(section, method).into_iter().map(move |(_, row)| (row, method)))
        .collect();
    front.retain(|(row, _)| row.pareto == Some(true));
    front.sort_by(|a, b| {
        a.0.mean(across).unwrap_or_default().total_cmp(&b.0.mean(across).unwrap_or_default())
    });
    let mut series = dots(section, judgement, |_, row| {
        charts::drawn(row, across).and(charts::drawn(row, up))?;
        point(row, charts::marker(row, up)).filter(|_| row.pareto != Some(true))
    });
    let stride = front.len().div_ceil(MOST_NAMED).max(1);
    let named: Vec<_> = front
        .iter()
        .step_by(stride)
        .map(|(row, method)| format!("{}: {}", name(row, method), means(row)))
        .collect();
    let marker = |index: usize| {
        if index.is_multiple_of(stride) { Marker::Numbered(index / stride + 1) } else { Marker::Filled }
    };
    let corners = front.iter().enumerate().filter_map(|(index, (row, _))| point(row, marker(index)));
    series.push(Series::new("Pareto front".to_owned(), styles::PLAIN, corners.collect()));
    let borrowed: Vec<_> = series.iter().collect();
    let mut x = x_scale(across.title(), &borrowed, false).within(section.range(across));
    let mut y = y_scale(up.title(), &borrowed, None).within(section.range(up));
    x.swept.clear();
    (x.is_percent, y.is_percent) = (across.kind() == MetricKind::Share, up.kind() == MetricKind::Share);
    let has_several = !front.is_empty() && series.iter().map(|series| series.points.len()).sum::<usize>() > 1;
    has_several.then(|| (Plot { title: section.labels.problem(judgement), x, y, series }.draw(), named))
}
