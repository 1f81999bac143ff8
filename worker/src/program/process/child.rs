//! A running program, with the rules for when it has ended, is silent or has had its script edited. None of
//! its pipes ever blocks.

use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::os::fd::OwnedFd;
use std::process::{Command, ExitStatus, Stdio};
use std::rc::Rc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::Pid;

use super::activity::{self, Activity};
use super::folder::Scripts;
use super::group::{Group, Usage, collect_orphans};
use super::lines::Lines;
use super::workspace::Workspace;
use crate::clock;
use crate::program::waits::{
    POLL_INTERVAL, SHORT_POLL_INTERVAL, SILENCE_WARNING, STALL_CHECK_INTERVAL, TIME_TO_DRAIN, TIME_TO_FINISH,
};

pub(in crate::program) const CHUNK_BYTES: usize = 1 << 14;
const TAIL_BYTES: usize = 2000;
/// This many reads empty a pipe of the largest size that Linux allows by default.
const READS_TO_EMPTY: usize = 64;

/// The reasons why a program of any kind cannot go on.
pub(in crate::program) enum ChildError {
    CannotStart(String),
    /// The program is waiting for more input while snr is waiting for its output.
    Stalled,
    /// A script that runs in place has changed, so the process may have read the old text or the new.
    Edited,
    Io(io::Error),
}

impl From<io::Error> for ChildError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// How a program ended. All its output has been read, and its descendants have ended too.
#[derive(Clone, Copy)]
pub(in crate::program) struct End {
    /// The exit status, or `None` if snr killed the program, as it does when the program's time is up.
    pub(in crate::program) status: Option<ExitStatus>,
    pub(in crate::program) wall: Duration,
    pub(in crate::program) usage: Usage,
}

/// A program's standard output or standard error.
pub(in crate::program) struct Stream {
    pipe: Option<PipeReader>,
    /// The stream split into lines, or `None` if nothing interprets its lines.
    pub(in crate::program) lines: Option<Lines>,
    pub(in crate::program) total_bytes: u64,
    /// The last bytes, for error messages.
    tail: Vec<u8>,
    /// The writers that get a copy of everything that is read.
    pub(in crate::program) copies: Vec<Box<dyn Write>>,
}

/// Returns the number of bytes that a read or a write moved, or `None` if the pipe was not ready.
fn transferred(transfer: io::Result<usize>) -> io::Result<Option<usize>> {
    match transfer {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        transfer => transfer.map(Some),
    }
}

impl Stream {
    fn new(pipe: Option<impl Into<OwnedFd>>) -> Self {
        let pipe = pipe.map(|pipe| pipe.into().into());
        Self { pipe, lines: None, total_bytes: 0, tail: Vec::new(), copies: Vec::new() }
    }

    /// Reads from the pipe once, and returns whether any bytes arrived.
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<bool> {
        let Some(pipe) = &mut self.pipe else { return Ok(false) };
        let Some(count) = transferred(pipe.read(buffer))? else { return Ok(false) };
        if count == 0 {
            self.pipe = None;
            return Ok(false);
        }
        let bytes = &buffer[..count];
        self.total_bytes += count as u64;
        if let Some(lines) = &mut self.lines {
            lines.add(bytes);
        }
        for copy in &mut self.copies {
            let _ = copy.write_all(bytes).and_then(|()| copy.flush());
        }
        self.tail.extend_from_slice(&bytes[count.saturating_sub(TAIL_BYTES)..]);
        if self.tail.len() > 2 * TAIL_BYTES {
            self.tail.drain(..self.tail.len() - TAIL_BYTES);
        }
        Ok(true)
    }

    /// Reads what the pipe holds. The number of reads is bounded, since the program may still be writing.
    fn read_all(&mut self, buffer: &mut [u8]) -> io::Result<()> {
        for _ in 0..READS_TO_EMPTY {
            if !self.read(buffer)? {
                break;
            }
        }
        Ok(())
    }

