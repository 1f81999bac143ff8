//! The solver and its readers, through the public interface.

mod awkward;
mod mangled;
mod optimiser;
mod pinned;
mod point_lists;
mod published;
mod support;
mod tsplib;
