//! Writes what the hub pushes: the feed as a GET gives it, with only the new entries.

use async_trait::async_trait;

use crate::formats::atom::FEED_TYPE;
use crate::gateway::{Error, Result};
use crate::http::feeds::discovery::{hub_link, link_header};
use crate::http::feeds::page::Page;
use crate::http::feeds::state::FeedState;
use crate::http::{Links, Settings};
use crate::records::websub::Subscription;
use crate::websub::{Content, FeedWriter, Records, Topic};

pub struct PushWriter(pub Settings);

impl PushWriter {
    fn links(&self, subscription: &Subscription) -> Links {
        Links::new(self.0.base_url.as_ref().unwrap_or(&subscription.base).clone(), &self.0)
    }
}

#[async_trait]
impl FeedWriter for PushWriter {
    fn topic_url(&self, subscription: &Subscription) -> String {
        Links::new(subscription.base.clone(), &self.0).secret_feed(&subscription.feed_secret)
    }

    async fn write(&self, to: &Subscription, topic: &Topic, records: Records) -> Result<Content> {
        let links = self.links(to);
        let state = FeedState::read(topic.reader.clone(), topic.feed.clone()).await?;
        let page = Page::new(&links, &state, Some(&to.feed_secret));
        let mut feed = match records {
            Records::Changes(changes) => page.of_changes(&changes, None).await?,
            Records::Deliveries(deliveries) => page.of_deliveries(&deliveries, None).await?,
        };
        feed.links.push(hub_link(&links));
        let body = feed.write().map_err(|error| Error::Internal(error.to_string()))?;
        Ok(Content { media_type: FEED_TYPE, links: link_header(&links, &to.feed_secret), body })
    }
}
