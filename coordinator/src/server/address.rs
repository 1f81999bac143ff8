//! Where the coordinator listens, and the addresses that it tells workers.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};

use tokio::net::{TcpListener, TcpSocket};

use crate::Error;

pub(crate) struct Listening {
    pub(crate) listener: TcpListener,
    pub(crate) port: u16,
    /// For workers on this machine.
    pub(crate) local: String,
    /// For the join file.
    pub(crate) advertised: Vec<String>,
}

/// `address` is `HOST`, `HOST:PORT` or `:PORT`. With no port, or port 0, the last run's is taken if it is free.
pub(crate) fn listen(
    address: &str,
    last_port: Option<u16>,
    advertise: Option<&str>,
) -> Result<Listening, Error> {
    let (host, port) = split(address);
    let host = match (host, advertise.and_then(ipv6_host)) {
        ("", Some(_)) => "::",
        ("", None) => "0.0.0.0",
        _ => host,
    };
    let resolved = (host, port.unwrap_or(0))
        .to_socket_addrs()
        .ok()
        .and_then(|found| found.min_by_key(SocketAddr::is_ipv6));
    let wanted = resolved.ok_or_else(|| {
        Error::Usage(format!("cannot listen on {address:?}: expected HOST, HOST:PORT or :PORT"))
    })?;
    let as_before = last_port.filter(|_| wanted.port() == 0).and_then(|port| {
        let is_taken = |error: &_| {
            log::warn!("cannot listen on port {port} as before ({error}); workers need the new join file")
        };
        bind(SocketAddr::new(wanted.ip(), port)).inspect_err(is_taken).ok()
    });
    let (listener, bound) = as_before
        .map_or_else(|| bind(wanted), Ok)
        .map_err(|error| Error::Fault(format!("cannot listen on {wanted}: {error}")))?;

    let at = |ip: IpAddr| SocketAddr::new(ip, bound.port()).to_string();
    let local = at(match bound.ip() {
        IpAddr::V4(ip) if ip.is_unspecified() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(ip) if ip.is_unspecified() => Ipv6Addr::LOCALHOST.into(),
        ip => ip,
    });
    let advertised = match advertise.map(split) {
        Some((host, _))
            if host.is_empty() || !host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:".contains(c)) =>
        {
            return Err(Error::Usage(format!("cannot advertise {host:?}: expected HOST or HOST:PORT")));
        }
        Some((host, port)) if host.contains(':') => {
            vec![format!("[{host}]:{}", port.unwrap_or(bound.port()))]
        }
        Some((host, port)) => vec![format!("{host}:{}", port.unwrap_or(bound.port()))],
        None if bound.ip().is_unspecified() => {
            let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
            let outward = interfaces.iter().filter(|interface| {
                !(interface.is_loopback() || interface.is_link_local() && interface.ip().is_ipv6())
            });
            outward
                .map(if_addrs::Interface::ip)
                .filter(|ip| ip.is_ipv4() || bound.is_ipv6())
                .map(at)
                .chain([local.clone()])
                .collect()
        }
        None => vec![local.clone()],
    };
    Ok(Listening { listener, port: bound.port(), local, advertised })
}

/// The host of `HOST` or `HOST:PORT`, if it is an IPv6 address.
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
