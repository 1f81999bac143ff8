//! A scratch folder to run `snr` in, and ways to look at what it did.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use polars::prelude::{AnyValue, ParquetReader, SerReader};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Map, Value, json};

pub(crate) const SNR: &str = env!("CARGO_BIN_EXE_snr");
pub(crate) const TABLES: [&str; 8] =
    ["runs", "summary", "best", "overall", "comparisons", "instances", "traces", "ranking"];
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// A little of everything: 39 tasks.
pub(crate) const MIXED: &str = "mu_max = [3, 10]\nseeds = 2\nmax_iterations = 30\ninstances = { cities = 9, count = 2 }\n\
    [[sweep]]\nformulation = ['ht', 'hk']\nmethod = ['snr', 'da']\n\
    [[sweep]]\nformulation = 'add'\nmethod = ['snr', 'snr-local', 'random']\nseeds = 1\ninstances = { cities = 80 }\ntrace = true\n\
    [[sweep]]\nformulation = 'tanh2'\nseeds = 1\n";

pub(crate) type Row = Map<String, Value>;

#[track_caller]
pub(crate) fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "it never happened that {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

pub(crate) fn signal(process: u32, signal: Signal) {
    kill_process(Pid::from_raw(process as i32).unwrap(), signal).unwrap();
}

/// One that has ended but was not yet collected does not count.
pub(crate) fn is_alive(process: u32) -> bool {
    let state = Command::new("ps").args(["-o", "stat=", "-p", &process.to_string()]).output().unwrap().stdout;
    state.trim_ascii().first().is_some_and(|&state| state != b'Z')
}

pub(crate) struct Sandbox {
    folder: tempfile::TempDir,
    processes: AtomicU32,
}

impl Sandbox {
    /// With `spec` as `s.toml`.
    pub(crate) fn new(spec: &str) -> Self {
        let sandbox = Self {
            folder: tempfile::Builder::new().prefix("snr test %j ").tempdir().unwrap(),
            processes: AtomicU32::new(0),
        };
        sandbox.write("s.toml", spec);
        sandbox
    }

    /// A sweep of `seeds` tasks, each of which notes its seed in `started`, and then waits while
    /// `hold` or `hold-SEED` exists.
    pub(crate) fn with_held_tasks(seeds: u32) -> Self {
        let sandbox = Self::new("");
        sandbox.write("f.sh", "echo $2 >>\"$1/started\"\nwhile [ -e \"$1/hold\" ] || [ -e \"$1/hold-$2\" ]; do sleep 0.05; done\nexec cat\n");
        let command = json!(["sh", "f.sh", sandbox.folder.path(), "{seed}"]);
        sandbox.write("s.toml", format!("formulation = 'command'\ncommand = {command}\nmu_max = 1\nmax_iterations = 2\nsamples = 4\nseeds = {seeds}\n"));
        sandbox
    }

    /// A sweep of an awk `expression` of the point (`$1`, `$2`, …), of `seed` and of the variable `v`.
    pub(crate) fn with_formula(expression: &str, settings: &str) -> Self {
        let command = json!(["sh", "f.sh", "{seed}", "{v}"]);
        let sandbox = Self::new(&format!("formulation = 'command'\ncommand = {command}\n{settings}"));
        // One awk for each point, since mawk holds back its input from a pipe.
        let script = format!(
            "while read -r x; do echo \"$x\" | awk -v seed=\"$1\" -v v=\"$2\" -v OFMT=%.17g '{{ print ({expression}) }}'; done"
        );
        sandbox.write("f.sh", script);
        sandbox
    }

    /// Standard output alone.
    #[track_caller]
    pub(crate) fn prints(&self, arguments: &str) -> String {
        let mut running = self.start(arguments);
        running.exits(0);
        running.standard_output()
    }

