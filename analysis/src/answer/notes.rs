//! The warnings and notes about a sweep as a whole.

use snr_coordinator::Counts;
use snr_coordinator::sweep::{Adapt, Goal};
use snr_core::param::Param;
use snr_core::{Metric, MetricKind};

use super::labels::{list, plural};
use super::numbers;
use super::pair::{too_few, unit_noun};
use crate::infer::{Conclusions, MOST_PAIRS, MethodResult};
use crate::source::{Context, Key, Shortfall, group_by};

pub(crate) const NAMING_ADVICE: &str = "Different commands are different problems; to compare them, give each block a name with method = \"NAME\"";

/// Returns the warning that a run found a tour shorter than an instance's `.opt.tour`, of length `claimed`.
pub fn false_optimum(instance: &str, claimed: f64, found: f64) -> String {
    let [claimed, found] = [claimed, found].map(numbers::exact);
    format!(
        "the .opt.tour of {instance} has length {claimed}, but a tour of {found} was found; it is no optimum, and is not used"
    )
}

/// Returns the warning that the tables have only some of a sweep's tasks.
pub fn unfinished(counts: Counts) -> String {
    format!("the sweep is unfinished: the tables have {} of {}", counts.done, plural(counts.tasks, "task"))
}

/// Returns the reason why the tables do not hold the whole grid, or `None` if they do hold it.
pub(crate) fn shortfall(context: &Context) -> Option<String> {
    Some(match context.shortfall()? {
        Shortfall::Shards(shards) => format!(
            "this is only shard {} of {}; `snr merge` joins them",
            list(shards.present().map(|shard| shard.to_string())),
            shards.count()
        ),
        Shortfall::Unfinished(counts) => unfinished(counts),
    })
}

/// Returns the same fact as `shortfall`, worded as a banner for the report.
pub(crate) fn shortfall_banner(context: &Context) -> Option<String> {
    Some(match context.shortfall()? {
        Shortfall::Shards(_) => format!("Note that {}.", shortfall(context)?),
        Shortfall::Unfinished(counts) => format!(
            "This sweep is unfinished: {} of {} are done, and what follows may change.",
            counts.done,
            plural(counts.tasks, "task")
        ),
    })
}

impl Conclusions {
    /// Returns the reason why the tables do not hold the whole grid, or `None` if they do hold it.
    pub fn shortfall(&self) -> Option<String> {
        shortfall(&self.context)
    }

    /// Returns the [shortfall](Self::shortfall), if any, and then the [warnings](Self::warnings).
    pub fn all_warnings(&self) -> Vec<String> {
        self.shortfall().into_iter().chain(self.warnings()).collect()
    }

    /// Returns the warnings about values of f that were not finite, and about too many pairs of methods.
    pub fn warnings(&self) -> Vec<String> {
        let totals = &self.totals;
        let of_all = |runs: u64| format!("{runs} of {}", plural(totals.runs, "run"));
        let mut warnings = Vec::new();
        if totals.runs > 0 && totals.never_finite == totals.runs {
            warnings.push("f was never finite: every value was NaN or infinite. Check the program, the start and the box".to_owned());
        } else if totals.never_finite > 0 {
            warnings.push(format!("f was never finite in {}", of_all(totals.never_finite)));
        }
        if totals.final_not_finite > 0 && totals.never_finite < totals.runs {
            warnings.push(format!(
                "f was not finite at the end of {}, which count as the worst",
                of_all(totals.final_not_finite)
            ));
        }
        if self.has_too_many_pairs {
            warnings.push(format!("there are over {MOST_PAIRS} pairs of methods, so comparisons and rankings are incomplete; sweep fewer methods or problems at a time"));
        }
        warnings
    }
}

