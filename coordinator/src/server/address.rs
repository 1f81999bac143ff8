//! Where the coordinator listens, and the addresses that it tells workers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use tokio::net::{TcpListener, TcpSocket};

use crate::Error;

pub(crate) struct Listening {
    pub(crate) listener: TcpListener,
    pub(crate) port: u16,
    /// The address for workers on this machine.
    pub(crate) local: String,
    /// The addresses for the join file.
    pub(crate) advertised: Vec<String>,
}

/// Listens on `address`, which is `HOST`, `HOST:PORT` or `:PORT`. With no port, or port 0, the last run's
/// port is used if it is free.
pub(crate) fn listen(
    address: &str,
    last_port: Option<u16>,
    advertise: Option<&str>,
) -> Result<Listening, Error> {
    let wanted = resolve(address, advertise)?;
    let as_before = match last_port {
        Some(port) if wanted.port() == 0 => bind_as_before(SocketAddr::new(wanted.ip(), port)),
        _ => None,
    };
    let (listener, bound) = match as_before {
        Some(listening) => listening,
        None => bind(wanted).map_err(|error| Error::Fault(format!("cannot listen on {wanted}: {error}")))?,
    };
    let local_ip = match bound.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(ip) if ip.is_unspecified() => Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    };
    let local = SocketAddr::new(local_ip, bound.port()).to_string();
    let advertised = match advertise {
        Some(given) => vec![with_port(given, bound.port())?],
        None if bound.ip().is_unspecified() => [outward_addresses(bound), vec![local.clone()]].concat(),
        None => vec![local.clone()],
    };
    Ok(Listening { listener, port: bound.port(), local, advertised })
}

fn resolve(address: &str, advertise: Option<&str>) -> Result<SocketAddr, Error> {
    let (host, port) = split(address);
    let host = match (host, advertise.and_then(ipv6_host)) {
        ("", Some(_)) => "::",
        ("", None) => "0.0.0.0",
        _ => host,
    };
    let found = (host, port.unwrap_or(0)).to_socket_addrs().into_iter().flatten();
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| {
        Error::Usage(format!("cannot listen on {address:?}: expected HOST, HOST:PORT or :PORT"))
    })
}

fn bind_as_before(address: SocketAddr) -> Option<(TcpListener, SocketAddr)> {
    let bound = bind(address);
    if let Err(error) = &bound {
        log::warn!(
            "cannot listen on port {} as before ({error}); workers need the new join file",
            address.port()
        );
    }
    bound.ok()
}

/// Returns `address` as `HOST:PORT`, with `default_port` if it names no port.
fn with_port(address: &str, default_port: u16) -> Result<String, Error> {
    let (host, port) = split(address);
    if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:".contains(c)) {
        return Err(Error::Usage(format!("cannot advertise {host:?}: expected HOST or HOST:PORT")));
    }
    let port = port.unwrap_or(default_port);
    Ok(if host.contains(':') { format!("[{host}]:{port}") } else { format!("{host}:{port}") })
}

/// Returns the addresses at which other machines may reach a socket that listens on all interfaces.
fn outward_addresses(bound: SocketAddr) -> Vec<String> {
    let mut addresses = Vec::new();
    for interface in if_addrs::get_if_addrs().unwrap_or_default() {
        let is_usable = interface.ip().is_ipv4() || bound.is_ipv6() && !interface.is_link_local();
        if is_usable && !interface.is_loopback() {
            addresses.push(SocketAddr::new(interface.ip(), bound.port()).to_string());
        }
    }
    addresses
}

/// Returns the host of `HOST` or `HOST:PORT`, if it is an IPv6 address.
pub(crate) fn ipv6_host(address: &str) -> Option<Ipv6Addr> {
    split(address).0.parse().ok()
}

fn split(address: &str) -> (&str, Option<u16>) {
    let with_port = address.rsplit_once(':').and_then(|(host, port)| Some((host, Some(port.parse().ok()?))));
    let (host, port) = match with_port {
        Some(both) if address.parse::<Ipv6Addr>().is_err() => both,
        _ => (address, None),
    };
    (host.trim_matches(['[', ']']), port)
}

fn bind(address: SocketAddr) -> std::io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    let bound = socket.local_addr()?;
    Ok((socket.listen(4096)?, bound))
}
