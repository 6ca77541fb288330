//! The server's certificate, which can be replaced while it runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use parking_lot::RwLock;
use rustls::ServerConfig;
use rustls::crypto::CryptoProvider;
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use rustls_pki_types::pem::{self, PemObject};
use rustls_pki_types::{CertificateDer, PrivateKeyDer};

use super::Settings;

#[derive(Debug)]
pub struct Certificate {
    chain_file: PathBuf,
    key_file: PathBuf,
    current: RwLock<Arc<CertifiedKey>>,
}

impl Certificate {
    /// The certificate that the settings name, if they name one.
    pub fn of(settings: &Settings) -> anyhow::Result<Option<Arc<Self>>> {
        match (settings.tls_cert.clone(), settings.tls_key.clone()) {
            (None, None) => Ok(None),
            (Some(chain_file), Some(key_file)) => {
                let current = RwLock::new(read(&chain_file, &key_file)?);
                Ok(Some(Arc::new(Self { chain_file, key_file, current })))
            }
            _ => bail!("TLS needs both --tls-cert and --tls-key"),
        }
    }

    /// Reads the files again. If they are no good, the certificate in use stays.
    pub fn reload(&self) -> anyhow::Result<()> {
        *self.current.write() = read(&self.chain_file, &self.key_file)?;
        Ok(())
    }

    pub fn server_config(self: Arc<Self>) -> Result<ServerConfig, rustls::Error> {
        let builder = ServerConfig::builder_with_provider(provider().into());
        let builder = builder.with_safe_default_protocol_versions()?;
        let mut config = builder.with_no_client_auth().with_cert_resolver(self);
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(config)
    }
}

impl ResolvesServerCert for Certificate {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        Some(self.current.read().clone())
    }
}

#[expect(deprecated, reason = "ring has no post-quantum key exchange, but sqlx and ureq share it")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

fn read(chain_file: &Path, key_file: &Path) -> anyhow::Result<Arc<CertifiedKey>> {
    let (chain_name, key_name) = (chain_file.display(), key_file.display());
    let chain: Vec<_> = CertificateDer::pem_file_iter(chain_file)
        .and_then(Iterator::collect)
        .map_err(unreadable)
        .with_context(|| format!("cannot read a certificate from {chain_name}"))?;
    ensure!(!chain.is_empty(), "{chain_name} holds no certificate in PEM");
    let key = PrivateKeyDer::from_pem_file(key_file)
        .map_err(unreadable)
        .with_context(|| format!("cannot read a private key from {key_name}"))?;
    let certified = CertifiedKey::from_der(chain, key, &provider())
        .with_context(|| format!("the key in {key_name} does not go with {chain_name}"))?;
    Ok(Arc::new(certified))
}

/// Describes a PEM error in our own words, because the library's message may quote the private key.
fn unreadable(error: pem::Error) -> anyhow::Error {
    match error {
        pem::Error::Io(error) => error.into(),
        _ => anyhow::anyhow!("the file has none in PEM format"),
    }
}