    pub(in crate::program) fn tail(&self) -> String {
        let text = String::from_utf8_lossy(&self.tail[self.tail.len().saturating_sub(TAIL_BYTES)..]);
        anstream::adapter::strip_str(&text).to_string().trim().to_owned()
    }
}

/// A running program. The program and its descendants are killed when this is dropped.
pub(in crate::program) struct Child {
    /// The program's processes, or `None` once they have ended.
    group: Option<Group>,
    workspace: Rc<Workspace>,
    pub(super) scripts: Scripts,
    input: Option<PipeWriter>,
    /// The program's end of the input pipe, which tells on any system how much the program has yet to read.
    unread: PipeReader,
    /// The input that has not yet been written to the pipe.
    pub(in crate::program) unsent: Vec<u8>,
    is_input_ended: bool,
    pub(in crate::program) stdout: Stream,
    pub(in crate::program) stderr: Stream,
    buffer: Box<[u8]>,
    started: Duration,
    /// The time at which the program's first process was seen to have ended.
    exited: Option<Duration>,
    /// The time at which the program is killed, if it has not ended by then.
    deadline: Option<Duration>,
    end: Option<End>,
    /// The time at which the program last printed to standard output or was last sent input.
    last_exchange: Duration,
    last_stall_check: Duration,
    last_exit_check: Duration,
    last_orphan_check: Duration,
}

impl Child {
    pub(super) fn spawn(
        command: &mut Command,
        workspace: &Rc<Workspace>,
        is_relayed: bool,
    ) -> io::Result<Self> {
        let (unread, input) = io::pipe()?;
        command.stdin(unread.try_clone()?).stdout(Stdio::piped()).stderr(Stdio::piped());
        let started = clock::now();
        let (group, mut process) = Group::spawn(command, &workspace.name)?;
        workspace.watch(group.id);
        let mut child = Self {
            group: Some(group),
            workspace: workspace.clone(),
            scripts: Scripts::default(),
            input: Some(input),
            unread,
            unsent: Vec::new(),
            is_input_ended: false,
            stdout: Stream::new(process.stdout.take()),
            stderr: Stream::new(process.stderr.take()),
            buffer: vec![0; CHUNK_BYTES].into(),
            started,
            exited: None,
            deadline: None,
            end: None,
            last_exchange: started,
            last_stall_check: started,
            last_exit_check: started,
            last_orphan_check: started,
        };
        if is_relayed {
            child.take_over_from(process)?;
        }
        child.input.iter().try_for_each(|pipe| rustix::io::ioctl_fionbio(pipe, true))?;
        for pipe in [&child.stdout.pipe, &child.stderr.pipe].into_iter().flatten() {
            rustix::io::ioctl_fionbio(pipe, true)?;
        }
        Ok(child)
    }

    /// Kills the `shell` of [`RELAY`](super::start::RELAY), so that the worker adopts the shell's child, and
    /// then tells that child to become the program.
    fn take_over_from(&mut self, mut shell: std::process::Child) -> io::Result<()> {
        let (Some(group), Some(input), Some(output)) =
            (&mut self.group, &mut self.input, &mut self.stdout.pipe)
        else {
            return Ok(());
        };
        let count = output.read(&mut self.buffer)?;
        let id = String::from_utf8_lossy(&self.buffer[..count]).trim().parse().ok().and_then(Pid::from_raw);
        group.follow(id.ok_or_else(|| io::Error::other("/bin/sh did not start it"))?);
        shell.kill()?;
        // Another thread may have collected the shell as an orphan.
        let _ = shell.wait();
        self.started = clock::now();
        input.write_all(b"\n")
    }

    pub(in crate::program) fn end(&self) -> Option<End> {
        self.end
    }

    /// Returns how long the program's first process has been running, or how long it ran if it has ended.
    pub(in crate::program) fn age(&self) -> Duration {
        self.exited.unwrap_or_else(clock::now).saturating_sub(self.started)
    }

