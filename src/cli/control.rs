//! Runs a task in the process that holds the store. Only one process can open the embedded store,
//! so a running server accepts tasks on a Unix socket in the store's folder. Only root, the
//! folder's owner and the server's own user may use that socket.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::ExitCode;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::mpsc;

use super::console::{self, Console, Frame};
use super::context::Context;
use super::options::Options;
use super::runtime;
use super::store_access::{self, Access, socket_path};
use super::task::Task;
use crate::gateway::Gateway;
use crate::http::Links;

/// Tasks are encoded by the order of their fields, so both ends must be the same release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// Runs the task here or in the server, and writes its result to `output`.
pub fn run(task: Task, options: Options, output: &mut dyn Write) -> anyhow::Result<ExitCode> {
    runtime::new()?.block_on(submit(task, options, output))
}

async fn submit(task: Task, options: Options, output: &mut dyn Write) -> anyhow::Result<ExitCode> {
    let (sender, frames) = mpsc::channel(16);
    match store_access::open(&options.store).await? {
        Access::Direct(store) => {
            let own = || options.http.url_at(options.http.listen);
            let links =
                Links::new(options.http.base_url.clone().unwrap_or_else(own), &options.http);
            let context = Context { gateway: Gateway::new(store, options.gateway), links };
            tokio::spawn(run_here(task, context, Console(sender)));
        }
        Access::ThroughServer(mut stream) => {
            send(&mut stream, &RELEASE).await?;
            send(&mut stream, &task).await?;
            tokio::spawn(async move {
                while let Ok(frame) = receive(&mut stream).await
                    && sender.send(frame).await.is_ok()
                {}
            });
        }
    }
    console::show(frames, output).await
}

async fn run_here(task: Task, context: Context, console: Console) {
    console.end(task.run(&context, &console).await).await;
}

/// Starts to accept tasks. The caller holds the store, so an existing socket file is stale.
pub fn listen(folder: &Path, context: Context) -> io::Result<()> {
    let (path, open) = socket_path(folder)?;
    let _ = fs::remove_file(&path);
    let listener = UnixListener::bind(&path)?;
    fs::set_permissions(&path, Permissions::from_mode(0o600))?;
    let allowed = [0, open.metadata()?.uid(), fs::metadata(&path)?.uid()];
    tokio::spawn(async move {
        loop {
            match listener.accept().await {
                Ok((stream, _))
                    if stream.peer_cred().is_ok_and(|peer| allowed.contains(&peer.uid())) =>
                {
                    tokio::spawn(serve_connection(stream, context.clone()));
                }
                _ => tokio::time::sleep(Duration::from_millis(50)).await,
            }
        }
    });
    Ok(())
}

async fn serve_connection(mut stream: UnixStream, context: Context) -> io::Result<()> {
    let release = receive::<String>(&mut stream).await?;
    let task = receive(&mut stream).await;
    if release != RELEASE {
        let cause =
            format!("the running server is release {RELEASE}; restart it, or use that release");
        return send(&mut stream, &Frame::End(Err(cause))).await;
    }
    let (sender, mut frames) = mpsc::channel(16);
    tokio::spawn(run_here(task?, context, Console(sender)));
    while let Some(frame) = frames.recv().await {
        send(&mut stream, &frame).await?;
    }
    Ok(())
}

async fn send(stream: &mut UnixStream, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    stream.write_u64(bytes.len() as u64).await?;
    stream.write_all(&bytes).await
}

async fn receive<T: DeserializeOwned>(stream: &mut UnixStream) -> io::Result<T> {
    let length = stream.read_u64().await?;
    let mut bytes = Vec::new();
    stream.take(length).read_to_end(&mut bytes).await?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}
