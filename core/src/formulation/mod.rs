//! The objectives. Beside each fast kernel stands a plain one, written straight from the formula,
//! which the tests and benchmarks compare it with.

pub(crate) mod addition;
pub(crate) mod functions;
pub(crate) mod held_karp;
pub(crate) mod hopfield;
