use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use futures::{StreamExt, TryStreamExt};
use tiercel_core::Result;

use super::client::Client;
use super::sum::{Summer, check_crc};
use crate::hadoop::{Sink, Status};
use crate::http::Body;
use crate::{ByteStream, StorePath};

/// Appends each part with a request of its own, whose reply says that the cluster has it.
pub(super) struct AppendSink {
    client: Arc<Client>,
    path: StorePath,
    /// None after a resume, when we have not seen the file's first bytes.
    summer: Option<Arc<Mutex<Summer>>>,
}

impl AppendSink {
    pub(super) fn new(client: Arc<Client>, path: &StorePath, summer: Option<Summer>) -> Self {
        Self {
            client,
            path: path.clone(),
            summer: summer.map(|summer| Arc::new(Mutex::new(summer))),
        }
    }
}

#[async_trait]
impl Sink for AppendSink {
    async fn write(&mut self, body: ByteStream, len: u64) -> Result<()> {
        let body = match self.summer.clone() {
            Some(summer) => body.inspect_ok(move |chunk| lock(&summer).update(chunk)).boxed(),
            None => body,
        };
        self.client.append(&self.path, Body::Stream(body, len)).await
    }

    async fn finish(&self, crc: Option<u64>) -> Result<Status> {
        let status = Status::from(&self.client.status(&self.path).await?);
        match (self.summer.as_ref().map(|summer| lock(summer).clone().finish()), crc) {
            (Some(sums), _) => {
                check_crc(sums.crc64, crc.unwrap_or(sums.crc64))?;
                self.client.verify(&self.path, &sums).await?;
            }
            (None, Some(crc)) => self.client.verify_by_reading(&self.path, crc).await?,
            (None, None) => {}
        }
        Ok(status)
    }
}

fn lock(summer: &Mutex<Summer>) -> MutexGuard<'_, Summer> {
    summer.lock().unwrap_or_else(PoisonError::into_inner)
}