    pub(in crate::program) fn has_exited(&self) -> bool {
        self.exited.is_some()
    }

    /// Returns whether the program can still be given input.
    pub(in crate::program) fn is_serving(&self) -> bool {
        !self.is_input_ended && self.exited.is_none()
    }

    /// Returns the number of bytes that the program has been given and has not yet read.
    pub(in crate::program) fn unread_bytes(&self) -> usize {
        self.unsent.len() + rustix::io::ioctl_fionread(&self.unread).map_or(1, |count| count as usize)
    }

    pub(in crate::program) fn activity(&self) -> Activity {
        let (Some(group), Ok(input)) = (&self.group, rustix::fs::fstat(&self.unread)) else {
            return Activity::Unknown;
        };
        // The pipe is checked first. Otherwise a program that read its input between the two checks would
        // seem to be waiting on an empty pipe.
        let has_input = self.unread_bytes() > 0;
        match activity::of(group.leader.as_raw_nonzero().get().cast_unsigned(), input.st_ino) {
            Activity::AwaitsInput if has_input => Activity::Computes,
            activity => activity,
        }
    }

    /// Arranges for the program's input to be closed once all of it has been sent.
    pub(in crate::program) fn end_input(&mut self) {
        self.is_input_ended = true;
    }

    /// Ends the program's input, and gives the program at most `time` to end.
    pub(in crate::program) fn finish_within(&mut self, time: Duration) {
        self.end_input();
        let deadline = clock::now().saturating_add(time);
        self.deadline = Some(self.deadline.map_or(deadline, |earlier| earlier.min(deadline)));
    }

    /// Writes as much of the unsent input as the pipe has room for.
    pub(in crate::program) fn send(&mut self) -> io::Result<()> {
        if !self.unsent.is_empty()
            && let Some(input) = &mut self.input
            && let Some(count) = transferred(input.write(&self.unsent))?
        {
            self.unsent.drain(..count);
            self.last_exchange = clock::now();
        }
        if self.is_input_ended && self.unsent.is_empty() {
            self.input = None;
        }
        Ok(())
    }

    /// Sends input, reads output into the streams' lines, and notices the program's end, all without waiting.
    /// `is_awaited` says that snr needs a line before it can send more. Returns whether any standard output
    /// arrived.
    pub(in crate::program) fn advance(&mut self, is_awaited: bool) -> Result<bool, ChildError> {
        self.send()?;
        let now = clock::now();
        let is_due = now > self.last_exchange.max(self.last_stall_check) + STALL_CHECK_INTERVAL;
        // The check for a stall comes before the read, so that a line printed between the two still counts.
        let awaits_input = is_awaited && is_due && {
            self.last_stall_check = now;
            self.activity() == Activity::AwaitsInput
        };
        let has_output = self.stdout.read(&mut self.buffer)?;
        if has_output {
            self.last_exchange = now;
        } else if awaits_input {
            return Err(ChildError::Stalled);
        }
        // While lines flow steadily, standard error and the program's end are checked only now and then, so
        // that each line costs one read.
        if !has_output || now > self.last_exit_check + POLL_INTERVAL {
            self.last_exit_check = now;
            self.stderr.read(&mut self.buffer)?;
            self.look_for_end(now)?;
        }
        if let Some(script) = self.scripts.edited() {
            log::warn!(
                "{} was edited while it ran, so its task runs again with the text that the sweep has",
                script.display()
            );
            self.workspace.has_seen_edit.set(true);
            return Err(ChildError::Edited);
        }
        Ok(has_output)
    }

    fn look_for_end(&mut self, now: Duration) -> io::Result<()> {
        let Some(group) = &mut self.group else { return Ok(()) };
        let status = group.exit_status();
        if status.is_some() && self.exited.is_none() {
            self.exited = Some(clock::now());
            self.deadline = Some(now + TIME_TO_DRAIN);
        }
        let is_drained = status.is_some() && self.stdout.pipe.is_none() && self.stderr.pipe.is_none();
        if is_drained || self.deadline.is_some_and(|deadline| now >= deadline) {
            self.end_with(status)?;
        } else if self.stdout.pipe.is_none() && !self.is_input_ended {
            // The program has closed its output, so it cannot answer any more input.
            self.finish_within(TIME_TO_FINISH);
        } else if now > self.last_orphan_check + STALL_CHECK_INTERVAL {
            self.last_orphan_check = now;
            collect_orphans();
        }
        Ok(())
    }

