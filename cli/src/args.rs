//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PathBufValueParser, PossibleValuesParser, RangedU64ValueParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use snr_analysis::{Format, Table};
use snr_coordinator::spec::Override;
use snr_coordinator::sweep::Shards;
use snr_core::Statistic;

const AFTER_HELP: &str = "Example:\n  snr init && snr run sweep.toml\n\n\
    Exit codes: 0 done; 1 a fault, or tasks ended in error; 2 bad input; 130 interrupted.";

fn count(least: u64, most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least..=most)
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds > 0.0 && seconds <= 1e9);
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, above 0 and at most 1e9")
}

/// A shell leaves the `~` of `--out=~/x` as it is.
fn path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().map(|path| snr_core::input::expand_home(&path))
}

fn one_of<T: Copy + Send + Sync>(
    all: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T> {
    let named = move |word: String| {
        all.iter().copied().find(|&each| name(each) == word).ok_or("not one of the choices")
    };
    PossibleValuesParser::new(all.iter().map(|&each| name(each))).try_map(named)
}

/// Parameter sweeps of stochastic noise reaction, on one machine or many.
#[derive(Parser)]
#[command(name = "snr", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run sweeps, or resume them, and write their tables and reports
    #[command(after_help = "Examples:\n  snr run sweep.toml\n  snr run sweep.toml --ssh lab1,lab2\n  \
        snr run sweep.toml --slurm 20 -- --partition=short --time=1:00:00\n  \
        snr run sweep.toml --launch 20 -- qsub -V -sync y -b y -shell no -N snr{index} {worker}")]
    Run(Box<RunArgs>),
    /// Check a spec, and show its grid and how much of it is done; writes nothing
    #[command(
        after_help = "Examples:\n  snr plan sweep.toml --json\n  snr plan sweep.toml --set seeds=100 --estimate --cores 64"
    )]
    Plan(PlanArgs),
    /// Work for a running sweep
    #[command(after_help = "Example:\n  snr worker --join results/sweep/join.toml --threads 8")]
    Worker(WorkerArgs),
    /// Show how far a sweep has come
    #[command(after_help = "Example:\n  snr status results/sweep")]
    Status(StatusArgs),
    /// Write the tables and the report from the store, also of a running sweep
    #[command(after_help = "Example:\n  snr report results/sweep")]
    Report(ReportArgs),
    /// Print a sweep's answer, or rows of its tables; reads only the Parquet files
    #[command(after_help = "Examples:\n  snr show results/sweep\n  \
        snr show results/sweep --table runs --where method=da --where 'mu_max<10' --sort f_best\n  \
        snr show results/a results/b --table best --columns folder,metric,mu_max,value_holdout --format latex")]
    Show(ShowArgs),
    /// Say which method, value or folder is better, from runs paired by instance and seed
    #[command(after_help = "Example:\n  snr compare results/sweep --by method --metric tour_ratio")]
    Compare(CompareArgs),
    /// Run one task in the foreground, with its trace and its program's output; writes nothing
    #[command(after_help = "Example:\n  snr rerun results/sweep 3fa2c1")]
    Rerun(RerunArgs),
    /// Join the folders of a sweep's shards
    #[command(after_help = "Example:\n  snr merge results/sweep-shard-* --out results/sweep")]
    Merge(MergeArgs),
    /// Run stored tasks again and compare bit for bit; runs the sweep's command, if it has one
    #[command(after_help = "Example:\n  snr verify results/sweep --sample 100")]
    Verify(VerifyArgs),
    /// Find a short tour of one instance
    #[command(
        after_help = "Example:\n  snr solve berlin52.tsp --set max_iterations=200 --tour-out berlin52.tour"
    )]
    Solve(SolveArgs),
    /// Show how an instance file is read, and measure a tour
    #[command(after_help = "Example:\n  snr instance berlin52.tsp --tour berlin52.opt.tour")]
    Instance(InstanceArgs),
    /// Write ready specs into the current folder
    #[command(after_help = "Example:\n  snr init paper && snr run sweeps/paper/*.toml")]
    Init(InitArgs),
    /// Print the JSON Schema of specs, for editors
    #[command(after_help = "Example:\n  snr schema > spec.schema.json")]
    Schema,
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  snr completions bash > ~/.local/share/bash-completion/completions/snr"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Run one task on the function of the calling Python module
    #[command(hide = true)]
    AskTell {
        /// Send the state after each iteration
        #[arg(long)]
        watch: bool,
    },
    /// Print the path of the file that `show` reads a table from, for the Python module
    #[command(hide = true)]
    TableFile {
        folder: PathBuf,
        #[arg(value_parser = one_of(Table::ALL, Table::name))]
        table: Table,
        /// Where to write a table that has to be derived
        scratch: PathBuf,
    },
    /// Write the man pages
    #[command(after_help = "Example:\n  snr man ~/.local/share/man/man1")]
    Man {
        /// Where to put them
        #[arg(value_name = "DIR", value_parser = path())]
        folder: PathBuf,
    },
}

