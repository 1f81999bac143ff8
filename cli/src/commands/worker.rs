use std::io::{self, BufRead, Read};
use std::path::Path;
use std::time::Duration;

use snr_core::input::{InputError, read_text};
use snr_proto::JoinFile;
use snr_worker::{Error, Options, Signal};
use tokio::sync::watch;

use crate::args::{Tether, WorkerArgs};
use crate::error::{CommandError, CommandResult};
use crate::signals::{Cause, Interrupt};

const JOIN_BYTES: u64 = 1 << 20;
/// How long a launched worker waits for its join file. A pod whose client has gone keeps its input open for ever.
const TIME_TO_ATTACH: Duration = Duration::from_secs(20);

pub(crate) fn worker(args: &WorkerArgs) -> CommandResult {
    let patience = if args.join_within.is_some() {
        TIME_TO_ATTACH
    } else {
        Duration::from_secs(args.patience.into()).max(Duration::from_secs(1))
    };
    let join = read_join(&args.join, patience)?;
    let mut options = Options::default();
    options.threads = (args.threads.unwrap_or(options.threads) / args.cores_per_task.unwrap_or(1)).max(1);
    options.cores_per_task = args.cores_per_task;
    options.allow_commands = args.allow_commands;
    options.patience = Duration::from_secs(args.patience.into());
    if let Some(seconds) = args.join_within {
        options.launched_patience = Duration::from_secs(seconds.into());
    }
    options.tag.clone_from(&args.tag);
    options.join_path = Some(args.join.clone()).filter(|path| path != Path::new("-"));

    let interrupt = Interrupt::listen()?;
    let (sender, signal) = watch::channel(Signal::Work);
    if let Some(tether) = args.tether {
        let sender = sender.clone();
        std::thread::spawn(move || {
            let has_closed = !matches!(io::stdin().read(&mut [0]), Ok(1));
            let order =
                if has_closed && matches!(tether, Tether::Drain) { Signal::Drain } else { Signal::Stop };
            sender.send_if_modified(|signal| {
                *signal == Signal::Work && std::mem::replace(signal, order) != order
            });
        });
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let interrupted = interrupt.clone().wait();
    runtime.spawn(async move {
        interrupted.await;
        sender.send_replace(Signal::Terminate);
    });
    let result = runtime.block_on(snr_worker::work(&join, &options, signal));
    // A name lookup that hangs must not hold up the exit.
    runtime.shutdown_background();
    match result {
        Ok(()) if interrupt.cause() == Some(Cause::CtrlC) => {
            Err(CommandError::Interrupted("interrupted: the tasks were handed back".to_owned()))
        }
        Ok(()) => Ok(()),
        Err(Error::Refused(reason)) => Err(CommandError::BadInput(reason)),
        Err(error) => Err(CommandError::Fault(error.to_string())),
    }
}

fn read_join(path: &Path, patience: Duration) -> CommandResult<JoinFile> {
    if path != "-" {
        let text = read_text(path, JOIN_BYTES, "a join file")?;
        return Ok(JoinFile::parse(&text).map_err(|error| InputError::new(path, error))?);
    }
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || sender.send(read_join_from_input()));
    let late = |_| {
        CommandError::Fault(format!("no join file came on standard input within {} s", patience.as_secs()))
    };
    Ok(receiver.recv_timeout(patience).map_err(late)??)
}

fn read_join_from_input() -> Result<JoinFile, InputError> {
    let path = Path::new("standard input");
    let lines = io::stdin()
        .lock()
        .take(JOIN_BYTES)
        .lines()
        .take_while(|line| line.as_deref().ok() != Some(JoinFile::END));
    let lines = lines.collect::<io::Result<Vec<_>>>().map_err(|error| InputError::new(path, error))?;
    JoinFile::parse(&lines.join("\n")).map_err(|error| InputError::new(path, error))
}
