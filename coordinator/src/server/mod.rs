//! The network side: sockets, TLS and the gRPC service. It turns what workers send into [`Incoming`]s.

mod accept;
mod address;
mod auth;
mod service;
mod uploads;

pub(crate) use accept::serve;
pub(crate) use address::{ipv6_host, listen};
pub(crate) use service::{Incoming, Link, Shared};
