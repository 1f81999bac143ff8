//! A sweep's answer in words, for the terminal and the report alike.

use snr_coordinator::sweep::{Adapt, Goal};
use snr_core::{Metric, MetricKind};

use super::layout::{self, Section};
use super::words::{self, Notation, plural};
use crate::best::{Best, Ties};
use crate::comparison::{Comparison, MOST_PAIRS};
use crate::conclusions::Conclusions;
use crate::keys::{Key, KeyColumns, group_by};
use crate::summary::Summary;

pub(super) const WIDEN: &str = "at the edge of the grid: widen it";
/// The most bests that the opening sentence gives with their numbers, and that it names at all.
const MOST_DETAILED: usize = 2;
const MOST_NAMED: usize = 6;

impl Conclusions {
    /// The answer, in a sentence or two for each formulation.
    pub fn answer(&self) -> Vec<String> {
        layout::sections(self)
            .iter()
            .map(|section| headline(section).unwrap_or_else(|| overview(section)))
            .collect()
    }

    /// Why the tables do not hold the whole grid, if they do not.
    pub fn shortfall(&self) -> Option<String> {
        self.context.shortfall()
    }

    /// What a reader must know before trusting the numbers.
    pub fn warnings(&self) -> Vec<String> {
        let counts = &self.run_counts;
        let of_all = |runs: u64| format!("{runs} of {}", plural(counts.all, "run"));
        let mut warnings = Vec::new();
        if counts.all > 0 && counts.never_finite == counts.all {
            warnings.push("f was never finite: every value was NaN or infinite. Check the program, the start and the box".to_owned());
        } else if counts.never_finite > 0 {
            warnings.push(format!("f was never finite in {}", of_all(counts.never_finite)));
        }
        if counts.final_not_finite > 0 && counts.never_finite < counts.all {
            warnings.push(format!(
                "f was not finite at the end of {}. Means leave those runs out, and a setting with more of them never beats one with fewer",
                of_all(counts.final_not_finite)
            ));
        }
        if self.has_too_many_pairs {
            warnings.push(format!(
                "a problem has over {MOST_PAIRS} pairs of curves, so its methods are not compared"
            ));
        }
        warnings
    }

    /// What explains the numbers, and is no fault.
    pub(super) fn notes(&self) -> Vec<String> {
        let repeated = (self.run_counts.repeated > 0).then(|| {
            "Without start_noise, da gives the same run for every seed. Its seeds count as one observation, so on one instance it has no interval.".to_owned()
        });
        let is_uneven = self.overall.iter().chain(&self.bests).any(|best| best.has_uneven_runs);
        let uneven = is_uneven.then(|| "Some settings have runs that others lack. Any two are compared on the runs that both have, so the best may not have the least mean.".to_owned());
        let adapted = self.context.adapt.map(|Adapt { metric, goal, .. }| match goal {
            Goal::Precision(half_width) => {
                let is_wide = |row: &&Summary| {
                    row.estimate(metric)
                        .and_then(|estimate| estimate.interval)
                        .is_none_or(|(low, high)| high - low > 2.0 * half_width)
                };
                let wide = self.rows.iter().filter(is_wide).count() as u64;
                let shortfall = (wide > 0 && self.context.is_finished()).then(|| {
                    format!(" The instances or seeds ran out before that in {}.", plural(wide, "row"))
                });
                format!(
                    "Each setting {} until its {} {} known to ±{}.{}",
                    if self.context.is_finished() { "ran" } else { "is to run" },
                    metric.title(),
                    if self.context.is_finished() { "was" } else { "is" },
                    words::exact(half_width),
                    shortfall.unwrap_or_default()
                )
            }
            _ => format!(
                "Settings were raced by {}, and each was dropped once it was shown to be worse.",
                metric.title()
            ),
        });
        repeated.into_iter().chain(adapted).chain(uneven).collect()
    }
}

/// The best's value, and what to expect of it on new runs.
pub(super) fn values(best: &Best, notation: Notation) -> String {
    let runs = if best.count < best.runs {
        format!(" from {} of {} runs", best.count, best.runs)
    } else {
        String::new()
    };
    let holdout = best.value_holdout.map(|value| format!(", held out {}", notation.format(value)));
    format!("{}{runs}{}", notation.format(best.value), holdout.unwrap_or_default())
}

