//! A client's answer to a Digest challenge (RFC 7616 §3.4).

use subtle::ConstantTimeEq;

use crate::lists::uri;
use crate::records::{DigestAlgorithm, DigestHash};

const PARAMETERS: [&str; 12] = [
    "username",
    "username*",
    "realm",
    "nonce",
    "uri",
    "response",
    "algorithm",
    "qop",
    "nc",
    "cnonce",
    "opaque",
    "userhash",
];

#[derive(Debug, Default, PartialEq, Eq)]
pub struct DigestResponse {
    pub(super) username: String,
    pub(super) realm: String,
    pub(super) nonce: String,
    pub uri: String,
    response: String,
    pub(super) algorithm: DigestAlgorithm,
    /// The nonce count, as written, and the client's nonce. RFC 2069's clients send neither.
    nc_and_cnonce: Option<(String, String)>,
    pub(super) count: u32,
}

// auth-param = token BWS "=" BWS ( token / quoted-string )
fn parameter(source: &str) -> Option<(&str, String, &str)> {
    let (name, rest) = source.split_once('=')?;
    let (name, rest) = (name.trim(), rest.trim_start());
    let Some(quoted) = rest.strip_prefix('"') else {
        let (value, rest) = rest.split_once(',').unwrap_or((rest, ""));
        return Some((name, value.trim().into(), rest));
    };
    let (mut value, mut chars) = (String::new(), quoted.chars());
    loop {
        match chars.next()? {
            // curl and urllib copy the quotes of a node selector into `uri` without escaping them.
            '"' if name.eq_ignore_ascii_case("uri") && !ends_uri(chars.as_str()) => value.push('"'),
            '"' => return Some((name, value, chars.as_str())),
            '\\' => value.push(chars.next()?),
            other => value.push(other),
        }
    }
}

/// Whether a quote that is followed by `rest` closes the parameter `uri`. A request target holds no
/// space, so a comma and a space can only start another parameter.
fn ends_uri(rest: &str) -> bool {
    let is_space = |c: char| c.is_ascii_whitespace();
    let Some(next) = rest.strip_prefix(',') else {
        return rest.is_empty() || rest.starts_with(is_space);
    };
    let is_named = |name: &&str| {
        next.split_at_checked(name.len())
            .is_some_and(|(start, rest)| start.eq_ignore_ascii_case(name) && rest.starts_with('='))
    };
    next.is_empty()
        || next.starts_with(|c| c == ',' || is_space(c))
        || PARAMETERS.iter().any(is_named)
}

impl DigestResponse {
    /// Reads what follows `Digest` in an Authorization header.
    pub fn parse(mut source: &str) -> Result<Self, &'static str> {
        let (mut read, mut qop, mut nc, mut cnonce) = (Self::default(), None, None, None);
        loop {
            source = source.trim_start_matches([',', ' ', '\t']);
            if source.is_empty() {
                break;
            }
            let (name, value, rest) = parameter(source).ok_or("a parameter is cut short")?;
            source = rest;
            match &*name.to_ascii_lowercase() {
                "username" => read.username = value,
                "username*" => {
                    let encoded = value.splitn(3, '\'').nth(2).and_then(uri::percent_decode);
                    read.username = encoded.ok_or("username* is not in UTF-8")?.into();
                }
                "realm" => read.realm = value,
                "nonce" => read.nonce = value,
                "uri" => read.uri = value,
                "response" => read.response = value.to_ascii_lowercase(),
                "algorithm" => {
                    let mut all = DigestAlgorithm::ALL.into_iter();
                    let found = all.find(|known| value.eq_ignore_ascii_case(known.name()));
                    read.algorithm =
                        found.ok_or("the algorithm is not MD5, SHA-256 or SHA-512-256")?;
                }
                "qop" => qop = Some(value),
                "nc" => nc = Some(value),
                "cnonce" => cnonce = Some(value),
                _ => {}
            }
        }
        if [&read.username, &read.realm, &read.nonce, &read.uri, &read.response]
            .contains(&&String::new())
        {
            return Err("it needs username, realm, nonce, uri and response");
        }
        read.count = 1;
        if let Some(qop) = qop {
            let (nc, cnonce) = nc
                .zip(cnonce)
                .filter(|_| qop == "auth")
                .ok_or("it needs qop=auth, nc and cnonce")?;
            read.count =
                u32::from_str_radix(&nc, 16).map_err(|_| "nc is not a hexadecimal number")?;
            read.nc_and_cnonce = Some((nc, cnonce));
        }
        Ok(read)
    }

    /// Whether the client knows the password. It takes the same time if there is no `stored` hash,
    /// so that timing does not reveal which users exist.
    pub(super) fn verify(&self, stored: &[&DigestHash], method: &str) -> bool {
        let mut secrets = stored.iter().filter_map(|hash| hash.get(self.algorithm));
        self.follows_from(secrets.next(), method)
            || secrets.any(|secret| self.follows_from(Some(secret), method))
    }

    fn follows_from(&self, secret: Option<&[u8]>, method: &str) -> bool {
        let ha1 = hex::encode(secret.unwrap_or(&[0; 16]));
        let ha2 = hex::encode(self.algorithm.hash(&[method.as_bytes(), self.uri.as_bytes()]));
        let mut parts = vec![ha1.as_bytes(), self.nonce.as_bytes()];
        if let Some((nc, cnonce)) = &self.nc_and_cnonce {
            parts.extend([nc.as_bytes(), cnonce.as_bytes(), b"auth"]);
        }
        parts.push(ha2.as_bytes());
        let expected = hex::encode(self.algorithm.hash(&parts));
        bool::from(expected.as_bytes().ct_eq(self.response.as_bytes())) & secret.is_some()
    }
}

