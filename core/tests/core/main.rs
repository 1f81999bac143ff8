//! The solver and its readers, through the public interface.

mod awkward;
mod boxes;
mod checkpoints;
mod mangled;
mod matrices;
mod methods;
mod optimiser;
mod pinned;
mod point_lists;
mod published;
mod support;
mod tsplib;
