//! Accepts connections. An unauthenticated one is closed after a timeout, and the oldest are closed when
//! there are too many, so that idle connections cannot keep workers from connecting.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};
use std::time::Duration;

use hyper::server::conn::http2;
use hyper_util::rt::{TokioExecutor, TokioIo};
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use snr_proto::wire::coordinator_server::CoordinatorServer;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::time::sleep;
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::ServerConfig;
use tonic::Request;

use super::auth::Peer;
use super::service::{Service, Shared};

const AUTH_TIMEOUT: Duration = Duration::from_secs(20);
/// The first byte that a TLS client sends.
const TLS_HANDSHAKE: u8 = 0x16;
const PLAIN_TEXT_ANSWER: &[u8] =
    b"HTTP/1.1 400 Bad Request\r\nConnection: close\r\n\r\nsnr: plain text is refused; TLS is required\n";

pub(crate) async fn serve(listener: TcpListener, tls: Arc<ServerConfig>, shared: Arc<Shared>) {
    let max_unauthenticated = (raise_file_limit() / 4).clamp(8, 2048) as usize;
    let mut unauthenticated: VecDeque<Weak<Peer>> = VecDeque::new();
    loop {
        let Ok((socket, address)) = listener.accept().await else {
            // The process has most likely run out of file descriptors.
            sleep(Duration::from_millis(50)).await;
            continue;
        };
        if unauthenticated.len() >= max_unauthenticated {
            unauthenticated.retain(|peer| peer.upgrade().is_some_and(|peer| !peer.is_authenticated()));
            let excess = (unauthenticated.len() + 1).saturating_sub(max_unauthenticated);
            unauthenticated
                .drain(..excess)
                .filter_map(|peer| peer.upgrade())
                .for_each(|peer| peer.disconnect.notify_one());
        }
        let peer = Arc::new(Peer::new(address));
        let tls = TlsAcceptor::from(tls.clone());
        let shared = shared.clone();
        unauthenticated.push_back(Arc::downgrade(&peer));
        tokio::spawn(async move {
            let auth_timed_out = async {
                sleep(AUTH_TIMEOUT).await;
                !peer.is_authenticated()
            };
            tokio::select! {
                _ = handle_connection(socket, tls, &peer, &shared) => {}
                () = peer.disconnect.notified() => {}
                true = auth_timed_out => {}
            }
        });
    }
}

/// Raises the soft limit on open files and returns it. Each worker takes a descriptor, and the usual soft
/// limit is only 1024.
fn raise_file_limit() -> u64 {
    let hard_limit = getrlimit(Resource::Nofile).maximum;
    // macOS reports no hard limit, and yet refuses a soft one above its `OPEN_MAX`.
    let most = if cfg!(target_os = "macos") { 10_240 } else { 1 << 20 };
    let wanted = hard_limit.unwrap_or(most).min(most);
    if getrlimit(Resource::Nofile).current.is_some_and(|current| current < wanted) {
        let _ = setrlimit(Resource::Nofile, Rlimit { current: Some(wanted), maximum: hard_limit });
    }
    getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX)
}

async fn handle_connection(
    mut socket: TcpStream,
    tls: TlsAcceptor,
    peer: &Arc<Peer>,
    shared: &Arc<Shared>,
) -> std::io::Result<()> {
    socket.set_nodelay(true)?;
    let mut first = [0];
    if socket.peek(&mut first).await? == 0 {
        return Ok(());
    }
    if first != [TLS_HANDSHAKE] {
        shared.authenticator.log_refusal(peer, "it sent plain text, and TLS is required");
        // Closing the socket with the request unread would reset the connection before the answer arrives.
        let _ = socket.read(&mut [0; 4096]).await?;
        return socket.write_all(PLAIN_TEXT_ANSWER).await;
    }
    let stream = tls.accept(socket).await.inspect_err(|error| {
        // Other errors are not logged, since a worker drops its other attempts once one address answers.
        if error.kind() == std::io::ErrorKind::InvalidData {
            shared
                .authenticator
                .log_refusal(peer, &format!("TLS failed ({error}); it may have another sweep's join file"));
        }
    })?;
    let service = Service { shared: shared.clone(), peer: peer.clone() };
    let peer = peer.clone();
    let shared = shared.clone();
    let authenticate = move |request: Request<()>| {
        shared.authenticator.authenticate(&peer, request.metadata()).map(|()| request)
    };
    let service = TowerToHyperService::new(CoordinatorServer::with_interceptor(service, authenticate));
    http2::Builder::new(TokioExecutor::new())
        .serve_connection(TokioIo::new(stream), service)
        .await
        .map_err(std::io::Error::other)
}
