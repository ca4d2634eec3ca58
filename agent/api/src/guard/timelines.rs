//! What the state knows of feeds and processes. None of it reads storage.

use std::sync::Arc;

use tiercel_entities::Feed;
use tiercel_runner::{Overview, Timeline};

use super::{Answer, Guard};

impl Guard {
    pub(crate) async fn overview(&self, strip: usize) -> Answer<Overview> {
        Ok(self.reader()?.overview(strip).await?)
    }

    pub(crate) async fn timelines(&self, feed: &str) -> Answer<(Arc<Feed>, Vec<Timeline>)> {
        let (agent, feed) = (self.reader()?, self.reader()?.feed(feed)?);
        let timelines = agent.timelines(&feed).await?;
        Ok((feed, timelines))
    }
}
