//! The life of one process that answers points.
//!
//! ```text
//! Serving ── its input is closed ──▶ Closing
//!    └──── its output closes ──────────┴──▶ Exiting ── it exits, or its time is up ──▶ Ended
//! ```
//!
//! One that is still `Closing` after [`TIME_TO_FINISH`], and owes nothing, has `Ended` too.

use std::collections::VecDeque;
use std::io;
use std::process::ExitStatus;
use std::time::Duration;

use super::answers::{AnswerReader, NotANumber};
use super::child::{Child, Output};
use super::launch::{Launch, Lifetime};
use super::pace::Pace;
use super::waits::{TIME_TO_EXIT, TIME_TO_FINISH};
use crate::clock;

/// Why a process gave no answers, or cannot be trusted.
pub(super) enum ProgramError {
    CannotStart(String),
    /// It ended, or else closed its output, while it owed something.
    Ended(Option<ExitStatus>),
    /// It answered its one point, and then failed.
    FailedAfterAnswer(ExitStatus),
    /// It waits for more input while it owes something.
    Stalled,
    NotANumber(String),
    NotADimension(f64),
    ExtraAnswers,
    Io(io::Error),
}

impl From<NotANumber> for ProgramError {
    fn from(NotANumber(line): NotANumber) -> Self {
        Self::NotANumber(line)
    }
}

impl From<io::Error> for ProgramError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Serving,
    Closing,
    Exiting { deadline: Duration },
    Ended(Option<ExitStatus>),
}

/// Samples with their values.
pub(super) type Answers = Vec<(usize, f64)>;

pub(super) struct Process {
    state: State,
    pub(super) child: Child,
    pub(super) reader: AnswerReader,
    pub(super) pace: Pace,
    pub(super) awaits_dimension: bool,
    pub(super) dimension: Option<usize>,
    /// The samples that it has been sent and has not answered, oldest first.
    pub(super) open: VecDeque<usize>,
    /// Whether its one open point was sent when it had read all before.
    is_point_alone: bool,
    serves_one_point: bool,
    /// The answer of such a process counts only once it has ended well.
    withheld: Option<f64>,
}

impl Process {
    pub(super) fn new(child: Child, launch: &Launch) -> Self {
        Self {
            state: State::Serving,
            child,
            reader: AnswerReader::new(launch.answer_prefix.as_deref()),
            pace: Pace::new(),
            awaits_dimension: launch.prints_dimension,
            dimension: None,
            open: VecDeque::new(),
            is_point_alone: false,
            serves_one_point: launch.lifetime == Lifetime::Point,
            withheld: None,
        }
    }

    pub(super) fn is_serving(&self) -> bool {
        self.state == State::Serving
    }

    pub(super) fn has_ended(&self) -> bool {
        matches!(self.state, State::Ended(_))
    }

    pub(super) fn owes(&self) -> bool {
        self.awaits_dimension || self.open.len() > usize::from(self.withheld.is_some())
    }

    /// Whether it has asked for its one open point. A program that reads and answers in turn has then
    /// printed all that belongs to the earlier ones.
    pub(super) fn has_read_its_point(&self) -> bool {
        self.is_point_alone && self.open.len() == 1 && self.child.unread_bytes() == 0
    }

    /// `line` is empty if the point was among the arguments. `is_alone` says that no other will follow for now.
    pub(super) fn add_point(&mut self, sample: usize, line: &[u8], is_alone: bool) {
        self.is_point_alone = is_alone && self.open.is_empty() && self.child.unread_bytes() == 0;
        if self.open.is_empty() && self.pace.answers > 0 {
            self.pace.restart_wait();
            // An error quotes only what goes with its own point, which is the same in any process.
            self.child.take_stderr();
        }
        self.open.push_back(sample);
        self.child.unsent.extend_from_slice(line);
        if self.serves_one_point {
            self.end_input();
        }
    }

    /// Asks it to end in good order.
    pub(super) fn close(&mut self) {
        if self.is_serving() {
            self.child.note_descendants();
            self.pace.restart_wait();
            self.end_input();
        }
    }

    fn end_input(&mut self) {
        self.child.end_input();
        if self.is_serving() {
            self.state = State::Closing;
        }
    }

    /// Takes what it has printed, and moves on to the next state if that is due. Never waits.
    pub(super) fn advance(&mut self, answers: &mut Answers) -> Result<(), ProgramError> {
        if matches!(self.state, State::Serving | State::Closing) && !self.receive(answers)? {
            self.check_silence(answers)?;
        }
        if let State::Exiting { deadline } = self.state {
            self.child.receive()?;
            let status = self.child.exit_status();
            if status.is_some() || clock::now() >= deadline {
                self.end(status, answers)?;
            }
        }
        match self.state {
            State::Ended(status) if self.owes() => Err(ProgramError::Ended(status)),
            _ => Ok(()),
        }
    }

    /// Returns false if nothing has happened.
    fn receive(&mut self, answers: &mut Answers) -> Result<bool, ProgramError> {
        match self.child.receive()? {
            Output::NotYet => return Ok(false),
            Output::Bytes(bytes) => {
                let mut numbers = Vec::new();
                let read = self.reader.read(bytes, self.awaits_dimension, &mut numbers);
                self.match_answers(&numbers, answers)?;
                read?;
            }
            Output::Closed => {
                let time = if self.owes() { TIME_TO_EXIT } else { TIME_TO_FINISH };
                self.state = State::Exiting { deadline: clock::now() + time };
            }
        }
        Ok(true)
    }

    fn check_silence(&mut self, answers: &mut Answers) -> Result<(), ProgramError> {
        if self.owes() {
            if self.child.seems_stalled() && !self.receive(answers)? {
                return Err(ProgramError::Stalled);
            }
        } else if self.state == State::Closing && self.pace.waited() >= TIME_TO_FINISH {
            self.end(None, answers)?;
        }
        Ok(())
    }

    fn end(&mut self, status: Option<ExitStatus>, answers: &mut Answers) -> Result<(), ProgramError> {
        self.state = State::Ended(status);
        let failure = status.filter(|status| !status.success());
        // A crash can cut a number short.
        if failure.is_none() && self.open.len() + usize::from(self.awaits_dimension) <= 1 {
            let last = self.reader.finish(self.awaits_dimension)?;
            self.match_answers(last.as_slice(), answers)?;
        }
        match (self.withheld.take(), failure) {
            (Some(_), Some(status)) => return Err(ProgramError::FailedAfterAnswer(status)),
            (Some(value), None) => answers.extend(self.open.pop_front().map(|sample| (sample, value))),
            // Other programs often fail at the end of their input, which says nothing of their answers.
            (None, _) => {}
        }
        Ok(())
    }

    fn match_answers(&mut self, mut numbers: &[f64], answers: &mut Answers) -> Result<(), ProgramError> {
        if let (true, Some((&count, rest))) = (self.awaits_dimension, numbers.split_first()) {
            if count.fract() != 0.0 || count < 1.0 || !count.is_finite() {
                return Err(ProgramError::NotADimension(count));
            }
            self.dimension = Some(count as usize);
            self.awaits_dimension = false;
            numbers = rest;
        }
        if numbers.len() + usize::from(self.withheld.is_some()) > self.open.len() {
            return Err(ProgramError::ExtraAnswers);
        }
        let Some(&first) = numbers.first() else { return Ok(()) };
        self.pace.count(numbers.len());
        if self.serves_one_point {
            self.withheld = Some(first);
        } else {
            answers.extend(self.open.drain(..numbers.len()).zip(numbers.iter().copied()));
        }
        Ok(())
    }
}