    /// Kills any of the program's processes that are still running, and reads what is left in the pipes.
    pub(in crate::program) fn stop(&mut self) {
        if self.end.is_none() {
            let _ = self.end_with(None);
        }
    }

    fn end_with(&mut self, status: Option<ExitStatus>) -> io::Result<()> {
        let wall = self.age();
        self.end = Some(End { status, wall, usage: self.kill() });
        self.stdout.read_all(&mut self.buffer)?;
        self.stderr.read_all(&mut self.buffer)?;
        (self.stdout.pipe, self.stderr.pipe, self.is_input_ended) = (None, None, true);
        Ok(())
    }

    fn kill(&mut self) -> Usage {
        let Some(group) = self.group.take() else { return Usage::default() };
        let id = group.id;
        let usage = group.end();
        self.workspace.forget(id);
        usage
    }

    /// Returns whether the program has been silent for so long that it may be waiting for snr, although the
    /// system does not show that. `slowest` is the longest time that it has needed for a line.
    pub(in crate::program) fn is_strangely_silent(&self, slowest: Duration) -> bool {
        self.is_serving()
            && clock::since(self.last_exchange) > SILENCE_WARNING.max(20 * slowest)
            && self.activity() != Activity::Computes
    }

    /// Returns the end of what the program has written to standard error since the last call.
    pub(in crate::program) fn take_stderr(&mut self) -> String {
        let _ = self.stderr.read_all(&mut self.buffer);
        let tail = self.stderr.tail();
        self.stderr.tail.clear();
        tail
    }

    pub(in crate::program) fn wait(&self, longest: Duration) {
        wait_for_any([(self, false)], longest);
    }

    pub(in crate::program) fn has_output(&self) -> bool {
        let is_ready =
            |pipe| poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&Timespec::default())) == Ok(1);
        self.stdout.pipe.as_ref().is_some_and(is_ready)
    }
}

/// Waits until a pipe is ready, a process ends or `longest` has passed. The flag beside each child says that
/// there is more input for that child as soon as its pipe has room.
pub(in crate::program) fn wait_for_any<'a>(
    children: impl IntoIterator<Item = (&'a Child, bool)>,
    mut longest: Duration,
) {
    let mut files = Vec::new();
    for (child, has_more) in children {
        let Some(group) = &child.group else { continue };
        if has_more || !child.unsent.is_empty() || child.is_input_ended {
            files.extend(child.input.as_ref().map(|pipe| PollFd::new(pipe, PollFlags::OUT)));
        }
        let outputs = [&child.stdout.pipe, &child.stderr.pipe].into_iter().flatten();
        files.extend(outputs.map(|pipe| PollFd::new(pipe, PollFlags::IN)));
        match &group.exit_notice {
            Some(notice) => files.push(PollFd::new(notice, PollFlags::IN)),
            None if child.exited.is_some() => {}
            // The system does not announce this child's end, so poll often enough to time it within 1%.
            None => longest = longest.min(SHORT_POLL_INTERVAL.max(child.age() / 100)),
        }
        if let Some(deadline) = child.deadline {
            longest = longest.min(deadline.saturating_sub(clock::now()));
        }
    }
    if !files.is_empty() || longest < POLL_INTERVAL {
        let _ = poll(&mut files, Timespec::try_from(longest).ok().as_ref());
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        self.kill();
        for stream in [&mut self.stdout, &mut self.stderr] {
            if !stream.copies.is_empty() {
                let _ = stream.read_all(&mut self.buffer);
            }
        }
    }
}
