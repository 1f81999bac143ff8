//! A user's program as an objective: it reads a point on each line and answers each with a number.
//!
//! One process serves a task, or more if its points are slow and other threads have nothing to do.

mod activity;
mod answers;
mod diagnosis;
mod ending;
mod launch;
mod process;
mod workspace;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use activity::Activity;
use diagnosis::Answered;
pub(crate) use ending::TIME_TO_FINISH;
pub(crate) use launch::Launch;
use launch::{Installation, Lifetime};
use process::{CHUNK_BYTES, Process, ProgramError};
use rustix::event::{Timespec, poll};
use snr_core::{Cores, Failure, PendingBatch, Program, Supervisor};
use workspace::Workspace;
pub(crate) use workspace::any_is_open;

use crate::clock;
use crate::supervision::Supervision;

const POLL_INTERVAL: Duration = Duration::from_millis(20);
/// Points that take less than this are not worth more processes.
const SLOW_POINT: Duration = Duration::from_millis(1);
/// Before any point has been timed, one that has taken this long counts as slow.
const SLOW_WAIT: Duration = Duration::from_millis(25);
/// A silent process is looked at this often.
const STALL_CHECK: Duration = Duration::from_secs(1);
const SILENCE_WARNING: Duration = Duration::from_secs(10);

/// A private folder, and the process that runs in it.
struct Lane {
    process: Option<Process>,
    installation: Installation,
    /// How often the process has been looked at since its last output.
    silences: u32,
}

/// The processes of one thread's program. The first lane may last from task to task.
pub(crate) struct Programs {
    /// Dropped first, so that its watchdog finds each process with its descendants still attached.
    workspace: Workspace,
    lanes: Vec<Lane>,
    launch: Launch,
    contents: Vec<Arc<[u8]>>,
    shows_stderr: bool,
    /// Cleared when a second process fails to start, as with a licence for one.
    may_spread: bool,
    has_warned_of_silence: bool,
    buffer: Box<[u8]>,
}

/// [`Programs`] at work on one task.
pub(crate) struct TaskProgram<'a> {
    programs: &'a mut Programs,
    supervision: &'a Supervision<'a>,
    cores: &'a Cores,
    /// Of the batch under way.
    answered: Answered,
}

impl Programs {
    /// `contents` go with `launch.files`. The processes of an `earlier` task are kept if they fit.
    pub(crate) fn new(
        earlier: Option<Self>,
        launch: Launch,
        contents: Vec<Arc<[u8]>>,
        shows_stderr: bool,
    ) -> Result<Self, String> {
        let Some(mut programs) = earlier else {
            let buffer = vec![0; CHUNK_BYTES].into();
            return Ok(Self {
                workspace: Workspace::new()?,
                lanes: Vec::new(),
                launch,
                contents,
                shows_stderr,
                may_spread: true,
                has_warned_of_silence: false,
                buffer,
            });
        };
        let is_alive =
            |lane: &mut Lane| lane.process.as_mut().is_some_and(|process| process.exit_status().is_none());
        if programs.launch != launch || !programs.lanes.first_mut().is_some_and(is_alive) {
            programs.close();
            programs.may_spread = true;
        }
        programs.launch = launch;
        programs.contents = contents;
        Ok(programs)
    }

