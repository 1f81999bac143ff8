//! A task, from its parameters to its outcome.

use std::borrow::Cow;

use crate::formulation::addition::{Addition, LocalCredit};
use crate::formulation::functions::{self, Function};
use crate::formulation::held_karp::HeldKarp;
use crate::formulation::hopfield::HopfieldTank;
use crate::id::Id;
use crate::instance::Instance;
use crate::optimiser::{Control, Evaluator, Failure, Objective, Program, Search, run};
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
    #[deprecated = "renamed to `Objective`"]
    Program(&'a mut dyn Objective),
    /// The same as a [`Program`], and the id of its instance if it has one.
    SlowProgram(&'a mut dyn Program, Option<Id>),
    /// The objective of the `command` formulation, as a function in this process.
    Objective(&'a mut dyn Objective),
}

/// Nothing is known of a plain program but that it takes a process.
const PROGRAM_COST: u64 = 10_000_000;

/// A rough measure of a task's work, for sharing tasks out evenly. Shards are cut by it, so it is
/// the same on every machine.
pub fn relative_cost(params: &Params, cities: usize) -> u64 {
    if params.formulation() == Formulation::Program {
        return PROGRAM_COST;
    }
    let variables = params.variables(cities) as u64;
    let cities = cities as u64;
    let (per_sample, per_iterate) = match params.formulation() {
        Formulation::HopfieldTank => (variables * cities / 8, variables * (20 + cities)),
        Formulation::HeldKarp => (3 * cities, 6 * cities * cities),
        Formulation::Addition => (45 * cities, 45 * cities),
        _ => (20 * variables, 20 * variables),
    };
    let samples = params.batch_size(variables as usize) as u64;
    let per_sample = per_sample + if params.method() == Method::CmaEs { variables * variables } else { 0 };
    let per_iteration = per_iterate + samples.saturating_mul(per_sample);
    let remeasuring = (params.number(Param::Remeasure).unwrap_or(0.0) as u64).saturating_mul(per_iterate);
    let search = params.iterations(variables as usize).max(1).saturating_mul(per_iteration);
    search.saturating_add(remeasuring).saturating_add(5000)
}

/// Runs one task. The outcome depends on `params`, `subject` and `seed` alone.
pub fn solve(params: &Params, mut subject: Subject, seed: u64, control: Control) -> Result<Outcome, Failure> {
    let (cities, instance) = match &subject {
        Subject::Tsp(instance, _) => (instance.cities(), Some(instance.id())),
        Subject::SlowProgram(_, instance) => (0, *instance),
        _ => (0, None),
    };
    if params.formulation() == Formulation::Program {
        return Err(Failure::Other("a plain program has nothing to minimise".to_owned()));
    }
    params.check(cities).map_err(|error| Failure::Other(error.to_string()))?;
    let mut variables = params.variables(cities);
    if params.is(Param::Dimension, "program") {
        let Subject::SlowProgram(program, _) = &mut subject else {
            return Err(mismatch(params.formulation()));
        };
        variables = program.dimension()?;
        let refused =
            |error| Failure::Other(format!("the program has {variables} variables, and so {error}"));
        params.check_variables(variables).map_err(refused)?;
    }
    let mut search = Search::new(Cow::Borrowed(params), variables, instance, seed);
    match (params.formulation(), subject) {
        (_, Subject::Tsp(instance, references)) => {
            let tour = find_tour(params, &mut search, instance, references, control)?;
            return Ok(tsp_outcome(params, search, tour, instance, references));
        }
        #[expect(deprecated)]
        (Formulation::Command, Subject::Objective(objective) | Subject::Program(objective)) => {
            run(&mut search, Evaluator::Objective(objective), control)?
        }
        (Formulation::Command, Subject::SlowProgram(program, _)) => {
            run(&mut search, Evaluator::Program(program), control)?
        }
        (formulation, _) => {
            let formula = functions::formula(formulation).ok_or_else(|| mismatch(formulation))?;
            run(&mut search, Evaluator::Objective(&mut Function::new(formula)), control)?;
        }
    }
    Ok(outcome(params, search))
}

fn mismatch(formulation: Formulation) -> Failure {
    Failure::Other(format!("`{}` was given the wrong kind of subject", formulation.name()))
}

fn find_tour(
    params: &Params,
    search: &mut Search,
    instance: &Instance,
    references: &References,
    control: Control,
) -> Result<Option<Vec<u32>>, Failure> {
    match params.formulation() {
        Formulation::HopfieldTank => {
            let mut objective = HopfieldTank::new(instance, params);
            run(search, Evaluator::Objective(&mut objective), control)?;
            Ok(objective.into_tour())
        }
        Formulation::HeldKarp => {
            let mut objective = HeldKarp::new(instance, params, references.lk_length);
            objective.accepts(&search.state().x);
            run(search, Evaluator::Objective(&mut objective), control)?;
            Ok(Some(objective.into_tour()))
        }
        Formulation::Addition => {
            let mut objective = Addition::new(instance);
            match params.method() {
                Method::SnrLocal => {
                    run(search, Evaluator::Objective(&mut LocalCredit::new(&mut objective, params)), control)?
                }
                _ => run(search, Evaluator::Objective(&mut objective), control)?,
            }
            Ok(Some(objective.tour(&search.state().x_best)))
        }
        formulation => Err(mismatch(formulation)),
    }
}

fn outcome(params: &Params, search: Search) -> Outcome {
    let f_remeasured = search.f_remeasured();
    let state = search.into_state();
    let finite = |value: f64| value.is_finite().then_some(value);
    let has_points =
        state.f_best.is_finite() && (!params.formulation().is_tsp() || params.flag(Param::Trace));
    let mut outcome = Outcome {
        failed: params.get(Param::FTarget).map(|_| state.evaluations_to_target.is_none()),
        iterations_to_feasible: state.solved_at,
        evaluations: state.evaluations,
        failed_evaluations: state.failed_evaluations,
        evaluations_to_target: state.evaluations_to_target,
        f_initial: finite(state.f_initial),
        f_final: finite(state.f),
        f_best: finite(state.f_best),
        f_remeasured: f_remeasured.and_then(finite),
        slope: state.slope.and_then(finite),
        x_best: if has_points { state.x_best } else { Vec::new() },
        x_final: if has_points { state.x } else { Vec::new() },
        is_final_named: state.is_final_named,
        trace: state.trace,
        ..Outcome::default()
    };
    if (1..)
        .zip(&state.trace_evaluations)
        .any(|(iteration, &count)| outcome.evaluations_after(iteration) != Some(count))
    {
        outcome.trace_evaluations = state.trace_evaluations;
    }
    outcome
}

fn tsp_outcome(
    params: &Params,
    search: Search,
    tour: Option<Vec<u32>>,
    instance: &Instance,
    references: &References,
) -> Outcome {
    // A lone gradient estimate takes no step, so it has had no chance to fail.
    let tried = tour.is_some() || params.method() != Method::Gradient;
    let outcome = outcome(params, search);
    Outcome {
        failed: outcome.failed.or(tried.then_some(tour.is_none())),
        tour_length: tour.as_ref().map(|tour| instance.tour_length(tour)),
        tour: tour.map(canonical).unwrap_or_default(),
        lk_length: Some(references.lk_length),
        lower_bound: Some(references.lower_bound),
        optimum: references.optimum,
        ..outcome
    }
}