impl Command {
    pub(crate) fn starts_programs(&self) -> bool {
        matches!(self, Self::Run(_) | Self::Worker(_) | Self::Verify(_) | Self::Rerun(_) | Self::Plan(_))
    }
}

#[derive(Args)]
pub(crate) struct RunArgs {
    /// Specs, which run in turn; - is standard input
    #[arg(required = true, value_name = "SPEC", value_parser = path())]
    pub(crate) specs: Vec<PathBuf>,
    /// The output folder; with several specs, the folder of their folders [default: results/NAME]
    #[arg(long, value_name = "DIR", value_parser = path())]
    pub(crate) out: Option<PathBuf>,
    /// Stop when the reader of standard error has gone; for the Python module
    #[arg(long, hide = true)]
    pub(crate) tethered: bool,
    /// Replace a key of the spec, in TOML's syntax: seeds=20, 'mu_max=[1, 10]', instances.count=100
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<Override>,
    /// Worker processes on this machine; 0 waits for others [default: 1, or 0 with --ssh, --slurm or --launch]
    #[arg(long, value_name = "N", value_parser = count(0, 4096))]
    pub(crate) workers: Option<usize>,
    /// Threads of each worker [default: the usable cores, shared among local workers]
    #[arg(long, value_name = "T", value_parser = count(1, 4096))]
    pub(crate) threads: Option<usize>,
    /// For programs with threads of their own: run N times fewer tasks at once, and set their thread variables to N
    #[arg(long, value_name = "N", value_parser = count(1, 4096))]
    pub(crate) cores_per_task: Option<usize>,
    /// HOST, HOST:PORT or :PORT to listen on [default: loopback, or all interfaces with --ssh, --slurm or --launch]
    #[arg(long, value_name = "ADDR")]
    pub(crate) listen: Option<String>,
    /// The name or address at which workers reach this machine [default: those of its interfaces]
    #[arg(long, value_name = "HOST")]
    pub(crate) advertise: Option<String>,
    /// Start a worker on each of these hosts, through your ssh and its configuration
    #[arg(long, value_name = "HOST", value_delimiter = ',', value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub(crate) ssh: Vec<String>,
    /// Keep this many workers in Slurm's queue
    #[arg(long, value_name = "JOBS", group = "scheduler", value_parser = count(1, 100_000))]
    pub(crate) slurm: Option<usize>,
    /// Keep this many copies of the command after -- alive. In it, {worker} or {worker_stdin} stands for a
    /// worker's command line, and {index} for a new number
    #[arg(long, value_name = "N", group = "scheduler", value_parser = count(1, 10_000))]
    pub(crate) launch: Option<usize>,
    /// The snr binary on the other machines [default: `snr` over SSH; otherwise this binary's path]
    #[arg(long, value_name = "PATH")]
    pub(crate) remote_snr: Option<String>,
    /// Run only part I, from 0, of N parts of even cost
    #[arg(long, value_name = "I/N")]
    pub(crate) shard: Option<Shards>,
    /// Run tasks that ended in error again
    #[arg(long)]
    pub(crate) retry_errors: bool,
    /// How often a running task's state is stored, so that any worker can go on from it
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = seconds)]
    pub(crate) checkpoint_every: Duration,
    /// With --slurm, arguments for sbatch; with --launch, the command
    #[arg(last = true, value_name = "ARGS", requires = "scheduler")]
    pub(crate) scheduler_arguments: Vec<String>,
}