/// The ties as ranges of neighbours on the grid, so that a hole shows: `1 to 10 and 100`.
fn tied_steps(ties: &Ties) -> String {
    let range = |&(count, first, last): &(usize, f64, f64)| match (count, [first, last].map(words::exact)) {
        (1, [only, _]) => vec![only],
        (2, both) => both.into(),
        (_, [first, last]) => vec![format!("{first} to {last}")],
    };
    match ties.ranges.len() {
        Ties::MOST_RANGES => format!("{} scattered values", ties.count),
        _ => words::list(ties.ranges.iter().flat_map(range)),
    }
}

/// What the data cannot tell from the best.
pub(super) fn ties(best: &Best) -> String {
    match best.ties.count {
        _ if best.candidates == 1 => "the only candidate".to_owned(),
        _ if !best.is_testable => "one observation, so untested".to_owned(),
        1 => "no ties".to_owned(),
        _ if best.swept == [Key::MU_MAX] => format!("ties: {}", tied_steps(&best.ties)),
        count if count == best.settings => "tied with all others".to_owned(),
        count => format!("tied with {} of the {} others", count - 1, best.settings - 1),
    }
}

/// Why there is no best, for one that is [`all_equal`](Best::all_equal).
pub(super) fn no_best(best: &Best) -> String {
    let rows = if best.candidates < best.settings { "every candidate" } else { "every setting" };
    match best.is_flat {
        true => "f is flat: every run ended on the value that it began with".to_owned(),
        false => format!(
            "{} is {} for {rows}",
            best.metric.title(),
            Notation::of(best.metric, []).format(best.value)
        ),
    }
}

/// Enough digits to tell the best from the section's other rows.
pub(super) fn notation(section: &Section, best: &Best) -> Notation {
    let columns = section.columns();
    let is_rival = |keys: &crate::keys::Keys| {
        columns.all().all(|key| best.swept.contains(&key) || keys.get(key) == best.keys.get(key))
    };
    let rivals =
        section.rows.iter().filter(|row| is_rival(&row.keys)).filter_map(|row| row.mean(best.metric));
    let runner_up = rivals.filter(|&mean| mean > best.value).min_by(f64::total_cmp);
    Notation::of(best.metric, runner_up.into_iter().chain([best.value]))
}

/// `None` if the section has nothing to choose between.
pub(super) fn headline(section: &Section) -> Option<String> {
    let bests = section.answers(&section.conclusions.overall);
    let comparisons = section.comparisons();
    let has_winner = |metric: &&Metric| bests.iter().any(|best| best.metric == **metric && !best.all_equal);
    let has_pairs = |metric: &&Metric| comparisons.iter().any(|comparison| comparison.metric == **metric);
    let deciding = section.metrics.iter().find(has_winner);
    let choice = match deciding {
        Some(&metric) => Some(winners(
            section,
            &bests.iter().copied().filter(|best| best.metric == metric).collect::<Vec<_>>(),
        )),
        None => bests.first().map(|best| format!("no setting stands out, as {}.", no_best(best))),
    };
    let compared =
        deciding.filter(has_pairs).or_else(|| section.metrics.iter().find(has_pairs)).map(|&metric| {
            tally(
                section.columns(),
                &comparisons
                    .iter()
                    .copied()
                    .filter(|comparison| comparison.metric == metric)
                    .collect::<Vec<_>>(),
            )
        });
    let opening = if section.conclusions.context.is_finished() { "On" } else { "So far, on" };
    let sentences = match (choice, compared) {
        (Some(choice), Some(compared)) => format!("{choice} Paired, {compared}."),
        (choice, compared) => choice.or(compared.map(|compared| compared + "."))?,
    };
    Some(format!("{opening} {}, {sentences}", section.name))
}

