//! An account's soft delete and versioning, and a container's immutability.

use http::Method;
use tiercel_core::Result;

use super::Container;
use crate::Keeping;
use crate::cloud::request::Request;
use crate::cloud::xml;

/// A container's headers that are `true` when it protects its blobs.
const LOCKS: [(&str, &str); 3] = [
    ("x-ms-has-legal-hold", "a legal hold"),
    ("x-ms-has-immutability-policy", "an immutability policy"),
    ("x-ms-immutable-storage-with-versioning-enabled", "immutable versions"),
];

impl Container {
    pub(super) async fn keeping(&self) -> Keeping {
        let mut keeping = Keeping::default();
        keeping.soft_delete_days = keeping.learn("soft delete", self.soft_delete().await).flatten();
        keeping.lock = keeping.learn("immutability", self.lock().await).flatten();
        // An account with a hierarchical namespace has no versions.
        if !self.hierarchical {
            let found = self.has_versions().await;
            keeping.versions = keeping.learn("versioning", found).unwrap_or_default();
        }
        keeping
    }

    async fn soft_delete(&self) -> Result<Option<u32>> {
        let request =
            Request::new(Method::GET, "").query("restype", "service").query("comp", "properties");
        let body = self.client.send_to_account(request).await?.bytes().await?;
        let paths = ["DeleteRetentionPolicy/Enabled", "DeleteRetentionPolicy/Days"];
        let [is_on, days] = xml::fields(&body, "StorageServiceProperties", paths)?;
        Ok(days.parse().ok().filter(|_| is_on.eq_ignore_ascii_case("true")))
    }

    async fn lock(&self) -> Result<Option<String>> {
        let request = Request::to_container(Method::GET).query("restype", "container");
        let reply = self.client.send(request).await?;
        let is_set =
            |name: &str| reply.header(name).is_some_and(|it| it.eq_ignore_ascii_case("true"));
        Ok(LOCKS.into_iter().find(|(name, _)| is_set(name)).map(|(_, words)| words.to_owned()))
    }

    /// The Blob API does not show the setting, but blobs that were written under it have an id.
    async fn has_versions(&self) -> Result<bool> {
        let request = Request::to_container(Method::GET)
            .query("restype", "container")
            .query("comp", "list")
            .query("include", "versions")
            .query("maxresults", "100");
        let body = self.client.send(request).await?.bytes().await?;
        let [id] = xml::fields(&body, "EnumerationResults", ["Blobs/Blob/VersionId"])?;
        Ok(!id.is_empty())
    }
}
