//! A client's answer to a Digest challenge (RFC 7616 §3.4).

use md5::Md5;
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use super::secret::joined;
use crate::lists::uri;
use crate::records::DigestHash;

#[derive(Debug, Default, PartialEq, Eq)]
pub struct DigestResponse {
    pub(super) username: String,
    pub(super) realm: String,
    pub(super) nonce: String,
    pub uri: String,
    response: String,
    is_sha256: bool,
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
            '"' => return Some((name, value, chars.as_str())),
            '\\' => value.push(chars.next()?),
            other => value.push(other),
        }
    }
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
                "algorithm" if value.eq_ignore_ascii_case("MD5") => read.is_sha256 = false,
                "algorithm" if value.eq_ignore_ascii_case("SHA-256") => read.is_sha256 = true,
                "algorithm" => return Err("the algorithm is neither MD5 nor SHA-256"),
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
    pub(super) fn verify(&self, stored: Option<&DigestHash>, method: &str) -> bool {
        match self.is_sha256 {
            true => self
                .follows_from::<Sha256>(stored.and_then(|s| Some(&s.sha256.as_ref()?[..])), method),
            false => {
                self.follows_from::<Md5>(stored.and_then(|s| Some(&s.md5.as_ref()?[..])), method)
            }
        }
    }

    fn follows_from<D: Digest>(&self, secret: Option<&[u8]>, method: &str) -> bool {
        let ha1 = hex::encode(secret.unwrap_or(&[0; 16]));
        let ha2 = hex::encode(joined::<D>(&[method.as_bytes(), self.uri.as_bytes()]));
        let mut parts = vec![ha1.as_bytes(), self.nonce.as_bytes()];
        if let Some((nc, cnonce)) = &self.nc_and_cnonce {
            parts.extend([nc.as_bytes(), cnonce.as_bytes(), b"auth"]);
        }
        parts.push(ha2.as_bytes());
        let expected = hex::encode(joined::<D>(&parts));
        bool::from(expected.as_bytes().ct_eq(self.response.as_bytes())) & secret.is_some()
    }
}

#[cfg(test)]
mod tests {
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
        let hash = |password| DigestHash::new("Mufasa", "http-auth@example.org", password);
        for response in [
            example("MD5", "8ca523f5e9506fed4657c9700eebdbec"),
            example("SHA-256", "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1"),
        ] {
            assert!(response.verify(Some(&hash(b"Circle of Life")), "GET"));
            assert!(!response.verify(Some(&hash(b"Circle of Life")), "PUT"));
            assert!(!response.verify(Some(&hash(b"Circle Of Life")), "GET"));
        }
    }

    #[test]
    fn the_stand_in_for_a_missing_hash_proves_nothing() {
        let mut response = example("MD5", "0");
        response.nc_and_cnonce = None;
        let ha2 = hex::encode(Md5::digest("GET:/dir/index.html"));
        let guess = format!("{}:{}:{ha2}", "0".repeat(32), response.nonce);
        response.response = hex::encode(Md5::digest(guess));
        assert!(response.follows_from::<Md5>(Some(&[0; 16]), "GET"));
        assert!(!response.verify(None, "GET"));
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
