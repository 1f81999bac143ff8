//! Each function here writes one row of a table. Given no row it writes nulls, from which a table learns its
//! columns, so the columns and their types are the same whatever was swept. New columns go last.

use snr_coordinator::sweep::Member;
use snr_core::param::{Formulation, Method};
use snr_core::stats::{Direction, Measure, Output};
use snr_core::{Id, Metric, MetricKind, Outcome};

use super::column::{Field, Sink};
use crate::answer::pair;
use crate::infer::{Best, Comparison, Ranking, Summary};
use crate::source::{Key, KeyColumns, Keys, Run};

/// Returns the metrics that are declared before `ert`. Their columns come before those of later metrics.
fn first_metrics() -> impl Iterator<Item = Metric> {
    Metric::ALL.iter().copied().take_while(|&metric| metric != Metric::Ert)
}

#[inline(always)]
fn key(out: &mut impl Sink, keys: Option<&Keys>, columns: &KeyColumns, key: Key) {
    out.value([&columns[key].name, ""], columns[key].kind, keys.and_then(|keys| keys.get(key)));
}

/// Returns the keys that describe a setting: the parameters, the variables, `instance_set` and `cities`.
fn setting_keys(columns: &KeyColumns) -> impl Iterator<Item = Key> {
    columns.of_params().chain([columns.instance_set(), columns.cities()])
}

fn task_id(out: &mut impl Sink, id: Option<Id>) {
    out.put(["task_id", ""], Field::Text(id.map(|id| id.to_string().into())));
}

fn unless_empty<T>(list: Option<&[T]>) -> Option<&[T]> {
    list.filter(|list| !list.is_empty())
}

pub(crate) fn runs(
    out: &mut impl Sink,
    row: Option<(&Run, &Keys)>,
    columns: &KeyColumns,
    outputs: &[Output],
) {
    let (run, keys) = row.unzip();
    let instance = run.and_then(|run| run.instance.as_ref());
    let outcome = run.and_then(Run::outcome);
    task_id(out, run.map(|run| run.id));
    columns.of_params().for_each(|each| key(out, keys, columns, each));
    out.text("instance_set", instance.map(|instance| instance.set));
    out.text("instance", instance.map(|instance| instance.name.as_str()));
    out.integer("cities", instance.map(|instance| instance.cities.into()).filter(|&cities| cities > 0));
    out.integer("seed", run.map(|run| run.seed));
    out.text("error", run.and_then(|run| run.record.result.as_ref().err()).map(String::as_str));
    out.flag("failed", outcome.and_then(|outcome| outcome.failed));
    out.integer("iterations_to_feasible", outcome.and_then(|outcome| outcome.iterations_to_feasible));
    out.integer("evaluations", outcome.map(|outcome| outcome.evaluations));
    out.real("f_initial", outcome.and_then(|outcome| outcome.f_initial));
    metrics_of_run(out, run);
    out.put(["tour", ""], Field::Cities(unless_empty(outcome.map(|outcome| &*outcome.tour))));
    out.put(["x_best", ""], Field::Reals(unless_empty(outcome.map(|outcome| &*outcome.x_best))));
    out.real("seconds", run.and_then(|run| run.record.seconds));
    out.text("worker", run.map(|run| run.record.worker.as_str()).filter(|worker| !worker.is_empty()));
    out.put(["x_final", ""], Field::Reals(unless_empty(outcome.map(|outcome| &*outcome.x_final))));
    key(out, keys, columns, columns.files());
    out.integer("evaluations_to_target", outcome.and_then(|outcome| outcome.evaluations_to_target));
    out.real("f_remeasured", outcome.and_then(|outcome| outcome.f_remeasured));
    let of_command =
        run.filter(|run| run.params.formulation() == Formulation::Command).and_then(Run::outcome);
    out.integer("failed_evaluations", of_command.map(|outcome| outcome.failed_evaluations));
    let of_optimiser = run.filter(|run| run.params.method() == Method::External).and_then(Run::outcome);
    out.flag("final_named", of_optimiser.map(|outcome| outcome.is_final_named));
    for output in outputs {
        let value = run.zip(outcome).and_then(|(run, outcome)| outcome.output(run.params, &output.name));
        out.put(["out_", &output.name], Field::Real(value));
    }
}

fn metrics_of_run(out: &mut impl Sink, run: Option<&Run>) {
    for metric in first_metrics() {
        if metric == Metric::TourRatio {
            out.real("tour_length", run.and_then(|run| run.outcome()?.tour_length));
        }
        // `runs` writes these metrics itself, with another type or at another position.
        if !matches!(
            metric,
            Metric::FailureRatio
                | Metric::IterationsToFeasible
                | Metric::Seconds
                | Metric::EvaluationsToTarget
        ) {
            out.real(metric.name(), run.and_then(|run| run.metric(metric)));
        }
    }
}

