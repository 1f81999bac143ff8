//! `snr ask-tell`, by which the Python module's `minimize` runs one task on its own function.
//!
//! Standard input brings the length of a spec, the spec, and then the values of each batch. Standard output
//! has each batch as its size and its points, and at the end a size of 0 and the outcome as JSON. With `--watch`,
//! each iteration is followed by the largest size, a length and the state as JSON, and is answered by 0 to go
//! on. Lengths and sizes are little-endian 64-bit integers, and points and values are doubles in the machine's order.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Write};
use std::ops::ControlFlow;
use std::os::fd::AsFd;
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use serde_json::json;
use snr_core::input::InputError;
use snr_core::param::{Formulation, Param};
use snr_core::{Control, Failure, Outcome, PendingBatch, Program, Progress, Subject, solve};
use snr_proto::Task;
use snr_worker::Spin;

use crate::error::{CommandError, CommandResult};

const STATE_FOLLOWS: u64 = u64::MAX;

/// Its own handles, since the standard ones look for line ends and take a lock at each call.
struct Caller {
    input: BufReader<File>,
    output: BufWriter<File>,
    spin: Spin,
}

impl Caller {
    fn read_word(&mut self) -> io::Result<[u8; 8]> {
        if self.input.buffer().is_empty() {
            let input = self.input.get_ref();
            self.spin.until(|| {
                poll(&mut [PollFd::new(input, PollFlags::IN)], Some(&Timespec::default())) == Ok(1)
            });
        }
        let mut word = [0; 8];
        self.input.read_exact(&mut word).map(|()| word)
    }

    /// Returns whether the run goes on.
    fn show(&mut self, now: &Progress) -> io::Result<bool> {
        let state = json!({ "x_best": now.x_best, "x_final": now.x, "f_best": now.f_best, "evaluations": now.evaluations, "iterations": now.iteration });
        let state = state.to_string();
        self.output.write_all(&STATE_FOLLOWS.to_le_bytes())?;
        self.output.write_all(&(state.len() as u64).to_le_bytes())?;
        self.output.write_all(state.as_bytes())?;
        self.output.flush()?;
        Ok(self.read_word()? == [0; 8])
    }

    fn exchange(&mut self, batch: &mut PendingBatch) -> io::Result<()> {
        self.output.write_all(&(batch.size() as u64).to_le_bytes())?;
        let mut point = Vec::new();
        for sample in 0..batch.size() {
            batch.point(sample, &mut point);
            point.iter().try_for_each(|value| self.output.write_all(&value.to_ne_bytes()))?;
        }
        self.output.flush()?;
        (0..batch.size())
            .try_for_each(|sample| self.read_word().map(|word| batch.set(sample, f64::from_ne_bytes(word))))
    }
}

struct Function<'a>(&'a RefCell<Caller>);

impl Program for Function<'_> {
    fn dimension(&mut self) -> Result<usize, Failure> {
        Err(Failure::Other("`dimension` is the length of x0".to_owned()))
    }

    fn evaluate(&mut self, batch: &mut PendingBatch) -> Result<(), Failure> {
        self.0
            .borrow_mut()
            .exchange(batch)
            .map_err(|error| Failure::Other(format!("lost the caller: {error}")))
    }
}

pub(crate) fn ask_tell(is_watched: bool) -> CommandResult {
    let mut caller = Caller {
        input: BufReader::new(io::stdin().as_fd().try_clone_to_owned()?.into()),
        output: BufWriter::with_capacity(1 << 16, io::stdout().as_fd().try_clone_to_owned()?.into()),
        spin: Spin::default(),
    };
    let length = u64::from_le_bytes(caller.read_word()?);
    let task = only_task(&io::read_to_string(caller.input.by_ref().take(length))?)?;
    let caller = RefCell::new(caller);
    let mut iterations = 0;
    let mut watcher = |now: &Progress| {
        iterations = now.iteration;
        let goes_on = !is_watched || caller.borrow_mut().show(now).unwrap_or(false);
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let mut function = Function(&caller);
    let solved = solve(
        &task.params,
        Subject::SlowProgram(&mut function, None),
        task.seed,
        Control::default().watch(&mut watcher),
    );
    let outcome = solved.map_err(|failure| CommandError::Fault(failure.to_string()))?;
    let output = &mut caller.borrow_mut().output;
    output.write_all(&0_u64.to_le_bytes())?;
    output.write_all(result(&outcome, iterations).to_string().as_bytes())?;
    Ok(output.flush()?)
}

fn only_task(spec: &str) -> CommandResult<Task> {
    let spec = snr_coordinator::spec::parse(Path::new("-"), spec)?;
    spec.warnings().iter().for_each(|warning| log::warn!("{warning}"));
    let task_at = |index| spec.grid().cell_of(index).map(|cell| cell.task(index));
    let Some(task) = task_at(0) else {
        return Err(CommandError::BadInput("there is nothing to run".to_owned()));
    };
    let swept = task_at(1)
        .and_then(|next| Param::all().find(|&param| next.params.get(param) != task.params.get(param)));
    let (key, rest) = match swept {
        Some(param) => (param.name(), "takes one value here; `run` sweeps over several"),
        None if spec.grid().tasks() > 1 => {
            return Err(CommandError::BadInput("this is several runs; `run` sweeps over them".to_owned()));
        }
        None if task.timeout.is_some() => ("timeout", "is for sweeps; raise an exception in f instead"),
        None if task.params.is(Param::OnError, "skip") => {
            ("on_error", "is for sweeps; have f return inf instead")
        }
        None => return Ok(task),
    };
    Err(InputError::new(Path::new("-"), format!("`{key}` {rest}")).of_key(key).into())
}

fn result(outcome: &Outcome, iterations: usize) -> serde_json::Value {
    let row = |(point, iteration): (&snr_core::TracePoint, u64)| {
        json!([iteration, point.mu, point.f, point.f_best, outcome.evaluations_after(iteration)])
    };
    json!({
        "x_best": outcome.x_best,
        "x_final": outcome.x_final,
        "f_best": outcome.f_best,
        "f_remeasured": outcome.f_remeasured,
        "evaluations": outcome.evaluations,
        "iterations": iterations,
        "default_iterations": Formulation::Command.default_iterations(),
        "failed": outcome.failed,
        "trace": outcome.trace.iter().zip(1..).map(row).collect::<Vec<_>>(),
    })
}
