//! HTTPS, and replacing the certificate.

use rcgen::{CertifiedKey, KeyPair};
use ureq::tls::{Certificate, RootCerts, TlsConfig};

use super::*;

pub const FLAGS: [&str; 4] = ["--tls-cert", "cert.pem", "--tls-key", "key.pem"];

pub fn install_certificate(site: &Site) -> CertifiedKey<KeyPair> {
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".into()]).unwrap();
    site.file("cert.pem", made.cert.pem());
    site.file("key.pem", made.signing_key.serialize_pem());
    made
}

/// Alice's service document, over a new connection of a client that trusts only this certificate.
pub fn service_document(server: &Server, trusted: &CertifiedKey<KeyPair>) -> Option<String> {
    let root = Certificate::from_der(trusted.cert.der()).to_owned();
    #[expect(deprecated, reason = "ring is the one provider that is built in")]
    let tls = TlsConfig::builder()
        .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into())
        .root_certs(RootCerts::new_with_certs(&[root]))
        .build();
    let agent = ureq::Agent::config_builder().proxy(None).tls_config(tls).build().new_agent();
    let credentials = format!("Basic {}", BASE64_STANDARD.encode(format!("{ALICE}:{PASSWORD}")));
    let request =
        agent.get(&format!("{}/service", server.url)).header("Authorization", &credentials);
    request.call().ok()?.into_body().read_to_string().ok()
}

#[test]
fn a_hangup_brings_in_a_new_certificate_but_never_a_broken_one() {
    let site = Site::new();
    let first = install_certificate(&site);
    site.add_user(ALICE, "user");
    let server = Server::on(site, &FLAGS, &[]);
    let own_urls = format!("href=\"https://{}/users/", &server.url["https://".len()..]);
    assert_contains(&service_document(&server, &first).unwrap(), &own_urls);

    let second = install_certificate(&server.site);
    assert_eq!(service_document(&server, &second), None);
    send_signal(&server, Signal::HUP);
    wait_for_log(&server, "reloaded the certificate");
    assert!(service_document(&server, &second).is_some());
    assert_eq!(service_document(&server, &first), None);

    server.site.file("cert.pem", first.cert.pem());
    send_signal(&server, Signal::HUP);
    wait_for_log(&server, "the key in key.pem does not go with cert.pem");
    assert!(service_document(&server, &second).is_some());
}

#[test]
fn a_handshake_that_never_comes_is_not_waited_for() {
    let site = Site::new();
    install_certificate(&site);
    let server = Server::on(site, &FLAGS, &[("ROSTERPUB_CLIENT_TIMEOUT", "1s")]);
    assert_eq!(Wire::to(&server).rest(), "");
}

#[test]
fn bad_tls_settings_stop_the_start_and_name_the_file() {
    let site = Site::new();
    install_certificate(&site);
    for (flags, cause) in [
        (&FLAGS[..2], "needs both --tls-cert and --tls-key"),
        (&["--tls-cert", "key.pem", "--tls-key", "key.pem"], "key.pem holds no certificate"),
        (&["--tls-cert", "cert.pem", "--tls-key", "cert.pem"], "a private key from cert.pem"),
        (&["--tls-cert", "absent.pem", "--tls-key", "key.pem"], "absent.pem: No such file"),
    ] {
        let arguments = [&["serve", "--listen", "127.0.0.1:0"], flags].concat();
        assert_contains(&site.run(&arguments).fails(), cause);
    }
}

#[test]
#[ignore = "needs unshare and the right to make a network namespace"]
fn listening_in_the_clear_beyond_loopback_earns_a_warning() {
    // In a network namespace of its own, nobody can reach the server.
    let log_with = |flags: &[&str]| {
        let site = Site::on_sled();
        install_certificate(&site);
        let mut command = tool(&site, "unshare");
        command.args(["--net", env!("CARGO_BIN_EXE_rosterpub"), "serve", "--listen", "0.0.0.0:0"]);
        command.args(flags);
        Server::from_command(site, command).log()
    };
    assert_contains(&log_with(&[]), "in the clear");
    assert_lacks(&log_with(&FLAGS), "in the clear");
    assert_lacks(&Server::start().log(), "in the clear");
}