impl Run<'_> {
    /// Returns the run's row of `runs.parquet` as a JSON object.
    pub fn to_json(&self) -> serde_json::Value {
        let vars = self.params.vars().iter().map(|(name, value)| (&**name, value.clone()));
        let columns = KeyColumns::with_examples(vars, &[]);
        let output = |name: &String| Output::new(name, Direction::Minimise);
        let outputs: Vec<_> = self.params.outputs().iter().map(output).collect();
        let mut object = serde_json::Map::new();
        runs(&mut object, Some((self, &Keys::new(columns.values_of(self.params)))), &columns, &outputs);
        object.into()
    }
}

fn statistics(out: &mut impl Sink, row: Option<&Summary>, measure: &Measure) {
    let statistics = row.and_then(|row| row.statistics(measure));
    let is_of_all_runs = matches!(measure.kind(), MetricKind::Share | MetricKind::RunningTime);
    let (low, high) = statistics.and_then(|statistics| statistics.estimate.interval).unzip();
    let column = measure.column();
    let mut put = |suffix, value| out.put([&column, suffix], Field::Real(value));
    put(if is_of_all_runs { "" } else { "_mean" }, statistics.map(|statistics| statistics.estimate.value));
    put("_lo", low);
    put("_hi", high);
    if !is_of_all_runs {
        put("_std", statistics.and_then(|statistics| statistics.deviation));
        put("_median", statistics.map(|statistics| statistics.median));
    }
}

fn count(out: &mut impl Sink, row: Option<&Summary>, measure: &Measure) {
    out.put([&measure.column(), "_count"], Field::Integer(row.map(|row| row.count(measure).cast_signed())));
}

pub(super) fn summary(out: &mut impl Sink, row: Option<&Summary>, columns: &KeyColumns, outputs: &[Measure]) {
    let keys = row.map(|row| &row.keys);
    setting_keys(columns).for_each(|each| key(out, keys, columns, each));
    out.integer("runs", row.map(|row| row.runs));
    out.integer("errors", row.map(|row| row.errors));
    let can_fail = |row: &&Summary| row.count(&Metric::FailureRatio.into()) > 0;
    out.integer("failures", row.filter(can_fail).map(|row| row.failures));
    first_metrics().for_each(|metric| statistics(out, row, &metric.into()));
    first_metrics().for_each(|metric| count(out, row, &metric.into()));
    key(out, keys, columns, columns.files());
    statistics(out, row, &Metric::Ert.into());
    let dropped = row.and_then(|row| row.dropped);
    out.integer("dropped_round", dropped.map(|dropped| dropped.round.into()));
    out.integer("dropped_after", dropped.map(|dropped| dropped.units.into()));
    statistics(out, row, &Metric::FRemeasured.into());
    count(out, row, &Metric::FRemeasured.into());
    out.flag("pareto", row.and_then(|row| row.pareto));
    for output in outputs {
        statistics(out, row, output);
        count(out, row, output);
    }
}

pub(super) fn best(out: &mut impl Sink, row: Option<&Best>, columns: &KeyColumns) {
    let keys = row.map(|row| &row.keys);
    let step = keys.map(|keys| columns.step(keys));
    let ties = row.map_or(&[][..], |row| &row.ties.steps);
    let of_mu_max = if step == Some(Key::MU_MAX) { ties } else { &[] };
    setting_keys(columns).filter(|&each| each != Key::MU_MAX).for_each(|each| key(out, keys, columns, each));
    out.text("metric", row.map(|row| row.measure.name()));
    key(out, keys, columns, Key::MU_MAX);
    out.real("value", row.and_then(|row| row.value));
    out.real("mu_max_lo", of_mu_max.first().copied());
    out.real("mu_max_hi", of_mu_max.last().copied());
    out.flag("at_edge", row.map(|row| row.step_is_at_edge));
    out.put(["ties", ""], Field::Reals(row.map(|_| ties)));
    out.real("value_holdout", row.and_then(|row| row.value_holdout));
    out.flag("all_equal", row.map(|row| row.all_equal));
    key(out, keys, columns, columns.files());
    out.text("statistic", row.map(|row| row.statistic.name()));
    out.text("step", step.map(|step| columns[step].name.as_str()));
}

pub(super) fn overall(out: &mut impl Sink, row: Option<&Best>, columns: &KeyColumns) {
    let keys = row.map(|row| &row.keys);
    setting_keys(columns).chain([columns.files()]).for_each(|each| key(out, keys, columns, each));
    out.text("metric", row.map(|row| row.measure.name()));
    out.real("value", row.and_then(|row| row.value));
    out.real("value_holdout", row.and_then(|row| row.value_holdout));
    out.integer("settings", row.map(|row| row.settings as u64));
    out.integer("tied_settings", row.map(|row| row.ties.count as u64));
    out.flag("all_equal", row.map(|row| row.all_equal));
    out.text("statistic", row.map(|row| row.statistic.name()));
    out.flag("at_edge", row.map(|row| !row.edges.is_empty()));
}

