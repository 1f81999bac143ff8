//! The wording for a single setting, and for the best setting of a method.

use snr_core::stats::Measure;
use snr_core::{MetricKind, Statistic};

use super::labels::{joined, list, method_name, plural, setting_name};
use super::numbers::{self, Notation};
use super::pair::{too_few, unit_noun};
use crate::infer::{Best, Conclusions, FailedRuns, Judgement, MethodResult, Summary};

const MOST_RANGES: usize = 6;
const MOST_COORDINATES: usize = 6;

/// Returns the name of the value that represents a setting under `statistic`, such as `median best f`.
pub(crate) fn typical_title(measure: &Measure, statistic: Statistic) -> String {
    match measure.kind() {
        MetricKind::Share | MetricKind::RunningTime => measure.title().to_owned(),
        _ if statistic == Statistic::Rank => format!("median {}", measure.title()),
        _ => format!("mean {}", measure.title()),
    }
}

/// Returns a notation with enough digits to tell the typical values of `rows` apart.
pub(crate) fn notation<'r>(measure: &Measure, rows: impl IntoIterator<Item = &'r Summary>) -> Notation {
    Notation::of(measure, rows.into_iter().filter_map(|row| Some(row.typical(measure)?.value)))
}

/// Formats a setting's typical value. If only some runs have a value, their count follows: `1.044 (12/60)`.
pub(crate) fn value(row: &Summary, measure: &Measure, notation: Notation) -> String {
    match row.typical(measure) {
        Some(typical) if row.count(measure) < row.runs => {
            format!("{} ({}/{})", notation.format(typical.value), row.count(measure), row.runs)
        }
        Some(typical) => notation.format(typical.value),
        None => "-".to_owned(),
    }
}

/// Formats the interval of a setting's mean, or the quartiles around its median.
pub(crate) fn range(row: &Summary, measure: &Measure, notation: Notation) -> Option<String> {
    Some(notation.range(row.typical(measure)?.range?))
}

pub(crate) fn range_title(is_by_median: bool) -> &'static str {
    if is_by_median { "quartiles" } else { "95% interval" }
}

/// Returns a phrase such as `dropped after 32 instances` if the setting was dropped from a race.
pub(crate) fn dropped_phrase(row: &Summary) -> Option<String> {
    Some(format!("dropped after {}", plural(row.dropped?.units.into(), unit_noun(row.sampling))))
}

/// Formats the best setting's value. Its held-out value, which is what to expect on new runs, follows where
/// it applies and differs.
pub(crate) fn best_value(best: &Best, method: &MethodResult, conclusions: &Conclusions) -> String {
    let measure = &best.measure;
    let Some((row, typical)) = conclusions.row(best.row).and_then(|row| Some((row, row.typical(measure)?)))
    else {
        return "none in half of its runs".to_owned();
    };
    let others =
        method.rows.iter().filter_map(|&row| conclusions.row(row)?.typical(measure)).map(|other| other.value);
    let distance = |value: &f64| (value - typical.value).abs();
    let nearest =
        others.filter(|value| distance(value) > 0.0).min_by(|a, b| distance(a).total_cmp(&distance(b)));
    let notation = Notation::of(measure, nearest.into_iter().chain([typical.value]));
    let mut text = notation.format(typical.value);
    if row.count(measure) < row.runs {
        text += &format!(" from {} of {} runs", row.count(measure), row.runs);
    }
    let held_out = best.value_holdout.filter(|_| best.less_reliable.is_none() && !row.is_by_median(measure));
    if let Some(held_out) = held_out.map(|value| notation.format(value))
        && held_out != notation.format(typical.value)
    {
        text += &format!(", held out {held_out}");
    }
    text
}

/// Lists the ties as ranges of neighbours on the grid, so that a gap shows: `1 to 10 and 100`. Returns `None`
/// unless exactly one number is swept, every setting's row is at hand and the ranges are few.
fn tied_values(best: &Best, method: &MethodResult, conclusions: &Conclusions) -> Option<String> {
    let [key] = best.swept[..] else { return None };
    if method.rows.len() < method.settings {
        return None;
    }
    let is_tied = |row: &u32| best.ties.rows.contains(row);
    let mut ranges = Vec::new();
    for rows in method.rows.chunk_by(|a, b| is_tied(a) == is_tied(b)).filter(|rows| is_tied(&rows[0])) {
        let value = |row: &u32| conclusions.row(*row)?.keys.number(key).map(numbers::exact);
        match rows {
            [first, _, .., last] => ranges.push(format!("{} to {}", value(first)?, value(last)?)),
            few => ranges.extend(few.iter().map(value).collect::<Option<Vec<_>>>()?),
        }
    }
    (ranges.len() <= MOST_RANGES).then(|| list(ranges))
}

