//! A running process and its pipes, none of which ever blocks. It is killed when this is dropped.

use std::io::{self, ErrorKind, PipeReader, PipeWriter, Read, Write};
use std::os::fd::AsFd;
use std::process::{ChildStderr, ChildStdout, Command, ExitStatus};
use std::rc::Rc;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, kill_process, kill_process_group};

use super::activity::{self, Activity, Descendant};
use super::waits::{SHORT_POLL_INTERVAL, STALL_CHECK_INTERVAL};
use super::workspace::Workspace;
use crate::clock;

pub(super) const CHUNK_BYTES: usize = 1 << 14;
const TAIL_BYTES: usize = 2000;

pub(super) enum Output<'a> {
    Bytes(&'a [u8]),
    NotYet,
    /// It has closed its output, or has ended and left it to its children.
    Closed,
}

pub(super) struct Child {
    process: std::process::Child,
    workspace: Rc<Workspace>,
    input: Option<PipeWriter>,
    /// The process's own end of the input, which says on any system how much it has yet to read.
    unread: PipeReader,
    pub(super) unsent: Vec<u8>,
    is_input_ended: bool,
    output: Option<ChildStdout>,
    errors: Option<ChildStderr>,
    buffer: Box<[u8]>,
    shows_stderr: bool,
    stderr_tail: Vec<u8>,
    /// When it last printed or was last written to.
    last_exchange: Duration,
    stall_checks: u32,
    /// Nothing else may lead to them once it has ended.
    descendants: Vec<Descendant>,
}

/// `None` when the pipe is not ready.
fn transferred(transfer: io::Result<usize>) -> io::Result<Option<usize>> {
    match transfer {
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        transfer => transfer.map(Some),
    }
}

impl Child {
    pub(super) fn spawn(
        command: &mut Command,
        workspace: &Rc<Workspace>,
        shows_stderr: bool,
    ) -> io::Result<Self> {
        let (unread, input) = io::pipe()?;
        let mut process = workspace.spawn(command.stdin(unread.try_clone()?))?;
        let child = Self {
            output: process.stdout.take(),
            errors: process.stderr.take(),
            process,
            workspace: workspace.clone(),
            input: Some(input),
            unread,
            unsent: Vec::new(),
            is_input_ended: false,
            buffer: vec![0; CHUNK_BYTES].into(),
            shows_stderr,
            stderr_tail: Vec::new(),
            last_exchange: clock::now(),
            stall_checks: 0,
            descendants: Vec::new(),
        };
        let pipes = [
            child.input.as_ref().map(AsFd::as_fd),
            child.output.as_ref().map(AsFd::as_fd),
            child.errors.as_ref().map(AsFd::as_fd),
        ];
        for pipe in pipes.into_iter().flatten() {
            rustix::io::ioctl_fionbio(pipe, true)?;
        }
        Ok(child)
    }

    pub(super) fn exit_status(&mut self) -> Option<ExitStatus> {
        self.process.try_wait().ok().flatten()
    }

    /// The bytes that it has been given and has not read.
    pub(super) fn unread_bytes(&self) -> usize {
        self.unsent.len() + rustix::io::ioctl_fionread(&self.unread).map_or(1, |count| count as usize)
    }

    pub(super) fn activity(&self) -> Activity {
        let Ok(input) = rustix::fs::fstat(&self.unread) else { return Activity::Unknown };
        match activity::of(self.process.id(), input.st_ino) {
            Activity::AwaitsInput if self.unread_bytes() > 0 => Activity::Computes,
            activity => activity,
        }
    }

    /// Whether it has been seen to wait for input, after some silence. Its output must be read once more.
    pub(super) fn seems_stalled(&mut self) -> bool {
        if clock::since(self.last_exchange) <= STALL_CHECK_INTERVAL * (self.stall_checks + 1) {
            return false;
        }
        self.stall_checks += 1;
        self.stall_checks > 1 && self.activity() == Activity::AwaitsInput
    }

    fn note_exchange(&mut self) {
        self.last_exchange = clock::now();
        self.stall_checks = 0;
    }

    /// Has its input closed, once all is sent.
    pub(super) fn end_input(&mut self) {
        self.is_input_ended = true;
    }

