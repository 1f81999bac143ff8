//! Each function writes one row of a table. Given no row it writes nulls, which is how a table
//! learns its columns: so they and their types are the same whatever was swept.

use snr_coordinator::grid::Cell;
use snr_coordinator::sweep::{InstanceSet, Member, Metric};
use snr_core::param::{Bounds, Kind, Param, Params, Value};
use snr_core::{Id, TracePoint};

use super::column::{Field, Sink};
use crate::curve::Best;
use crate::run::Run;
use crate::summary::Summary;

/// The user's variables, each with a value of its type.
pub(crate) type Vars<'a> = [(&'a str, Value)];

fn parameters(out: &mut impl Sink, params: Option<&Params>, vars: &Vars, left_out: Option<Param>) {
    for param in Param::all().filter(|param| Some(*param) != left_out) {
        out.value([param.name(), ""], param.kind(), params.and_then(|params| params.get(param)));
    }
    for (name, example) in vars {
        let kind = match example {
            Value::Number(_) => Kind::Real(Bounds::ANY),
            Value::Flag(_) => Kind::Flag,
            _ => Kind::Word(&[]),
        };
        out.value(["var_", name], kind, params.and_then(|params| params.var(name)));
    }
}

fn cell_keys(out: &mut impl Sink, cell: Option<&Cell>, vars: &Vars, left_out: Option<Param>) {
    parameters(out, cell.map(|cell| &**cell.params()), vars, left_out);
    let set = cell.and_then(Cell::set);
    out.text("instance_set", set.map(InstanceSet::name));
    out.integer("cities", set.and_then(InstanceSet::cities).map(u64::from));
}

fn task_id(out: &mut impl Sink, id: Option<Id>) {
    out.put(["task_id", ""], Field::Text(id.map(|id| id.to_string().into())));
}

fn unless_empty<T>(list: Option<&[T]>) -> Option<&[T]> {
    list.filter(|list| !list.is_empty())
}

pub(crate) fn runs(out: &mut impl Sink, run: Option<&Run>, vars: &Vars) {
    let (instance, outcome) = (run.and_then(|run| run.instance.as_ref()), run.and_then(Run::outcome));
    let metric =
        |out: &mut dyn Sink, metric: Metric| out.real(metric.name(), run.and_then(|run| run.metric(metric)));
    task_id(out, run.map(|run| run.id));
    parameters(out, run.map(|run| run.params), vars, None);
    out.text("instance_set", instance.map(|instance| instance.set));
    out.text("instance", instance.map(|instance| instance.name.as_str()));
    out.integer("cities", instance.map(|instance| instance.cities.into()));
    out.integer("seed", run.map(|run| run.seed));
    out.text("error", run.and_then(|run| run.record.result.as_ref().err()).map(String::as_str));
    out.flag("failed", outcome.and_then(|outcome| outcome.failed));
    out.integer("iterations_to_feasible", outcome.and_then(|outcome| outcome.iterations_to_feasible));
    out.integer("evaluations", outcome.map(|outcome| outcome.evaluations));
    out.real("f_initial", outcome.and_then(|outcome| outcome.f_initial));
    [Metric::FFinal, Metric::FBest, Metric::FRatio, Metric::Slope]
        .into_iter()
        .for_each(|each| metric(out, each));
    out.real("tour_length", outcome.and_then(|outcome| outcome.tour_length));
    [Metric::TourRatio, Metric::BoundRatio, Metric::OptimumRatio]
        .into_iter()
        .for_each(|each| metric(out, each));
    out.put(["tour", ""], Field::Cities(unless_empty(outcome.map(|outcome| &*outcome.tour))));
    out.put(["x_best", ""], Field::Reals(unless_empty(outcome.map(|outcome| &*outcome.x_best))));
    out.real("seconds", run.and_then(|run| run.record.seconds));
    out.text("worker", run.map(|run| run.record.worker.as_str()).filter(|worker| !worker.is_empty()));
}

impl Run<'_> {
    /// The columns of `runs.parquet` as a JSON object.
    pub fn to_json(&self) -> serde_json::Value {
        let vars: Vec<_> = self.params.vars().iter().map(|(name, value)| (&**name, value.clone())).collect();
        let mut object = serde_json::Map::new();
        runs(&mut object, Some(self), &vars);
        object.into()
    }
}

pub(crate) fn summary(out: &mut impl Sink, row: Option<&Summary>, vars: &Vars) {
    cell_keys(out, row.map(|row| &row.cell), vars, None);
    out.integer("runs", row.map(|row| row.runs));
    out.integer("errors", row.map(|row| row.errors));
    out.integer("failures", row.and_then(|row| row.failures));
    for &metric in Metric::ALL {
        let (statistics, is_share) = (row.and_then(|row| row.of(metric)), metric == Metric::FailureRatio);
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
}

pub(crate) fn best(out: &mut impl Sink, row: Option<&Best>, vars: &Vars) {
    cell_keys(out, row.map(|row| &row.cell), vars, Some(Param::MuMax));
    out.text("metric", row.map(|row| row.metric.name()));
    out.real("mu_max", row.and_then(|row| row.cell.params().number(Param::MuMax)));
    out.real("value", row.map(|row| row.value));
    out.real("mu_max_lo", row.map(|row| row.span.0));
    out.real("mu_max_hi", row.map(|row| row.span.1));
    out.flag("at_edge", row.map(|row| row.at_edge));
}

pub(crate) struct InstanceRow<'a> {
    pub(crate) member: Member<'a>,
    pub(crate) coordinates: (Vec<f64>, Vec<f64>),
    /// LK's length, the bound and the computed optimum, once a task has brought them.
    pub(crate) references: [Option<f64>; 3],
}

pub(crate) fn instances(out: &mut impl Sink, row: Option<&InstanceRow>) {
    let (member, [lk_length, lower_bound, optimum]) =
        (row.map(|row| row.member), row.map(|row| row.references).unwrap_or_default());
    out.text("instance", member.map(|member| member.name()).as_deref());
    out.text("instance_set", member.map(|member| member.set().name()));
    out.integer("cities", member.map(|member| member.cities().into()));
    out.put(["x", ""], Field::Reals(unless_empty(row.map(|row| &*row.coordinates.0))));
    out.put(["y", ""], Field::Reals(unless_empty(row.map(|row| &*row.coordinates.1))));
    out.real("lk_length", lk_length);
    out.real("lower_bound", lower_bound);
    out.real("optimum", optimum.or(member.and_then(|member| member.known_optimum())));
}

pub(crate) fn traces(out: &mut impl Sink, row: Option<(Id, u64, &TracePoint)>) {
    task_id(out, row.map(|(id, ..)| id));
    out.integer("iteration", row.map(|(_, iteration, _)| iteration));
    out.real("mu", row.and_then(|(.., point)| point.mu));
    out.real("f", row.and_then(|(.., point)| point.f));
    out.real("f_best", row.and_then(|(.., point)| point.f_best));
}
