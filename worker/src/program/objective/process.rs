//! One process of an objective program, and the rule by which its answers are confirmed.
//!
//! If a program prints a stray number, each later answer is taken for that of the next point, and the last
//! answer is still to come. So answers count only once their process can print nothing more for them: it has
//! read a further point, or has ended. A wrapper that reads ahead takes that point too early, so reading
//! counts only for a process that has been seen to wait for input with all its threads. Any other process is
//! ended now and then to confirm its answers.

use std::collections::VecDeque;
use std::process::ExitStatus;
use std::time::Duration;

use super::pace::AnswerTimes;
use crate::clock;
use crate::hold::{Confirmation, Validity};
use crate::program::diagnosis::quoted;
use crate::program::launch::{Launch, Lifetime};
use crate::program::numbers::parse_number;
use crate::program::process::{Activity, Child, ChildError, End, Lines};
use crate::program::waits::{
    CONFIRMATION_INTERVAL, POLL_INTERVAL, SHORT_POLL_INTERVAL, SHORTEST_SERVICE, TIME_TO_CONFIRM,
    TIME_TO_FINISH,
};

const MAX_ANSWER_BYTES: usize = 1000;
/// A process that must end to confirm its answers first runs for this many times as long as its start took.
const SERVICE_PER_START: u32 = 20;
/// A closed process gets extra time to end: this many times that of its slowest answer. After a stray number
/// it is still at work on its last point, which may be slower than all the earlier points.
const SLOWEST_ANSWERS_TO_FINISH: u32 = 5;

/// Why a process gave no answers, or cannot be trusted.
pub(super) enum ProgramError {
    Child(ChildError),
    /// The process ended while it owed an answer or its dimension. With no status, it only closed its output.
    Ended(Option<ExitStatus>),
    /// The process answered its only point, and then failed.
    FailedAfterAnswer(ExitStatus),
    /// The process printed this line, given in quotes, where a number was expected.
    NotANumber(String),
    NotADimension(f64),
    ExtraAnswers,
}

impl<E: Into<ChildError>> From<E> for ProgramError {
    fn from(error: E) -> Self {
        Self::Child(error.into())
    }
}

/// The indices of some samples in their batch, each with its value.
pub(super) type Answers = Vec<(usize, f64)>;

/// Whether the system shows when a process waits for input.
#[derive(Clone, Copy, PartialEq)]
enum Visibility {
    Untried,
    /// The process has been seen to wait with all its threads, so nothing in it reads ahead.
    Visible,
    Hidden,
}

pub(super) struct Process {
    pub(super) child: Child,
    prefix: Option<String>,
    pub(super) ignored_lines: u64,
    pub(super) pace: AnswerTimes,
    pub(super) awaits_dimension: bool,
    pub(super) dimension: Option<usize>,
    /// The indices of the samples that the process has been sent and has not answered, oldest first.
    pub(super) open: VecDeque<usize>,
    /// Whether the open point was sent on its own, after the process had read all its earlier input.
    is_point_alone: bool,
    serves_one_point: bool,
    /// The answer of a process that serves one point, held back until the process has ended without failing.
    withheld: Option<f64>,
    /// Whether snr has asked the process to end.
    is_closed: bool,
    /// The confirmation of the process's latest answers.
    pub(super) confirmation: Confirmation,
    next_confirmation: Duration,
    visibility: Visibility,
}

