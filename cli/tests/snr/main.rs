//! Drives the real binary.

mod commands;
mod compatibility;
mod faults;
mod machines;
mod security;
mod shards;
mod single;
mod store;
mod support;
mod sweeps;
