use std::collections::HashMap;

use bytes::Bytes;
use futures::{StreamExt, stream};
use http::{Method, StatusCode};
use quick_xml::escape::escape;
use tiercel_core::{Error, ErrorKind, Result};

use super::Bucket;
use super::error::classify;
use crate::Removal;
use crate::cloud::failure::Failure;
use crate::cloud::parts::content_md5;
use crate::cloud::request::Request;
use crate::cloud::{bad_reply, xml};
use crate::http::Body;

pub(super) const BATCH: usize = 1000;
const SINGLES_AT_ONCE: usize = 32;

impl Bucket {
    pub(super) async fn delete(&self, removals: &[Removal]) -> Result<Vec<Result<()>>> {
        let keys: Vec<Result<String>> = removals.iter().map(|r| self.key_to_remove(r)).collect();
        // The root has no marker.
        let wanted = keys.iter().flatten().map(String::as_str).filter(|key| !key.is_empty());
        let (bulk, mut singles): (Vec<_>, Vec<_>) = wanted.partition(|key| self.fits_bulk(key));
        let mut failures = HashMap::new();
        for batch in bulk.chunks(BATCH) {
            match self.delete_bulk(batch).await? {
                Some(refused) => failures.extend(refused),
                None => singles.extend(batch),
            }
        }
        let attempts: Vec<_> = singles.iter().map(|key| self.delete_one(key)).collect();
        let outcomes: Vec<_> = stream::iter(attempts).buffered(SINGLES_AT_ONCE).collect().await;
        for (key, outcome) in singles.into_iter().zip(outcomes) {
            match outcome {
                Err(error) if error.is(ErrorKind::Config) => return Err(error),
                Err(error) => drop(failures.insert(key.to_owned(), error)),
                Ok(()) => {}
            }
        }
        Ok(keys.into_iter().map(|key| failures.get(&key?).cloned().map_or(Ok(()), Err)).collect())
    }

    fn key_to_remove(&self, removal: &Removal) -> Result<String> {
        match removal {
            Removal::File(path) => self.file_key(path).map(str::to_owned),
            Removal::Directory(path) => {
                let marker = path.as_prefix();
                self.check_key(&marker).map(|()| marker)
            }
        }
    }

    /// XML cannot carry every character, and a parser may trim or tidy a key into another one.
    fn fits_bulk(&self, key: &str) -> bool {
        let is_unfit = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
        !self.gcs && !key.contains(is_unfit) && !key.contains("//") && key.trim() == key
    }

    async fn delete_one(&self, key: &str) -> Result<()> {
        match self.client.send(Request::new(Method::DELETE, key)).await {
            Err(error) if !error.is(ErrorKind::NotFound) => Err(error),
            _ => Ok(()),
        }
    }

    /// The keys that were not deleted, and why. `None` if they should go one at a time.
    async fn delete_bulk(&self, keys: &[&str]) -> Result<Option<HashMap<String, Error>>> {
        if keys.len() == 1 {
            return Ok(None);
        }
        let mut list = String::from("<Delete><Quiet>true</Quiet>");
        for &key in keys {
            list.extend(["<Object><Key>", &escape(key), "</Key></Object>"]);
        }
        let list = Bytes::from(list + "</Delete>");
        let request = Request::to_container(Method::POST)
            .query("delete", "")
            .header("content-type", "application/xml")
            .header("content-md5", content_md5(std::slice::from_ref(&list)))
            .body(Body::Bytes(list));
        let body = match self.client.document(request).await {
            Err(error) if error.is(ErrorKind::Unsupported) => return Ok(None),
            outcome => outcome?,
        };
        let blank = || Failure { status: StatusCode::CONFLICT, ..Failure::default() };
        let (mut refused, mut key, mut failure) = (HashMap::new(), String::new(), blank());
        xml::walk(&body, "DeleteResult", |path, text| match path {
            "Error/Key" => key = text.to_owned(),
            "Error/Code" => failure.code = text.to_owned(),
            "Error/Message" => failure.message = text.to_owned(),
            "Error" => {
                let error = classify(&std::mem::replace(&mut failure, blank()));
                refused.insert(std::mem::take(&mut key), error);
            }
            _ => {}
        })?;
        refused.retain(|_, error| !error.is(ErrorKind::NotFound));
        if refused.keys().any(|key| !keys.contains(&key.as_str())) {
            return Err(bad_reply("reports a failure for a key that was not sent"));
        }
        Ok(Some(refused))
    }
}
