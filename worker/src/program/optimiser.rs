//! A user's own optimiser. It reads its problem as a line of JSON, and then prints points and reads their values.

use std::process::ExitStatus;

use snr_core::{Failure, Problem, Proposer, Supervisor};

use super::answers::{parse_number, write_point};
use super::child::{Child, Output};
use super::diagnosis;
use super::folder::PrivateFolder;
use super::launch::Launch;
use super::lines::Lines;
use super::spin::Spin;
use super::start::Starter;
use super::waits::{POLL_INTERVAL, TIME_TO_FINISH};
use crate::clock;
use crate::supervision::Supervision;

/// It begins a point whose doubles are in little-endian hex, which costs far less to print than digits.
const HEX_MARK: &str = "hex:";
const MAX_BYTES_PER_NUMBER: usize = 1000;
/// One that prints this much after the budget has not noticed that its input is closed.
const MAX_PARTING_BYTES: usize = 1 << 22;

pub(crate) struct Optimiser<'a> {
    starter: &'a Starter,
    folder: &'a mut PrivateFolder,
    slot: usize,
    supervision: &'a Supervision<'a>,
    /// The line that each of its processes reads first.
    problem: Vec<u8>,
    child: Option<Child>,
    lines: Lines,
    max_line_bytes: usize,
    points: u64,
    status: Option<ExitStatus>,
    spin: Spin,
}

impl<'a> Optimiser<'a> {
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
            problem: Vec::new(),
            child: None,
            lines: Lines::new(0),
            max_line_bytes: 0,
            points: 0,
            status: None,
            spin: Spin::default(),
        }
    }

    fn start(&mut self) -> Result<(), Failure> {
        self.child = None;
        let launch = Launch::of_optimiser(self.supervision.task());
        let mut child = self.starter.start(&launch, self.folder, self.slot, []).map_err(Failure::Other)?;
        child.unsent.clone_from(&self.problem);
        self.child = Some(child);
        self.lines = Lines::new(self.max_line_bytes);
        self.status = None;
        Ok(())
    }

    /// Waits for more output, or for its end.
    fn receive(&mut self) -> Result<(), Failure> {
        self.supervision.check()?;
        let Some(child) = &mut self.child else { return Ok(()) };
        child.send().map_err(diagnosis::broken_pipe)?;
        if !self.spin.until(|| child.has_output()) {
            child.wait(POLL_INTERVAL);
        }
        let seems_stalled = child.seems_stalled();
        match child.receive().map_err(diagnosis::broken_pipe)? {
            Output::Bytes(bytes) => self.lines.add(bytes),
            Output::NotYet if seems_stalled => {
                let cause = "the optimiser waits for a value, but snr has no point from it";
                return Err(self.fail(format!("{cause}; {}", diagnosis::FLUSH_HINT)));
            }
            Output::NotYet => {}
            Output::Closed => {
                child.end_input();
                self.status = child.exit_status();
                // A crash can cut a line short.
                if self.status.is_some_and(|status| status.success()) {
                    self.lines.add(b"\n");
                }
            }
        }
        if self.points == 0 && self.folder.is_script_edited() { self.start() } else { Ok(()) }
    }

    fn fail(&mut self, cause: String) -> Failure {
        Failure::Other(self.with_stderr(cause))
    }

    pub(crate) fn with_stderr(&mut self, cause: String) -> String {
        let tail = self.child.as_mut().map(Child::take_stderr).unwrap_or_default();
        self.starter.workspace.without_folders(&diagnosis::in_full(cause, &[], &tail))
    }

    /// Closes its input, and gives it time to end. How it ends then says nothing of the run.
    pub(crate) fn finish(&mut self) {
        let Some(child) = &mut self.child else { return };
        child.note_descendants();
        child.end_input();
        let started = clock::now();
        let mut printed = 0;
        while child.exit_status().is_none()
            && clock::since(started) < TIME_TO_FINISH
            && printed < MAX_PARTING_BYTES
            && !self.supervision.must_stop()
            && child.send().is_ok()
        {
            child.wait(POLL_INTERVAL);
            if let Ok(Output::Bytes(bytes)) = child.receive() {
                printed += bytes.len();
            }
        }
    }
}

impl Drop for Optimiser<'_> {
    fn drop(&mut self) {
        if let Some(child) = &mut self.child
            && child.exit_status().is_none()
        {
            child.note_descendants();
        }
    }
}

impl Proposer for Optimiser<'_> {
    fn begin(&mut self, problem: &Problem) -> Result<(), Failure> {
        self.problem = serde_json::to_vec(problem).map_err(|error| Failure::Other(error.to_string()))?;
        self.problem.push(b'\n');
        self.max_line_bytes = problem.dimension.saturating_mul(MAX_BYTES_PER_NUMBER);
        self.start()
    }

    fn propose(&mut self, point: &mut [f64]) -> Result<bool, Failure> {
        loop {
            while let Some(line) = self.lines.next_line() {
                if !line.trim().is_empty() {
                    self.points += 1;
                    return read_point(line.trim(), point).map(|()| true).map_err(|cause| self.fail(cause));
                }
            }
            match self.status {
                None => self.receive()?,
                Some(status) if !status.success() => {
                    self.supervision.sleep_until(clock::now() + diagnosis::signal_delay(status))?;
                    return Err(
                        self.fail(format!("the optimiser failed ({status}) after {} points", self.points))
                    );
                }
                Some(_) if self.points == 0 => {
                    return Err(self.fail("the optimiser ended before it had printed a point".to_owned()));
                }
                Some(_) => return Ok(false),
            }
        }
    }

    fn tell(&mut self, value: f64) -> Result<(), Failure> {
        let Some(child) = &mut self.child else { return Ok(()) };
        write_point(&[value], &mut child.unsent);
        child.send().map_err(diagnosis::broken_pipe)
    }
}

fn read_point(line: &str, point: &mut [f64]) -> Result<(), String> {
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
        Some(numbers) if numbers.len() == point.len() => point.copy_from_slice(&numbers),
        Some(numbers) => {
            return Err(format!(
                "the optimiser printed {} numbers on a line, but a point has {}",
                numbers.len(),
                point.len()
            ));
        }
        None => {
            let start: String = line.chars().take(80).collect();
            return Err(format!(
                "the optimiser printed {start:?}, which is not a point; other output belongs on standard error"
            ));
        }
    }
    Ok(())
}
