//! A running program, with the rules for its end, its silence and an edit of its script. None of its pipes ever blocks.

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

/// Why a program cannot go on, whatever its kind.
pub(in crate::program) enum ChildError {
    CannotStart(String),
    /// It waits for more input while snr waits for its output.
    Stalled,
    /// A script that runs in place has changed, so the process may have read either text.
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
    /// `None` if it did not end in the time that it was given, and was killed.
    pub(in crate::program) status: Option<ExitStatus>,
    pub(in crate::program) wall: Duration,
    pub(in crate::program) usage: Usage,
}

/// Standard output or standard error.
pub(in crate::program) struct Stream {
    pipe: Option<PipeReader>,
    /// `None` where nobody interprets the lines.
    pub(in crate::program) lines: Option<Lines>,
    pub(in crate::program) total_bytes: u64,
    /// The last bytes, for error messages.
    tail: Vec<u8>,
    /// Each gets a copy of all that is read.
    pub(in crate::program) copies: Vec<Box<dyn Write>>,
}

/// `None` when the pipe is not ready.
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

    /// Returns whether it got any bytes.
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

    /// Reads what the pipe holds now. The reads are bounded, since the program may still be writing.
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

/// The program and its descendants are killed when this is dropped.
pub(in crate::program) struct Child {
    /// `None` once it has ended.
    group: Option<Group>,
    workspace: Rc<Workspace>,
    pub(super) scripts: Scripts,
    input: Option<PipeWriter>,
    /// The process's own end of the input, which says on any system how much it has yet to read.
    unread: PipeReader,
    pub(in crate::program) unsent: Vec<u8>,
    is_input_ended: bool,
    pub(in crate::program) stdout: Stream,
    pub(in crate::program) stderr: Stream,
    buffer: Box<[u8]>,
    started: Duration,
    /// When the first process was seen to have ended.
    exited: Option<Duration>,
    /// When it is killed, if it has not ended by then.
    deadline: Duration,
    end: Option<End>,
    /// When it last printed or was last written to.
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
            deadline: Duration::MAX,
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

    /// Ends the `shell` of [`RELAY`](super::start::RELAY), adopts its child, and lets that become the program.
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

    /// The time from its start until now, or until its first process ended.
    pub(in crate::program) fn age(&self) -> Duration {
        self.exited.unwrap_or_else(clock::now).saturating_sub(self.started)
    }

    pub(in crate::program) fn has_exited(&self) -> bool {
        self.exited.is_some()
    }

    /// Whether it can still be given input.
    pub(in crate::program) fn is_serving(&self) -> bool {
        !self.is_input_ended && self.exited.is_none()
    }

    /// The bytes that it has been given and has not read.
    pub(in crate::program) fn unread_bytes(&self) -> usize {
        self.unsent.len() + rustix::io::ioctl_fionread(&self.unread).map_or(1, |count| count as usize)
    }

    pub(in crate::program) fn activity(&self) -> Activity {
        let (Some(group), Ok(input)) = (&self.group, rustix::fs::fstat(&self.unread)) else {
            return Activity::Unknown;
        };
        // Input that is read between the two looks must not pass for input that was never there.
        let has_input = self.unread_bytes() > 0;
        match activity::of(group.leader.as_raw_nonzero().get().cast_unsigned(), input.st_ino) {
            Activity::AwaitsInput if has_input => Activity::Computes,
            activity => activity,
        }
    }

    /// Has its input closed, once all is sent.
    pub(in crate::program) fn end_input(&mut self) {
        self.is_input_ended = true;
    }

    /// Closes its input, and gives it so much time to end.
    pub(in crate::program) fn finish_within(&mut self, time: Duration) {
        self.end_input();
        self.deadline = self.deadline.min(clock::now().saturating_add(time));
    }

    /// Writes what the pipe has room for.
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

    /// Sends input, takes output into the streams' lines, and notices the end. It never waits for the program.
    /// `is_awaited` says that snr needs a line before it can send more. Returns whether there was standard output.
    pub(in crate::program) fn advance(&mut self, is_awaited: bool) -> Result<bool, ChildError> {
        self.send()?;
        let now = clock::now();
        let is_due = now > self.last_exchange.max(self.last_stall_check) + STALL_CHECK_INTERVAL;
        // The look comes before the read, so that a line which is printed in between still counts.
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
        // A steady flow of lines costs one read each, and the rest is looked at between them.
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
            self.deadline = now + TIME_TO_DRAIN;
        }
        let is_drained = status.is_some() && self.stdout.pipe.is_none() && self.stderr.pipe.is_none();
        if is_drained || now >= self.deadline {
            self.end_with(status)?;
        } else if self.stdout.pipe.is_none() && !self.is_input_ended {
            // It can say nothing more to what it reads.
            self.finish_within(TIME_TO_FINISH);
        } else if now > self.last_orphan_check + STALL_CHECK_INTERVAL {
            self.last_orphan_check = now;
            collect_orphans();
        }
        Ok(())
    }

    /// Ends all its processes, if they have not ended yet, and reads what they have left in the pipes.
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

    /// Whether it has been silent for so long that it may be waiting for snr, although the system does not show
    /// that. `slowest` is the longest that it has needed for a line.
    pub(in crate::program) fn is_strangely_silent(&self, slowest: Duration) -> bool {
        self.is_serving()
            && clock::since(self.last_exchange) > SILENCE_WARNING.max(20 * slowest)
            && self.activity() != Activity::Computes
    }

    /// The end of what it has written to standard error since the last call.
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

/// Waits until a pipe is ready or a process ends. The flag says that there is more input for a child as soon as it has room.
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
            // Nothing announces its end, so that is looked for often enough to time it within a hundredth.
            None => longest = longest.min(SHORT_POLL_INTERVAL.max(child.age() / 100)),
        }
        if child.deadline < Duration::MAX {
            longest = longest.min(child.deadline.saturating_sub(clock::now()));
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