    /// Has its present descendants killed with it, in whichever process group they are.
    pub(super) fn note_descendants(&mut self) {
        self.descendants = Descendant::all_of(self.process.id());
    }

    /// Writes what the pipe has room for.
    pub(super) fn send(&mut self) -> io::Result<()> {
        if !self.unsent.is_empty()
            && let Some(input) = &mut self.input
            && let Some(count) = transferred(input.write(&self.unsent))?
        {
            self.unsent.drain(..count);
            self.note_exchange();
        }
        if self.is_input_ended && self.unsent.is_empty() {
            self.input = None;
        }
        Ok(())
    }

    pub(super) fn receive(&mut self) -> io::Result<Output<'_>> {
        let mut count = self.read_output()?;
        if count.is_none() {
            self.read_stderr();
            if self.exit_status().is_some() {
                count = self.read_output()?.or(Some(0));
            }
        }
        Ok(match count {
            None => Output::NotYet,
            Some(0) => {
                self.output = None;
                self.read_stderr();
                Output::Closed
            }
            Some(count) => {
                self.note_exchange();
                Output::Bytes(&self.buffer[..count])
            }
        })
    }

    fn read_output(&mut self) -> io::Result<Option<usize>> {
        self.output.as_mut().map_or(Ok(Some(0)), |output| transferred(output.read(&mut self.buffer)))
    }

    /// Returns whether there may be more.
    fn read_stderr(&mut self) -> bool {
        let Some(errors) = &mut self.errors else { return false };
        let bytes = match transferred(errors.read(&mut self.buffer)) {
            Ok(None) => return false,
            Ok(Some(count @ 1..)) => &self.buffer[..count],
            _ => {
                self.errors = None;
                return false;
            }
        };
        if self.shows_stderr {
            let _ = io::stderr().write_all(bytes);
        }
        self.stderr_tail.extend_from_slice(bytes);
        self.stderr_tail.drain(..self.stderr_tail.len().saturating_sub(TAIL_BYTES));
        true
    }

    /// The end of what it has written to standard error since the last call.
    pub(super) fn take_stderr(&mut self) -> String {
        // Bounded, since the program may still be writing.
        (0..16).take_while(|_| self.read_stderr()).for_each(drop);
        String::from_utf8_lossy(&std::mem::take(&mut self.stderr_tail)).trim().to_owned()
    }

    pub(super) fn wait(&self, longest: Duration) {
        wait_for_any([(self, false)], longest);
    }

    pub(super) fn has_output(&self) -> bool {
        let is_ready =
            |pipe| poll(&mut [PollFd::new(pipe, PollFlags::IN)], Some(&Timespec::default())) == Ok(1);
        self.output.as_ref().is_some_and(is_ready)
    }
}

/// Waits until a pipe is ready. The flag says that there is more input for a child as soon as it has room.
pub(super) fn wait_for_any<'a>(children: impl IntoIterator<Item = (&'a Child, bool)>, mut longest: Duration) {
    let mut pipes = Vec::new();
    for (child, has_more) in children {
        if has_more || !child.unsent.is_empty() {
            pipes.extend(child.input.as_ref().map(|pipe| PollFd::new(pipe, PollFlags::OUT)));
        }
        pipes.extend(child.errors.as_ref().map(|pipe| PollFd::new(pipe, PollFlags::IN)));
        match &child.output {
            Some(pipe) => pipes.push(PollFd::new(pipe, PollFlags::IN)),
            // No pipe says when it has also ended.
            None => longest = longest.min(SHORT_POLL_INTERVAL.max(clock::since(child.last_exchange) / 50)),
        }
    }
    let _ = poll(&mut pipes, Timespec::try_from(longest).ok().as_ref());
}

impl Drop for Child {
    fn drop(&mut self) {
        if self.shows_stderr {
            self.take_stderr();
        }
        let _ = kill_process_group(Pid::from_child(&self.process), Signal::KILL);
        let alive = self.descendants.iter().filter(|descendant| descendant.is_alive());
        for id in alive.filter_map(|descendant| Pid::from_raw(descendant.id)) {
            let _ = kill_process(id, Signal::KILL);
        }
        let _ = self.process.kill();
        let _ = self.process.wait();
        self.workspace.forget(self.process.id());
    }
}