#[cfg(test)]
mod tests {
    use md5::{Digest, Md5};

    use super::*;

    /// The values of RFC 7616 §3.9.1.
    fn example(algorithm: &str, response: &str) -> DigestResponse {
        let header = format!(
            r#"username="Mufasa", realm="http-auth@example.org", uri="/dir/index.html",
               algorithm={algorithm}, nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",
               nc=00000001, cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ", qop=auth,
               response="{response}", opaque="FQhe/qaU925kfnzjCev0ciny7QMkPqMAFRtzCUYo5tdS""#
        );
        DigestResponse::parse(&header).unwrap()
    }

    #[test]
    fn the_worked_example_proves_its_password_and_its_method_and_no_others() {
        let hash = |password| DigestHash::new("Mufasa", "http-auth@example.org", password, false);
        for response in [
            example("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            example("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            assert!(response.verify(&[&hash(b"Circle of Life")], "GET"));
            assert!(!response.verify(&[&hash(b"Circle of Life")], "PUT"));
            assert!(!response.verify(&[&hash(b"Circle Of Life")], "GET"));
        }
    }

    #[test]
    fn the_stand_in_for_a_missing_hash_proves_nothing() {
        let mut response = example("MD5", "0");
        response.nc_and_cnonce = None;
        let ha2 = hex::encode(Md5::digest("GET:/dir/index.html"));
        let guess = format!("{}:{}:{ha2}", "0".repeat(32), response.nonce);
        response.response = hex::encode(Md5::digest(guess));
        assert!(response.follows_from(Some(&[0; 16]), "GET"));
        assert!(!response.verify(&[], "GET"));
    }

    #[test]
    fn the_uri_may_hold_quotes_that_are_not_escaped() {
        for uri in [r#"/list[@name="a"]"#, r#"/list[@name=",b=c"]/entry[@uri=""]"#] {
            for comma in [",", ", "] {
                let header = format!(r#"username=a,realm=r,nonce=n,uri="{uri}"{comma}response=f"#);
                assert_eq!(DigestResponse::parse(&header).unwrap().uri, uri);
            }
        }
    }

    #[test]
    fn a_name_may_be_quoted_with_escapes_or_percent_encoded() {
        let rest = r#"realm=r, nonce = "n",, uri="/a,b=c", response=AB"#;
        for (name, expected) in
            [(r#"username="a\"b""#, "a\"b"), ("USERNAME*=UTF-8''J%C3%A4son%20Doe", "Jäson Doe")]
        {
            let read = DigestResponse::parse(&format!("{name}, {rest}")).unwrap();
            assert_eq!([&read.username, &read.uri, &read.response], [expected, "/a,b=c", "ab"]);
        }
        for bad in ["username=\"open", "username=a, qop=auth-int, nc=1, cnonce=c", "algorithm=SHA"]
        {
            assert!(DigestResponse::parse(&format!("{rest}, {bad}")).is_err(), "{bad}");
        }
    }
}
