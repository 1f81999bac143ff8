//! One process of a program. Points go out and answers come in at the same time, so that no full
//! pipe can block either side.

use std::collections::VecDeque;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout, ExitStatus};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::activity::{self, Activity, Descendant};
use super::answers::{AnswerReader, NotANumber};
use super::launch::Launch;
use crate::clock;

pub(super) const CHUNK_BYTES: usize = 1 << 14;
const TAIL_BYTES: usize = 2000;
const TIME_TO_EXIT: Duration = Duration::from_secs(1);

/// Why a process gave no answers, or cannot be trusted.
pub(super) enum ProgramError {
    CannotStart(String),
    /// It ended or closed its output while points were open.
    Ended,
    /// It answered its one point, and then failed.
    FailedAfterAnswer(ExitStatus),
    /// It waits for more input while points are open.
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

pub(super) struct Process {
    child: Child,
    input: Option<ChildStdin>,
    input_inode: u64,
    output: Option<ChildStdout>,
    errors: Option<ChildStderr>,
    shows_stderr: bool,
    pub(super) unsent: Vec<u8>,
    /// Its input is closed once that has been sent.
    pub(super) is_last_input: bool,
    pub(super) reader: AnswerReader,
    stderr_tail: Vec<u8>,
    pub(super) awaits_dimension: bool,
    pub(super) dimension: Option<usize>,
    /// The samples that it has been sent and has not answered, oldest first.
    pub(super) open: VecDeque<usize>,
    pub(super) answers: u64,
    /// When it last answered, or was last given work while it had none.
    pub(super) waiting_since: Duration,
    /// The time for its first answer, which includes its start.
    pub(super) first_answer: Duration,
    /// The time for each of the last two answers, and for the slowest after the first.
    pub(super) recent_answers: [Option<Duration>; 2],
    pub(super) slowest_answer: Option<Duration>,
    /// When it was last checked to owe no answer, and whether it shows when it is idle.
    pub(super) last_check: Option<Duration>,
    pub(super) shows_idleness: Option<bool>,
    /// Those that it had when its input was closed. Nothing else may lead to them once it has ended.
    pub(super) descendants: Vec<Descendant>,
}

/// `None` when the pipe is not ready, and 0 when it is closed.
fn transferred(transfer: io::Result<usize>) -> Result<Option<usize>, ProgramError> {
    match transfer {
        Ok(count) => Ok(Some(count)),
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(Some(0)),
        Err(error) => Err(ProgramError::Io(error)),
    }
}

impl Process {
    pub(super) fn new(mut child: Child, launch: &Launch, shows_stderr: bool) -> Result<Self, ProgramError> {
        let mut process = Self {
            input: child.stdin.take(),
            input_inode: 0,
            output: child.stdout.take(),
            errors: child.stderr.take(),
            child,
            shows_stderr,
            unsent: Vec::new(),
            is_last_input: false,
            reader: AnswerReader::new(launch.answer_prefix.as_deref()),
            stderr_tail: Vec::new(),
            awaits_dimension: launch.prints_dimension,
            dimension: None,
            open: VecDeque::new(),
            answers: 0,
            waiting_since: clock::now(),
            first_answer: Duration::ZERO,
            recent_answers: [None; 2],
            slowest_answer: None,
            last_check: None,
            shows_idleness: None,
            descendants: Vec::new(),
        };
        let failed = |error: rustix::io::Errno| ProgramError::Io(error.into());
        let pipes = [
            process.input.as_ref().map(AsFd::as_fd),
            process.output.as_ref().map(AsFd::as_fd),
            process.errors.as_ref().map(AsFd::as_fd),
        ];
        pipes
            .into_iter()
            .flatten()
            .try_for_each(|pipe| rustix::io::ioctl_fionbio(pipe, true))
            .map_err(failed)?;
        process.input_inode = process
            .input
            .iter()
            .try_fold(0, |_, pipe| rustix::fs::fstat(pipe).map(|status| status.st_ino))
            .map_err(failed)?;
        Ok(process)
    }

    pub(super) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().ok().flatten()
    }

    pub(super) fn has_output_closed(&self) -> bool {
        self.output.is_none()
    }

    pub(super) fn activity(&self) -> Activity {
        let has_unread_input = || {
            !self.unsent.is_empty()
                || self.input.as_ref().is_some_and(|pipe| rustix::io::ioctl_fionread(pipe) != Ok(0))
        };
        match activity::of(self.id(), self.input_inode) {
            Activity::AwaitsInput if has_unread_input() => Activity::Computes,
            activity => activity,
        }
    }

    pub(super) fn add_point(&mut self, sample: usize, point: &[f64]) {
        if self.open.is_empty() && self.answers > 0 {
            self.waiting_since = clock::now();
        }
        self.open.push_back(sample);
        let mut digits = ryu::Buffer::new();
        for &value in point {
            self.unsent.extend_from_slice(digits.format(value).as_bytes());
            self.unsent.push(b' ');
        }
        self.unsent.pop();
        self.unsent.push(b'\n');
    }

