//! Runs an optimiser program. The program reads its problem as a line of JSON, and then prints points and
//! reads their values. At any time it may name the point that is its answer.

use std::time::Duration;

use snr_core::{Failure, Problem, Proposer, Supervisor};

use super::diagnosis::{self, FLUSH_HINT, quoted};
use super::launch::Launch;
use super::numbers::{parse_number, write_point};
use super::process::{Child, ChildError, Lines, PrivateFolder, Starter};
use super::spin::Spin;
use super::waits::{POLL_INTERVAL, TIME_TO_FINISH};
use crate::supervision::Supervision;

/// The prefix of a point whose doubles are in little-endian hex, which is far cheaper to print than decimal.
const HEX_MARK: &str = "hex:";
/// The prefix of a line that names the optimiser's answer. The last such line counts.
const FINAL_MARK: &str = "final:";
const MAX_BYTES_PER_NUMBER: usize = 1000;
/// An optimiser that prints this much after its budget is spent has not noticed that its input is closed.
const MAX_PARTING_BYTES: u64 = 1 << 22;

pub(crate) struct OptimiserProgram<'a> {
    starter: &'a Starter,
    folder: &'a mut PrivateFolder,
    slot: usize,
    supervision: &'a Supervision<'a>,
    launch: Launch,
    child: Option<Child>,
    dimension: usize,
    points: u64,
    final_point: Option<Vec<f64>>,
    spin: Spin,
}

impl<'a> OptimiserProgram<'a> {
    pub(super) fn new(
        starter: &'a Starter,
        folder: &'a mut PrivateFolder,
        slot: usize,
        supervision: &'a Supervision,
    ) -> Self {
        Self {
            starter,
            folder,
            slot,
            supervision,
            launch: Launch::of_optimiser(supervision.task()),
            child: None,
            dimension: 0,
            points: 0,
            final_point: None,
            spin: Spin::default(),
        }
    }

    /// Waits briefly for the program to print more or to end, and reads what has arrived.
    fn receive(&mut self) -> Result<(), Failure> {
        self.supervision.check()?;
        let Some(child) = &mut self.child else { return Ok(()) };
        if !self.spin.until(|| child.has_output()) {
            child.wait(POLL_INTERVAL);
            diagnosis::warn_of_silence(child, self.launch.name(), Duration::ZERO, silence);
        }
        child.advance(true).map(drop).map_err(|error| self.fail_with(error))
    }

    fn fail_with(&mut self, error: ChildError) -> Failure {
        self.fail(diagnosis::describe(error, silence))
    }

    pub(crate) fn fail(&mut self, cause: String) -> Failure {
        self.starter.failure(cause, &[], &self.child.as_mut().map(Child::take_stderr).unwrap_or_default())
    }

    /// Returns the next line that is meant as a point, if one has arrived. Any `final:` lines before it are
    /// stored in `final_point`.
    fn next_point_line(&mut self) -> Result<Option<String>, Failure> {
        let Some(child) = &mut self.child else { return Ok(None) };
        let has_succeeded = child.end().and_then(|end| end.status).is_some_and(|status| status.success());
        let Some(lines) = &mut child.stdout.lines else { return Ok(None) };
        if has_succeeded {
            lines.finish();
        }
        while let Some(line) = lines.next_line() {
            let text = line.text.trim();
            match text.strip_prefix(FINAL_MARK).map(|rest| read_point(rest.trim_start(), self.dimension)) {
                Some(Ok(point)) => self.final_point = Some(point),
                Some(Err(cause)) => return Err(self.fail(format!("after `{FINAL_MARK}`, {cause}"))),
                None if text.is_empty() => {}
                None => return Ok(Some(text.to_owned())),
            }
        }
        Ok(None)
    }
}

fn silence() -> String {
    format!("snr has no point from this optimiser; {FLUSH_HINT}")
}

impl Proposer for OptimiserProgram<'_> {
    fn begin(&mut self, problem: &Problem) -> Result<(), Failure> {
        let started = self.starter.start(&self.launch, self.folder, self.slot, []);
        let mut child = started.map_err(|error| self.fail_with(error))?;
        child.unsent = serde_json::to_vec(problem).map_err(|error| Failure::Other(error.to_string()))?;
        child.unsent.push(b'\n');
        child.stdout.lines = Some(Lines::new(problem.dimension.saturating_mul(MAX_BYTES_PER_NUMBER)));
        self.child = Some(child);
        self.dimension = problem.dimension;
        Ok(())
    }

    fn propose(&mut self, point: &mut [f64]) -> Result<bool, Failure> {
        loop {
            if let Some(line) = self.next_point_line()? {
                self.points += 1;
                point.copy_from_slice(&read_point(&line, point.len()).map_err(|cause| self.fail(cause))?);
                return Ok(true);
            }
            let Some(child) = &self.child else { return Ok(false) };
            let status = child.end().map(|end| end.status);
            let cause = match status {
                None => {
                    self.receive()?;
                    continue;
                }
                Some(None) => "the optimiser closed its output, but did not end".to_owned(),
                Some(Some(status)) if !status.success() => {
                    format!("the optimiser failed ({status}) after {} points", self.points)
                }
                Some(_) if self.points == 0 => "the optimiser ended before it had printed a point".to_owned(),
                Some(_) => return Ok(false),
            };
            return Err(self.fail(cause));
        }
    }

    fn tell(&mut self, value: f64) -> Result<(), Failure> {
        let Some(child) = &mut self.child else { return Ok(()) };
        write_point(&[value], &mut child.unsent);
        child.send().map_err(|error| self.fail_with(error.into()))
    }

    /// Closes the program's input and gives it time to end, since it may name its answer only then. Its exit
    /// status and any lines other than `final:` lines have no effect on the run.
    fn final_point(&mut self) -> Result<Option<Vec<f64>>, Failure> {
        let Some(child) = &mut self.child else { return Ok(None) };
        child.finish_within(TIME_TO_FINISH);
        let most_bytes = child.stdout.total_bytes + MAX_PARTING_BYTES;
        while let Some(child) = &mut self.child {
            let goes_on = child.advance(false).is_ok()
                && child.end().is_none()
                && child.stdout.total_bytes < most_bytes
                && !self.supervision.must_stop();
            if goes_on {
                child.wait(POLL_INTERVAL);
            }
            while self.next_point_line()?.is_some() {}
            if !goes_on {
                break;
            }
        }
        Ok(self.final_point.take())
    }
}

fn read_point(line: &str, dimension: usize) -> Result<Vec<f64>, String> {
    let numbers: Option<Vec<f64>> = match line.strip_prefix(HEX_MARK) {
        Some(digits) => hex::decode(digits).ok().and_then(|bytes| match bytes.as_chunks() {
            (doubles, []) => Some(doubles.iter().copied().map(f64::from_le_bytes).collect()),
            _ => None,
        }),
        None => {
            let words = line.trim_matches(['[', ']']).split([' ', '\t', ',']);
            words.filter(|word| !word.is_empty()).map(parse_number).collect()
        }
    };
    match numbers {
        Some(numbers) if numbers.len() == dimension => Ok(numbers),
        Some(numbers) => Err(format!(
            "the optimiser printed {} numbers on a line, but a point has {dimension}",
            numbers.len()
        )),
        None => Err(format!(
            "the optimiser printed {}, which is not a point; other output belongs on standard error",
            quoted(line)
        )),
    }
}
