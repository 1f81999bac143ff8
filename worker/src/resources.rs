//! The cores that a job has been given, and how many threads each program should start.

/// The variables in which Slurm, Grid Engine, PBS and LSF say how many cores a job has.
const ALLOCATIONS: [&str; 5] =
    ["SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NSLOTS", "NCPUS", "LSB_DJOB_NUMPROC"];
const OPENMP: &str = "OMP_NUM_THREADS";
/// The variables of libraries that fall back on `OMP_NUM_THREADS` when their variable is not set.
const OPENMP_FOLLOWERS: [&str; 4] =
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "NUMEXPR_NUM_THREADS"];
const OTHER_LIBRARIES: [&str; 5] = [
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
    "POLARS_MAX_THREADS",
    "JULIA_NUM_THREADS",
];

/// Returns how many cores CPU affinity, cgroup limits and a scheduler's allocation leave to this process.
pub fn usable_cores() -> usize {
    let allocated = |name: &str| std::env::var(name).ok()?.parse::<usize>().ok().filter(|&cores| cores > 0);
    let allocations = ALLOCATIONS.into_iter().filter_map(allocated);
    allocations.fold(std::thread::available_parallelism().map_or(1, usize::from), usize::min)
}

/// Returns the environment variables that tell a program's libraries how many threads to start. Tasks already
/// fill the cores, so without `cores_per_task` each library gets one, unless the user has chosen otherwise.
pub(crate) fn thread_variables(cores_per_task: Option<usize>) -> Vec<(&'static str, String)> {
    let value = std::env::var_os;
    // PBS sets OpenMP's variable to all the cores of a job, so that value does not count as the user's
    // choice.
    let is_openmp_chosen = value(OPENMP).is_some() && value(OPENMP) != value("NCPUS");
    let is_chosen = |name: &'static str| match name {
        OPENMP => is_openmp_chosen,
        _ => value(name).is_some() || is_openmp_chosen && OPENMP_FOLLOWERS.contains(&name),
    };
    let names = [OPENMP].into_iter().chain(OPENMP_FOLLOWERS).chain(OTHER_LIBRARIES);
    let names = names.filter(|&name| cores_per_task.is_some() || !is_chosen(name));
    names.map(|name| (name, cores_per_task.unwrap_or(1).to_string())).collect()
}