#[derive(Args)]
pub(crate) struct PlanArgs {
    /// The spec
    #[arg(value_parser = path())]
    pub(crate) spec: PathBuf,
    /// The output folder to count finished tasks in [default: results/NAME]
    #[arg(long, value_name = "DIR", value_parser = path())]
    pub(crate) out: Option<PathBuf>,
    /// Replace a key of the spec, in TOML's syntax: seeds=20, 'mu_max=[1, 10]', instances.count=100
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<Override>,
    /// Time a few short runs, of the spec's command too, and say how long the missing tasks will take
    #[arg(long)]
    pub(crate) estimate: bool,
    /// The cores to give that time for [default: the usable cores]
    #[arg(long, value_name = "N", requires = "estimate", value_parser = count(1, 100_000_000))]
    pub(crate) cores: Option<usize>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct WorkerArgs {
    /// The sweep's join.toml, or - for standard input
    #[arg(long, value_name = "FILE", value_parser = path())]
    pub(crate) join: PathBuf,
    /// Tasks to run at once [default: the usable cores]
    #[arg(long, value_name = "T", value_parser = count(1, 4096))]
    pub(crate) threads: Option<usize>,
    /// For programs with threads of their own: run N times fewer tasks at once, and set their thread variables to N
    #[arg(long, value_name = "N", value_parser = count(1, 4096))]
    pub(crate) cores_per_task: Option<usize>,
    /// Run the programs that the sweep's `command` names
    #[arg(long)]
    pub(crate) allow_commands: bool,
    /// How long to keep trying to reach the coordinator
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    pub(crate) patience: u32,
    /// Tells the launcher that this worker has joined
    #[arg(long, hide = true)]
    pub(crate) tag: Option<String>,
    /// The seconds in which a launched worker must first reach the coordinator
    #[arg(long, hide = true)]
    pub(crate) join_within: Option<u32>,
    /// Stop at a line on standard input, and do this when it closes
    #[arg(long, hide = true)]
    pub(crate) tether: Option<Tether>,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Tether {
    Stop,
    Drain,
}

#[derive(Args)]
pub(crate) struct StatusArgs {
    /// The sweep's output folder
    #[arg(value_name = "DIR", value_parser = path())]
    pub(crate) folder: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct ReportArgs {
    /// The sweep's output folder
    #[arg(value_name = "DIR", value_parser = path())]
    pub(crate) folder: PathBuf,
}

#[derive(Args)]
pub(crate) struct ShowArgs {
    /// Output folders; the rows of several are stacked, with a `folder` column
    #[arg(required = true, value_name = "DIR", value_parser = path())]
    pub(crate) folders: Vec<PathBuf>,
    /// The table [default: the summary, or else the first that has the columns named]
    #[arg(long, value_parser = one_of(Table::ALL, Table::name))]
    pub(crate) table: Option<Table>,
    /// Keep rows with KEY=VALUE, KEY=A,B, KEY=null, or with !=, <, <=, > or >=
    #[arg(long = "where", value_name = "KEY=VALUE")]
    pub(crate) conditions: Vec<String>,
    /// The columns to print [default: all; as text, markdown or latex, those that vary]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub(crate) columns: Vec<String>,
    /// Sort by these columns; -COLUMN puts the greatest first
    #[arg(long, value_name = "COLUMN", value_delimiter = ',', allow_hyphen_values = true)]
    pub(crate) sort: Vec<String>,
    /// The most rows to print [default: all; 1000 as text]
    #[arg(long, value_name = "N")]
    pub(crate) limit: Option<usize>,
    /// How to print them [default: text]
    #[arg(long, value_parser = one_of(Format::ALL, Format::name))]
    pub(crate) format: Option<Format>,
    /// Print the answer for every metric, with every comparison
    #[arg(long, conflicts_with_all = ["table", "conditions", "columns", "sort", "limit", "format"])]
    pub(crate) details: bool,
}

#[derive(Args)]
pub(crate) struct CompareArgs {
    /// Output folders
    #[arg(required = true, value_name = "DIR", value_parser = path())]
    pub(crate) folders: Vec<PathBuf>,
    /// What differs between the sides: method, any parameter or variable, or folder
    #[arg(long, value_name = "KEY")]
    pub(crate) by: String,
    /// The metric, such as failure_ratio, f_best or tour_ratio
    #[arg(long, value_name = "M")]
    pub(crate) metric: String,
    /// What a pair is tested by [default: the spec's; or rank for f of functions and commands, else mean]
    #[arg(long, value_parser = one_of(Statistic::ALL, Statistic::name))]
    pub(crate) statistic: Option<Statistic>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct RerunArgs {
    /// The sweep's output folder
    #[arg(value_name = "DIR", value_parser = path())]
    pub(crate) folder: PathBuf,
    /// The task's id, or enough of its first digits to tell it from the others
    pub(crate) task_id: String,
    /// Print the columns of runs.parquet as JSON, with the trace under `traces`
    #[arg(long)]
    pub(crate) json: bool,
    /// Leave a plain program's working folder here. It must be new or empty
    #[arg(long, value_name = "DIR", value_parser = path())]
    pub(crate) keep: Option<PathBuf>,
    /// Threads for its samples, each with a process of its program [default: the usable cores]
    #[arg(long, value_name = "T", value_parser = count(1, 4096))]
    pub(crate) threads: Option<usize>,
}

#[derive(Args)]
pub(crate) struct MergeArgs {
    /// The shards' output folders
    #[arg(required = true, value_name = "DIR", value_parser = path())]
    pub(crate) folders: Vec<PathBuf>,
    /// The folder for the whole
    #[arg(long, value_name = "DIR", value_parser = path())]
    pub(crate) out: PathBuf,
}

#[derive(Args)]
pub(crate) struct VerifyArgs {
    /// The sweep's output folder
    #[arg(value_name = "DIR", value_parser = path())]
    pub(crate) folder: PathBuf,
    /// Run only this many tasks, spread over the grid [default: all]
    #[arg(long, value_name = "N", value_parser = count(1, u32::MAX.into()))]
    pub(crate) sample: Option<usize>,
    /// Tasks to run at once [default: the usable cores]
    #[arg(long, value_name = "T", value_parser = count(1, 4096))]
    pub(crate) threads: Option<usize>,
}

#[derive(Args)]
pub(crate) struct SolveArgs {
    /// A TSPLIB file, a list of points or a matrix
    #[arg(value_parser = path())]
    pub(crate) file: PathBuf,
    /// Set any parameter of a spec, or `seed`
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    /// Write the tour in TSPLIB's format
    #[arg(long, value_name = "FILE", value_parser = path())]
    pub(crate) tour_out: Option<PathBuf>,
    /// Print the columns of runs.parquet as JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct InstanceArgs {
    /// A TSPLIB file, a list of points or a matrix
    #[arg(value_parser = path())]
    pub(crate) file: PathBuf,
    /// A TSPLIB tour to measure [default: the cities in the file's order]
    #[arg(long, value_name = "FILE", value_parser = path())]
    pub(crate) tour: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    pub(crate) json: bool,
}

#[derive(Args)]
pub(crate) struct InitArgs {
    /// Which specs
    #[arg(value_enum, default_value_t = Specs::Starter)]
    pub(crate) specs: Specs,
}

#[derive(Clone, Copy, ValueEnum)]
pub(crate) enum Specs {
    /// A commented spec to edit, as sweep.toml
    Starter,
    /// The paper's experiments, in sweeps/paper
    Paper,
    /// Its curves with 100 times the instances, in sweeps/paper-at-scale
    PaperAtScale,
}
