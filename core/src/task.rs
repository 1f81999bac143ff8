//! A task, from its parameters to its outcome.

use crate::formulation::addition::{self, Addition};
use crate::formulation::functions::{self, Function};
use crate::formulation::held_karp::HeldKarp;
use crate::formulation::hopfield::HopfieldTank;
use crate::id::{Digest, Id};
use crate::instance::Instance;
use crate::optimiser::{Control, Failure, Found, Objective, Search, Stop, run};
use crate::outcome::Outcome;
use crate::param::{Formulation, Method, Param, Params};
use crate::tsp::{References, canonical};

/// What a task works on, beyond its parameters.
#[non_exhaustive]
pub enum Subject<'a> {
    /// Nothing: the formulation is a built-in function.
    Function,
    /// An instance of the TSP.
    Tsp(&'a Instance, &'a References),
    /// The objective of the `command` formulation.
    Program(&'a mut dyn Objective),
}

/// The stable name of a task, from its [`Params::digest`], its instance's id and its seed.
pub fn task_id(params: Id, instance: Option<Id>, seed: u64) -> Id {
    Digest::new("task").maybe_id(Some(params)).maybe_id(instance).integer(seed).id()
}

/// A rough measure of a task's work, for dealing tasks out evenly. Shards are cut by it, so it is
/// the same on every machine.
pub fn relative_cost(params: &Params, cities: usize) -> u64 {
    let (variables, cities) = (params.variables(cities) as u64, cities as u64);
    let (per_sample, per_iterate) = match params.formulation() {
        Formulation::HopfieldTank => (variables * cities / 8, variables * (20 + cities)),
        Formulation::HeldKarp => (3 * cities, 6 * cities * cities),
        Formulation::Addition => (45 * cities, 45 * cities),
        _ => (20 * variables, 20 * variables),
    };
    let count = |param| params.count(param) as u64;
    let per_iteration = per_iterate + count(Param::Samples).saturating_mul(per_sample);
    count(Param::MaxIterations).max(1).saturating_mul(per_iteration).saturating_add(5000)
}

/// Runs one task. The outcome depends on `params`, `subject` and `seed` alone.
pub fn solve(params: &Params, subject: Subject, seed: u64, control: Control) -> Result<Outcome, Failure> {
    let instance = match subject {
        Subject::Tsp(instance, _) => Some(instance),
        _ => None,
    };
    let cities = instance.map_or(0, Instance::cities);
    params.check(cities).map_err(|error| Failure::Other(error.to_string()))?;
    let mut search = Search::new(params, params.variables(cities), instance.map(Instance::id), seed, control);
    let ran = match (params.formulation(), subject) {
        (_, Subject::Tsp(instance, references)) => {
            let tour = find_tour(&mut search, instance, references)?;
            return Ok(tsp_outcome(params, search.found, tour, instance, references));
        }
        (Formulation::Command, Subject::Program(program)) => run(&mut search, program),
        (formulation, _) => match functions::formula(formulation) {
            Some(formula) => run(&mut search, &mut Function::new(formula)),
            None => Err(mismatch(formulation)),
        },
    };
    ran.map(|()| outcome(search.found))
}

fn mismatch(formulation: Formulation) -> Failure {
    Failure::Other(format!("`{}` was given the wrong kind of subject", formulation.name()))
}

fn find_tour(
    search: &mut Search,
    instance: &Instance,
    references: &References,
) -> Result<Option<Vec<u32>>, Failure> {
    let params = search.params;
    match params.formulation() {
        Formulation::HopfieldTank => {
            let mut objective = HopfieldTank::new(instance, params);
            run(search, &mut objective)?;
            Ok(objective.into_tour())
        }
        Formulation::HeldKarp => {
            let mut objective = HeldKarp::new(instance, params, references.lk_length);
            objective.accepts(&search.found.x);
            run(search, &mut objective)?;
            Ok(Some(objective.into_tour()))
        }
        Formulation::Addition => {
            let mut objective = Addition::new(instance);
            match params.method() {
                Method::SnrLocal => addition::snr_local(search, &mut objective)?,
                _ => run(search, &mut objective)?,
            }
            Ok(Some(objective.tour(&search.found.x_best)))
        }
        formulation => Err(mismatch(formulation)),
    }
}

fn outcome(found: Found) -> Outcome {
    let finite = |value: f64| value.is_finite().then_some(value);
    let has_points = found.f_best.is_finite() && !found.x_best.is_empty();
    Outcome {
        iterations_to_feasible: (found.stop == Some(Stop::Solved)).then_some(found.iterations as u64),
        evaluations: found.evaluations,
        f_initial: finite(found.f_initial),
        f_final: finite(found.f),
        f_best: finite(found.f_best),
        slope: found.slope.and_then(finite),
        x_best: if has_points { found.x_best } else { Vec::new() },
        x_final: if has_points { found.x } else { Vec::new() },
        trace: found.trace,
        ..Outcome::default()
    }
}

fn tsp_outcome(
    params: &Params,
    mut found: Found,
    tour: Option<Vec<u32>>,
    instance: &Instance,
    references: &References,
) -> Outcome {
    if !params.flag(Param::Trace) {
        found.x_best = Vec::new();
    }
    // A lone gradient estimate takes no step, so it has had no chance to fail.
    let tried = tour.is_some() || params.method() != Method::Gradient;
    Outcome {
        failed: tried.then_some(tour.is_none()),
        tour_length: tour.as_ref().map(|tour| instance.tour_length(tour)),
        tour: tour.map(canonical).unwrap_or_default(),
        lk_length: Some(references.lk_length),
        lower_bound: Some(references.lower_bound),
        optimum: references.optimum,
        ..outcome(found)
    }
}
