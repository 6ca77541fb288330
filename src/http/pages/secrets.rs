//! The secret URLs of feeds and phonebooks, as the pages list, make and revoke them.

use uuid::Uuid;

use super::context::{Outcome, PageContext};
use super::cookie::Cookie;
use super::directories::{self, Readable, WHOLE};
use super::rows;
use super::tree::{self, Choice};
use crate::forms::references::Chosen;
use crate::gateway::Result;
use crate::http::Answer;
use crate::http::problem::Problem;
use crate::lists::{MemberId, Owner};
use crate::records::{Feed, PhonebookSource as Source, Token};
use crate::tokens;
use crate::websub::{self, Subscriber};
use crate::xml::text::excerpt;

/// Which secret URLs a page is about.
#[derive(Clone, Copy)]
pub enum Purpose {
    Changes,
    Watch(Uuid),
    Phonebooks,
}

impl Purpose {
    fn covers(self, feed: &Feed) -> bool {
        match (self, feed) {
            (Self::Watch(own), Feed::Watch(id)) => own == *id,
            (Self::Phonebooks, Feed::Phonebook(_)) => true,
            (_, Feed::Watch(_) | Feed::Phonebook(_)) => false,
            (purpose, _) => matches!(purpose, Self::Changes),
        }
    }
}

pub struct Secret {
    pub token: Token,
    pub title: String,
    /// The feed readers that the WebSub hub pushes it to.
    pub subscribers: Vec<Subscriber>,
}

pub struct Secrets {
    pub all: Vec<Secret>,
    /// One that was made just now, and can never be shown again.
    pub fresh: Option<String>,
}

impl Secrets {
    pub async fn of(context: &PageContext<'_>, purpose: Purpose) -> Result<Self> {
        let mut all = Vec::new();
        for token in tokens::all(&context.snapshot)? {
            if purpose.covers(&token.feed) {
                let subscribers = websub::subscribers(&context.snapshot, &token)?;
                all.push(Secret { title: title(context, &token.feed).await?, subscribers, token });
            }
        }
        let fresh = Cookie::SECRET.read(context.request).and_then(|secret| {
            let feed = tokens::get(&context.snapshot, secret).ok()?.feed;
            purpose.covers(&feed).then(|| context.request.links().secret_url(&feed, secret))
        });
        Ok(Self { all, fresh })
    }
}

async fn title(context: &PageContext<'_>, feed: &Feed) -> Result<String> {
    let source = match feed {
        Feed::Watch(_) => return Ok("This watch".into()),
        Feed::Changes(None) => return Ok("All changes".into()),
        Feed::Changes(Some(id)) => Source::List(*id),
        Feed::Directory(name) => Source::Directory(name.clone()),
        Feed::DirectoryList(id) => Source::DirectoryList(*id),
        Feed::Phonebook(phonebook) => phonebook.source.clone(),
    };
    let what = match source {
        Source::AllLists => "all your lists".into(),
        Source::Document(name) => rows::document_title(context.reader.owner(), &name),
        Source::Directory(name) => rows::document_title(&Owner::Global, &name),
        Source::List(id) => match context.snapshot.member(id) {
            Ok(list) => rows::title(&list.member),
            Err(_) => "a deleted list".into(),
        },
        Source::DirectoryList(id) => match Readable::of(context).await?.list(context, id).await? {
            Some(list) => excerpt(&list.title).into(),
            None => "a list that you can no longer read".into(),
        },
    };
    Ok(match feed {
        Feed::Phonebook(phonebook) => format!("{}: {what}", phonebook.format.title()),
        _ => format!("Changes to {what}"),
    })
}

/// The menu of what a secret URL can be for. The query's `list` is among the lines.
pub async fn choices(context: &PageContext<'_>) -> Result<Vec<Choice>> {
    let mut choices = vec![Choice::new("", "All your own lists")];
    choices.extend(tree::all_choices(context, MemberId::parse(&context.query("list"))).await?);
    choices.extend(Readable::of(context).await?.choices(context, true).await?);
    Ok(choices)
}

/// What was chosen from that menu.
pub async fn chosen(
    context: &PageContext<'_>,
    field: &str,
) -> std::result::Result<Source, Problem> {
    if let Some(name) = context.form.get(field).strip_prefix(WHOLE) {
        return Ok(Source::Directory(crate::directories::name(name)?));
    }
    let Some(id) = context.form.list(field)? else { return Ok(Source::AllLists) };
    Ok(match directories::choose(context, id).await? {
        Chosen::Own(_) => Source::List(id),
        Chosen::InDirectory(_) => Source::DirectoryList(id),
    })
}

/// Makes a secret URL, and goes to the `page` that will show it once.
pub async fn add(context: &PageContext<'_>, feed: Feed, page: &str, done: &str) -> Outcome {
    let secret = tokens::add(&context.writer()?, feed).await?;
    Ok(Cookie::SECRET.set(context.request, &secret, context.done(page, done)?)?)
}

pub async fn revoke(context: &PageContext<'_>, page: &str) -> Outcome {
    tokens::revoke(&context.writer()?, context.form.get("secret").into()).await?;
    context.done(page, "revoked")
}

/// Makes the browser forget the secret that the page has shown.
pub fn clear_cookie(context: &PageContext<'_>, page: Answer) -> Answer {
    match Cookie::SECRET.read(context.request) {
        Some(_) => Cookie::SECRET.set(context.request, "", page?),
        None => page,
    }
}
