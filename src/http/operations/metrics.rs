//! `/metrics`, in Prometheus's text format, version 0.0.4.

use std::time::UNIX_EPOCH;

use actix_web::HttpResponse;
use prometheus_client::encoding::prometheus_text;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use crate::gateway::{Admin, Figure, Gateway, Reading};
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::http::{Answer, Site};

/// Builds a registry for each scrape, so every value is read at that moment.
pub async fn metrics(request: &Request<'_>, admin: &Admin) -> Answer {
    let state = &request.site.operations;
    let mut registry = Registry::default();
    registry.register_collector(Box::new(state.traffic.clone()));
    register_clients(&mut registry, request.site);
    register_gateway(&mut registry, request.gateway).await;
    register_store(&mut registry, admin, request.site.rendered.bytes());

    let started = state.started.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
    let help = "When the server started, since 1970";
    registry.register("process_start_time_seconds", help, ConstGauge::new(started));
    if let Some(bytes) = resident_bytes() {
        let help = "The server's resident memory";
        registry.register("process_resident_memory_bytes", help, ConstGauge::new(bytes));
    }

    let mut body = String::new();
    prometheus_text::encode(&mut body, &registry).map_err(Problem::internal)?;
    Ok(HttpResponse::Ok().content_type("text/plain; version=0.0.4; charset=utf-8").body(body))
}

fn register_clients(registry: &mut Registry, site: &Site) {
    for (name, help, count) in [
        ("rosterpub_connections", "Open connections of clients", site.connections.count()),
        ("rosterpub_waiting_feeds", "Requests that wait for a change", site.waiting_feeds.total()),
        (
            "rosterpub_upload_bytes",
            "The memory that counts against --max-upload-bytes",
            site.uploads.total(),
        ),
    ] {
        registry.register(name, help, ConstGauge::new(count as u64));
    }
}

/// To add a metric, register a `ConstGauge` or a `ConstCounter` here. The library adds the full
/// stop to the help text, and `_total` to a counter's name.
async fn register_gateway(registry: &mut Registry, gateway: &Gateway) {
    let ready = u64::from(gateway.probe().await.is_ok());
    registry.register("rosterpub_ready", "Whether the store takes writes", ConstGauge::new(ready));
    let ahead = ConstGauge::new(gateway.owners_dated_ahead() as u64);
    let help = "Users whose latest write here was dated in the future";
    registry.register("rosterpub_users_dated_ahead", help, ahead);
    for Figure { name, help, reading } in gateway.figures.all() {
        match reading {
            Reading::Gauge(value) => registry.register(name, help, ConstGauge::new(value)),
            Reading::Counter(count) => registry.register(name, help, ConstCounter::new(count)),
        }
    }
}

fn register_store(registry: &mut Registry, admin: &Admin, answer_bytes: u64) {
    let cache = admin.cache_statistics();
    let syncs = admin.store().sync_totals();
    for (name, help, count) in [
        ("rosterpub_cache_hits", "Headers and documents that were found in memory", cache.hits),
        (
            "rosterpub_cache_misses",
            "Headers and documents that were read from the store",
            cache.misses,
        ),
        ("rosterpub_store_commits", "Commits that the store has made", syncs.commits),
        (
            "rosterpub_store_syncs",
            "Waits for the disk, each shared by one or more commits",
            syncs.syncs,
        ),
    ] {
        registry.register(name, help, ConstCounter::new(count));
    }
    let seconds = ConstCounter::new(syncs.time.as_secs_f64());
    registry.register("rosterpub_store_sync_seconds", "The time that those waits took", seconds);
    let bytes = ConstGauge::new(cache.bytes + answer_bytes);
    registry.register(
        "rosterpub_cache_bytes",
        "The memory that counts against --cache-bytes",
        bytes,
    );
}

fn resident_bytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let (_, rest) = status.split_once("VmRSS:")?;
    Some(rest.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
