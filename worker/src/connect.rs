//! Connects to the coordinator at one of its addresses, over TLS that trusts only its certificate.

use std::path::Path;
use std::time::Duration;

use snr_proto::wire::coordinator_client::CoordinatorClient;
use snr_proto::{JoinFile, PROTOCOL, PROTOCOL_HEADER, SERVER_NAME, VERSION, VERSION_HEADER};
use tokio::task::JoinSet;
use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Code, Request, Status};

use crate::Error;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const PING_INTERVAL: Duration = Duration::from_secs(5);
const PING_TIMEOUT: Duration = Duration::from_secs(20);

pub(crate) type Client = CoordinatorClient<InterceptedService<Channel, Credentials>>;

pub(crate) enum ConnectionError {
    /// The worker and the coordinator cannot work together, so trying again will not help.
    Refused(String),
    /// The coordinator of another sweep answers at one of the addresses.
    WrongCertificate(String),
    Lost(String),
}

impl From<Status> for ConnectionError {
    fn from(status: Status) -> Self {
        match status.code() {
            Code::Unauthenticated | Code::FailedPrecondition | Code::InvalidArgument => {
                Self::Refused(format!("the coordinator refused this worker: {}", status.message()))
            }
            _ => Self::Lost(
                std::error::Error::source(&status).map_or_else(|| status.message().to_owned(), root_cause),
            ),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Credentials(AsciiMetadataValue);

impl Interceptor for Credentials {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        let headers = request.metadata_mut();
        headers.insert("authorization", self.0.clone());
        headers.insert(PROTOCOL_HEADER, PROTOCOL.into());
        headers.insert(VERSION_HEADER, AsciiMetadataValue::from_static(VERSION));
        Ok(request)
    }
}

pub(crate) struct Connector {
    endpoints: Vec<(String, Endpoint)>,
    credentials: Credentials,
    certificate: String,
}

impl Connector {
    pub(crate) fn new(join: &JoinFile) -> Result<Self, Error> {
        let invalid = |part: &str| Error::Refused(format!("the join file has an invalid {part}"));
        let tls = ClientTlsConfig::new()
            .ca_certificate(Certificate::from_pem(&join.certificate))
            .domain_name(SERVER_NAME);
        let endpoint = |address: &String| {
            let endpoint =
                Endpoint::from_shared(format!("https://{address}")).map_err(|_| invalid("address"))?;
            let endpoint =
                endpoint.tls_config(tls.clone()).map_err(|_| invalid("certificate"))?.tcp_nodelay(true);
            Ok((
                address.clone(),
                endpoint.http2_keep_alive_interval(PING_INTERVAL).keep_alive_timeout(PING_TIMEOUT),
            ))
        };
        let mut bearer: AsciiMetadataValue =
            format!("Bearer {}", join.secret).parse().map_err(|_| invalid("secret"))?;
        bearer.set_sensitive(true);
        Ok(Self {
            endpoints: join.addresses.iter().map(endpoint).collect::<Result<_, Error>>()?,
            credentials: Credentials(bearer),
            certificate: join.certificate.clone(),
        })
    }

    /// Reads the join file again for its addresses, unless it is unreadable or belongs to another sweep.
    pub(crate) fn reload(&mut self, path: &Path) {
        // Only a regular file is read again, since a pipe can be read only once.
        let text = path.is_file().then(|| std::fs::read_to_string(path).ok()).flatten();
        let join = text
            .and_then(|text| JoinFile::parse(&text).ok())
            .filter(|join| join.certificate == self.certificate);
        if let Some(connector) = join.and_then(|join| Self::new(&join).ok()) {
            *self = connector;
        }
    }

    /// Tries all addresses at once, and takes the first that answers.
    pub(crate) async fn connect(&self) -> Result<Client, ConnectionError> {
        let mut attempts = JoinSet::new();
        for (address, endpoint) in self.endpoints.iter().cloned() {
            attempts.spawn(async move {
                (address, tokio::time::timeout(CONNECT_TIMEOUT, endpoint.connect()).await)
            });
        }
        let mut failures = Vec::new();
        let mut wrong_certificate_at = None;
        while let Some(Ok((address, attempt))) = attempts.join_next().await {
            let cause = match attempt {
                Ok(Ok(channel)) => {
                    return Ok(CoordinatorClient::with_interceptor(channel, self.credentials.clone()));
                }
                Ok(Err(error)) => {
                    wrong_certificate_at = wrong_certificate_at
                        .or_else(|| is_wrong_certificate(&error).then(|| address.clone()));
                    root_cause(&error)
                }
                Err(_) => "no answer".to_owned(),
            };
            failures.push(format!("{address}: {cause}"));
        }
        Err(match wrong_certificate_at {
            Some(address) => ConnectionError::WrongCertificate(format!(
                "the coordinator at {address} has another certificate: this join file belongs to a different sweep"
            )),
            None => ConnectionError::Lost(failures.join("; ")),
        })
    }
}

fn is_wrong_certificate(error: &(dyn std::error::Error + 'static)) -> bool {
    let mut causes = std::iter::successors(Some(error), |error| error.source());
    // An I/O error does not list the error that it wraps as its source.
    causes.any(|cause| {
        let wrapped = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
        matches!(
            wrapped.and_then(|wrapped| wrapped.downcast_ref()),
            Some(tokio_rustls::rustls::Error::InvalidCertificate(_))
        )
    })
}

fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let root = std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error);
    match root.downcast_ref::<std::io::Error>().map(std::io::Error::kind) {
        Some(std::io::ErrorKind::UnexpectedEof) => "the connection closed".to_owned(),
        _ => root.to_string(),
    }
}