    pub(crate) fn for_task<'a>(
        &'a mut self,
        supervision: &'a Supervision,
        cores: &'a Cores,
    ) -> TaskProgram<'a> {
        TaskProgram { programs: self, supervision, cores, answered: (0, 1) }
    }

    /// Starts a process in a lane that has none. `lane` may be one past the last.
    fn process(&mut self, lane: usize) -> Result<&mut Process, ProgramError> {
        if lane == self.lanes.len() {
            let installation = self
                .launch
                .install(&self.contents, &mut self.workspace)
                .map_err(ProgramError::CannotStart)?;
            self.lanes.push(Lane { process: None, installation, silences: 0 });
        }
        let Lane { process, installation, .. } = &mut self.lanes[lane];
        match process {
            Some(process) => Ok(process),
            None => {
                installation.remove_leftovers();
                let child = installation
                    .spawn(&self.launch, &mut self.workspace)
                    .map_err(ProgramError::CannotStart)?;
                Ok(process.insert(Process::new(child, &self.launch, self.shows_stderr)?))
            }
        }
    }

    fn end_process(&mut self, lane: usize) {
        if let Some(process) = self.lanes.get_mut(lane).and_then(|lane| lane.process.take()) {
            self.workspace.forget(process.id());
        }
    }

    /// Waits until some pipe is ready. `is_hungry` says which processes would take more input.
    fn wait(&self, longest: Duration, is_hungry: impl Fn(&Process) -> bool) {
        let processes = self.lanes.iter().filter_map(|lane| lane.process.as_ref());
        let mut pipes: Vec<_> =
            processes.clone().flat_map(|process| process.poll_fds(is_hungry(process))).collect();
        // No pipe says when a process that has closed its output has also ended.
        let is_ending = processes.clone().any(Process::has_output_closed);
        let _ = poll(
            &mut pipes,
            Timespec::try_from(if is_ending { longest.min(Duration::from_micros(200)) } else { longest })
                .ok()
                .as_ref(),
        );
    }

    /// Takes a lane's new answers. Fails if it owes some that cannot come.
    fn receive(&mut self, lane: usize, take: &mut dyn FnMut(usize, f64)) -> Result<(), ProgramError> {
        let Lane { process: Some(process), silences, .. } = &mut self.lanes[lane] else { return Ok(()) };
        if process.receive(&mut self.buffer, take)? {
            *silences = 0;
            return Ok(());
        }
        process.read_stderr(&mut self.buffer);
        // Its children may hold the pipe open. What it wrote before it ended still counts.
        if !process.has_output_closed()
            && process.exit_status().is_some()
            && !process.receive(&mut self.buffer, take)?
        {
            process.end_output(take)?;
        }
        if process.open.is_empty() && !process.awaits_dimension {
            return Ok(());
        }
        if process.has_output_closed() {
            return Err(ProgramError::Ended);
        }
        if clock::since(process.waiting_since) > STALL_CHECK * (*silences + 1) {
            *silences += 1;
            if *silences > 1
                && process.activity() == Activity::AwaitsInput
                && !process.receive(&mut self.buffer, take)?
            {
                return Err(ProgramError::Stalled);
            }
        }
        Ok(())
    }

    /// Whether a batch of this size is worth more processes. `None` until that can be told.
    fn is_slow(&self, points: usize) -> Option<bool> {
        let Some(first) = self
            .lanes
            .first()
            .and_then(|lane| lane.process.as_ref())
            .filter(|_| self.launch.lifetime != Lifetime::Point)
        else {
            return Some(self.launch.lifetime == Lifetime::Point);
        };
        let waited = Some(clock::since(first.waiting_since))
            .filter(|waited| first.answers > 0 && !first.open.is_empty() && *waited > SLOW_WAIT);
        let each = match first.recent_answers {
            [Some(before), Some(last)] => before.min(last),
            [_, last] => last.filter(|last| *last > SLOW_WAIT).or(waited)?,
        };
        // A slow start must pay off within a few batches.
        Some(each >= SLOW_POINT && each.saturating_mul(points as u32).saturating_mul(10) > first.first_answer)
    }
}

