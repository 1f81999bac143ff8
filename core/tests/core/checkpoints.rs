//! Any run may be stopped after any batch, and restored from bytes.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use proptest::prelude::*;
use snr_core::instance::{Recipe, Scatter};
use snr_core::param::{Formulation, Method, Param, Params, Value};
use snr_core::{
    Checkpoint, CheckpointError, Control, Failure, Optimiser, Outcome, PendingBatch, Program, References,
    Subject, Supervisor, solve,
};

use crate::support::{params, settings};

/// Interrupts a run when it has been asked so many times whether a checkpoint is due.
struct Interrupter {
    questions_left: AtomicU64,
    kept: Mutex<Option<Vec<u8>>>,
}

impl Supervisor for Interrupter {
    fn check(&self) -> Result<(), Failure> {
        if self.questions_left.load(Ordering::Relaxed) == 0 { Err(Failure::Interrupted) } else { Ok(()) }
    }

    fn wants_checkpoint(&self) -> bool {
        self.questions_left.fetch_sub(1, Ordering::Relaxed);
        false
    }

    fn keep(&self, checkpoint: Checkpoint) {
        *self.kept.lock().unwrap() = Some(checkpoint.as_bytes().to_vec());
    }
}

/// Answers the last point first, and counts its evaluations.
struct Backwards(u64);

impl Program for Backwards {
    fn dimension(&mut self) -> Result<usize, Failure> {
        Ok(3)
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        let mut point = Vec::new();
        for sample in batch.missing().into_iter().rev() {
            batch.point(sample, &mut point);
            batch.set(sample, point.iter().map(|x| (x + 3.0).abs()).sum());
            self.0 += 1;
            batch.poll()?;
        }
        Ok(())
    }
}

/// Runs a task in parts of `lengths`, then to its end. Also returns a program's evaluations.
fn run_in_parts(params: &Params, seed: u64, lengths: &[u64]) -> (Outcome, u64) {
    let instance = Recipe { scatter: Scatter::Uniform, cities: 7, seed: 0, index: 0 }.generate().unwrap();
    let references = References::of(&instance);
    let mut program = Backwards(0);
    let mut checkpoint = None;
    for &length in lengths.iter().chain(&[u64::MAX]) {
        let subject = match params.formulation() {
            Formulation::Command => Subject::SlowProgram(&mut program, None),
            formulation if formulation.is_tsp() => Subject::Tsp(&instance, &references),
            _ => Subject::Function,
        };
        let interrupter = Interrupter { questions_left: length.into(), kept: Mutex::new(None) };
        match solve(
            params,
            subject,
            seed,
            Control::default().supervisor(&interrupter).resume(checkpoint.as_ref()),
        ) {
            Ok(outcome) => return (outcome, program.0),
            Err(failure) => assert_eq!(failure, Failure::Interrupted),
        }
        checkpoint = Some(Checkpoint::from_bytes(interrupter.kept.into_inner().unwrap().unwrap()).unwrap());
    }
    unreachable!("the last part has no end")
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: proptest::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_method_on_every_formulation_resumes_with_the_same_bits(
        seed in 0..100_u64,
        lengths in prop::collection::vec(1..25_u64, 1..6),
        variant in prop::sample::select(vec![
            "noise=pool", "noise=fresh", "x_min=-1 x_max=2 clamp=all step_scale=box", "x_min=0.5 clamp=iterate",
            "max_evaluations=90", "f_target=2", "max_iterations=70 sigma=1e-17 population=3",
        ]),
    ) {
        let mut pairs = 0;
        for (formulation, method) in Formulation::NAMES.iter().flat_map(|&formulation| Method::NAMES.iter().map(move |&method| (formulation, method))) {
            let mut given = settings(&format!(
                "formulation={formulation} method={method} mu_max=2 max_iterations=14 samples=9 dimension=3 start=1 start_noise=1 trace=true {variant}"
            ));
            given.push((Param::Command, Value::Texts(["program".to_owned()].into())));
            if method == "uniform" {
                given.extend(settings("x_min=-1 x_max=3"));
            }
            let Ok(params) = Params::new(&given) else { continue };
            let (whole, _) = run_in_parts(&params, seed, &[]);
            let (resumed, evaluations) = run_in_parts(&params, seed, &lengths);
            prop_assert_eq!(format!("{resumed:?}"), format!("{whole:?}"), "{} on {}", method, formulation);
            prop_assert!(formulation != "command" || evaluations == whole.evaluations, "a value was computed twice");
            pairs += 1;
        }
        // All but `da` on two formulations, and `snr-local` on the eight that are not `add`. A plain
        // program has no search.
        prop_assert_eq!(pairs, (Formulation::NAMES.len() - 1) * Method::NAMES.len() - 10);
    }
}

/// Crashes wherever the first coordinate is positive.
struct HalfBroken;

impl Program for HalfBroken {
    fn dimension(&mut self) -> Result<usize, Failure> {
        Ok(1)
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        let mut point = Vec::new();
        for sample in batch.missing() {
            batch.point(sample, &mut point);
            if point[0] > 0.0 {
                batch.skip(sample)
            } else {
                batch.set(sample, point[0])
            }
            batch.poll()?;
        }
        Ok(())
    }
}

