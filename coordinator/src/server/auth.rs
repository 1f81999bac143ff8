//! Checks each call's secret and protocol number.

use std::net::SocketAddr;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use snr_proto::{PROTOCOL, PROTOCOL_HEADER, VERSION, VERSION_HEADER};
use subtle::ConstantTimeEq;
use tokio::sync::Notify;
use tonic::Status;
use tonic::metadata::MetadataMap;

/// One TCP connection.
pub(crate) struct Peer {
    pub(super) address: SocketAddr,
    is_authenticated: AtomicBool,
    pub(super) disconnect: Notify,
}

impl Peer {
    pub(super) fn new(address: SocketAddr) -> Self {
        Self { address, is_authenticated: AtomicBool::new(false), disconnect: Notify::new() }
    }

    /// Returns whether the peer has made a call with the right secret and protocol number.
    pub(super) fn is_authenticated(&self) -> bool {
        self.is_authenticated.load(Ordering::Relaxed)
    }
}

pub(super) struct Authenticator {
    bearer: String,
    /// The start of the current minute, and the number of refusals in that minute.
    refusals: Mutex<(Instant, u32)>,
}

impl Authenticator {
    pub(super) fn new(secret: &str) -> Self {
        Self { bearer: format!("Bearer {secret}"), refusals: Mutex::new((Instant::now(), 0)) }
    }

    /// Checks a call's headers, before any of its body is read.
    pub(super) fn authenticate(&self, peer: &Peer, headers: &MetadataMap) -> Result<(), Status> {
        let header = |name| headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let refusal = if !bool::from(header("authorization").as_bytes().ct_eq(self.bearer.as_bytes())) {
            Status::unauthenticated("wrong secret; use the join.toml of this sweep")
        } else if header(PROTOCOL_HEADER).parse() != Ok(PROTOCOL) {
            let version = header(VERSION_HEADER);
            let protocol = header(PROTOCOL_HEADER);
            Status::failed_precondition(format!(
                "the worker is snr {version} (protocol {protocol}), but the coordinator is snr {VERSION} (protocol {PROTOCOL}); install the same version on both"
            ))
        } else {
            peer.is_authenticated.store(true, Ordering::Relaxed);
            return Ok(());
        };
        self.log_refusal(peer, refusal.message());
        Err(refusal)
    }

    /// Logs only a few refusals a minute, so that an unauthenticated client cannot fill the log.
    pub(super) fn log_refusal(&self, peer: &Peer, reason: &str) {
        let Ok(mut refusals) = self.refusals.lock() else { return };
        *refusals = if refusals.0.elapsed() > Duration::from_secs(60) {
            (Instant::now(), 1)
        } else {
            (refusals.0, refusals.1.saturating_add(1))
        };
        if refusals.1 <= 20 {
            log::warn!("refused {}: {reason}", peer.address);
        }
    }
}
