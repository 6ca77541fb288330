//! Resolves the URI in a reference to an element in one of our documents, or on another server.

use url::Url;

use crate::lists::{DocumentName, LISTS_NAMESPACE, Owner, Usage, UserId, uri};
use crate::xml::selector::{Selector, Step};
use crate::xml::text;

/// Besides letters and digits, what a path segment may hold unescaped (RFC 3986 §3.3).
const PCHAR: &str = "-._~!$&'()*+,;=:@";

/// The URLs under which this server's documents are known.
#[derive(Clone, Debug, Default)]
pub struct Roots(pub Vec<Url>);

impl Roots {
    /// A root may be followed by `@DOMAIN`, as OpenXCAP's clients write it.
    pub fn contains(&self, url: &Url) -> bool {
        let url = canonical(url);
        self.0.iter().map(canonical).any(|root| {
            let rest = url.path().strip_prefix(root.path().trim_end_matches('/'));
            root.origin() == url.origin() && rest.is_some_and(|rest| rest.starts_with(['/', '@']))
        })
    }
}

/// The canonical form of an HTTP URI (RFC 4826 §3.4.7). Parsing has seen to the host and the port.
pub fn canonical(url: &Url) -> Url {
    let segments: Vec<_> =
        url.path().split('/').map(|segment| uri::normalize_escapes(segment, PCHAR)).collect();
    let query = url.query().map(|query| uri::normalize_escapes(query, &[PCHAR, "/?"].concat()));
    let mut url = url.clone();
    url.set_path(&segments.join("/"));
    url.set_query(query.as_deref());
    url.set_fragment(None);
    url
}

/// The part of an XCAP URI's path from `resource-lists` on. What is before it is the XCAP root.
pub fn document_path(path: &str) -> Option<&str> {
    let starts = ["/resource-lists/users/", "/resource-lists/global/"];
    let start = starts.iter().filter_map(|start| path.find(start)).min()?;
    path.get(start + 1..)
}

pub fn absolute(reference: &str) -> Result<Url, String> {
    uri::http(&uri::plain(reference)).ok_or_else(|| "it is not an absolute HTTP URI".into())
}

/// Resolves the `ref` of an `<entry-ref>` against the XCAP root of the list that holds it. For a
/// fetched list, that root is taken from `fetched_from`. For one of our lists a placeholder is
/// used, because only the path matters.
pub fn relative(reference: &str, fetched_from: Option<&Url>) -> Result<Url, String> {
    let base = match fetched_from {
        None => Url::parse("http://root.invalid/").ok(),
        Some(url) => document_path(url.path()).map(|rest| {
            let mut root = url.clone();
            root.set_path(url.path().strip_suffix(rest).unwrap_or("/"));
            root
        }),
    };
    let base = base.ok_or("the XCAP root of the list that holds it is not known")?;
    // A path that was encoded whole has no slash left. Any other is decoded segment by segment.
    let path =
        if reference.contains('/') { text::trim(reference).into() } else { uri::plain(reference) };
    let url = base.join(&path).ok().filter(|url| url.origin() == base.origin());
    url.ok_or_else(|| "it is not a relative path".into())
}

/// An element in one of our `resource-lists` documents.
pub struct Address {
    pub owner: Owner,
    pub name: DocumentName,
    pub steps: Vec<Step>,
}

impl Address {
    /// Reads the path of `url` with the rights of `reader`: their own documents and global ones.
    pub fn of(url: &Url, reader: &Owner) -> Result<Self, String> {
        let path = document_path(url.path()).ok_or("it does not name a resource-lists document")?;
        let mut segments = path.split('/').skip(1);
        let owner = match segments.next() {
            Some("global") => Owner::Global,
            _ => {
                let domain = reader.user().map(UserId::domain);
                let user = UserId::parse(segments.next().unwrap_or_default(), domain);
                let user = user.map_err(|error| error.to_string())?;
                reader.user().filter(|own| own.is_like(&user)).cloned().unwrap_or(user).into()
            }
        };
        if owner != Owner::Global && owner != *reader {
            return Err(format!("it points into the private documents of {owner}"));
        }
        let name = DocumentName::new(Usage::ResourceLists, &decode(segments.next())?);
        let name = name.ok_or("it does not name a document")?;
        if decode(segments.next())? != "~~" {
            return Err("no node selector follows the document's name".into());
        }
        let source = decode(Some(&segments.collect::<Vec<_>>().join("/")))?;
        let selector = Selector::parse(&source, &decode(url.query())?, Some(LISTS_NAMESPACE))
            .map_err(|error| error.to_string())?;
        match selector.terminal {
            None => Ok(Self { owner, name, steps: selector.steps }),
            Some(_) => Err("it does not select an element".into()),
        }
    }
}

fn decode(part: Option<&str>) -> Result<String, String> {
    let decoded = uri::percent_decode(part.unwrap_or_default());
    decoded.map(Into::into).ok_or_else(|| "its escapes are not UTF-8".into())
}
