//! Reads a posted form.

use actix_web::http::header;
use bytes::Bytes;

use crate::forms::fields::Field;
use crate::gateway::Tag;
use crate::http::body::Limit;
use crate::http::problem::Problem;
use crate::http::request::Request;
use crate::lists::MemberId;

/// The largest form is that of a contact with many addresses and groups.
const MAX_FIELDS: usize = 400;
/// The field in which the sign-in form carries a form whose session had ended.
pub const KEPT: &str = "kept";
const MAX_KEPT_BYTES: usize = 256 << 10;
/// What is never carried.
const SECRETS: [&str; 4] = ["token", "password", "new-password", "again"];

/// The free-text fields, with their labels.
const PROSE: [(&str, &str); 7] = [
    ("name", "Name"),
    ("address", "Address"),
    ("list-name", "Name"),
    ("reference-name", "Name"),
    ("reference", "Address"),
    ("more-packages", "Other kinds of status"),
    ("xml", "Filter set"),
];

#[derive(Default)]
pub struct Form {
    fields: Vec<(String, String)>,
    /// An uploaded file's name and content.
    file: Option<(String, Bytes)>,
    /// Whether it has come by way of the sign-in form, and is only to be shown again.
    pub is_resumed: bool,
}

impl Form {
    pub async fn read(request: &Request<'_>, takes_file: bool) -> Result<Self, Problem> {
        let body = request.body(if takes_file { Limit::Document } else { Limit::Entry }).await?;
        let media_type = request.header(header::CONTENT_TYPE).unwrap_or_default();
        let form = match multer::parse_boundary(media_type) {
            Ok(boundary) => Self::of_parts(body, boundary)
                .await
                .map_err(|error| Problem::bad_request(format!("the upload is damaged: {error}")))?,
            Err(_) => Self::of_query(&body),
        };
        match form.fields.len() > MAX_FIELDS {
            true => Err(Problem::bad_request(format!("the form has over {MAX_FIELDS} fields"))),
            false => Ok(form),
        }
    }

    fn of_query(encoded: &[u8]) -> Self {
        let fields = url::form_urlencoded::parse(encoded).into_owned();
        Self { fields: fields.take(MAX_FIELDS + 1).collect(), ..Self::default() }
    }

    /// The form as one value for the field [`KEPT`], or nothing if it is too large.
    pub fn to_kept(&self) -> String {
        let fields = self.fields.iter().filter(|(name, _)| !SECRETS.contains(&name.as_str()));
        let kept =
            url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        if kept.len() > MAX_KEPT_BYTES { String::new() } else { kept }
    }

    /// The form that this one carries, if it does. That has no token, so it changes nothing.
    pub fn resumed(self) -> Self {
        if !self.has(KEPT) {
            return self;
        }
        let mut form = Self { is_resumed: true, ..Self::of_query(self.get(KEPT).as_bytes()) };
        form.fields.retain(|(name, _)| !SECRETS.contains(&name.as_str()));
        form
    }

    async fn of_parts(body: Bytes, boundary: String) -> multer::Result<Self> {
        let whole = futures_util::stream::iter([Ok::<_, std::convert::Infallible>(body)]);
        let mut parts = multer::Multipart::new(whole, boundary);
        let mut form = Self::default();
        while form.fields.len() <= MAX_FIELDS
            && let Some(part) = parts.next_field().await?
        {
            let name = part.name().unwrap_or_default().to_owned();
            match part.file_name().map(str::to_owned) {
                Some(file_name) => form.file = Some((file_name, part.bytes().await?)),
                None => form.fields.push((name, part.text().await?)),
            }
        }
        Ok(form)
    }

    pub fn all<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.fields.iter().filter(move |(found, _)| found == name).map(|(_, value)| &**value)
    }

    /// A field's value; a missing field is an empty one.
    pub fn get(&self, name: &str) -> &str {
        self.all(name).next().unwrap_or_default()
    }

    pub fn has(&self, name: &str) -> bool {
        !self.get(name).is_empty()
    }

    /// A field with what the page showed in it. One that the form lacks counts as left alone.
    pub fn field(&self, name: &str) -> Field {
        let was = match self.all(name).next() {
            Some(_) => self.all(&format!("was-{name}")).next().map(Into::into),
            None => Some(String::new()),
        };
        Field { name: name.into(), typed: self.get(name).into(), was }
    }

    /// The uploaded file, if one was chosen. A browser sends a nameless part for an empty field.
    pub fn chosen_file(&self) -> Option<&(String, Bytes)> {
        self.file.as_ref().filter(|(name, _)| !name.is_empty())
    }

    /// The ETag that the resource had when the page was shown.
    pub fn shown(&self) -> Option<Tag> {
        Tag::parse(self.get("shown"))
    }

    /// The list that a menu names, unless the choice is the empty one.
    pub fn list(&self, name: &str) -> Result<Option<MemberId>, Problem> {
        let id = Some(self.get(name)).filter(|id| !id.is_empty());
        let unknown = || Problem::bad_request("there is no such list");
        id.map(|id| MemberId::parse(id).ok_or_else(unknown)).transpose()
    }

    /// What was typed, for a page that has no form to put it back into.
    pub fn prose(&self) -> Vec<(&'static str, &str)> {
        let typed = PROSE.iter().map(|(name, label)| (*label, self.get(name)));
        typed.filter(|(_, text)| !text.is_empty()).collect()
    }
}
