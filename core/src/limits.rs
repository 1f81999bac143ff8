//! Sizes past which input is refused. Each formulation has its own limit on cities:
//! [`Formulation::max_cities`](crate::param::Formulation::max_cities).

/// Cities in any instance.
pub const CITIES: usize = 100_000;
/// Variables × samples in one task.
pub const NOISE_VALUES: u64 = 100_000_000;
/// Iterations of a task that keeps a trace.
pub const TRACED_ITERATIONS: u64 = 10_000_000;
/// Bytes in an instance file, once unpacked.
pub const INSTANCE_BYTES: u64 = 256 << 20;
/// The magnitude of a parameter, coordinate or weight. Below it, no sum of squares overflows.
pub const MAGNITUDE: f64 = 1e100;
/// Variables for `cma-es`, whose time for a generation grows as their square.
pub const FULL_COVARIANCE: usize = 1000;
