//! Listens, hands every request to the dispatcher, and obeys signals.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use actix_http::HttpService;
use actix_http::error::DispatchError;
use actix_service::{Service, ServiceFactory, fn_factory, fn_service, map_config};
use actix_web::dev::AppConfig;
use actix_web::{App, HttpRequest, web};
use anyhow::Context;
use tokio::net::TcpStream;
use tokio::signal::unix::{SignalKind, signal};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::connections::{
    Connection, ConnectionLimit, Pool, Socket, Transport, Unfinished, expect,
};
use super::downloads::Downloads;
use super::shares::Shares;
use super::tls::Certificate;
use super::{HubSettings, Settings, Site, dispatch, operations, pages, rendered};
use crate::accounts::Authenticator;
use crate::gateway::Gateway;

/// How long requests under way may take once the server is told to stop.
const GRACE_SECONDS: u64 = 10;
/// How long a connection that is being closed may take over it.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
/// However few connections there may be, a user may have this many requests under way.
const MIN_REQUESTS_PER_USER: usize = 32;

pub struct Server {
    site: Arc<Site>,
    listener: TcpListener,
    limit: ConnectionLimit,
    certificate: Option<Arc<Certificate>>,
}

impl Server {
    pub async fn bind(
        gateway: Arc<Gateway>,
        settings: Settings,
        hub: &HubSettings,
        limit: ConnectionLimit,
    ) -> anyhow::Result<Self> {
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
        let requests = limit.connections.max(4 * MIN_REQUESTS_PER_USER);
        let site = Site {
            authenticator: Authenticator::new(gateway.clone())?,
            rendered: rendered::Cache::new(gateway.settings.answer_cache_bytes()),
            downloads: Downloads::new(settings.max_download_bytes),
            pages: pages::State::new(&gateway).await?,
            operations: operations::State::default(),
            hub: hub.start(&gateway, &settings)?,
            connections: Pool::new(limit.connections).into(),
            requests: Shares::new("requests under way", "max-connections", requests),
            waiting_feeds: Shares::new("feeds waiting", "max-connections", limit.waiting_feeds()),
            uploads: Shares::new(
                "uploads under way",
                "max-upload-bytes",
                settings.max_upload_bytes,
            ),
            own_base: settings.url_at(address),
            prefix: settings.prefix().into(),
            gateway,
            settings,
        };
        Ok(Self { site: site.into(), listener, limit, certificate })
    }

    /// The URL of the socket itself.
    pub fn address(&self) -> &str {
        &self.site.own_base
    }

    /// Starts to answer. The future ends when a signal has stopped the server.
    pub fn start(self) -> anyhow::Result<actix_web::dev::Server> {
        let Self { site, listener, limit, certificate } = self;
        let stop = stop_signal(site.gateway.clone())?;
        reload_on_hangup(certificate.clone())?;
        let tls = certificate.map(Certificate::server_config).transpose()?;
        let tls = tls.map(|config| TlsAcceptor::from(Arc::new(config)));
        let server = actix_web::dev::Server::build()
            .workers(limit.threads)
            .max_concurrent_connections(limit.sockets_per_thread())
            .shutdown_signal(stop)
            .shutdown_timeout(GRACE_SECONDS);
        let stopping = server.graceful_shutdown_signal();
        let stopping = move || {
            let stopping = stopping.clone();
            async move { stopping.notified().await }
        };
        let for_each_thread = move || {
            let (site, tls, stopping) = (site.clone(), tls.clone(), stopping.clone());
            fn_factory(move || tcp_service(site.clone(), tls.clone(), stopping.clone()))
        };
        Ok(server.listen("http", listener, for_each_thread)?.run())
    }
}

/// Serves the connections that one thread accepts. `stopping` ends when the server is told to stop.
async fn tcp_service<F: Future<Output = ()> + 'static>(
    site: Arc<Site>,
    tls: Option<TlsAcceptor>,
    stopping: impl Fn() -> F + 'static,
) -> Result<impl Service<TcpStream, Response = (), Error = (), Future: 'static>, ()> {
    let shared = site.clone();
    let handle = move |http: HttpRequest, payload: web::Payload| {
        dispatch::handle(shared.clone(), http, payload)
    };
    let app = App::new().default_service(web::to(handle));
    let app = Rc::new(map_config(app, |()| AppConfig::default()).new_service(()).await?);
    let early = app.clone();
    let http = HttpService::build()
        .client_request_timeout(site.settings.client_timeout)
        .keep_alive(site.settings.client_timeout)
        .client_disconnect_timeout(CLOSE_TIMEOUT)
        .graceful_shutdown_signal(stopping)
        .on_connect_ext(|socket: &Socket, data| drop(data.insert(socket.connection.clone())))
        .expect(fn_service(move |request| expect::start(early.clone(), request)))
        .h1(fn_service(move |request| expect::finish(&*app, request)));
    let http = Rc::new(http.new_service(()).await?);
    Ok(fn_service(move |stream: TcpStream| {
        let (site, tls, http) = (site.clone(), tls.clone(), http.clone());
        async move {
            let serve = async |activity| {
                let unfinished = Rc::new(Unfinished::default());
                let connection = Connection::new(activity, &unfinished);
                let served = serve(&site, tls, &*http, stream, connection).await;
                unfinished.finish().await;
                // Anybody can cause these, so they are no error of the server's.
                if let Err(error) = served {
                    tracing::debug!(%error, "a connection failed");
                }
            };
            site.connections.admit(serve).await;
            Ok(())
        }
    }))
}

/// Takes one connection through its TLS handshake and all its requests.
async fn serve(
    site: &Site,
    tls: Option<TlsAcceptor>,
    http: &impl Service<(Socket, Option<SocketAddr>), Response = (), Error = DispatchError>,
    stream: TcpStream,
    connection: Connection,
) -> Result<(), DispatchError> {
    stream.set_nodelay(true)?;
    let peer = stream.peer_addr()?;
    let stream: Box<dyn Transport> = match tls {
        Some(tls) => {
            let handshake = timeout(site.settings.client_timeout, Box::pin(tls.accept(stream)));
            Box::new(handshake.await.map_err(io::Error::from)??)
        }
        None => Box::new(stream),
    };
    let socket = Socket::new(stream, connection, site.connections.clone());
    Box::pin(http.call((socket, Some(peer)))).await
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
