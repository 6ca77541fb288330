//! Secret feed URLs. Only the SHA-256 of a secret is stored: as the key of its [`Token`], and in a
//! claim that leads from the secret to its owner.

use std::sync::Arc;

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use sha2::{Digest, Sha256};

use crate::gateway::{Error, Gateway, Load, Reader, Result, Transaction, UserSnapshot, Writer};
use crate::history::change_log;
use crate::records::{Claim, Feed, Token};

/// How many digits of its hash name a token.
const ID_LENGTH: usize = 12;

fn hash(secret: &str) -> String {
    hex::encode(Sha256::digest(secret))
}

fn unknown() -> Error {
    Error::NotFound("there is no such secret feed URL; it may have been revoked".into())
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

/// The feed that a secret opens, and a reader of its owner's data with which to serve that feed.
pub async fn open(gateway: &Arc<Gateway>, secret: &str) -> Result<(Reader, Feed)> {
    let owner =
        gateway.holder(&Token::claim(hash(secret).as_bytes())).await?.ok_or_else(unknown)?;
    let reader = gateway.as_server(&owner).reader().await?;
    let token = get(&*reader.snapshot(&Load::NONE).await?, secret)?;
    Ok((reader, token.feed))
}

/// Gives the new secret, which cannot be had again.
pub async fn add(writer: &Writer, feed: Feed) -> Result<String> {
    let added = writer.write(Load::NONE, move |transaction| {
        let snapshot = transaction.snapshot();
        match feed {
            Feed::Changes(list) => change_log::feed_head(snapshot, list).map(drop)?,
            Feed::Watch(id) => snapshot.watch(id).map(drop)?,
        }
        let max = transaction.settings.max_tokens;
        if snapshot.all::<Token>().count() >= max {
            let cause = format!("there would be over {max} secret URLs (the limit max-tokens)");
            return Err(Error::Conflict(cause));
        }
        let secret = BASE64_URL_SAFE_NO_PAD.encode(rand::random::<[u8; 32]>());
        let hash = hash(&secret);
        let token = Token { id: hash[..ID_LENGTH].into(), feed, created: transaction.tick() };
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

/// Says whether there was any.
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
            found_any = true;
        }
    }
    Ok(found_any)
}
