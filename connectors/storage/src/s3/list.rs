use std::sync::Arc;

use http::Method;
use tiercel_core::Result;

use super::Bucket;
use super::read::md5_of_etag;
use crate::cloud::keys::decode_path;
use crate::cloud::list::{Page, Pages, Reach};
use crate::cloud::read::version_of;
use crate::cloud::request::Request;
use crate::cloud::{bad_reply, xml};
use crate::{Entry, Identity, StorePath, Version};

impl Pages for Bucket {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn page(&self, prefix: &str, reach: Reach, token: Option<&str>) -> Result<Page> {
        self.page_after(prefix, reach, token, None).await
    }
}

/// The keys of a bucket that follow one key.
pub(super) struct Tail {
    pub(super) bucket: Arc<Bucket>,
    pub(super) after: StorePath,
}

impl Pages for Tail {
    fn identity(&self) -> &Identity {
        &self.bucket.identity
    }

    async fn page(&self, prefix: &str, reach: Reach, token: Option<&str>) -> Result<Page> {
        let after = token.is_none().then_some(self.after.as_str());
        self.bucket.page_after(prefix, reach, token, after).await
    }

    async fn is_marked(&self, _: &StorePath) -> Result<bool> {
        // An empty tail says nothing of whether the directory exists.
        Ok(true)
    }
}

impl Bucket {
    async fn page_after(
        &self,
        prefix: &str,
        reach: Reach,
        token: Option<&str>,
        after: Option<&str>,
    ) -> Result<Page> {
        let request = Request::to_container(Method::GET)
            .query("list-type", "2")
            .query("prefix", prefix)
            .query_if("encoding-type", self.key_encoding())
            .query_if("continuation-token", token)
            .query_if("start-after", after)
            .query_if("delimiter", (reach == Reach::OneLevel).then_some("/"))
            .query_if("max-keys", (reach == Reach::FirstKey).then_some("1"));
        parse_page(&self.client.document(request).await?, self.etag_is_md5)
    }

    /// XML cannot carry every S3 key. It is not known how GCS would encode a `+`.
    pub(super) fn key_encoding(&self) -> Option<&'static str> {
        (!self.gcs).then_some("url")
    }
}

fn parse_page(body: &[u8], etag_is_md5: bool) -> Result<Page> {
    let blank = || Entry::file(StorePath::root(), 0, Version::default());
    let (mut entries, mut entry, mut size) = (Vec::new(), blank(), None);
    let (mut truncated, mut token, mut encoded, mut complete) = (None, None, false, true);
    xml::walk(body, "ListBucketResult", |path, text| match path {
        "Contents/Key" => entry.path = text.into(),
        "Contents/Size" => size = text.parse().ok(),
        "Contents/LastModified" => entry.modified = text.parse().ok(),
        "Contents/ETag" => entry.version = version_of(text),
        "Contents" => {
            // Without an ETag every version of a file would look the same.
            let is_marker = entry.path.as_str().ends_with('/');
            complete &= size.is_some() && (is_marker || !entry.version.0.is_empty());
            complete &= !entry.path.is_root();
            entry.size = size.take().unwrap_or_default();
            entry.checksum_hint = md5_of_etag(&entry.version).filter(|_| etag_is_md5);
            entries.push(std::mem::replace(&mut entry, blank()));
        }
        "CommonPrefixes/Prefix" => entries.push(Entry { path: text.into(), ..blank() }),
        "IsTruncated" => truncated = text.parse::<bool>().ok(),
        "NextContinuationToken" if !text.is_empty() => token = Some(text.to_owned()),
        "EncodingType" => encoded = text == "url",
        _ => {}
    })?;
    if !complete {
        return Err(bad_reply("lists an object without its key, size or ETag"));
    }
    let next = match (truncated, token) {
        (Some(false), _) => None,
        (_, Some(token)) => Some(token),
        (_, None) => return Err(bad_reply("neither ends the listing nor says how to go on")),
    };
    if encoded {
        entries.iter_mut().for_each(decode_key);
    }
    Ok(Page { entries, next })
}

/// S3 encodes keys as a form does, with `+` for a space.
pub(super) fn decode_key(entry: &mut Entry) {
    if entry.path.as_str().contains(['%', '+']) {
        let encoded = entry.path.as_str().replace('+', " ");
        decode_path(entry, &encoded);
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    fn page_of(key: &str, ending: &str) -> Result<Page> {
        let object = format!("<Key>{key}</Key><Size>1</Size><ETag>&quot;e&quot;</ETag>");
        let body =
            format!("<ListBucketResult><Contents>{object}</Contents>{ending}</ListBucketResult>");
        parse_page(body.as_bytes(), true)
    }

    #[test]
    fn a_page_must_end_the_listing_or_continue_it() {
        assert!(page_of("k", "<IsTruncated>true</IsTruncated>").is_err());
        assert!(page_of("k", "").is_err());
    }

    #[test]
    fn keys_are_decoded_only_if_the_server_encoded_them() {
        let page = page_of("a+b%41", "<IsTruncated>false</IsTruncated>").unwrap();
        assert_eq!(page.entries[0].path.as_str(), "a+b%41");
    }

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..Config::default()
        })]

        #[test]
        fn any_key_is_listed_exactly(key in "[ -~\\x00-\\x1fé]{1,12}") {
            let encoded: String = url::form_urlencoded::byte_serialize(key.as_bytes()).collect();
            let ending = "<IsTruncated>false</IsTruncated><EncodingType>url</EncodingType>";
            let page = page_of(&encoded, ending).unwrap();
            prop_assert_eq!(page.entries[0].path.as_str(), key);
        }
    }
}