pub(crate) fn comparisons(out: &mut impl Sink, row: Option<&Comparison>, by: Key, columns: &KeyColumns) {
    const SIDES: [(usize, &str); 2] = [(0, "_a"), (1, "_b")];
    let value_of = |side: Option<usize>| row?.sides[side?].keys.get(by);
    let difference = row.and_then(|row| row.result.difference);
    let (low, high) = row.and_then(Comparison::interval).unzip();
    for each in setting_keys(columns).filter(|&each| each != by) {
        out.value([&columns[each].name, ""], columns[each].kind, row.and_then(|row| row.shared(each)));
    }
    out.value(["a", ""], columns[by].kind, value_of(Some(0)));
    out.value(["b", ""], columns[by].kind, value_of(Some(1)));
    out.text("metric", row.map(|row| row.measure.name()));
    out.real("difference", difference.map(|difference| difference.value));
    out.real("lo", low);
    out.real("hi", high);
    out.real("p", row.and_then(Comparison::p));
    out.value(["better", ""], columns[by].kind, value_of(row.and_then(Comparison::better)));
    out.integer("units", row.map(|row| row.result.test.units as u64));
    out.integer("pairs", row.map(|row| row.pairs as u64));
    for (index, suffix) in SIDES {
        let side = row.map(|row| &row.sides[index]);
        let own_keys = row.map(|row| pair::own_keys(columns, row, index));
        out.put(["value", suffix], Field::Real(difference.map(|difference| difference.means[index])));
        out.put(["mu_max", suffix], Field::Real(side.and_then(|side| side.keys.number(Key::MU_MAX))));
        out.put(["evaluations", suffix], Field::Real(side.map(|side| side.evaluations)));
        out.put(["only", suffix], Field::Text(own_keys.filter(|label| !label.is_empty()).map(Into::into)));
    }
    out.text("statistic", row.map(|row| row.result.test.statistic.name()));
    for (index, suffix) in SIDES {
        out.put(["wins", suffix], Field::Integer(row.map(|row| row.result.test.wins[index] as i64)));
    }
    for (index, suffix) in SIDES {
        out.put(["median", suffix], Field::Real(row.map(|row| row.result.medians[index])));
    }
}

/// Writes a row of `ranking.parquet`, given a ranking and the index of one of its methods.
pub(super) fn ranking(out: &mut impl Sink, row: Option<(&Ranking, usize)>) {
    let method = row.map(|(ranking, index)| &ranking.methods[index]);
    out.text("method", method.map(|method| method.name.as_str()));
    out.text("metric", row.map(|(ranking, _)| ranking.measure.name()));
    out.real("mean_rank", method.map(|method| method.mean_rank));
    out.integer("problems", row.map(|(ranking, _)| ranking.problems as u64));
    out.integer("best_on", method.map(|method| method.firsts as u64));
    out.real("p", row.and_then(|(ranking, index)| ranking.p(index)));
}

pub(crate) struct InstanceRow<'a> {
    pub(crate) member: Member<'a>,
    pub(crate) coordinates: (Vec<f64>, Vec<f64>),
    pub(crate) lk_length: Option<f64>,
    pub(crate) lower_bound: Option<f64>,
    pub(crate) optimum: Option<f64>,
}

pub(crate) fn instances(out: &mut impl Sink, row: Option<&InstanceRow>) {
    let member = row.map(|row| row.member);
    out.text("instance", member.map(|member| member.name()).as_deref());
    out.text("instance_set", member.map(|member| member.set().name()));
    out.integer("cities", member.map(|member| member.cities().into()).filter(|&cities| cities > 0));
    out.put(["x", ""], Field::Reals(unless_empty(row.map(|row| &*row.coordinates.0))));
    out.put(["y", ""], Field::Reals(unless_empty(row.map(|row| &*row.coordinates.1))));
    out.real("lk_length", row.and_then(|row| row.lk_length));
    out.real("lower_bound", row.and_then(|row| row.lower_bound));
    out.real("optimum", row.and_then(|row| row.optimum));
    out.text("instance_id", member.map(|member| member.reference().id().to_string()).as_deref());
}

/// Writes a row of `traces.parquet`, given a task's id, its outcome and an index into its trace.
pub(crate) fn traces(out: &mut impl Sink, row: Option<(Id, &Outcome, usize)>) {
    let point = row.map(|(_, outcome, index)| outcome.trace[index]);
    task_id(out, row.map(|(id, ..)| id));
    out.integer("iteration", row.map(|(.., index)| index as u64 + 1));
    out.real("mu", point.and_then(|point| point.mu));
    out.real("f", point.and_then(|point| point.f));
    out.real("f_best", point.and_then(|point| point.f_best));
    out.integer(
        "evaluations",
        row.and_then(|(_, outcome, index)| outcome.evaluations_after(index as u64 + 1)),
    );
}
