//! One process that answers points, and the rule by which its answers are confirmed.
//!
//! After a stray number, each answer is taken for the next point's, and the last one is still to come. So answers
//! count only once their process can print nothing more for them: it has asked for a further point, or has ended.
//! A wrapper that reads ahead asks too early, so asking counts only of a process that has been seen to wait for input
//! with all its threads. Any other process is ended now and then.

use std::collections::VecDeque;
use std::process::ExitStatus;
use std::time::Duration;

use super::pace::Pace;
use crate::clock;
use crate::hold::{Confirmation, Verdict};
use crate::program::diagnosis::quoted;
use crate::program::launch::{Launch, Lifetime};
use crate::program::numbers::parse_number;
use crate::program::process::{Activity, Child, ChildError, End, Lines};
use crate::program::waits::{
    CONFIRMATION_INTERVAL, POLL_INTERVAL, SHORT_POLL_INTERVAL, SHORTEST_SERVICE, TIME_TO_CONFIRM,
    TIME_TO_FINISH,
};

const MAX_ANSWER_BYTES: usize = 1000;
/// A process that must be ended to confirm its answers first serves this many times as long as its start took.
const SERVICE_PER_START: u32 = 20;
/// After a stray number a process is still at work on its last point, which may be slower than all before it.
const SLOWEST_ANSWERS_TO_FINISH: u32 = 5;

/// Why a process gave no answers, or cannot be trusted.
pub(super) enum ProgramError {
    Child(ChildError),
    /// It ended, or else closed its output, while it owed something.
    Ended(Option<ExitStatus>),
    /// It answered its one point, and then failed.
    FailedAfterAnswer(ExitStatus),
    /// With the line, in quotes.
    NotANumber(String),
    NotADimension(f64),
    ExtraAnswers,
}

impl<E: Into<ChildError>> From<E> for ProgramError {
    fn from(error: E) -> Self {
        Self::Child(error.into())
    }
}

/// Samples with their values.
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
    /// Whether snr has asked it to end.
    is_closed: bool,
    /// The confirmation of its latest answers.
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
            pace: Pace::new(),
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

    pub(super) fn owes(&self) -> bool {
        self.awaits_dimension || self.open.len() > usize::from(self.withheld.is_some())
    }

    /// Whether its output so far ends in the middle of what may be an answer.
    pub(super) fn has_partial_answer(&self) -> bool {
        let rest = self.child.stdout.lines.as_ref().map(Lines::rest).unwrap_or_default();
        !rest.is_empty() && self.prefix.as_ref().is_none_or(|prefix| rest.starts_with(prefix.as_bytes()))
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
            self.child.end_input();
        }
    }

    /// Asks it to end in good order.
    pub(super) fn close(&mut self) {
        self.is_closed = true;
        self.child.finish_within(TIME_TO_FINISH + SLOWEST_ANSWERS_TO_FINISH * self.pace.slowest());
    }

    /// Whether its answers can be confirmed only by its end, and it has served long enough to pay for a new start.
    pub(super) fn is_worth_restarting(&self) -> bool {
        self.visibility == Visibility::Hidden
            && self.confirmation.is_pending()
            && self.child.age() >= SHORTEST_SERVICE.max(SERVICE_PER_START * self.pace.start_time())
    }

    /// Whether it should get no further point until its answers are confirmed.
    pub(super) fn is_due_for_confirmation(&self) -> bool {
        let can_be_seen = self.visibility != Visibility::Hidden && self.confirmation.is_pending();
        self.is_worth_restarting() || can_be_seen && clock::now() >= self.next_confirmation
    }

    /// Confirms the answers of a process that owes none, if it is soon seen to wait for input.
    pub(super) fn look_for_idleness(&mut self) -> Result<(), ProgramError> {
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
                    self.confirmation.settle(Verdict::Counts);
                }
                // A look can fail while a child of the process is just ending.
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

    /// Takes what it has printed, and never waits. Returns whether there was any output.
    pub(super) fn advance(&mut self, answers: &mut Answers) -> Result<bool, ProgramError> {
        // This is looked at first, since any output that the process printed before it asked is read afterwards.
        let has_asked = self.visibility == Visibility::Visible
            && self.confirmation.is_pending()
            && self.has_read_its_point();
        let result = self.receive(answers);
        match result {
            Err(ProgramError::ExtraAnswers) => self.confirmation.settle(Verdict::Shifted),
            Ok(false) if has_asked => self.confirmation.settle(Verdict::Counts),
            Ok(_) if self.has_ended() => self.confirmation.settle(Verdict::Counts),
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
            // Other programs often fail at the end of their input, which says nothing of their answers.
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
                // Parting words are no answers.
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
    /// A process that crashed or hangs at a point can be asked nothing more. That it had read the point must do.
    fn drop(&mut self) {
        self.confirmation.settle(if self.has_read_its_point() { Verdict::Counts } else { Verdict::Unknown });
    }
}
