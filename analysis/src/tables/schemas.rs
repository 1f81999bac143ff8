//! Each function writes one row of a table. Given no row it writes nulls, which is how a table
//! learns its columns: so they and their types are the same whatever was swept. New columns go last.

use snr_coordinator::sweep::Member;
use snr_core::{Id, Metric, MetricKind, Outcome};

use super::column::{Field, Sink};
use crate::best::Best;
use crate::comparison::Comparison;
use crate::keys::{Key, KeyColumns, Keys};
use crate::report::words;
use crate::run::Run;
use crate::summary::Summary;

fn key(out: &mut impl Sink, keys: Option<&Keys>, columns: &KeyColumns, key: Key) {
    out.value([&columns[key].name, ""], columns[key].kind, keys.and_then(|keys| keys.get(key)));
}

/// The parameters, the variables, `instance_set` and `cities`.
fn setting_keys(columns: &KeyColumns) -> impl Iterator<Item = Key> {
    columns.of_params().chain([columns.instance_set(), columns.cities()])
}

fn task_id(out: &mut impl Sink, id: Option<Id>) {
    out.put(["task_id", ""], Field::Text(id.map(|id| id.to_string().into())));
}

fn unless_empty<T>(list: Option<&[T]>) -> Option<&[T]> {
    list.filter(|list| !list.is_empty())
}

pub(crate) fn runs(out: &mut impl Sink, row: Option<(&Run, &Keys)>, columns: &KeyColumns) {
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
    for &metric in Metric::ALL {
        if metric == Metric::TourRatio {
            out.real("tour_length", outcome.and_then(|outcome| outcome.tour_length));
        }
        // These have columns of another type or place.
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
    out.put(["tour", ""], Field::Cities(unless_empty(outcome.map(|outcome| &*outcome.tour))));
    out.put(["x_best", ""], Field::Reals(unless_empty(outcome.map(|outcome| &*outcome.x_best))));
    out.real("seconds", run.and_then(|run| run.record.seconds));
    out.text("worker", run.map(|run| run.record.worker.as_str()).filter(|worker| !worker.is_empty()));
    out.put(["x_final", ""], Field::Reals(unless_empty(outcome.map(|outcome| &*outcome.x_final))));
    key(out, keys, columns, columns.files());
    out.integer("evaluations_to_target", outcome.and_then(|outcome| outcome.evaluations_to_target));
}

impl Run<'_> {
    /// The columns of `runs.parquet` as a JSON object.
    pub fn to_json(&self) -> serde_json::Value {
        let columns = KeyColumns::with_examples(
            self.params.vars().iter().map(|(name, value)| (&**name, value.clone())),
        );
        let mut object = serde_json::Map::new();
        runs(&mut object, Some((self, &Keys::new(columns.values_of(self.params)))), &columns);
        object.into()
    }
}

pub(crate) fn summary(out: &mut impl Sink, row: Option<&Summary>, columns: &KeyColumns) {
    let keys = row.map(|row| &row.keys);
    setting_keys(columns).for_each(|each| key(out, keys, columns, each));
    out.integer("runs", row.map(|row| row.runs));
    out.integer("errors", row.map(|row| row.errors));
    out.integer("failures", row.and_then(|row| row.failures));
    for &metric in Metric::ALL {
        let statistics = row.and_then(|row| row.statistics(metric));
        let is_share = metric.kind() == MetricKind::Share;
        let (low, high) = statistics.and_then(|statistics| statistics.estimate.interval).unzip();
        let mut put = |suffix, value| out.put([metric.name(), suffix], Field::Real(value));
        put(if is_share { "" } else { "_mean" }, statistics.map(|statistics| statistics.estimate.value));
        put("_lo", low);
        put("_hi", high);
        if !is_share {
            put("_std", statistics.and_then(|statistics| statistics.deviation));
            put("_median", statistics.map(|statistics| statistics.median));
        }
    }
    for &metric in Metric::ALL {
        out.put([metric.name(), "_count"], Field::Integer(row.map(|row| row.count(metric).cast_signed())));
    }
    key(out, keys, columns, columns.files());
    let ert = row.and_then(Summary::ert);
    let (low, high) = ert.and_then(|ert| ert.interval).unzip();
    out.real("ert", ert.map(|ert| ert.value));
    out.real("ert_lo", low);
    out.real("ert_hi", high);
    let dropped = row.and_then(|row| row.dropped);
    out.integer("dropped_round", dropped.map(|dropped| dropped.round.into()));
    out.integer("dropped_after", dropped.map(|dropped| dropped.units.into()));
}