impl Process {
    pub(super) fn new(mut child: Child, launch: &Launch) -> Self {
        child.stdout.lines = Some(Lines::new(MAX_ANSWER_BYTES));
        Self {
            child,
            prefix: launch.answer_prefix.as_deref().map(|prefix| prefix.trim_start().to_owned()),
            ignored_lines: 0,
            pace: AnswerTimes::new(),
            awaits_dimension: launch.prints_dimension,
            dimension: None,
            open: VecDeque::new(),
            is_point_alone: false,
            serves_one_point: launch.lifetime == Lifetime::Point,
            withheld: None,
            is_closed: false,
            confirmation: Confirmation::given(),
            next_confirmation: Duration::ZERO,
            visibility: Visibility::Untried,
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.child.end().is_some()
    }

    /// Returns whether the process has yet to print its dimension or an answer.
    pub(super) fn owes(&self) -> bool {
        self.awaits_dimension || self.open.len() > usize::from(self.withheld.is_some())
    }

    /// Returns whether the output so far ends in the middle of what may be an answer.
    pub(super) fn has_partial_answer(&self) -> bool {
        let rest = self.child.stdout.lines.as_ref().map(Lines::rest).unwrap_or_default();
        !rest.is_empty() && self.prefix.as_ref().is_none_or(|prefix| rest.starts_with(prefix.as_bytes()))
    }

    /// Returns whether the process has read its only open point. A program that reads and answers in turn has
    /// by then printed everything that belongs to the earlier points.
    pub(super) fn has_read_its_point(&self) -> bool {
        self.is_point_alone && self.open.len() == 1 && self.child.unread_bytes() == 0
    }

    /// Queues a point for the process. `line` is empty if the point was among the arguments. `is_alone` says
    /// that no other point will follow for the time being.
    pub(super) fn add_point(&mut self, sample: usize, line: &[u8], is_alone: bool) {
        self.is_point_alone = is_alone && self.open.is_empty() && self.child.unread_bytes() == 0;
        if self.open.is_empty() && self.pace.answers > 0 {
            self.pace.restart_wait();
            // Earlier standard error is discarded, so that an error quotes only what belongs to its point and
            // reads the same from any process.
            self.child.take_stderr();
        }
        self.open.push_back(sample);
        self.child.unsent.extend_from_slice(line);
        if self.serves_one_point {
            self.child.end_input();
        }
    }

    /// Closes the process's input, and gives it time to end in good order.
    pub(super) fn close(&mut self) {
        self.is_closed = true;
        self.child.finish_within(TIME_TO_FINISH + SLOWEST_ANSWERS_TO_FINISH * self.pace.slowest());
    }

    /// Returns whether the process must end to confirm its answers, and has run long enough to justify a
    /// restart.
    pub(super) fn is_worth_restarting(&self) -> bool {
        self.visibility == Visibility::Hidden
            && self.confirmation.is_pending()
            && self.child.age() >= SHORTEST_SERVICE.max(SERVICE_PER_START * self.pace.start_time())
    }

    /// Returns whether the process should get no more points until its answers are confirmed.
    pub(super) fn is_due_for_confirmation(&self) -> bool {
        let can_be_seen = self.visibility != Visibility::Hidden && self.confirmation.is_pending();
        self.is_worth_restarting() || can_be_seen && clock::now() >= self.next_confirmation
    }

    /// Confirms the answers of a process that owes none, if the process is soon seen to wait for input.
    pub(super) fn confirm_if_idle(&mut self) -> Result<(), ProgramError> {
        let started = clock::now();
        let mut last_known = started;
        while self.visibility != Visibility::Hidden && self.confirmation.is_pending() {
            let activity = self.child.activity();
            while self.advance(&mut Answers::new())? && clock::since(started) < TIME_TO_CONFIRM {}
            let waited = clock::since(started);
            match activity {
                _ if waited >= TIME_TO_CONFIRM => self.visibility = Visibility::Hidden,
                Activity::AwaitsInput => {
                    self.visibility = Visibility::Visible;
                    self.confirmation.settle(Validity::Counts);
                }
                // A single check can fail while a child of the process is ending, so give up only later.
                Activity::Unknown if clock::since(last_known) >= POLL_INTERVAL => {
                    self.visibility = Visibility::Hidden
                }
                _ => {
                    if activity != Activity::Unknown {
                        last_known = clock::now();
                    }
                    self.child.wait((waited / 8).clamp(SHORT_POLL_INTERVAL, POLL_INTERVAL));
                }
            }
        }
        self.next_confirmation = clock::now() + CONFIRMATION_INTERVAL;
        Ok(())
    }

    /// Reads the process's new answers without waiting. Returns whether there was any output.
    pub(super) fn advance(&mut self, answers: &mut Answers) -> Result<bool, ProgramError> {
        // This is checked first, so that anything printed before the process read its point is received
        // below.
        let has_asked = self.visibility == Visibility::Visible
            && self.confirmation.is_pending()
            && self.has_read_its_point();
        let result = self.receive(answers);
        match result {
            Err(ProgramError::ExtraAnswers) => self.confirmation.settle(Validity::Shifted),
            Ok(false) if has_asked => self.confirmation.settle(Validity::Counts),
            Ok(_) if self.has_ended() => self.confirmation.settle(Validity::Counts),
            _ => {}
        }
        result
    }

    fn receive(&mut self, answers: &mut Answers) -> Result<bool, ProgramError> {
        let has_output = self.child.advance(self.owes())?;
        self.read_lines(answers)?;
        let Some(End { status, .. }) = self.child.end() else { return Ok(has_output) };
        let failure = status.filter(|status| !status.success());
        if let Some(lines) = &mut self.child.stdout.lines
            && failure.is_none()
            && self.open.len() + usize::from(self.awaits_dimension) <= 1
        {
            lines.finish();
            self.read_lines(answers)?;
        }
        match (self.withheld.take(), failure) {
            (Some(_), Some(status)) => return Err(ProgramError::FailedAfterAnswer(status)),
            (Some(value), None) => answers.extend(self.open.pop_front().map(|sample| (sample, value))),
            // A program that serves many points often fails at the end of its input, which says nothing about
            // its answers.
            (None, _) => {}
        }
        if self.owes() { Err(ProgramError::Ended(status)) } else { Ok(false) }
    }

    fn read_lines(&mut self, answers: &mut Answers) -> Result<(), ProgramError> {
        let mut numbers = Vec::new();
        while let Some(line) = self.child.stdout.lines.as_mut().and_then(Lines::next_line) {
            let text = line.text.trim_start();
            let answer = self.prefix.as_deref().map_or(Some(text), |prefix| text.strip_prefix(prefix));
            match answer.map(|answer| parse_number(answer).filter(|_| !line.is_cut)) {
                Some(Some(number)) => numbers.push(number),
                // Text that a closed process prints after its last answer is ignored.
                Some(None) if self.is_closed && self.open.is_empty() => {}
                Some(None) => {
                    let error = ProgramError::NotANumber(quoted(text));
                    return self.match_answers(&numbers, answers).and(Err(error));
                }
                None => {
                    self.ignored_lines += 1;
                    // The number of variables needs no prefix.
                    if self.awaits_dimension && numbers.is_empty() {
                        numbers.extend(parse_number(text));
                    }
                }
            }
        }
        self.match_answers(&numbers, answers)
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
            self.child.finish_within(TIME_TO_FINISH);
            return Ok(());
        }
        if !self.confirmation.is_pending() {
            self.confirmation = Confirmation::pending();
        }
        answers.extend(self.open.drain(..numbers.len()).zip(numbers.iter().copied()));
        Ok(())
    }
}

impl Drop for Process {
    /// Settles any pending confirmation. A process that has crashed or hangs at a point cannot be checked any
    /// further, so its earlier answers count if it has read that point.
    fn drop(&mut self) {
        self.confirmation.settle(if self.has_read_its_point() {
            Validity::Counts
        } else {
            Validity::Unknown
        });
    }
}
