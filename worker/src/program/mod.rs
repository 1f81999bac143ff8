//! A user's program as an objective: it reads a point on each line and answers each with a number.

mod pipes;
mod process;

use std::time::{Duration, Instant};

use pipes::{Fault, Pipes};
pub(crate) use process::Launch;
use process::Process;
use snr_core::{Batch, Failure, Objective};

const FLUSH_HINT: &str =
    "the program may be buffering its output: flush after each line (in Python, print(..., flush=True))";

pub(crate) struct Program {
    pipes: Pipes,
    process: Process,
    launch: Launch,
    deadline: Option<Instant>,
    point: Vec<f64>,
    timed_out_unanswered: bool,
}

impl Program {
    /// `contents` go with `launch.files`.
    pub(crate) fn start(launch: Launch, contents: &[Vec<u8>], shows_stderr: bool) -> Result<Self, String> {
        let started = Process::start(&launch, contents)
            .and_then(|mut process| Ok((Pipes::new(&mut process.child, shows_stderr)?, process)));
        let name = launch.arguments.first().map_or("", String::as_str);
        let (pipes, process) = started.map_err(|error| format!("cannot start {name:?}: {error}"))?;
        Ok(Self { pipes, process, launch, deadline: None, point: Vec::new(), timed_out_unanswered: false })
    }

    pub(crate) fn serves(&mut self, launch: &Launch) -> bool {
        self.launch == *launch && self.process.exit_within(Duration::ZERO).is_none()
    }

    pub(crate) fn until(&mut self, deadline: Option<Instant>) -> &mut Self {
        self.deadline = deadline;
        self
    }

    /// Ends the program, and adds to `failure` what it had to say.
    pub(crate) fn explain(mut self, mut failure: String) -> String {
        if self.timed_out_unanswered {
            failure = format!("{failure} without an answer; {FLUSH_HINT}");
        }
        match self.pipes.error_tail() {
            tail if tail.is_empty() => failure,
            tail => format!("{failure}\nits standard error ended with:\n{tail}"),
        }
    }

    fn ask(
        &mut self,
        out: &mut [f64],
        mut point_at: impl FnMut(usize, &mut Vec<f64>),
    ) -> Result<(), Failure> {
        let point = &mut self.point;
        let mut digits = ryu::Buffer::new();
        let write_line = |sample: usize, line: &mut Vec<u8>| {
            point_at(sample, point);
            for &value in point.iter() {
                line.extend_from_slice(digits.format(value).as_bytes());
                line.push(b' ');
            }
            line.pop();
            line.push(b'\n');
        };
        let name = &self.launch.arguments[0];
        let on_silence = || log::warn!("{name:?} has not answered its first point yet; {FLUSH_HINT}");
        let has_ended = || self.process.exit_within(Duration::ZERO).is_some();
        let cause = match self.pipes.exchange(out, write_line, self.deadline, on_silence, has_ended) {
            Ok(()) => return Ok(()),
            Err(Fault::TimedOut) => {
                self.timed_out_unanswered = !self.pipes.has_answered();
                return Err(Failure::TimedOut);
            }
            Err(Fault::Closed) => self.process.describe_end(),
            Err(Fault::NotANumber(line)) => format!(
                "the program printed {line:?}, which is not a number; other output belongs on standard error"
            ),
            Err(Fault::Surplus) => "the program printed more lines than it was given points".to_owned(),
            Err(Fault::Io(error)) => format!("cannot talk to the program: {error}"),
        };
        Err(Failure::Other(cause))
    }
}

impl Objective for Program {
    fn value(&mut self, x: &[f64]) -> Result<f64, Failure> {
        let mut value = [0.0];
        self.ask(&mut value, |_, point| x.clone_into(point))?;
        Ok(value[0])
    }

    fn values(&mut self, batch: &Batch, out: &mut [f64]) -> Result<(), Failure> {
        self.ask(out, |sample, point| {
            point.resize(batch.dimension(), 0.0);
            batch.point(sample, point);
        })
    }
}
