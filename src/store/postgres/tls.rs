//! TLS that trusts only the authorities in `sslrootcert`, as libpq does.
//!
//! sqlx always trusts the public authorities as well, and takes neither a TLS configuration nor a
//! socket from its caller. So it connects in plain text to a [`TlsTunnel`] inside this process, and
//! the tunnel makes the TLS connection to the server.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use rustls_pki_types::pem::PemObject;
use rustls_pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener, UnixStream};
use tokio::task::JoinSet;
use tokio_rustls::TlsConnector;
use tokio_rustls::client::TlsStream;
use url::Url;
use uuid::Uuid;

use super::pool::has_code;

/// The code of the error that the tunnel gives if it cannot reach the server. No server sends it.
const CANNOT_CONNECT: &str = "08001";

/// The message `SSLRequest` of PostgreSQL's protocol: its length, and a fixed number.
const SSL_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
const BUFFER_BYTES: usize = 32 << 10;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Takes connections for as long as it is kept.
pub struct TlsTunnel {
    _task: JoinSet<()>,
}

impl TlsTunnel {
    /// Starts a tunnel if `options`, which were read from `url`, need one, and points them at it.
    pub fn start_if_needed(url: &Url, options: &mut PgConnectOptions) -> io::Result<Option<Self>> {
        let is_local = options.get_socket().is_some() || options.get_host().starts_with('/');
        let is_required = matches!(
            options.get_ssl_mode(),
            PgSslMode::Require | PgSslMode::VerifyCa | PgSslMode::VerifyFull
        );
        let authorities =
            parameter(url, &["sslrootcert", "ssl-root-cert", "ssl-ca"], "PGSSLROOTCERT");
        let Some(authorities) = authorities.filter(|_| is_required && !is_local) else {
            return Ok(None);
        };
        let target = Target::new(url, options, &authorities)?;
        // A name that starts with a zero byte is in Linux's abstract namespace, and is no file.
        let folder = format!("\0rosterpub-{}", Uuid::new_v4().simple());
        let listener = UnixListener::bind(format!("{folder}/.s.PGSQL.{}", options.get_port()))?;
        *options = options.clone().socket(folder).ssl_mode(PgSslMode::Disable);
        let mut task = JoinSet::new();
        task.spawn(accept(listener, Arc::new(target)));
        Ok(Some(Self { _task: task }))
    }

    /// Whether this error came from a tunnel that could not reach the server.
    pub fn is_unreachable(error: &sqlx::Error) -> bool {
        has_code(error, CANNOT_CONNECT)
    }
}

/// The value under any of its names in the URL, or else that of libpq's environment variable.
fn parameter(url: &Url, names: &[&str], variable: &str) -> Option<String> {
    let values = url.query_pairs().filter(|(name, _)| names.contains(&&**name));
    values.last().map(|(_, value)| value.into_owned()).or_else(|| std::env::var(variable).ok())
}

/// `source` is the name of a file, or the text itself.
fn read_pem<T: PemObject>(parameter: &str, source: &str) -> io::Result<Vec<T>> {
    let items: Result<Vec<T>, _> = match source.trim_start().starts_with("-----BEGIN") {
        true => T::pem_slice_iter(source.as_bytes()).collect(),
        false => T::pem_file_iter(source).and_then(Iterator::collect),
    };
    let items =
        items.map_err(|error| io::Error::other(format!("cannot read {parameter}: {error}")))?;
    if items.is_empty() {
        return Err(io::Error::other(format!("{parameter} has no certificate or key in PEM form")));
    }
    Ok(items)
}

async fn accept(listener: UnixListener, target: Arc<Target>) {
    let own_pid = i32::try_from(std::process::id()).ok();
    loop {
        let Ok((client, _)) = listener.accept().await else {
            tokio::time::sleep(ACCEPT_PAUSE).await;
            continue;
        };
        // Any process can reach the socket, so only our own is served. Otherwise another process
        // could use our client certificate.
        if client.peer_cred().is_ok_and(|peer| peer.pid() == own_pid) {
            tokio::spawn(forward(client, target.clone()));
        }
    }
}