fn winners(section: &Section, bests: &[&Best]) -> String {
    let columns = section.columns();
    let title = bests[0].metric.title();
    if section.conclusions.rows_left_out > 0 || bests.len() > MOST_NAMED {
        let setting = |best: &&Best| best.keys.id(best.swept.iter().copied().chain([Key::METHOD]));
        let decided = bests.iter().copied().filter(|best| !best.all_equal);
        let commonest = group_by(decided, setting).into_iter().rev().max_by_key(Vec::len).unwrap_or_default();
        if let ([best, ..], true) = (&commonest[..], bests.len() > 1) {
            let label = words::label(
                columns,
                &best.keys,
                [Key::METHOD].into_iter().chain(best.swept.iter().copied()),
            );
            return format!(
                "{title} is most often least for {label}: in {} of the {} cases here.",
                commonest.len(),
                bests.len()
            );
        }
    }
    let setting = |best: &Best| match words::label(columns, &best.keys, best.swept.iter().copied()) {
        _ if best.all_equal => "no one setting".to_owned(),
        label if label.is_empty() => "the defaults".to_owned(),
        label => label,
    };
    let subject = |best: &Best| section.label(&best.keys, &best.swept);
    // Without this, "least for snr" would read as a ranking of the methods.
    let has_other_methods =
        section.rows.iter().any(|row| row.keys.get(Key::METHOD) != bests[0].keys.get(Key::METHOD));
    let title = if has_other_methods { format!("within each method, {title}") } else { title.to_owned() };
    if bests.len() <= MOST_DETAILED {
        let winner = |best: &&Best| {
            let details = format!(" ({}; {})", values(best, notation(section, best)), ties(best));
            format!(
                "for {} at {}{}",
                subject(best),
                setting(best),
                if best.all_equal { "" } else { &details }
            )
        };
        return format!("{title} is least {}.", words::list(bests.iter().map(winner)));
    }
    let winners = group_by(bests.iter().copied(), |best| setting(best)).into_iter().map(|same| {
        format!(
            "at {} for {}",
            setting(same[0]),
            words::list(same.iter().map(|best| format!("({})", subject(best))))
        )
    });
    let tied = bests.iter().filter(|best| best.ties.count > 1).count();
    let ties = if tied > 0 { format!("; {tied} of these {} have ties", bests.len()) } else { String::new() };
    format!("{title} is least {}{ties}.", winners.collect::<Vec<_>>().join(", and "))
}

fn tally(columns: &KeyColumns, comparisons: &[&Comparison]) -> String {
    if let [only] = comparisons {
        let proviso = if only.has_unequal_budgets() { ", with unequal numbers of evaluations" } else { "" };
        return verdict(columns, only) + proviso;
    }
    let outcome = |comparison: &&Comparison| {
        comparison
            .better()
            .map(|better| [better, 1 - better].map(|side| side_name(columns, comparison, side)))
    };
    let part = |group: Vec<&Comparison>| match outcome(&group[0]) {
        Some([better, worse]) => format!("{better} beats {worse} in {}", group.len()),
        None => format!("the data cannot tell in {}", group.len()),
    };
    let parts = group_by(comparisons.iter().copied(), outcome).into_iter().map(part);
    format!(
        "of {} by {}, {}",
        plural(comparisons.len() as u64, "comparison"),
        comparisons[0].metric.title(),
        words::list(parts)
    )
}

/// For a section with nothing to choose between.
fn overview(section: &Section) -> String {
    let name = section.name;
    let Some(&metric) = section.metrics.first() else {
        let has_results = section.rows.iter().any(|row| row.runs > row.errors);
        return format!(
            "On {name}, {}.",
            if has_results { "f was never finite" } else { "every run ended in error" }
        );
    };
    let estimates: Vec<_> =
        section.rows.iter().filter_map(|row| Some((row, row.estimate(metric)?))).collect();
    let (low, high) = super::figure::ends(estimates.iter().map(|(_, estimate)| estimate.value));
    let notation = Notation::of(metric, [low, high]);
    match estimates[..] {
        [(row, estimate)] => format!(
            "On {}, the mean {} is {}{} over {}.",
            section.describe(&row.keys, &[]),
            metric.title(),
            notation.format(estimate.value),
            notation.interval(estimate).map(|interval| format!(" ({interval})")).unwrap_or_default(),
            plural(row.count(metric), "run")
        ),
        _ => format!(
            "On {name}, the mean {} runs from {} to {} over {}.",
            metric.title(),
            notation.format(low),
            notation.format(high),
            plural(estimates.len() as u64, "setting")
        ),
    }
}