/// Describes the settings that the data cannot tell from the best.
pub(crate) fn ties(best: &Best, method: &MethodResult, conclusions: &Conclusions) -> String {
    let row = conclusions.row(best.row);
    let noun = row.map_or("unit", |row| unit_noun(row.sampling));
    let ties = match (best.ties.count, best.unbreakable_ties) {
        _ if best.candidates == 1 => return "the only candidate".to_owned(),
        _ if !best.is_testable => return "one observation, so untested".to_owned(),
        (1, _) => return "no ties".to_owned(),
        (count, _) => match tied_values(best, method, conclusions) {
            Some(values) => format!("ties: {values}"),
            None if count == best.settings => "tied with all others".to_owned(),
            None => format!("tied with {} of the {} others", count - 1, best.settings - 1),
        },
    };
    let rivals =
        best.ties.rows.iter().filter(|&&row| row != best.row).filter_map(|&row| conclusions.row(row));
    let ties = match rivals.filter(|row| row.failed_runs(&best.measure) == FailedRuns::TooMany).count() {
        0 => ties,
        count => format!("{ties}, of which {count} failed too often to be the best"),
    };
    match best.unbreakable_ties {
        Some((count, needed)) => {
            format!("{ties}; {}", too_few(best.units, noun, &format!("break {count} of these ties"), needed))
        }
        None => ties,
    }
}

/// Says that there are too few instances or seeds for any outcome to have broken some of the ties, if that is
/// so. This is meant for a best setting that [is undecided](Best::is_undecided).
pub(crate) fn lack_of_units(best: &Best, conclusions: &Conclusions) -> Option<String> {
    let (count, needed) = best.unbreakable_ties?;
    let purpose =
        if count + 1 == best.candidates { "decide".to_owned() } else { format!("break {count} of the ties") };
    Some(too_few(best.units, unit_noun(conclusions.row(best.row)?.sampling), &purpose, needed))
}

/// Returns the verdict on the settings of one method, as the rest of a sentence.
pub(crate) fn verdict(
    judgement: &Judgement,
    method: &MethodResult,
    best: &Best,
    conclusions: &Conclusions,
) -> String {
    let title = typical_title(&best.measure, judgement.statistic);
    if best.all_equal {
        format!("no setting stands out, as {}", why_no_best(best))
    } else if best.is_undecided() {
        let evidence = [super::verdict::value_range(judgement, [method], conclusions)]
            .into_iter()
            .chain(lack_of_units(best, conclusions));
        format!("the data cannot tell the settings apart ({})", evidence.collect::<Vec<_>>().join("; "))
    } else {
        let name = setting_name(&conclusions.columns, &best.keys, &best.swept);
        let claim = match best.keys.is_plain_program() {
            true => format!("the best setting is {name}"),
            false => format!("{} is best at {name}", method_name(&best.keys)),
        };
        format!(
            "{claim} ({title} {}; {})",
            best_value(best, method, conclusions),
            ties(best, method, conclusions)
        )
    }
}

/// Explains why no setting is the best, in the case that [`all_equal`](Best::all_equal) is set.
pub(crate) fn why_no_best(best: &Best) -> String {
    let rows = if best.candidates < best.settings { "every candidate" } else { "every setting" };
    match best.value {
        _ if best.is_flat => "f is flat: every run ended on the value that it began with".to_owned(),
        Some(value) => format!(
            "{} is {} for {rows}",
            best.measure.title(),
            Notation::of(&best.measure, []).format(value)
        ),
        None => format!("no run has {}", best.measure.title()),
    }
}

/// Returns the first `count` settings of a method, each with its row number in the summary. The best comes
/// first and the others follow by value, except that settings which fail too often come last.
pub(crate) fn leading_rows<'c>(
    judgement: &Judgement,
    method: &MethodResult,
    conclusions: &'c Conclusions,
    count: usize,
) -> Vec<(u32, &'c Summary)> {
    let measure = &judgement.measure;
    let class = |&(number, row): &(u32, &Summary)| {
        (
            method.best.as_ref().is_none_or(|best| best.row != number),
            row.failed_runs(measure) == FailedRuns::TooMany,
        )
    };
    let loss = |row: &Summary| row.typical(measure).map_or(f64::INFINITY, |own| judgement.loss(own.value));
    let mut rows: Vec<_> =
        method.rows.iter().filter_map(|&number| Some((number, conclusions.row(number)?))).collect();
    rows.sort_by(|a, b| class(a).cmp(&class(b)).then(loss(a.1).total_cmp(&loss(b.1))));
    rows.truncate(count);
    rows
}

pub(crate) fn best_point_sentence(judgement: &Judgement) -> Option<String> {
    let lowest = judgement.lowest.as_ref()?;
    let point = if lowest.is_remeasured() { &lowest.points.x_final } else { &lowest.points.x_best };
    point.first()?;
    let coordinates = point.iter().take(MOST_COORDINATES).map(|&x| numbers::number(x));
    let point =
        format!("[{}]", joined(coordinates.chain((point.len() > MOST_COORDINATES).then(|| "…".to_owned()))));
    let f = if lowest.is_remeasured() { "remeasured f" } else { "f" };
    let mut text = format!("Best point: {point}, with {f} = {}", numbers::number(lowest.f));
    if judgement.methods.len() > 1 {
        text += &format!(", by {}", method_name(&lowest.keys));
    }
    if let Some(instance) = &lowest.points.instance {
        text += &format!(", on {}", super::labels::value_name(&instance.as_str().into()));
    }
    Some(text + ".")
}
