use prost::Message;
use snr_core::param::{Param, Params};
use snr_core::{BestSoFar, Outcome, TracePoint};

use crate::{Malformed, wire};

/// A task's row: what came of it, and who ran it for how long.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Record {
    /// The outcome, or why there is none.
    pub result: Result<Outcome, String>,
    /// The time it took, without the instance's references.
    pub seconds: Option<f64>,
    /// The worker's name.
    pub worker: String,
    /// With an error: how far the task had come.
    pub best_so_far: Option<BestSoFar>,
    /// With a time-out: the seconds that it was allowed.
    pub overran: Option<f64>,
    /// Whether a command gave the same value for all points.
    pub is_f_constant: bool,
}

/// How two runs of one task compare, apart from the times and memory that snr measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Agreement {
    Same,
    /// Only one of them has outputs, which a slower machine is enough to explain.
    OneReachedCutoff,
    Different,
}

/// Copies the fields that are alike in [`Outcome`] and [`wire::Record`].
macro_rules! move_shared_fields {
    ($from:ident => $to:ident) => {
        move_shared_fields!($from => $to: failed, iterations_to_feasible, evaluations, f_initial, f_final,
            f_best, slope, tour, tour_length, x_best, x_final, lk_length, lower_bound, optimum, evaluations_to_target, trace_evaluations, f_remeasured,
            failed_evaluations, outputs, is_final_named)
    };
    ($from:ident => $to:ident: $($field:ident),*) => { $($to.$field = $from.$field;)* };
}

impl Record {
    /// Puts one together.
    pub fn new(result: Result<Outcome, String>, seconds: Option<f64>, worker: &str) -> Self {
        Self {
            result,
            seconds,
            worker: worker.to_owned(),
            best_so_far: None,
            overran: None,
            is_f_constant: false,
        }
    }

    /// Whether the two agree bit for bit, but for the time and the worker. `x_final` counts only
    /// if both have it, since version 0.1 did not keep it.
    pub fn has_same_result(&self, other: &Self) -> bool {
        let lacks_x_final =
            |record: &Self| record.result.as_ref().is_ok_and(|outcome| outcome.x_final.is_empty());
        let ignores_x_final = lacks_x_final(self) || lacks_x_final(other);
        let bits = |record: &Self| {
            let mut result = record.result.clone();
            if let Ok(outcome) = &mut result
                && ignores_x_final
            {
                outcome.x_final.clear();
            }
            Self::new(result, None, "").encode()
        };
        bits(self) == bits(other)
    }

    /// How this record compares with another one of the same task, which has these parameters.
    #[doc(hidden)]
    pub fn agreement(&self, other: &Self, params: &Params) -> Agreement {
        let reached_cutoff = |record: &Self| record.result.as_ref().ok()?.failed;
        if params.get(Param::Cutoff).is_some()
            && reached_cutoff(self).zip(reached_cutoff(other)).is_some_and(|(ours, theirs)| ours != theirs)
        {
            return Agreement::OneReachedCutoff;
        }
        let rules = params.output_rules();
        let without_times = |record: &Self| {
            let mut record = record.clone();
            let outputs = record.result.iter_mut().flat_map(|outcome| &mut outcome.outputs);
            outputs
                .zip(&rules)
                .filter(|(_, rule)| rule.is_time_or_memory())
                .for_each(|(value, _)| *value = 0.0);
            record
        };
        if without_times(self).has_same_result(&without_times(other)) {
            Agreement::Same
        } else {
            Agreement::Different
        }
    }

    /// The bytes that are sent and stored.
    pub fn encode(self) -> Vec<u8> {
        let mut record = wire::Record {
            seconds: self.seconds,
            worker: self.worker,
            overran_seconds: self.overran,
            is_f_constant: self.is_f_constant,
            ..Default::default()
        };
        match self.result {
            Err(error) => {
                record.error = Some(error);
                if let Some(best) = self.best_so_far {
                    (record.f_best, record.x_best, record.evaluations) =
                        (Some(best.f_best), best.x_best, best.evaluations);
                }
            }
            Ok(outcome) => {
                let values = outcome.trace.iter().flat_map(|point| [point.mu, point.f, point.f_best]);
                record.trace = values.map(|value| value.unwrap_or(f64::NAN)).collect();
                move_shared_fields!(outcome => record);
            }
        }
        record.encode_to_vec()
    }

    /// Reads back [`encode`](Self::encode).
    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let record = wire::Record::decode(bytes).map_err(Malformed::new)?;
        let values = [
            record.seconds,
            record.f_initial,
            record.f_final,
            record.f_best,
            record.f_remeasured,
            record.slope,
        ];
        let lengths = [record.tour_length, record.lk_length, record.lower_bound, record.optimum];
        if !values
            .iter()
            .chain(&lengths)
            .flatten()
            .chain(&record.x_best)
            .chain(&record.x_final)
            .all(|number| number.is_finite())
        {
            return Err(Malformed::new("a record has a number that is not finite"));
        }
        let point = |values: &[f64; 3]| {
            let [mu, f, f_best] = values.map(|value| value.is_finite().then_some(value));
            TracePoint { mu, f, f_best }
        };
        let mut outcome = Outcome::default();
        outcome.trace = record.trace.as_chunks().0.iter().map(point).collect();
        move_shared_fields!(record => outcome);
        let mut best_so_far = None;
        if let (Some(_), Some(f_best)) = (&record.error, outcome.f_best) {
            let best = best_so_far.insert(BestSoFar::default());
            (best.f_best, best.x_best, best.evaluations) =
                (f_best, outcome.x_best.clone(), outcome.evaluations);
        }
        Ok(Self {
            best_so_far,
            overran: record.overran_seconds,
            is_f_constant: record.is_f_constant,
            result: record.error.map_or(Ok(outcome), Err),
            seconds: record.seconds,
            worker: record.worker,
        })
    }
}
