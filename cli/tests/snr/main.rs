//! Drives the real binary.

mod adapt;
mod answers;
mod checkpoints;
mod clusters;
mod commands;
mod compatibility;
mod faults;
mod folder;
mod machines;
mod methods;
mod planning;
mod programs;
mod queries;
mod reports;
mod security;
mod shards;
mod single;
mod store;
mod support;
mod sweeps;
mod terminal;
mod verdicts;
