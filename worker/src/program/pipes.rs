//! Writes points and reads answers at the same time, so that no full pipe can block either side.

use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::process::{Child, ChildStderr, ChildStdin, ChildStdout};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

const CHUNK_BYTES: usize = 1 << 14;
const MAX_ANSWER_BYTES: usize = 1000;
const TAIL_BYTES: usize = 2000;
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
const FIRST_ANSWER_WARNING_DELAY: Duration = Duration::from_secs(10);

pub(super) enum Fault {
    TimedOut,
    Closed,
    NotANumber(String),
    Surplus,
    Io(io::Error),
}

pub(super) struct Pipes {
    input: ChildStdin,
    output: ChildStdout,
    errors: Option<ChildStderr>,
    unsent: Vec<u8>,
    unread: Vec<u8>,
    tail: Vec<u8>,
    buffer: Box<[u8]>,
    has_answered: bool,
    shows_stderr: bool,
}

/// `None` when the pipe is not ready.
fn ready(transfer: io::Result<usize>) -> Result<Option<usize>, Fault> {
    match transfer {
        Ok(0) => Err(Fault::Closed),
        Ok(count) => Ok(Some(count)),
        Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(None),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Err(Fault::Closed),
        Err(error) => Err(Fault::Io(error)),
    }
}

impl Pipes {
    pub(super) fn new(child: &mut Child, shows_stderr: bool) -> io::Result<Self> {
        let (Some(input), Some(output), Some(errors)) =
            (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(ErrorKind::NotConnected.into());
        };
        for pipe in [input.as_fd(), output.as_fd(), errors.as_fd()] {
            rustix::io::ioctl_fionbio(pipe, true)?;
        }
        Ok(Self {
            input,
            output,
            errors: Some(errors),
            unsent: Vec::new(),
            unread: Vec::new(),
            tail: Vec::new(),
            buffer: vec![0; CHUNK_BYTES].into(),
            has_answered: false,
            shows_stderr,
        })
    }

    pub(super) fn has_answered(&self) -> bool {
        self.has_answered
    }

    /// Sends a line for each entry of `out`, and fills it with the answers.
    pub(super) fn exchange(
        &mut self,
        out: &mut [f64],
        mut write_line: impl FnMut(usize, &mut Vec<u8>),
        deadline: Option<Instant>,
        on_silence: impl Fn(),
        mut has_ended: impl FnMut() -> bool,
    ) -> Result<(), Fault> {
        let mut written = 0;
        let mut answered = 0;
        let mut warn_at = (!self.has_answered).then(|| Instant::now() + FIRST_ANSWER_WARNING_DELAY);
        while answered < out.len() {
            while written < out.len() && self.unsent.len() < CHUNK_BYTES {
                write_line(written, &mut self.unsent);
                written += 1;
            }
            if !self.unsent.is_empty() {
                match ready(self.input.write(&self.unsent)) {
                    Ok(count) => drop(self.unsent.drain(..count.unwrap_or(0))),
                    // What the program printed before it ended may give a more specific error.
                    Err(fault) => return self.read_answers(&mut out[answered..written]).and(Err(fault)),
                }
            }
            let now = Instant::now();
            if deadline.is_some_and(|deadline| now >= deadline) {
                return Err(Fault::TimedOut);
            }
            if warn_at.take_if(|at| now >= *at).is_some() {
                on_silence();
            }
            let wake = deadline.map_or(CHECK_INTERVAL, |deadline| CHECK_INTERVAL.min(deadline - now));
            let (has_output, has_errors) = self.wait(written < out.len() || !self.unsent.is_empty(), wake)?;
            // The program's children may keep the pipes open after it ends, so check the process too.
            // Poll once more, so that what it wrote just before it ended is still read.
            if !has_output && has_ended() && !self.wait(false, Duration::ZERO)?.0 {
                return Err(Fault::Closed);
            }
            if has_errors {
                self.read_errors();
            }
            if has_output {
                answered += self.read_answers(&mut out[answered..written])?;
            }
        }
        if self.unread.is_empty() && self.unsent.is_empty() { Ok(()) } else { Err(Fault::Surplus) }
    }

    /// Whether there is something to read on standard output, and on standard error.
    fn wait(&self, wants_to_write: bool, timeout: Duration) -> Result<(bool, bool), Fault> {
        // Standard output fills the slot of any pipe that need not be polled.
        let output = || PollFd::new(&self.output, PollFlags::IN);
        let errors = self.errors.as_ref().map_or_else(output, |errors| PollFd::new(errors, PollFlags::IN));
        let mut pipes = [
            output(),
            errors,
            if wants_to_write { PollFd::new(&self.input, PollFlags::OUT) } else { output() },
        ];
        let timeout = Timespec::try_from(timeout).ok();
        match poll(&mut pipes, timeout.as_ref()) {
            Ok(_) | Err(rustix::io::Errno::INTR) => {
                Ok((!pipes[0].revents().is_empty(), !pipes[1].revents().is_empty()))
            }
            Err(error) => Err(Fault::Io(error.into())),
        }
    }

    fn read_answers(&mut self, out: &mut [f64]) -> Result<usize, Fault> {
        let count = ready(self.output.read(&mut self.buffer))?.unwrap_or(0);
        self.unread.extend_from_slice(&self.buffer[..count]);
        let not_a_number =
            |line: &[u8]| Fault::NotANumber(String::from_utf8_lossy(line).trim().chars().take(80).collect());
        let whole = self.unread.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1);
        let mut answers = 0;
        for line in self.unread[..whole].split_inclusive(|&byte| byte == b'\n') {
            let number = str::from_utf8(line).ok().and_then(|text| text.trim().parse().ok());
            *out.get_mut(answers).ok_or(Fault::Surplus)? = number.ok_or_else(|| not_a_number(line))?;
            answers += 1;
            self.has_answered = true;
        }
        self.unread.drain(..whole);
        if self.unread.len() > MAX_ANSWER_BYTES { Err(not_a_number(&self.unread)) } else { Ok(answers) }
    }

    /// Returns whether there may be more.
    fn read_errors(&mut self) -> bool {
        match self.errors.as_mut().map(|errors| ready(errors.read(&mut self.buffer))) {
            Some(Ok(Some(count))) => {
                if self.shows_stderr {
                    let _ = io::stderr().write_all(&self.buffer[..count]);
                }
                self.tail.extend_from_slice(&self.buffer[..count]);
                self.tail.drain(..self.tail.len().saturating_sub(TAIL_BYTES));
                return true;
            }
            Some(Err(_)) => self.errors = None,
            _ => {}
        }
        false
    }

    pub(super) fn error_tail(&mut self) -> String {
        // Bounded, since the program may still be writing.
        (0..16).take_while(|_| self.read_errors()).for_each(drop);
        String::from_utf8_lossy(&self.tail).trim().to_owned()
    }
}

impl Drop for Pipes {
    fn drop(&mut self) {
        if self.shows_stderr {
            self.error_tail();
        }
    }
}