pub(crate) fn side_name(columns: &KeyColumns, comparison: &Comparison, side: usize) -> String {
    words::label(columns, &comparison.sides[side].keys, [comparison.by])
}

/// A difference of shares is in percentage points.
pub(super) fn amount(metric: Metric, value: f64) -> String {
    match metric.kind() {
        MetricKind::Share => format!("{:.1} points", 100.0 * value),
        _ if (1e-4..100.0).contains(&value.abs()) => {
            format!("{value:.*}", (2.0 - value.abs().log10().floor()) as usize)
        }
        _ => words::number(value),
    }
}

pub(super) fn p_value(p: f64) -> String {
    if p < 0.001 { "p < 0.001".to_owned() } else { format!("p = {p:.3}") }
}

/// Which side is better and by how much, or that the data cannot tell.
pub(crate) fn verdict(columns: &KeyColumns, comparison: &Comparison) -> String {
    let Comparison { metric, difference, verdict, .. } = comparison;
    let names = [0, 1].map(|side| side_name(columns, comparison, side));
    let title = metric.title();
    let evidence = |sign: f64| match (verdict.interval, verdict.p) {
        (Some((low, high)), Some(p)) => {
            let (low, high) = if sign > 0.0 { (low, high) } else { (-high, -low) };
            let low = amount(*metric, low);
            format!("{} to {}; {}", low.trim_end_matches(" points"), amount(*metric, high), p_value(p))
        }
        _ => "one observation".to_owned(),
    };
    let lower = usize::from(difference.value > 0.0);
    let size = amount(*metric, difference.value.abs());
    let sign = if lower == 1 { 1.0 } else { -1.0 };
    match comparison.better() {
        Some(better) => {
            format!(
                "{} is better than {}: its {title} is lower by {size} ({})",
                names[better],
                names[1 - better],
                evidence(sign)
            )
        }
        None if verdict.is_significant() => format!(
            "neither {} nor {} is better: {} has the lower {title} where both are finite, by {size}, but is less often finite",
            names[0], names[1], names[lower]
        ),
        None => format!(
            "the data cannot tell {} from {} by {title}: the difference is {} ({})",
            names[0],
            names[1],
            amount(*metric, difference.value),
            evidence(1.0)
        ),
    }
}

pub(crate) fn unequal_budgets(columns: &KeyColumns, comparison: &Comparison) -> Option<String> {
    let [a, b] = [0, 1].map(|side| {
        format!("{:.0} for {}", comparison.sides[side].evaluations, side_name(columns, comparison, side))
    });
    comparison.has_unequal_budgets().then(|| format!("unequal numbers of evaluations a run: {a}, {b}"))
}

/// What else may explain a difference.
pub(crate) fn caveats(columns: &KeyColumns, comparison: &Comparison) -> Vec<String> {
    let names = [0, 1].map(|side| side_name(columns, comparison, side));
    let mut caveats = Vec::from_iter(unequal_budgets(columns, comparison));
    for (side, name) in comparison.sides.iter().zip(&names) {
        let own = words::label(columns, &side.keys, comparison.unequal_keys(columns));
        caveats.extend((!own.is_empty()).then(|| format!("{name} alone has {own}")));
        if side.errors > 0 {
            caveats.push(format!(
                "{} of {name} ended in error, and are left out with their partners",
                plural(side.errors.into(), "run")
            ));
        }
        if side.missing_share > 0.0 {
            caveats.push(format!(
                "{:.1}% of the runs of {name} have no {}, and are left out with their partners",
                100.0 * side.missing_share,
                comparison.metric.title()
            ));
        }
    }
    let snr_core::stats::Difference { wins, units, .. } = comparison.difference;
    if !comparison.verdict.is_significant() && units > 2 && wins.0.max(wins.1) == units {
        caveats.push(format!(
            "{} is lower on every {}",
            names[usize::from(wins.1 == units)],
            comparison.sampling.noun()
        ));
    }
    caveats
}