    /// The first row of a table in `out` that has these values.
    #[track_caller]
    pub(crate) fn row(&self, table: &str, values: Value) -> Row {
        let matches =
            |row: &Row| values.as_object().unwrap().iter().all(|(column, value)| row[column] == *value);
        self.table("out", table)
            .into_iter()
            .find(matches)
            .unwrap_or_else(|| panic!("{table} has no row with {values}"))
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.path(name), content).unwrap();
    }

    pub(crate) fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// Empty if there is no such file.
    pub(crate) fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap_or_default()).into_owned()
    }

    pub(crate) fn started(&self) -> usize {
        self.read("started").lines().count()
    }

    pub(crate) fn spawn(&self, command: &mut Command) -> Running {
        let number = self.processes.fetch_add(1, Ordering::Relaxed);
        let [out, err] = ["out", "err"].map(|stream| self.path(&format!("{number}.{stream}")));
        command
            .current_dir(self.folder.path())
            .stdin(Stdio::null())
            .stdout(File::create(&out).unwrap())
            .stderr(File::create(&err).unwrap());
        Running { child: command.spawn().unwrap(), out, err }
    }

    pub(crate) fn start(&self, arguments: &str) -> Running {
        self.spawn(Command::new(SNR).args(arguments.split(' ')))
    }

    #[track_caller]
    pub(crate) fn exits(&self, code: i32, arguments: &str) -> String {
        self.start(arguments).exits(code)
    }

    #[track_caller]
    pub(crate) fn json(&self, arguments: &str) -> Value {
        serde_json::from_str(&self.prints(&format!("{arguments} --json"))).unwrap()
    }

    /// A coordinator with no workers of its own, once it listens.
    pub(crate) fn coordinator(&self) -> Running {
        let running = self.start("run s.toml --out out --workers 0");
        running.says("snr worker --join out/join.toml");
        running
    }

    pub(crate) fn worker(&self) -> Running {
        self.start("worker --join out/join.toml --threads 1 --allow-commands")
    }

    pub(crate) fn status(&self) -> Value {
        serde_json::from_str(&self.read("out/status.json")).unwrap_or_default()
    }

    pub(crate) fn worker_processes(&self) -> Vec<u32> {
        let process = |worker: &Value| worker["name"].as_str()?.rsplit(':').next()?.parse().ok();
        self.status()["workers"].as_array().into_iter().flatten().filter_map(process).collect()
    }

    pub(crate) fn table(&self, folder: &str, table: &str) -> Vec<Row> {
        let frame = ParquetReader::new(File::open(self.path(&format!("{folder}/{table}.parquet"))).unwrap())
            .finish()
            .unwrap();
        let row = |index| {
            frame
                .columns()
                .iter()
                .map(|column| match (column.name().as_str(), column.get(index).unwrap()) {
                    // Only these may hold infinities, which JSON lacks.
                    (name @ ("lower" | "upper"), AnyValue::List(bounds)) => {
                        let bound = |bound: f64| {
                            if bound.is_infinite() { json!(bound.to_string()) } else { json!(bound) }
                        };
                        (name.to_owned(), bounds.f64().unwrap().into_no_null_iter().map(bound).collect())
                    }
                    (name, value) => (name.to_owned(), to_json(value)),
                })
                .collect()
        };
        (0..frame.height()).map(row).collect()
    }

    #[track_caller]
    pub(crate) fn assert_same_tables(&self, a: &str, b: &str) {
        let timeless = |folder, table| {
            let mut rows = self.table(folder, table);
            rows.retain(|row| row.get("metric") != Some(&json!("seconds")));
            rows.iter_mut()
                .for_each(|row| row.retain(|column, _| !column.starts_with("seconds") && column != "worker"));
            rows
        };
        TABLES.iter().for_each(|table| {
            assert!(timeless(a, table) == timeless(b, table), "{table} differs between {a} and {b}")
        });
    }

    /// Compares `out` with a run that nothing disturbed, and checks that its store has no task twice.
    #[track_caller]
    pub(crate) fn assert_undisturbed(&self) {
        self.exits(0, "run s.toml --out calm");
        self.assert_same_tables("out", "calm");
        let rows = self
            .store("out")
            .query_row("SELECT count(*) FROM outcomes", [], |row| row.get::<_, u32>(0))
            .unwrap();
        assert_eq!(rows as usize, self.table("out", "runs").len());
    }

    pub(crate) fn store(&self, folder: &str) -> rusqlite::Connection {
        rusqlite::Connection::open(self.path(folder).join("store.sqlite")).unwrap()
    }

    pub(crate) fn copy_in(&self, from: &Path, to: &str) {
        fs::create_dir_all(self.path(to)).unwrap();
        for file in
            fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()).filter(|path| path.is_file())
        {
            fs::copy(&file, self.path(to).join(file.file_name().unwrap())).unwrap();
        }
    }
}

fn to_json(value: AnyValue) -> Value {
    match value {
        AnyValue::Null => Value::Null,
        AnyValue::Boolean(flag) => json!(flag),
        AnyValue::Int32(number) => json!(number),
        AnyValue::Int64(number) => json!(number),
        AnyValue::Float64(number) if number.is_finite() => json!(number),
        AnyValue::String(text) => json!(text),
        AnyValue::StringOwned(text) => json!(text.as_str()),
        AnyValue::List(list) => (0..list.len()).map(|index| to_json(list.get(index).unwrap())).collect(),
        other => panic!("no table should hold {other:?}"),
    }
}

/// A process that is killed when this is dropped.
pub(crate) struct Running {
    child: Child,
    out: PathBuf,
    err: PathBuf,
}

impl Running {
    pub(crate) fn id(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn signal(&self, which: Signal) {
        signal(self.child.id(), which);
    }

    pub(crate) fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    pub(crate) fn standard_output(&self) -> String {
        fs::read_to_string(&self.out).unwrap()
    }

    /// Standard output, then standard error.
    pub(crate) fn output(&self) -> String {
        [&self.out, &self.err].map(|path| fs::read_to_string(path).unwrap()).concat()
    }

    #[track_caller]
    pub(crate) fn says(&self, text: &str) {
        wait_until(&format!("it said {text:?}"), || self.output().contains(text));
    }

    #[track_caller]
    pub(crate) fn exit_code(&mut self) -> Option<i32> {
        wait_until("it ended", || self.has_ended());
        self.child.wait().unwrap().code()
    }

    /// Returns the output.
    #[track_caller]
    pub(crate) fn exits(&mut self, code: i32) -> String {
        assert_eq!(self.exit_code(), Some(code), "{}", self.output());
        assert!(!self.output().contains("panicked"), "{}", self.output());
        self.output()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        if std::thread::panicking() {
            let _ = std::io::Write::write_all(
                &mut std::io::stderr(),
                format!("--- a process said:\n{}", self.output()).as_bytes(),
            );
        }
    }
}

#[track_caller]
pub(crate) fn assert_has(text: &str, parts: &[&str]) {
    // Sentences are wrapped at any space.
    let flowed = text.split_whitespace().collect::<Vec<_>>().join(" ");
    parts
        .iter()
        .for_each(|part| assert!(text.contains(part) || flowed.contains(part), "no {part:?} in:\n{text}"));
}