async fn forward(mut client: UnixStream, target: Arc<Target>) -> io::Result<()> {
    // The client sends its start-up message and waits. If it gives up, so does the tunnel.
    let mut startup = vec![0; usize::from(u16::MAX)];
    let length = client.read(&mut startup).await?;
    startup.truncate(length);
    let connected = tokio::select! {
        connected = target.connect() => connected,
        _ = client.read_u8() => return Ok(()),
    };
    let mut server = match connected {
        Ok(server) => server,
        Err(error) => return client.write_all(&error_response(&error)).await,
    };
    server.write_all(&std::mem::take(&mut startup)).await?;
    server.flush().await?;
    let (mut from_client, mut to_client) = client.split();
    let (from_server, mut to_server) = tokio::io::split(server);
    let mut from_server = tokio::io::BufReader::with_capacity(BUFFER_BYTES, from_server);
    // When either side ends, both close. A server that is gone would never close its half.
    tokio::select! {
        sent = tokio::io::copy(&mut from_client, &mut to_server) => sent?,
        received = tokio::io::copy_buf(&mut from_server, &mut to_client) => received?,
    };
    Ok(())
}

/// The message `ErrorResponse` of PostgreSQL's protocol, which carries the cause to sqlx's caller.
fn error_response(cause: &io::Error) -> Vec<u8> {
    let fields = format!("SFATAL\0VFATAL\0C{CANNOT_CONNECT}\0M{cause}\0\0");
    let length = u32::try_from(fields.len() + 4).unwrap_or(u32::MAX);
    [b"E", &length.to_be_bytes()[..], fields.as_bytes()].concat()
}

/// The server at the other end of a tunnel.
struct Target {
    address: (String, u16),
    name: ServerName<'static>,
    connector: TlsConnector,
}

impl Target {
    fn new(url: &Url, options: &PgConnectOptions, authorities: &str) -> io::Result<Self> {
        #[expect(deprecated, reason = "ring has no post-quantum algorithms, but is what sqlx uses")]
        let provider = Arc::new(crypto::ring::default_provider());
        let mut roots = RootCertStore::empty();
        for certificate in read_pem("sslrootcert", authorities)? {
            roots.add(certificate).map_err(|error| {
                io::Error::other(format!("sslrootcert has a bad certificate: {error}"))
            })?;
        }
        let verifier = Verifier {
            roots,
            checks_name: matches!(options.get_ssl_mode(), PgSslMode::VerifyFull),
            algorithms: provider.signature_verification_algorithms,
        };
        let config = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()
            .map_err(io::Error::other)?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier));
        let certificate = parameter(url, &["sslcert", "ssl-cert"], "PGSSLCERT");
        let key = parameter(url, &["sslkey", "ssl-key"], "PGSSLKEY");
        let config = match (certificate, key) {
            (None, None) => config.with_no_client_auth(),
            (Some(certificate), Some(key)) => {
                let key: PrivateKeyDer = read_pem("sslkey", &key)?.swap_remove(0);
                let chain = read_pem("sslcert", &certificate)?;
                config.with_client_auth_cert(chain, key).map_err(io::Error::other)?
            }
            _ => return Err(io::Error::other("sslcert and sslkey must be given together")),
        };
        let host = options.get_host().trim_matches(['[', ']']).to_owned();
        let address = parameter(url, &["hostaddr"], "PGHOSTADDR").unwrap_or_else(|| host.clone());
        Ok(Self {
            address: (address, options.get_port()),
            name: host.try_into().map_err(io::Error::other)?,
            connector: Arc::new(config).into(),
        })
    }

    async fn connect(&self) -> io::Result<TlsStream<TcpStream>> {
        let mut stream = TcpStream::connect(&self.address).await?;
        stream.set_nodelay(true)?;
        stream.write_all(&SSL_REQUEST).await?;
        if stream.read_u8().await? != b'S' {
            return Err(io::Error::other("the server does not support TLS"));
        }
        self.connector.connect(self.name.clone(), stream).await
    }
}

/// Makes rustls's usual checks, except that only `verify-full` compares the host name.
#[derive(Debug)]
struct Verifier {
    roots: RootCertStore,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        let algorithms = self.algorithms.all;
        verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &self.roots,
            intermediates,
            now,
            algorithms,
        )?;
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