    /// Writes what the pipe has room for. If the program has closed it, its output tells more.
    pub(super) fn send(&mut self) -> Result<(), ProgramError> {
        if let Some(input) = self.input.as_mut().filter(|_| !self.unsent.is_empty()) {
            match transferred(input.write(&self.unsent))? {
                Some(0) => self.input = None,
                count => drop(self.unsent.drain(..count.unwrap_or(0))),
            }
        }
        if self.is_last_input && self.unsent.is_empty() {
            self.input = None;
        }
        Ok(())
    }

    /// What to wait for. With `has_more_input`, that includes room to write.
    pub(super) fn poll_fds(&self, has_more_input: bool) -> impl Iterator<Item = PollFd<'_>> {
        let input = self.input.as_ref().filter(|_| has_more_input || !self.unsent.is_empty());
        let output = self.output.as_ref().map(|pipe| PollFd::new(pipe, PollFlags::IN));
        let errors = self.errors.as_ref().map(|pipe| PollFd::new(pipe, PollFlags::IN));
        [input.map(|pipe| PollFd::new(pipe, PollFlags::OUT)), output, errors].into_iter().flatten()
    }

    /// Passes each new answer to `take`, with its sample. Returns whether there was any output.
    pub(super) fn receive(
        &mut self,
        buffer: &mut [u8],
        take: &mut dyn FnMut(usize, f64),
    ) -> Result<bool, ProgramError> {
        let Some(output) = &mut self.output else { return Ok(false) };
        let mut numbers = Vec::new();
        match transferred(output.read(buffer))? {
            None => return Ok(false),
            Some(0) => return self.end_output(take).map(|()| false),
            Some(count) => self.reader.read(&buffer[..count], self.awaits_dimension, &mut numbers)?,
        }
        self.match_answers(&numbers, take).map(|()| true)
    }

    /// For output that has closed, or that only the children of an ended process hold open.
    pub(super) fn end_output(&mut self, take: &mut dyn FnMut(usize, f64)) -> Result<(), ProgramError> {
        self.output = None;
        let last = self.reader.finish(self.awaits_dimension)?;
        // A crash can cut a number short.
        let is_last_owed = self.open.len() + usize::from(self.awaits_dimension) <= 1;
        let whole = last.filter(|_| is_last_owed && !self.has_failed());
        self.match_answers(whole.as_slice(), take)
    }

    /// For one that has closed its output, and so has ended or is about to.
    fn has_failed(&mut self) -> bool {
        let closed = clock::now();
        while self.exit_status().is_none() && clock::since(closed) < TIME_TO_EXIT {
            std::thread::sleep(Duration::from_micros(200));
        }
        self.exit_status().is_some_and(|status| !status.success())
    }

    fn match_answers(
        &mut self,
        mut numbers: &[f64],
        take: &mut dyn FnMut(usize, f64),
    ) -> Result<(), ProgramError> {
        if let (true, Some((&count, rest))) = (self.awaits_dimension, numbers.split_first()) {
            if count.fract() != 0.0 || count < 1.0 || !count.is_finite() {
                return Err(ProgramError::NotADimension(count));
            }
            self.dimension = Some(count as usize);
            self.awaits_dimension = false;
            numbers = rest;
        }
        if numbers.len() > self.open.len() {
            return Err(ProgramError::ExtraAnswers);
        }
        if numbers.is_empty() {
            return Ok(());
        }
        let now = clock::now();
        let elapsed = now.saturating_sub(std::mem::replace(&mut self.waiting_since, now));
        if self.answers == 0 {
            self.first_answer = elapsed;
        } else {
            let each = Some(elapsed / numbers.len() as u32);
            self.recent_answers = [self.recent_answers[1], each];
            self.slowest_answer = self.slowest_answer.max(each);
        }
        self.answers += numbers.len() as u64;
        self.open.drain(..numbers.len()).zip(numbers).for_each(|(sample, &value)| take(sample, value));
        Ok(())
    }

    /// Returns whether there may be more.
    pub(super) fn read_stderr(&mut self, buffer: &mut [u8]) -> bool {
        let count = match self.errors.as_mut().map(|errors| transferred(errors.read(buffer))) {
            None | Some(Ok(None)) => return false,
            Some(Ok(Some(count))) if count > 0 => count,
            Some(_) => {
                self.errors = None;
                return false;
            }
        };
        if self.shows_stderr {
            let _ = io::stderr().write_all(&buffer[..count]);
        }
        self.stderr_tail.extend_from_slice(&buffer[..count]);
        self.stderr_tail.drain(..self.stderr_tail.len().saturating_sub(TAIL_BYTES));
        true
    }

    pub(super) fn stderr_tail(&mut self) -> String {
        // Bounded, since the program may still be writing.
        let mut buffer = vec![0; CHUNK_BYTES];
        (0..16).take_while(|_| self.read_stderr(&mut buffer)).for_each(drop);
        String::from_utf8_lossy(&self.stderr_tail).trim().to_owned()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if self.shows_stderr {
            self.stderr_tail();
        }
        let _ = kill_process_group(Pid::from_child(&self.child), Signal::KILL);
        for id in self
            .descendants
            .iter()
            .filter(|descendant| descendant.is_alive())
            .filter_map(|descendant| Pid::from_raw(descendant.id))
        {
            let _ = kill_process(id, Signal::KILL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
