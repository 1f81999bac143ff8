//! `snr ask-tell`, by which the Python module's `minimize` runs one task on its own function.
//!
//! Standard input brings the length of a spec, the spec, and then the values of each batch. Standard output
//! has each batch as its size and its points, and at the end a size of 0 and the outcome as JSON. Lengths
//! and sizes are little-endian 64-bit integers, and points and values are doubles in the machine's order.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::io::ioctl_fionread;
use serde_json::json;
use snr_core::{Control, Failure, PendingBatch, Program, Progress, Subject, solve};

use crate::error::{CommandError, CommandResult};

const BRIEF_WAIT: Duration = Duration::from_micros(200);

/// Its own handles, since the standard ones look for line ends and take a lock at each call.
struct Caller {
    input: BufReader<File>,
    output: BufWriter<File>,
}

impl Caller {
    fn read_word(&mut self) -> io::Result<[u8; 8]> {
        let mut word = [0; 8];
        self.input.read_exact(&mut word).map(|()| word)
    }

    /// A cheap function answers sooner than a sleeping process can be woken.
    fn wait_briefly(&self) -> io::Result<()> {
        let deadline = Instant::now() + BRIEF_WAIT;
        while ioctl_fionread(self.input.get_ref())? == 0 && Instant::now() < deadline {
            std::thread::yield_now();
        }
        Ok(())
    }

    fn exchange(&mut self, batch: &mut PendingBatch) -> io::Result<()> {
        self.output.write_all(&(batch.size() as u64).to_le_bytes())?;
        let mut point = Vec::new();
        for sample in 0..batch.size() {
            batch.point(sample, &mut point);
            point.iter().try_for_each(|value| self.output.write_all(&value.to_ne_bytes()))?;
        }
        self.output.flush()?;
        self.wait_briefly()?;
        (0..batch.size())
            .try_for_each(|sample| self.read_word().map(|word| batch.set(sample, f64::from_ne_bytes(word))))
    }
}

impl Program for Caller {
    fn dimension(&mut self) -> Result<usize, Failure> {
        Err(Failure::Other("`dimension` is the length of x0".to_owned()))
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        self.exchange(batch).map_err(|error| Failure::Other(format!("lost the caller: {error}")))
    }
}

pub(crate) fn ask_tell() -> CommandResult {
    let mut caller = Caller {
        input: BufReader::new(io::stdin().as_fd().try_clone_to_owned()?.into()),
        output: BufWriter::with_capacity(1 << 16, io::stdout().as_fd().try_clone_to_owned()?.into()),
    };
    let length = u64::from_le_bytes(caller.read_word()?);
    let text = io::read_to_string(caller.input.by_ref().take(length))?;
    let spec = snr_coordinator::spec::parse(Path::new("minimize"), &text)?;
    spec.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    let only = spec.grid().cell_of(0).filter(|_| spec.grid().tasks() == 1).map(|cell| cell.task(0));
    let task = only.ok_or_else(|| {
        CommandError::BadInput("each parameter takes one value here; `run` sweeps over several".to_owned())
    })?;
    if task.timeout.is_some() {
        return Err(CommandError::BadInput(
            "`timeout` is for sweeps; raise an exception in f instead".to_owned(),
        ));
    }

    let mut iterations = 0;
    let mut watcher = |now: &Progress| {
        iterations = now.iteration;
        ControlFlow::Continue(())
    };
    let solved = solve(
        &task.params,
        Subject::SlowProgram(&mut caller, None),
        task.seed,
        Control::default().watch(&mut watcher),
    );
    let outcome = solved.map_err(|failure| CommandError::Fault(failure.to_string()))?;
    let result = json!({ "x_best": outcome.x_best, "f_best": outcome.f_best, "evaluations": outcome.evaluations, "iterations": iterations, "failed": outcome.failed });
    caller.output.write_all(&0_u64.to_le_bytes())?;
    caller.output.write_all(result.to_string().as_bytes())?;
    Ok(caller.output.flush()?)
}