pub(crate) fn best(out: &mut impl Sink, row: Option<&Best>, columns: &KeyColumns) {
    let keys = row.map(|row| &row.keys);
    let ties = row.map_or(&[][..], |row| &row.ties.steps);
    setting_keys(columns).filter(|&each| each != Key::MU_MAX).for_each(|each| key(out, keys, columns, each));
    out.text("metric", row.map(|row| row.metric.name()));
    out.real("mu_max", row.and_then(Best::mu_max));
    out.real("value", row.map(|row| row.value));
    out.real("mu_max_lo", ties.first().copied());
    out.real("mu_max_hi", ties.last().copied());
    out.flag("at_edge", row.map(|row| row.at_edge));
    out.put(["ties", ""], Field::Reals(row.map(|_| ties)));
    out.real("value_holdout", row.and_then(|row| row.value_holdout));
    out.flag("all_equal", row.map(|row| row.all_equal));
    key(out, keys, columns, columns.files());
}

pub(crate) fn overall(out: &mut impl Sink, row: Option<&Best>, columns: &KeyColumns) {
    let keys = row.map(|row| &row.keys);
    setting_keys(columns).chain([columns.files()]).for_each(|each| key(out, keys, columns, each));
    out.text("metric", row.map(|row| row.metric.name()));
    out.real("value", row.map(|row| row.value));
    out.real("value_holdout", row.and_then(|row| row.value_holdout));
    out.integer("settings", row.map(|row| row.settings as u64));
    out.integer("tied_settings", row.map(|row| row.ties.count as u64));
    out.flag("all_equal", row.map(|row| row.all_equal));
}

pub(crate) fn comparisons(out: &mut impl Sink, row: Option<&Comparison>, by: Key, columns: &KeyColumns) {
    let value_of = |side: Option<usize>| row?.sides[side?].keys.get(by);
    let (low, high) = row.and_then(|row| row.verdict.interval).unzip();
    for each in setting_keys(columns).filter(|&each| each != by) {
        out.value([&columns[each].name, ""], columns[each].kind, row.and_then(|row| row.shared(each)));
    }
    out.value(["a", ""], columns[by].kind, value_of(Some(0)));
    out.value(["b", ""], columns[by].kind, value_of(Some(1)));
    out.text("metric", row.map(|row| row.metric.name()));
    out.real("difference", row.map(|row| row.difference.value));
    out.real("lo", low);
    out.real("hi", high);
    out.real("p", row.and_then(|row| row.verdict.p));
    out.value(["better", ""], columns[by].kind, value_of(row.and_then(Comparison::better)));
    out.integer("units", row.map(|row| row.difference.units as u64));
    out.integer("pairs", row.map(|row| row.pairs as u64));
    for (place, suffix) in ["_a", "_b"].into_iter().enumerate() {
        let side = row.map(|row| &row.sides[place]);
        let mean = row.map(|row| [row.difference.mean_a, row.difference.mean_b][place]);
        let own_keys =
            row.map(|row| words::label(columns, &row.sides[place].keys, row.unequal_keys(columns)));
        out.put(["value", suffix], Field::Real(mean));
        out.put(["mu_max", suffix], Field::Real(side.and_then(|side| side.keys.number(Key::MU_MAX))));
        out.put(["evaluations", suffix], Field::Real(side.map(|side| side.evaluations)));
        out.put(["only", suffix], Field::Text(own_keys.filter(|label| !label.is_empty()).map(Into::into)));
    }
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

/// A row is a task, its outcome and a place in its trace.
pub(crate) fn traces(out: &mut impl Sink, row: Option<(Id, &Outcome, usize)>) {
    let point = row.map(|(_, outcome, place)| outcome.trace[place]);
    task_id(out, row.map(|(id, ..)| id));
    out.integer("iteration", row.map(|(.., place)| place as u64 + 1));
    out.real("mu", point.and_then(|point| point.mu));
    out.real("f", point.and_then(|point| point.f));
    out.real("f_best", point.and_then(|point| point.f_best));
    out.integer(
        "evaluations",
        row.and_then(|(_, outcome, place)| outcome.evaluations_after(place as u64 + 1)),
    );
}