impl TaskProgram<'_> {
    /// How many lanes to feed, and how many open points each may have.
    fn plan(&self, points: usize) -> (usize, usize) {
        let Programs { launch, may_spread, .. } = &*self.programs;
        let helpers = if *may_spread && launch.lifetime != Lifetime::Task && points > 1 {
            self.cores.idle_share()
        } else {
            0
        };
        match (helpers > 0).then(|| self.programs.is_slow(points)) {
            Some(Some(true)) => (1 + helpers, 1),
            Some(None) => (1, 1),
            _ => (1, if launch.lifetime == Lifetime::Point { 1 } else { usize::MAX }),
        }
    }

    /// Sends a lane points from `queue` until it has `window` of them open.
    fn feed(
        &mut self,
        lane: usize,
        window: usize,
        queue: &mut VecDeque<usize>,
        batch: &PendingBatch,
    ) -> Result<(), ProgramError> {
        let is_for_one_point = self.programs.launch.lifetime == Lifetime::Point;
        let process = self.programs.process(lane)?;
        let mut point = Vec::new();
        while process.open.len() < window
            && !process.is_last_input
            && process.unsent.len() < CHUNK_BYTES
            && let Some(sample) = queue.pop_front()
        {
            batch.point(sample, &mut point);
            process.add_point(sample, &point);
            process.is_last_input = is_for_one_point;
        }
        Ok(())
    }

    fn exchange(&mut self, queue: &mut VecDeque<usize>, batch: &mut PendingBatch) -> Result<(), Failure> {
        let (lanes, window) = self.plan(batch.size());
        for lane in 0..lanes {
            if !queue.is_empty() && (lane == 0 || self.programs.may_spread) {
                self.feed(lane, window, queue, batch).or_else(|error| self.recover(lane, error, queue))?;
            }
        }
        for lane in 0..self.programs.lanes.len() {
            let sent = self.programs.lanes[lane].process.as_mut().map_or(Ok(()), Process::send);
            sent.or_else(|error| self.recover(lane, error, queue))?;
        }
        self.programs.wait(POLL_INTERVAL, |process| {
            !queue.is_empty() && window == usize::MAX && !process.open.is_empty()
        });
        for lane in 0..self.programs.lanes.len() {
            let answered = &mut self.answered.0;
            let mut take = |sample, value| {
                batch.set(sample, value);
                *answered += 1;
            };
            let received =
                self.programs.receive(lane, &mut take).and_then(|()| self.programs.retire_if_done(lane));
            received.or_else(|error| self.recover(lane, error, queue))?;
        }
        self.warn_of_silence();
        Ok(())
    }

    /// A further process that fails before its first answer only hands its points back.
    fn recover(
        &mut self,
        lane: usize,
        error: ProgramError,
        queue: &mut VecDeque<usize>,
    ) -> Result<(), Failure> {
        let process = self.programs.lanes.get_mut(lane).and_then(|lane| lane.process.as_mut());
        if lane == 0
            || process.as_ref().is_some_and(|process| process.answers > 0)
            || matches!(error, ProgramError::ExtraAnswers)
        {
            return Err(self.fail(lane, error));
        }
        queue.extend(process.into_iter().flat_map(|process| process.open.drain(..)));
        self.programs.end_process(lane);
        self.programs.may_spread = false;
        Ok(())
    }

    fn warn_of_silence(&mut self) {
        let Programs { lanes, launch, has_warned_of_silence, .. } = &mut *self.programs;
        let Some(Lane { process: Some(process), silences: 1.., .. }) =
            lanes.first().filter(|_| !*has_warned_of_silence)
        else {
            return;
        };
        let usual = process.slowest_answer.unwrap_or(process.first_answer);
        if clock::since(process.waiting_since) > SILENCE_WARNING.max(usual * 20)
            && process.activity() != Activity::Computes
        {
            *has_warned_of_silence = true;
            log::warn!(
                "{:?} is silent. If it is not just slow: {}",
                launch.name(),
                diagnosis::silence(process, launch, self.answered)
            );
        }
    }
}

impl Program for TaskProgram<'_> {
    fn dimension(&mut self) -> Result<usize, Failure> {
        loop {
            match self.programs.process(0).map(|process| process.dimension) {
                Ok(Some(dimension)) => return Ok(dimension),
                Ok(None) => self.programs.wait(POLL_INTERVAL, |_| false),
                Err(error) => return Err(self.fail(0, error)),
            }
            self.programs.receive(0, &mut |_, _| {}).map_err(|error| self.fail(0, error))?;
            self.warn_of_silence();
            self.supervision.check()?;
        }
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        let mut queue = VecDeque::from(batch.missing());
        self.answered = (batch.size() - queue.len(), batch.size());
        // Whatever was printed since the last batch answers nothing.
        for lane in 0..self.programs.lanes.len() {
            self.programs.receive(lane, &mut |_, _| {}).map_err(|error| self.fail(lane, error))?;
        }
        while !queue.is_empty() || !self.programs.is_idle() {
            batch.poll()?;
            self.exchange(&mut queue, batch)?;
        }
        let must_stop = || self.supervision.must_stop();
        self.programs.check_batch(must_stop).map_err(|(lane, error)| self.fail(lane, error))
    }
}
