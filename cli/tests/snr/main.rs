//! Drives the real binary.

mod answers;
mod commands;
mod compatibility;
mod faults;
mod folder;
mod machines;
mod queries;
mod reports;
mod security;
mod shards;
mod single;
mod store;
mod support;
mod sweeps;
