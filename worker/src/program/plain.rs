//! A plain program, which runs once for its task.

use std::process::ExitStatus;

use snr_core::{Failure, Outcome, Supervisor};

use super::child::{Child, Output};
use super::diagnosis;
use super::folder::PrivateFolder;
use super::launch::Launch;
use super::lines::Lines;
use super::outputs::Outputs;
use super::start::Starter;
use super::waits::POLL_INTERVAL;
use crate::clock;
use crate::supervision::Supervision;

const MAX_LINE_BYTES: usize = 1 << 24;

pub(super) fn run(
    starter: &Starter,
    folder: &mut PrivateFolder,
    slot: usize,
    supervision: &Supervision,
) -> Result<Outcome, Failure> {
    let task = supervision.task();
    let launch = Launch::of_command(task);
    loop {
        let mut child = starter.start(&launch, folder, slot, []).map_err(Failure::Other)?;
        let mut outputs = Outputs::new(task.params.outputs());
        let cause = match read_to_end(&mut child, folder, &mut outputs, supervision) {
            Ok(None) => {
                child.note_descendants();
                continue;
            }
            Ok(Some(status)) if status.success() => match outputs.finish() {
                Ok(values) => {
                    let mut outcome = Outcome::default();
                    (outcome.evaluations, outcome.outputs) = (1, values);
                    return Ok(outcome);
                }
                Err(cause) => cause,
            },
            Ok(Some(status)) => {
                supervision.sleep_until(clock::now() + diagnosis::signal_delay(status))?;
                format!("the program failed ({status})")
            }
            Err(failure) => {
                child.note_descendants();
                if failure != Failure::TimedOut {
                    return Err(failure);
                }
                supervision.timeout_message()
            }
        };
        return Err(Failure::Other(starter.workspace.without_folders(&diagnosis::in_full(
            cause,
            &[],
            &child.take_stderr(),
        ))));
    }
}

/// `None` if its script was edited meanwhile, so that it must run again.
fn read_to_end(
    child: &mut Child,
    folder: &mut PrivateFolder,
    outputs: &mut Outputs,
    supervision: &Supervision,
) -> Result<Option<ExitStatus>, Failure> {
    child.end_input();
    child.send().map_err(diagnosis::broken_pipe)?;
    let mut lines = Lines::new(MAX_LINE_BYTES);
    loop {
        supervision.check()?;
        let mut status = None;
        match child.receive().map_err(diagnosis::broken_pipe)? {
            Output::Bytes(bytes) => lines.add(bytes),
            Output::NotYet => child.wait(POLL_INTERVAL),
            Output::Closed => {
                lines.add(b"\n");
                status = child.exit_status();
                if status.is_none() {
                    child.wait(POLL_INTERVAL);
                }
            }
        }
        while let Some(line) = lines.next_line() {
            outputs.read_line(&line);
        }
        if folder.is_script_edited() {
            return Ok(None);
        }
        if status.is_some() {
            return Ok(status);
        }
    }
}