/// Returns the notes on a sweep. Unlike warnings, they explain the numbers and do not report a fault.
pub(super) fn of(conclusions: &Conclusions) -> Vec<String> {
    let totals = &conclusions.totals;
    let mut notes = Vec::from_iter(conclusions.context.adapt.map(|adapt| of_adapt(adapt, conclusions)));
    let main_judgements = || conclusions.main_judgements();
    let replaced =
        main_judgements().filter_map(|judgement| Some((judgement.replaces.as_ref()?, &judgement.measure)));
    for alike in group_by(replaced, |&pair| pair) {
        let (lacking, taken) = alike[0];
        let cause = if *lacking == Metric::Ert {
            "reached f_target".to_owned()
        } else {
            format!("has a value of {}", lacking.name())
        };
        let scope = if totals.problems > 1 {
            format!(" on {}", plural(alike.len() as u64, "problem"))
        } else {
            String::new()
        };
        notes.push(format!("No run {cause}{scope}, so the answer is about {}.", taken.title()));
    }
    let unnamed = main_judgements()
        .filter(|judgement| judgement.keys.is_plain_program() && !judgement.keys.has(Param::Method));
    if group_by(unnamed, |judgement| judgement.keys.text(Key::of(Param::Command))).len() > 1 {
        notes.push(format!("{NAMING_ADVICE}."));
    }
    let judged = main_judgements().count() as u64;
    if judged < totals.problems {
        notes.push(format!(
            "Only the first {judged} of {} are in this answer; overall.parquet has all.",
            plural(totals.problems, "problem")
        ));
    }
    if totals.skipped_points > 0 {
        notes.push(format!(
            "The program crashed at {}, which counted as inf.",
            plural(totals.skipped_points, "skipped point")
        ));
    }
    if (1..totals.problems).contains(&totals.uncompared_problems) {
        notes.push(format!(
            "{} of {} are left out of this answer, as they have too many pairs of methods.",
            totals.uncompared_problems,
            plural(totals.problems, "problem")
        ));
    }
    if totals.errors > 0 && totals.runs > 0 {
        notes.push(format!(
            "{} of {} ended in error, and count as failed; --retry-errors runs them again.",
            totals.errors,
            plural(totals.runs + totals.errors, "run")
        ));
    }
    notes.extend(too_few_units(conclusions));
    let rests_on_f = main_judgements()
        .any(|judgement| judgement.lowest.is_some() && judgement.measure != Metric::FRemeasured);
    if totals.may_be_noisy && rests_on_f {
        notes.push(snr_coordinator::spec::REMEASURE_ADVICE.to_owned());
    }
    if totals.has_repeated_runs {
        notes.push("Without start_noise, da gives the same run for every seed, so its seeds count as one observation.".to_owned());
    }
    let has_unused_seeds = |method: &MethodResult| {
        method.keys.method().is_none() && method.best.as_ref().is_some_and(|best| best.has_unused_seeds)
    };
    if main_judgements().flat_map(|judgement| &judgement.methods).any(has_unused_seeds) {
        notes.push(
            "A program without {seed} gave one value for all seeds, so they count as one observation."
                .to_owned(),
        );
    }
    if conclusions.rows_left_out() > 0 {
        notes.push(format!(
            "The verdicts cover all settings, but the last {} of summary.parquet are not drawn.",
            plural(conclusions.rows_left_out(), "row")
        ));
    }
    notes
}

/// Returns a note if a sweep of several problems has too few instances or seeds to decide any pair of
/// methods. A verdict on two methods says so itself, but a line in a table of many problems cannot.
fn too_few_units(conclusions: &Conclusions) -> Option<String> {
    let pairs = conclusions.main_judgements().flat_map(|judgement| &judgement.pairs);
    let pairs: Vec<_> = pairs.map(|(_, index)| &conclusions.comparisons[*index]).collect();
    let needed: Vec<_> = pairs.iter().map(|pair| pair.units_needed()).collect::<Option<_>>()?;
    if conclusions.totals.problems <= 1 {
        return None;
    }
    let result = &pairs.first()?.result;
    let purpose = "tell methods apart on any one problem";
    Some(too_few(result.test.units, unit_noun(result.sampling), purpose, needed[0]) + ".")
}

fn of_adapt(adapt: Adapt, conclusions: &Conclusions) -> String {
    let title = adapt.judged_measure(&conclusions.context.outputs).title().to_owned();
    match adapt.goal {
        _ if !adapt.is_current() => {
            "An earlier version of snr chose these runs, by rules that could drop the best setting; run the spec into another folder to have them chosen anew."
                .to_owned()
        }
        Goal::Precision(half_width) => of_precision(adapt, half_width, conclusions),
        _ if conclusions.totals.settings == conclusions.totals.problems => "There was nothing to race, so every setting ran in full.".to_owned(),
        _ if conclusions.rows.iter().any(|row| row.has_paired_mean(&adapt.judged_measure(&conclusions.context.outputs))) => format!(
            "Settings were raced by {title}. Where one has other runs than the best, its mean is shown as the best's plus their paired difference."
        ),
        _ => format!("Settings were raced by {title}, and compared on the runs that both have."),
    }
}

fn of_precision(adapt: Adapt, half_width: f64, conclusions: &Conclusions) -> String {
    let measure = adapt.judged_measure(&conclusions.context.outputs);
    let totals = &conclusions.totals;
    let goal =
        format!("the 95% interval of its {} is within ±{}", measure.title(), numbers::exact(half_width));
    if !conclusions.context.is_finished() {
        return format!("Each setting is to run until {goal}.");
    }
    if conclusions.rows.iter().all(|row| row.count(&measure) == 0) {
        return format!("No run has {}, so every setting ran in full.", measure.name());
    }
    let mut note = format!("Each setting was to run until {goal}.");
    if totals.short_of_precision > 0 {
        note += &format!(
            " The instances or seeds ran out before that in {}.",
            plural(totals.short_of_precision, "row")
        );
    }
    if totals.dominated > 0 {
        note += &format!(
            " A few extreme runs make up the mean in {}, so it cannot be known that precisely from these runs.",
            plural(totals.dominated, "row")
        );
    }
    let has_stopped_early = totals.short_of_precision + totals.dominated < totals.settings;
    if has_stopped_early && !matches!(measure.kind(), MetricKind::Share | MetricKind::RunningTime) {
        note += " No interval allows for rare runs unlike any that were seen.";
    }
    note
}