#[test]
fn a_checkpoint_keeps_the_count_of_skipped_points_and_the_best_point() {
    let mut given =
        settings("formulation=command method=uniform x_min=-1 x_max=1 samples=10 max_iterations=9");
    given.push((Param::Command, Value::Texts(["program".to_owned()].into())));
    let params = Params::new(&given).unwrap();
    let run = |questions: u64, checkpoint: Option<&Checkpoint>| {
        let interrupter = Interrupter { questions_left: questions.into(), kept: Mutex::new(None) };
        let control = Control::default().supervisor(&interrupter).resume(checkpoint);
        (
            solve(&params, Subject::SlowProgram(&mut HalfBroken, None), 0, control),
            interrupter.kept.into_inner().unwrap(),
        )
    };
    let whole = run(u64::MAX, None).0.unwrap();
    assert!((30..60).contains(&whole.failed_evaluations), "{whole:?}");
    let checkpoint = Checkpoint::from_bytes(run(50, None).1.unwrap()).unwrap();
    let best = checkpoint.best().unwrap();
    assert!(best.f_best < 0.0 && best.x_best == [best.f_best] && best.evaluations == 41, "{best:?}");
    assert_eq!(run(u64::MAX, Some(&checkpoint)).0.unwrap(), whole);
}

#[test]
fn remeasuring_goes_on_from_a_checkpoint_and_is_outside_the_budget() {
    let with = |more: &str| {
        let mut given = settings(&format!(
            "formulation=command dimension=3 mu_max=1 samples=4 max_evaluations=16 {more}"
        ));
        given.push((Param::Command, Value::Texts(["program".to_owned()].into())));
        Params::new(&given).unwrap()
    };
    let (plain, _) = run_in_parts(&with(""), 0, &[]);
    for length in 1..60 {
        let (mut outcome, evaluations) = run_in_parts(&with("remeasure=9"), 0, &[length, 2]);
        assert_eq!((outcome.f_remeasured.take(), evaluations), (plain.f_final, 16 + 9));
        assert_eq!(outcome, plain);
    }
}

#[test]
fn a_checkpoint_leaves_out_the_noise_and_is_refused_if_damaged_or_of_another_task() {
    let optimiser = Optimiser::new(1.0).samples(1000);
    let mut run = optimiser.ask_tell(&[1.0; 100]).unwrap();
    for _ in 0..3 {
        run.tell(&run.ask().unwrap().iter().map(|x| x[0]).collect::<Vec<_>>()).unwrap();
    }
    let checkpoint = run.save();
    let bytes = checkpoint.as_bytes();
    assert!(bytes.len() < 2100, "{}", bytes.len());
    assert!(checkpoint.evaluations() == 1002 && (checkpoint.share() - 0.01).abs() < 1e-4);
    for at in (0..bytes.len()).step_by(7) {
        let mut flipped = bytes.to_vec();
        flipped[at] ^= 1;
        assert_eq!(Checkpoint::from_bytes(flipped), Err(CheckpointError::Damaged));
        assert_eq!(Checkpoint::from_bytes(bytes[..at].to_vec()), Err(CheckpointError::Damaged));
    }
    // The byte after the method's name is its revision.
    let mut content = bytes[16..].to_vec();
    let revision = content.windows(3).position(|name| name == b"snr").unwrap() + 3;
    content[revision] += 1;
    let signed = [snr_core::Id::of_file(&content).as_bytes(), &content[..]].concat();
    assert_eq!(Checkpoint::from_bytes(signed), Err(CheckpointError::OtherRevision));
    assert_eq!(
        optimiser.seed(1).ask_tell(&[1.0; 100]).unwrap().restore(&checkpoint),
        Err(CheckpointError::OtherTask)
    );
}

#[test]
fn ask_and_tell_give_the_bits_of_a_closure_and_of_a_task() {
    let sphere = |x: &[f64]| x.iter().map(|x| x * x).sum::<f64>();
    for method in ["snr", "random", "random-local", "cma-es", "sep-cma-es", "spsa"] {
        let optimiser = Optimiser::new(1.0).set(Param::Method, method).max_iterations(20).seed(3);
        let mut run = optimiser.ask_tell(&[2.0; 4]).unwrap();
        assert!(run.tell(&[1.0, 2.0]).is_err());
        while let Some(points) = run.ask() {
            run.tell(&points.iter().map(|x| sphere(x)).collect::<Vec<_>>()).unwrap();
        }
        assert_eq!(run.minimum(), optimiser.minimise(&[2.0; 4], sphere).unwrap());
        let task = params(&format!(
            "formulation=sphere method={method} mu_max=1 max_iterations=20 dimension=4 start=2"
        ));
        assert_eq!(run.minimum().x, solve(&task, Subject::Function, 3, Control::default()).unwrap().x_best);
        assert!(run.tell(&[]).is_err());
    }
}

#[test]
fn a_methods_revision_changes_ids_only_past_the_first() {
    let params = params("formulation=sphere mu_max=1");
    assert!(params.digest_under(1, 1) == params.digest(1) && params.digest_under(1, 2) != params.digest(1));
}
