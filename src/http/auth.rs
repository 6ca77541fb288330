//! Basic (RFC 7617) and Digest (RFC 7616) on the wire.

use actix_web::http::{StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::problem::Problem;
use super::request::Request;
use super::route::{self, Route};
use super::settings::path_of;
use crate::accounts::{Attempt, Credentials, DigestResponse, Refusal, utf8_or_latin1};
use crate::gateway::Caller;
use crate::lists::{Owner, UserId, uri};

impl Request<'_> {
    /// Checks the Authorization header. `owner` is the user in the path, who gives the realm.
    pub async fn sign_in(&self, owner: Option<&Owner>) -> Result<Caller, Problem> {
        let Some(credentials) = self.credentials()? else {
            return Err(self.challenge(
                owner,
                false,
                "sign in with Basic or Digest authentication",
            ));
        };
        let method = self.http.method().as_str();
        let address = self.client_address();
        let attempt = Attempt { credentials, method, domain: self.default_domain(), address };
        self.site.authenticator.sign_in(attempt).await.map_err(|refusal| match refusal {
            Refusal::Wrong => {
                self.challenge(owner, false, "the user name or the password is wrong")
            }
            Refusal::Stale => self.challenge(owner, true, "the nonce is old, or has been used"),
            Refusal::Throttled(wait) => {
                let cause = "too many failed sign-ins (the limit max-failed-sign-ins)";
                let problem = Problem::new(StatusCode::TOO_MANY_REQUESTS, cause);
                problem.header(header::RETRY_AFTER, (wait.as_secs() + 1).min(60).to_string())
            }
            Refusal::Failed(error) => error.into(),
        })
    }

    /// An unknown scheme is treated as no credentials, because some clients try their own scheme
    /// first.
    fn credentials(&self) -> Result<Option<Credentials>, Problem> {
        let Some(value) = self.http.headers().get(header::AUTHORIZATION) else { return Ok(None) };
        match utf8_or_latin1(value.as_bytes()).split_once(' ') {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Basic") => Ok(basic(rest.trim())),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Digest") => {
                let bad = |cause| Problem::bad_request(format!("the Digest header: {cause}"));
                let digest = DigestResponse::parse(rest).map_err(bad)?;
                self.check_target(&digest.uri).map_err(bad)?;
                Ok(Some(Credentials::Digest(digest)))
            }
            _ => Ok(None),
        }
    }

    /// Checks the `uri` of Digest credentials. Some clients leave the query out of it, and anybody
    /// on the way could then change that query.
    fn check_target(&self, named: &str) -> Result<(), &'static str> {
        let uri = self.http.uri();
        if self.names(named, uri.path_and_query().map_or("/", |target| target.as_str())) {
            return Ok(());
        }
        if !self.names(named, uri.path()) {
            return Err("its uri is not that of this request");
        }
        let route = Route::of(self.path(), &self.site.settings.xcap_root, &self.gateway.settings);
        match route.is_chosen_by_query(self.method()) {
            true => Err("its uri lacks the query, which here chooses what is read or changed"),
            false => Ok(()),
        }
    }

    /// Whether `named` is `target`, as the client may have sent it to a proxy.
    fn names(&self, named: &str, target: &str) -> bool {
        if named == target {
            return true;
        }
        let decoded = |text| percent_encoding::percent_decode_str(text).collect::<Vec<_>>();
        let named = decoded(path_of(named));
        let prefix = decoded(path_of(&self.links().base));
        let target = decoded(target);
        named == target || named.strip_prefix(&prefix[..]) == Some(&target)
    }

    /// The domain after the XCAP root, or else `--domain`.
    fn default_domain(&self) -> Option<&str> {
        let in_root = route::under_root(self.path(), &self.site.settings.xcap_root);
        in_root.and_then(|(domain, _)| domain).or(self.gateway.settings.domain.as_deref())
    }

    /// The challenges depend only on the path and the settings, so they do not tell who has an
    /// account.
    fn challenge(&self, owner: Option<&Owner>, is_stale: bool, cause: &str) -> Problem {
        let settings = &self.gateway.settings;
        let realm = owner.and_then(Owner::user).map(UserId::domain).or(self.default_domain());
        let realm = realm.map(str::to_ascii_lowercase);
        let realm = realm.as_deref();
        let mut problem = Problem::new(StatusCode::UNAUTHORIZED, cause);
        if let Some(realm) = realm.filter(|_| !settings.no_digest) {
            let nonce = self.site.authenticator.nonce();
            let stale = if is_stale { ", stale=true" } else { "" };
            for algorithm in settings.digest_algorithms.iter().map(|offered| offered.name()) {
                let challenge = format!(
                    r#"Digest realm="{realm}", nonce="{nonce}", qop="auth", algorithm={algorithm}, charset=UTF-8{stale}"#
                );
                problem = problem.header(header::WWW_AUTHENTICATE, challenge);
            }
        }
        let basic = format!(r#"Basic realm="{}", charset="UTF-8""#, realm.unwrap_or("rosterpub"));
        problem.header(header::WWW_AUTHENTICATE, basic)
    }
}

/// Decodes Basic credentials. The name ends at the first colon, not counting that of a leading
/// `sip:` or `tel:`.
fn basic(encoded: &str) -> Option<Credentials> {
    let bytes = STANDARD.decode(encoded).ok()?;
    let decoded = utf8_or_latin1(&bytes);
    let colon_after = |start: usize| Some(start + decoded[start..].find(':')?);
    let has_scheme =
        uri::has_scheme(&decoded, &["sip"]) || decoded.to_ascii_lowercase().starts_with("tel:+");
    let end = has_scheme.then(|| colon_after(4)).flatten().or_else(|| colon_after(0))?;
    Some(Credentials::Password { name: decoded[..end].into(), password: decoded[end + 1..].into() })
}
