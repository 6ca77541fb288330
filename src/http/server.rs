//! Listens, hands every request to the dispatcher, and obeys signals.

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

use actix_web::{App, HttpRequest, HttpServer, web};
use anyhow::Context;
use tokio::signal::unix::{SignalKind, signal};

use super::tls::Certificate;
use super::{Settings, Site, body, dispatch, operations, pages, rendered};
use crate::accounts::Authenticator;
use crate::gateway::Gateway;

/// How long requests under way may take once the server is told to stop.
const GRACE_SECONDS: u64 = 10;

pub struct Server {
    site: Arc<Site>,
    listener: TcpListener,
    certificate: Option<Arc<Certificate>>,
}

impl Server {
    pub async fn bind(gateway: Arc<Gateway>, settings: Settings) -> anyhow::Result<Self> {
        let certificate = Certificate::of(&settings)?;
        let listener = TcpListener::bind(settings.listen)
            .with_context(|| format!("cannot listen on {}", settings.listen))?;
        configure_socket(&listener, &settings)?;
        let address = listener.local_addr()?;
        if certificate.is_none() && !address.ip().to_canonical().is_loopback() {
            tracing::warn!(
                %address,
                "listening in the clear beyond loopback: passwords and lists can be read on the \
                 way, unless --tls-cert is set or a proxy nearby does TLS"
            );
        }
        let site = Site {
            authenticator: Authenticator::new(gateway.clone())?,
            rendered: rendered::Cache::new(gateway.settings.answer_cache_bytes()),
            pages: pages::State::new(&gateway).await?,
            operations: operations::State::default(),
            uploads: body::Uploads::default(),
            own_base: settings.url_at(address),
            prefix: settings.prefix().into(),
            gateway,
            settings,
        };
        Ok(Self { site: site.into(), listener, certificate })
    }

    /// The URL of the socket itself.
    pub fn address(&self) -> &str {
        &self.site.own_base
    }

    /// Starts to answer. The future ends when a signal has stopped the server.
    pub fn start(self) -> anyhow::Result<actix_web::dev::Server> {
        let Self { site, listener, certificate } = self;
        let timeout = site.settings.client_timeout;
        let stop = stop_signal(site.gateway.clone())?;
        reload_on_hangup(certificate.clone())?;
        let app = move || {
            let site = site.clone();
            let handle = move |http: HttpRequest, payload: web::Payload| {
                dispatch::handle(site.clone(), http, payload)
            };
            App::new().default_service(web::to(handle))
        };
        let server = HttpServer::new(app)
            .tcp_nodelay(true)
            .tls_handshake_timeout(timeout)
            .client_request_timeout(timeout)
            .keep_alive(timeout)
            .shutdown_signal(stop)
            .shutdown_timeout(GRACE_SECONDS);
        let server = match certificate {
            Some(certificate) => server.listen_rustls_0_23(listener, certificate.server_config()?),
            None => server.listen(listener),
        };
        Ok(server?.run())
    }
}

/// Enlarges the accept backlog for many phones that connect at once, and sets `TCP_USER_TIMEOUT`.
/// Connections inherit it, so the kernel closes those whose client has stopped reading.
fn configure_socket(listener: &TcpListener, settings: &Settings) -> io::Result<()> {
    rustix::net::listen(listener, 4096)?;
    let milliseconds = settings.client_timeout.as_millis().min(i32::MAX as u128) as u32;
    Ok(rustix::net::sockopt::set_tcp_user_timeout(listener, milliseconds)?)
}

fn stop_signal(gateway: Arc<Gateway>) -> io::Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("stopping once the requests under way are answered");
        gateway.notifier.close();
    })
}

fn reload_on_hangup(certificate: Option<Arc<Certificate>>) -> io::Result<()> {
    let mut hangup = signal(SignalKind::hangup())?;
    tokio::spawn(async move {
        while hangup.recv().await.is_some() {
            match certificate.as_deref().map(Certificate::reload) {
                None => tracing::info!("there is no certificate to reload"),
                Some(Ok(())) => tracing::info!("reloaded the certificate"),
                Some(Err(error)) => {
                    tracing::error!(error = format!("{error:#}"), "kept the old certificate");
                }
            }
        }
    });
    Ok(())
}
