//! Basic (RFC 7617) and Digest (RFC 7616) on the wire.

use actix_web::http::{StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::problem::Problem;
use super::request::Request;
use super::settings::path_of;
use crate::accounts::{Attempt, Credentials, DigestResponse, Refusal};
use crate::gateway::Caller;
use crate::lists::{Owner, UserId};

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
        let attempt = Attempt { credentials, method, address };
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
        let found = self.header(header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        match found {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Basic") => Ok(basic(rest.trim())),
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("Digest") => {
                let bad = |cause| Problem::bad_request(format!("the Digest header: {cause}"));
                let digest = DigestResponse::parse(rest).map_err(bad)?;
                match self.is_target(&digest.uri) {
                    true => Ok(Some(Credentials::Digest(digest))),
                    false => Err(bad("its uri is not that of this request")),
                }
            }
            _ => Ok(None),
        }
    }

    /// Whether `named` is this request's target, as the client may have sent it to a proxy.
    fn is_target(&self, named: &str) -> bool {
        let target = self.http.uri().path_and_query().map_or("/", |target| target.as_str());
        if named == target {
            return true;
        }
        let decoded = |text| percent_encoding::percent_decode_str(text).collect::<Vec<_>>();
        let named = decoded(path_of(named));
        let prefix = decoded(path_of(&self.links().base));
        let target = decoded(target);
        named == target || named.strip_prefix(&prefix[..]) == Some(&target)
    }

    /// MD5 comes first, since some clients know nothing else and read only the first challenge.
    fn challenge(&self, owner: Option<&Owner>, is_stale: bool, cause: &str) -> Problem {
        let settings = &self.gateway.settings;
        let realm = owner.and_then(Owner::user).map(UserId::domain).or(settings.domain.as_deref());
        let mut problem = Problem::new(StatusCode::UNAUTHORIZED, cause);
        if let Some(realm) = realm.filter(|_| !settings.no_digest) {
            let nonce = self.site.authenticator.nonce();
            let stale = if is_stale { ", stale=true" } else { "" };
            for algorithm in ["MD5", "SHA-256"] {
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
/// `sip:`.
fn basic(encoded: &str) -> Option<Credentials> {
    let mut decoded = STANDARD.decode(encoded).ok()?;
    let colon_after =
        |start: usize| Some(start + decoded[start..].iter().position(|b| *b == b':')?);
    let has_scheme = decoded.get(..4).is_some_and(|start| start.eq_ignore_ascii_case(b"sip:"));
    let end = has_scheme.then(|| colon_after(4)).flatten().or_else(|| colon_after(0))?;
    let password = decoded.split_off(end + 1);
    decoded.pop();
    Some(Credentials::Password { name: String::from_utf8(decoded).ok()?, password })
}
