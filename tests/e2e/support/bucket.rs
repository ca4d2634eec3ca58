//! A bucket of the test's own on MinIO, for settings that concern a whole one.

use std::process::Command;

use super::{Finished, Running, service};

/// `$1` is the method, `$2` the path, `$3` the body and `$4` another header.
const SIGNED_REQUEST: &str = r#"
    curl -sS --fail-with-body --noproxy '*' --aws-sigv4 aws:amz:us-east-1:s3 \
        --user "$TIERCEL_TEST_S3_KEY:$TIERCEL_TEST_S3_SECRET" \
        -H 'x-amz-content-sha256: UNSIGNED-PAYLOAD' ${4:+-H "$4"} \
        -H "content-md5: $(printf %s "$3" | openssl md5 -binary | base64)" \
        -X "$1" --data-binary "$3" "$TIERCEL_TEST_S3/$2""#;

/// Dropping it deletes it.
pub struct Bucket {
    pub name: String,
}

impl Bucket {
    pub fn new() -> Self {
        Self::made_with("")
    }

    pub fn with_object_lock() -> Self {
        Self::made_with("x-amz-bucket-object-lock-enabled: true")
    }

    fn made_with(header: &str) -> Self {
        let bucket = Self { name: format!("e2e-{:016x}", fastrand::u64(..)) };
        bucket.request("PUT", "", "", header).exits(0);
        bucket
    }

    /// Sets its `versioning`, `lifecycle` or `policy`.
    pub fn set(&self, setting: &str, body: &str) {
        self.request("PUT", &format!("?{setting}="), body, "").exits(0);
    }

    pub fn put(&self, key: &str, content: &str) {
        self.request("PUT", &format!("/{key}"), content, "").exits(0);
    }

    pub fn keys(&self) -> Vec<String> {
        let listing = self.request("GET", "?list-type=2", "", "").exits(0).stdout;
        let keys = listing.split("<Key>").skip(1);
        keys.map(|rest| rest.split_once("</Key>").unwrap().0.to_owned()).collect()
    }

    /// A `[[store]]` by which `url` means this bucket, with the root's keys.
    pub fn table(&self, url: &str) -> String {
        let [key, secret] = ["KEY", "SECRET"].map(|it| service(&format!("TIERCEL_TEST_S3_{it}")));
        self.table_with(url, &format!("access_key_id = {key:?}\nsecret_access_key = {secret:?}"))
    }

    pub fn table_with(&self, url: &str, keys: &str) -> String {
        let (name, endpoint) = (&self.name, service("TIERCEL_TEST_S3"));
        format!("[[store]]\nurl = {url:?}\nbucket = {name:?}\nendpoint = {endpoint:?}\n{keys}\n")
    }

    fn request(&self, method: &str, rest: &str, body: &str, header: &str) -> Finished {
        let mut command = Command::new("bash");
        let path = format!("{}{rest}", self.name);
        command.args(["-uc", SIGNED_REQUEST, "request", method, &path, body, header]);
        Running::start(command).finish()
    }
}

impl Drop for Bucket {
    fn drop(&mut self) {
        self.request("DELETE", "", "", "x-minio-force-delete: true");
    }
}
