//! A folder's certificate, key, secret and port. They are saved, so that workers can rejoin a restarted
//! coordinator.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use snr_proto::{JoinFile, SERVER_NAME};
use tokio_rustls::rustls::ServerConfig;
use tokio_rustls::rustls::crypto::{CryptoProvider, ring};
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};

use crate::{Error, Folder};

/// Separate from the join file, which workers get: with the key, one could pose as the coordinator.
const FILE: &str = "identity.toml";

#[derive(Serialize, Deserialize)]
pub(crate) struct Identity {
    pub(crate) port: Option<u16>,
    pub(crate) secret: String,
    certificate: String,
    key: String,
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::Fault(format!(
        "cannot set up TLS ({cause}); deleting the output folder's {FILE} makes a new certificate and secret"
    ))
}

#[allow(deprecated, reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone")]
fn provider() -> CryptoProvider {
    ring::default_provider()
}

impl Identity {
    pub(crate) fn load_or_create(folder: &Folder) -> Result<Self, Error> {
        match std::fs::read_to_string(folder.file(FILE)) {
            // The parser's own message would quote the secret.
            Ok(text) => toml::from_str(&text).map_err(|_| unusable("the file is damaged")),
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => Self::create(),
            Err(error) => Err(Error::io(&folder.file(FILE), error)),
        }
    }

    fn create() -> Result<Self, Error> {
        // With rcgen's default, P-384, handshakes take most of a coordinator's time while workers join.
        let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).map_err(unusable)?;
        let params = rcgen::CertificateParams::new([SERVER_NAME.to_owned()]).map_err(unusable)?;
        let certificate = params.self_signed(&key).map_err(unusable)?;
        let secret = random_bytes()?;
        Ok(Self {
            port: None,
            secret: hex::encode(secret),
            certificate: certificate.pem(),
            key: key.serialize_pem(),
        })
    }

    pub(crate) fn save(&self, folder: &Folder) -> Result<(), Error> {
        folder.replace_private(FILE, toml::to_string(self).map_err(unusable)?.as_bytes())
    }

    pub(crate) fn join_file(&self, addresses: Vec<String>) -> JoinFile {
        JoinFile::new(addresses, self.secret.clone(), self.certificate.clone())
    }

    pub(crate) fn tls(&self) -> Result<Arc<ServerConfig>, Error> {
        let certificate = CertificateDer::from_pem_slice(self.certificate.as_bytes()).map_err(unusable)?;
        let key =
            PrivateKeyDer::from_pem_slice(self.key.as_bytes()).map_err(|_| unusable("the key is damaged"))?;
        let builder =
            ServerConfig::builder_with_provider(provider().into()).with_safe_default_protocol_versions();
        let mut config = builder
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(vec![certificate], key))
            .map_err(unusable)?;
        config.alpn_protocols = vec![b"h2".to_vec()];
        Ok(Arc::new(config))
    }
}

/// Bytes that nobody can guess, and that no other process draws.
pub(crate) fn random_bytes() -> Result<[u8; 32], Error> {
    let mut bytes = [0; 32];
    let filled = provider().secure_random.fill(&mut bytes);
    filled.map(|()| bytes).map_err(|_| Error::Fault("this machine has no source of randomness".to_owned()))
}
