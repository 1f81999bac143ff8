//! Tests against a real Slurm, Grid Engine and sshd, and a full disk. They need root; `scripts/system-tests` runs them.

use std::process::Command;

use rustix::process::Signal;

use crate::support::{Running, SNR, Sandbox, assert_has, is_alive, wait_until};

#[track_caller]
fn shell(line: &str) -> String {
    assert!(std::env::var_os("SNR_TEST_NAMESPACE").is_some(), "run this through scripts/system-tests");
    let output = Command::new("sh").args(["-c", line]).output().unwrap();
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn jobs(states: &str) -> Vec<String> {
    shell(&format!("squeue --noheader --array --states={states} --format=%i"))
        .lines()
        .map(str::to_owned)
        .collect()
}

fn wait_for_an_empty_queue() {
    wait_until("the queue is empty", || jobs("pending,running,completing").is_empty());
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_are_adopted_replaced_and_cancelled() {
    wait_for_an_empty_queue();
    let sandbox = Sandbox::with_held_tasks(8);
    let arguments = "run s.toml --out out --slurm 3 -- --comment=passed-on --time=10";
    sandbox.write("hold", "");
    let run = sandbox.start(arguments);
    wait_until("both nodes work", || sandbox.started() == 2 && sandbox.status()["slurm_running"] == 2);
    assert_eq!(
        (&sandbox.status()["slurm_pending"], &sandbox.status()["workers"][0]["threads"]),
        (&1.into(), &1.into())
    );
    assert_eq!(shell("squeue --noheader --array --format=%k"), "passed-on\n".repeat(3));
    let first = jobs("pending,running");
    drop(run);

    let mut run = sandbox.start(arguments);
    run.says("adopted 3 Slurm jobs");
    wait_until("the workers are back", || sandbox.worker_processes().len() == 2);
    assert_eq!((jobs("pending,running"), sandbox.started()), (first, 2));
    for ending in ["scancel", "scontrol requeue", "scancel", "scancel"] {
        wait_until("both nodes work", || jobs("running").len() == 2 && sandbox.worker_processes().len() == 2);
        let before = sandbox.worker_processes();
        shell(&format!("{ending} {}", jobs("running")[0]));
        wait_until("the worker has left", || sandbox.worker_processes() != before);
        shell("scancel --state=pending --user=root");
    }
    sandbox.remove("hold");
    assert_has(&run.exits(0), &["submitted"]);
    wait_for_an_empty_queue();
    sandbox.assert_undisturbed();
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_that_hit_their_time_limit_are_replaced_and_ctrl_c_cancels_the_rest() {
    wait_for_an_empty_queue();
    let sandbox = Sandbox::with_held_tasks(1);
    sandbox.write("hold", "");
    let mut run = sandbox.start("run s.toml --out out --slurm 1 -- --time=10");
    wait_until("the task runs", || sandbox.started() == 1);
    shell(&format!("scontrol update jobid={} endtime=now+1", jobs("running")[0]));
    wait_until("it runs in another job", || sandbox.started() == 2);
    assert_has(&shell(&format!("cat '{}'/*", sandbox.path("out/slurm-logs").display())), &["TIME LIMIT"]);
    run.signal(Signal::INT);
    assert!(!run.exits(130).contains("lost the worker"));
    wait_for_an_empty_queue();
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_refusals_and_dying_jobs_end_the_run() {
    wait_for_an_empty_queue();
    let sandbox = Sandbox::with_held_tasks(2);
    assert_has(
        &sandbox.exits(2, "run s.toml --out out --slurm 2 -- --partition=nowhere"),
        &["nvalid partition"],
    );
    assert_has(
        &sandbox.exits(1, "run s.toml --out out --slurm 2 --remote-snr /no/snr"),
        &["ended before they joined", "/no/snr: not found"],
    );
    wait_for_an_empty_queue();
}

/// A run whose Slurm `commands` first go through `script`, in which `real` is the command itself.
fn run_with_wrappers(
    sandbox: &Sandbox,
    commands: &[&str],
    script: &str,
    arguments: &str,
    variables: &[(&str, &str)],
) -> Running {
    for name in commands {
        let real = shell(&format!("command -v {name}"));
        sandbox.write(name, format!("#!/bin/sh\nreal() {{ {} \"$@\"; }}\necho \"$*\" >>{name}.log; call=$(wc -l <{name}.log)\n{script}\nreal \"$@\"\n", real.trim()));
        shell(&format!("chmod +x '{}'", sandbox.path(name).display()));
    }
    let path = format!("{}:{}", sandbox.path("").display(), std::env::var("PATH").unwrap());
    sandbox
        .spawn(Command::new(SNR).args(arguments.split(' ')).env("PATH", path).envs(variables.iter().copied()))
}

fn held_sweep() -> Sandbox {
    wait_for_an_empty_queue();
    let sandbox = Sandbox::with_held_tasks(4);
    sandbox.write("hold", "");
    sandbox
}

fn finish(sandbox: &Sandbox, mut run: Running) -> String {
    sandbox.remove("hold");
    let output = run.exits(0);
    wait_for_an_empty_queue();
    output
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_commands_that_fail_or_time_out_after_accepting_leak_no_job() {
    let sandbox = held_sweep();
    let script = "case $0:$call in *sbatch:2) real \"$@\" >/dev/null;; esac\n[ $call -le 2 ] && { echo 'error: Socket timed out on send/recv operation' >&2; exit 1; }";
    let run = run_with_wrappers(
        &sandbox,
        &["sbatch", "squeue", "scancel"],
        script,
        "run s.toml --out out --slurm 3 -- --quiet",
        &[],
    );
    wait_until("it has found its jobs", || {
        sandbox.status()["slurm_pending"] == 1 && sandbox.status()["slurm_reason"] == "Resources"
    });
    assert_has(&sandbox.prints("status out"), &["2 running, 1 pending (Resources)"]);
    assert_eq!((jobs("pending,running").len(), sandbox.read("sbatch.log").lines().count()), (3, 2));
    finish(&sandbox, run);
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_that_can_never_start_end_the_run_with_the_reason() {
    let sandbox = held_sweep();
    assert_has(
        &sandbox.exits(1, "run s.toml --out out --slurm 2 -- --partition=short --time=60"),
        &["can never start", "PartitionTimeLimit"],
    );
    wait_for_an_empty_queue();
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_that_may_yet_start_are_awaited_with_a_warning() {
    wait_for_an_empty_queue();
    let sandbox = Sandbox::with_held_tasks(2);
    let mut run = sandbox.start("run s.toml --out held --slurm 1 -- --hold --ntasks=2");
    run.says("JobHeldUser");
    shell(&format!("scontrol release {}", jobs("pending")[0]));
    assert_has(&run.exits(0), &["--ntasks 2", "--cpus-per-task"]);

    // One partition is too short, and the other is full for longer than a reason must last.
    wait_for_an_empty_queue();
    shell("sbatch --nodes=2 --output=/dev/null --wrap 'sleep 25'");
    wait_until("the nodes are taken", || jobs("running").len() == 1);
    sandbox.exits(0, "run s.toml --out out --slurm 1 -- --partition=main,short --time=60");
    wait_for_an_empty_queue();
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_without_arrays_gets_plain_jobs() {
    let sandbox = held_sweep();
    let script = "case $* in *--array*) echo 'Batch job submission failed: Invalid job array specification' >&2; exit 1;; esac";
    let run = run_with_wrappers(&sandbox, &["sbatch"], script, "run s.toml --out out --slurm 3", &[]);
    wait_until("both nodes work", || sandbox.started() == 2 && sandbox.status()["slurm_pending"] == 1);
    assert!(jobs("pending,running").iter().all(|job| !job.contains('_')));
    finish(&sandbox, run);
}

/// Three launches on a scheduler that runs two. `queue` prints a line for each job.
fn launch_on_two_slots(command: &str, queue: &str) {
    let jobs = || shell(queue).lines().count();
    wait_until("the queue is empty", || jobs() == 0);
    let sandbox = Sandbox::with_held_tasks(6);
    sandbox.write("hold", "");
    let arguments = format!("run s.toml --out out --threads 1 --launch 3 -- {command}");
    let is_full =
        || sandbox.worker_processes().len() == 2 && sandbox.status()["launches_waiting"] == 1 && jobs() == 3;
    let mut run = sandbox.start(&arguments);
    wait_until("two work and one waits", is_full);
    let killed = sandbox.worker_processes()[0];
    crate::support::signal(killed, Signal::KILL);
    wait_until("it is replaced", || !sandbox.worker_processes().contains(&killed) && is_full());
    run.signal(Signal::INT);
    run.exits(130);
    wait_until("the jobs are withdrawn", || jobs() == 0);
    sandbox.remove("hold");
    sandbox.exits(0, &arguments);
    wait_until("the jobs are withdrawn", || jobs() == 0);
    sandbox.assert_undisturbed();
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_runs_workers_through_srun() {
    for worker in ["{worker}", "{worker_stdin}"] {
        launch_on_two_slots(
            &format!("srun --ntasks=1 --job-name=snr{{index}} {worker}"),
            "squeue --noheader",
        );
    }
}

#[test]
#[ignore = "needs scripts/with-gridengine"]
fn gridengine_runs_workers_through_qsub() {
    launch_on_two_slots(
        "qsub -V -sync y -b y -shell no -j y -o /dev/null -N snr{index} {worker}",
        "qstat | tail -n +3",
    );
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_limits_on_arrays_and_on_submitted_jobs_are_kept() {
    wait_for_an_empty_queue();
    // No more jobs are submitted than there are tasks.
    let sandbox = Sandbox::with_held_tasks(40);
    sandbox.write("hold", "");
    let quota = "last=$(echo \"$*\" | sed 's/.*--array=0-\\([0-9]*\\).*/\\1/')\n\
        [ $(($(squeue -h -r | wc -l) + last)) -ge 25 ] && [ $last -lt 10 ] && { echo 'sbatch: error: QOSMaxSubmitJobPerUserLimit' >&2; exit 1; }";
    let run = run_with_wrappers(&sandbox, &["sbatch"], quota, "run s.toml --out out --slurm 40", &[]);
    run.says("QOSMaxSubmitJobPerUserLimit");
    assert_eq!(jobs("pending,running").len(), 25);
    finish(&sandbox, run);
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_that_are_requeued_are_not_doubled() {
    let sandbox = held_sweep();
    let run = sandbox.start("run s.toml --out out --slurm 2");
    wait_until("both nodes work", || sandbox.worker_processes().len() == 2);
    let first = jobs("running");
    shell(&format!("scontrol requeue {}", first[0]));
    wait_until("it has seen the job wait", || sandbox.status()["slurm_reason"] == "BeginTime");
    assert_eq!(jobs("pending,running").len(), 2);
    assert_eq!(finish(&sandbox, run).matches("submitted").count(), 1);
}

#[test]
#[ignore = "needs scripts/with-slurm"]
fn slurm_jobs_go_to_the_named_cluster_without_the_coordinators_allocation() {
    let sandbox = held_sweep();
    // Without an accounting database this Slurm takes no --clusters, so the wrappers insist on it and drop it.
    let script =
        "[ $1 = --clusters=far ] && [ -z \"$SLURM_CPUS_PER_TASK\" ] || exit 1; shift; unset SBATCH_CLUSTERS";
    let variables = [("SBATCH_CLUSTERS", "far"), ("SLURM_CPUS_PER_TASK", "64"), ("SLURM_JOB_ID", "7")];
    let run = run_with_wrappers(
        &sandbox,
        &["sbatch", "squeue", "scancel"],
        script,
        "run s.toml --out out --slurm 3",
        &variables,
    );
    wait_until("both nodes work", || sandbox.worker_processes().len() == 2);
    assert!(!finish(&sandbox, run).contains("warning"));
}

/// Puts `snr` on the remote host's PATH, or takes it off.
fn install(program: &str) {
    shell(&format!("ln -sf '{program}' \"$SNR_TEST_REMOTE_BIN/snr\""));
}

const LONG: &str = "formulation = 'add'\nmu_max = 1\nmax_iterations = 100\ninstances = 'a.csv'\nseeds = 150";

fn long_sweep() -> Sandbox {
    let sandbox = Sandbox::new(LONG);
    sandbox.write(
        "a.csv",
        (0..60).map(|city| format!("{},{}\n", city * 37 % 101, city * city % 89)).collect::<String>(),
    );
    install(SNR);
    sandbox
}

#[test]
#[ignore = "needs scripts/with-sshd"]
fn ssh_workers_need_no_shared_disk_and_leave_nothing_behind() {
    let sandbox = long_sweep();
    shell(&format!("ssh far \"test ! -e '{}'\"", sandbox.path("a.csv").display()));
    for ending in [Signal::INT, Signal::KILL] {
        let mut run = sandbox.start("run s.toml --out out --ssh far --threads 1");
        wait_until("it works", || {
            run.output().contains("tasks into")
                && sandbox.worker_processes().len() == 1
                && sandbox.status()["rate"].is_f64()
        });
        let worker = sandbox.worker_processes()[0];
        let join = sandbox.read("out/join.toml");
        assert!(!shell("ps -eww -o args").contains(&snr_proto::JoinFile::parse(&join).unwrap().secret));
        run.signal(ending);
        wait_until("it has ended", || run.has_ended());
        if ending == Signal::KILL {
            sandbox.exits(0, "run s.toml --out out --ssh far");
        }
        wait_until("the worker has gone", || !is_alive(worker));
    }
    assert!(
        sandbox.table("out", "runs").iter().all(|run| run["worker"].as_str().unwrap().starts_with("far:"))
    );
    wait_until("no worker is left", || !shell("ps -eww -o args").contains("--tether=drain"));
    sandbox.assert_undisturbed();
}

#[test]
#[ignore = "needs scripts/with-sshd"]
fn ssh_workers_that_are_cut_off_are_noticed() {
    let sandbox = long_sweep();
    let mut run = sandbox.start("run s.toml --out out --ssh far --threads 1");
    wait_until("it works", || sandbox.status()["rate"].is_f64());
    shell(
        "nft 'add table ip cut; add chain ip cut in { type filter hook input priority 0; }; add rule ip cut in iifname near drop'",
    );
    run.says("silent for 20 s");
    shell("nft delete table ip cut");
    run.exits(0);
    sandbox.assert_undisturbed();
}

#[test]
#[ignore = "needs scripts/with-sshd"]
fn ssh_hosts_without_the_right_snr_get_advice() {
    let sandbox = long_sweep();
    install("/no/snr");
    assert_has(
        &sandbox.exits(1, "run s.toml --out out --ssh far"),
        &["was not found there", "install snr 0."],
    );
    install("/bin/ls");
    assert_has(
        &sandbox.exits(1, "run s.toml --out out --ssh far"),
        &["another version or program", "--remote-snr"],
    );
}

#[test]
#[ignore = "needs scripts/with-sshd, for its mount namespace"]
fn disk_that_fills_gives_a_clear_error_and_the_run_resumes() {
    let sandbox = Sandbox::new(
        "formulation = 'sphere'\nmu_max = 1\ndimension = 200\nstart_noise = 1\nmax_iterations = 1\nsamples = 2\nseeds = 1000",
    );
    let out = sandbox.path("out").display().to_string();
    shell(&format!("mkdir '{out}' && mount -t tmpfs -o size=600k tmpfs '{out}'"));
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["store.sqlite: the disk is full"]);
    sandbox.exits(0, "run s.toml --out calm");
    let room_for_the_store = std::fs::metadata(sandbox.path("calm/store.sqlite")).unwrap().len() + 500_000;
    shell(&format!("mount -o remount,size={room_for_the_store} '{out}'"));
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["runs.parquet: the disk is full"]);
    shell(&format!("mount -o remount,size=20m '{out}'"));
    assert_has(&sandbox.exits(0, "run s.toml --out out"), &["computed 0 tasks"]);
    sandbox.assert_undisturbed();
    shell(&format!("umount '{out}'"));
}

#[test]
#[ignore = "needs root"]
fn disk_that_fills_with_kept_files_ends_the_run_likewise() {
    let sandbox = Sandbox::new(
        "formulation = 'program'\ncommand = ['seq', '{seed}', '200000']\noutputs.y.measure = 'size'\nkeep = 'stdout'\nseeds = 8",
    );
    let out = sandbox.path("out").display().to_string();
    shell(&format!("mkdir '{out}' && mount -t tmpfs -o size=4m tmpfs '{out}'"));
    assert_has(&sandbox.exits(1, "run s.toml --out out"), &["the disk is full"]);
    shell(&format!("mount -o remount,size=40m '{out}'"));
    sandbox.exits(0, "run s.toml --out out");
    for run in sandbox.table("out", "runs") {
        let log = sandbox.read(&format!("out/tasks/{}/stdout", run["task_id"].as_str().unwrap()));
        assert_eq!(run["out_y"], log.len() as f64);
    }
    shell(&format!("umount '{out}'"));
}

#[test]
#[ignore = "needs root"]
fn containers_first_process_reaps_orphans() {
    let sandbox = crate::commands::with_script(
        "(true &); ps -eo stat= | grep -c Z; true",
        "samples = 30\nlifetime = 'point'",
    );
    let line = ["--pid", "--fork", "--mount-proc", SNR, "run", "s.toml", "--out", "out", "--threads", "1"];
    sandbox.spawn(Command::new("unshare").args(line)).exits(0);
    assert!(sandbox.table("out", "runs")[0]["f_final"].as_f64() < Some(5.0));
}
