//! The objectives. Each fast kernel has a plain version, written straight from the formula, which
//! the tests and benchmarks compare it with.

pub(crate) mod addition;
pub(crate) mod functions;
pub(crate) mod held_karp;
pub(crate) mod hopfield;
