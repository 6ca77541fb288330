//! Secret URLs of feeds and phonebooks. Only the SHA-256 of a secret is stored: as the key of its
//! [`Token`], and in a claim that leads from the secret to the user who made it. One that shows a
//! directory is kept with its maker too, and works only while they may read that directory.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use sha2::{Digest, Sha256};

use crate::directories;
use crate::documents::collections::{self, CollectionId};
use crate::gateway::{Error, Gateway, Load, Reader, Result, Transaction, UserSnapshot, Writer};
use crate::history::change_log;
use crate::lists::Owner;
use crate::records::websub::Subscription;
use crate::records::{Claim, Feed, Phonebook, PhonebookSource, Token};

/// How many digits of its hash name a token.
const ID_LENGTH: usize = 12;

/// The key of the secret's token.
pub fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

pub fn unknown() -> Error {
    Error::NotFound("there is no such secret URL; it may have been revoked".into())
}

/// Oldest first.
pub fn all(snapshot: &UserSnapshot) -> Result<Vec<Token>> {
    let mut tokens =
        snapshot.all::<Token>().map(|found| Ok(found?.1)).collect::<Result<Vec<_>>>()?;
    tokens.sort_by_key(|token| token.created);
    Ok(tokens)
}

pub fn get(snapshot: &UserSnapshot, secret: &str) -> Result<Token> {
    snapshot.get(hash(secret).as_bytes())?.ok_or_else(unknown)
}

/// What a secret opens.
pub struct Opened {
    /// Reads the data of the user who made the secret.
    pub maker: Reader,
    /// Reads what the secret shows: the maker's data, or directories with the maker's rights.
    pub reader: Reader,
    pub feed: Feed,
}

pub async fn open(gateway: &Arc<Gateway>, secret: &str) -> Result<Opened> {
    let owner =
        gateway.holder(&Token::claim(hash(secret).as_bytes())).await?.ok_or_else(unknown)?;
    let maker = gateway.as_server(&owner).reader().await?;
    let feed = get(&*maker.snapshot(&Load::NONE).await?, secret)?.feed;
    let reader = source(&maker, &feed).await?;
    Ok(Opened { maker, reader, feed })
}

/// The same, but the secret of a phonebook opens nothing.
pub async fn open_feed(gateway: &Arc<Gateway>, secret: &str) -> Result<Opened> {
    let opened = open(gateway, secret).await?;
    if matches!(opened.feed, Feed::Phonebook(_)) { Err(unknown()) } else { Ok(opened) }
}

/// A reader of what `feed` shows. It fails if that is a directory which the maker may not read.
async fn source(maker: &Reader, feed: &Feed) -> Result<Reader> {
    use PhonebookSource::{Directory, DirectoryList};
    match feed {
        Feed::Directory(name) | Feed::Phonebook(Phonebook { source: Directory(name), .. }) => {
            maker.directory_access()?.narrowed_to(name).reader().await
        }
        Feed::DirectoryList(list)
        | Feed::Phonebook(Phonebook { source: DirectoryList(list), .. }) => {
            let reader = maker.directories().await?;
            change_log::feed_head(&*reader.snapshot(&Load::NONE).await?, Some(*list))?;
            Ok(reader)
        }
        Feed::Changes(_) | Feed::Watch(_) | Feed::Phonebook(_) => Ok(maker.clone()),
    }
}

/// The collection that a phonebook shows, unless it shows all of its maker's lists.
pub fn collection_of(source: &PhonebookSource) -> Option<CollectionId> {
    use PhonebookSource::{AllLists, Directory, DirectoryList, Document, List};
    match source {
        AllLists => None,
        Document(name) | Directory(name) => Some(CollectionId::Document(name.clone())),
        List(id) | DirectoryList(id) => Some(CollectionId::List(*id)),
    }
}

/// Gives the new secret, which cannot be had again. `writer` is that of the user who makes it.
pub async fn add(writer: &Writer, feed: Feed) -> Result<String> {
    if *writer.owner() == Owner::Global {
        return Err(Error::BadRequest("a secret URL belongs to a user".into()));
    }
    let source = source(&writer.reader().await?, &feed).await?;
    match &feed {
        Feed::Directory(name) => directories::check_exists(source.header(), name)?,
        Feed::Phonebook(phonebook) => {
            if let Some(collection) = collection_of(&phonebook.source) {
                collections::find(&source, &collection).await?;
            }
        }
        _ => {}
    }
    let added = writer.write(Load::NONE, move |transaction| {
        let snapshot = transaction.snapshot();
        match feed {
            Feed::Changes(list) => change_log::feed_head(snapshot, list).map(drop)?,
            Feed::Watch(id) => snapshot.watch(id).map(drop)?,
            _ => {}
        }
        let max = transaction.settings.max_tokens;
        if snapshot.all::<Token>().count() >= max {
            let cause = format!("there would be over {max} secret URLs (the limit max-tokens)");
            return Err(Error::Conflict(cause));
        }
        let secret = BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>());
        let hash = hash(&secret);
        let created = transaction.tick();
        let token = Token { id: hash[..ID_LENGTH].into(), feed: feed.clone(), created };
        transaction.claim(&Token::claim(hash.as_bytes()), Claim::default())?;
        transaction.put(hash.as_bytes(), &token).map(|()| secret)
    });
    added.await
}

pub async fn revoke(writer: &Writer, id: String) -> Result<()> {
    let revoked = writer.write(Load::NONE, move |transaction| {
        revoke_where(transaction, |token| token.id == id)?.then_some(()).ok_or_else(unknown)
    });
    revoked.await
}

/// Removes a WebSub subscription to a secret URL, by its key less the space.
pub fn end_subscription(transaction: &mut Transaction<'_>, key: &[u8]) -> Result<()> {
    transaction.delete::<Subscription>(key)?;
    transaction.release(&Subscription::claim(key))
}

/// Their subscriptions end in the same commit. Says whether there was any.
pub fn revoke_where(
    transaction: &mut Transaction<'_>,
    is_meant: impl Fn(&Token) -> bool,
) -> Result<bool> {
    let before = transaction.snapshot().clone();
    let mut found_any = false;
    for found in before.all::<Token>() {
        let (hash, token) = found?;
        if is_meant(&token) {
            transaction.delete::<Token>(hash)?;
            transaction.release(&Token::claim(hash))?;
            for subscription in before.range::<Subscription>(Subscription::of_token(hash)) {
                end_subscription(transaction, subscription?.0)?;
            }
            found_any = true;
        }
    }
    Ok(found_any)
}
