use http::Method;
use tiercel_core::Result;

use super::Container;
use super::metadata::is_folder;
use crate::cloud::keys::decode_path;
use crate::cloud::list::{Page, Pages, Reach};
use crate::cloud::parts::decode_sum;
use crate::cloud::read::{http_date, version_of};
use crate::cloud::request::Request;
use crate::cloud::{bad_reply, xml};
use crate::{Checksum, Entry, Identity, StorePath, Version};

impl Pages for Container {
    fn identity(&self) -> &Identity {
        &self.identity
    }

    async fn page(&self, prefix: &str, reach: Reach, token: Option<&str>) -> Result<Page> {
        let request = Request::to_container(Method::GET)
            .query("restype", "container")
            .query("comp", "list")
            .query_if("prefix", Some(prefix).filter(|prefix| !prefix.is_empty()))
            .query_if("marker", token);
        let request = match reach {
            Reach::OneLevel => request.query("include", "metadata").query("delimiter", "/"),
            Reach::Deep => request.query("include", "metadata"),
            Reach::FirstKey => request.query("maxresults", "1"),
        };
        parse_page(&self.client.send(request).await?.bytes().await?, self.trusts_md5)
    }

    async fn is_marked(&self, directory: &StorePath) -> Result<bool> {
        let Ok(name) = self.blob_name(directory) else { return Ok(false) };
        Ok(self.client.head(name).await?.is_some_and(|blob| is_folder(blob.headers())))
    }
}

fn parse_page(body: &[u8], trusts_md5: bool) -> Result<Page> {
    let blank = || Entry::file(StorePath::root(), 0, Version::default());
    let (mut entries, mut entry, mut size) = (Vec::new(), blank(), None);
    let (mut encoded, mut folder, mut complete, mut next) = (false, false, true, None);
    xml::walk(body, "EnumerationResults", |path, text| {
        match path.strip_prefix("Blobs/").unwrap_or(path) {
            "Blob/Name@Encoded" | "BlobPrefix/Name@Encoded" => encoded = text == "true",
            "Blob/Name" | "BlobPrefix/Name" => match std::mem::take(&mut encoded) {
                true => decode_path(&mut entry, text),
                false => entry.path = text.into(),
            },
            "Blob/Properties/Content-Length" => size = text.parse().ok(),
            "Blob/Properties/Etag" => entry.version = version_of(text),
            "Blob/Properties/Last-Modified" => entry.modified = http_date(text),
            "Blob/Properties/Content-MD5" if trusts_md5 => {
                entry.checksum_hint = decode_sum(text).map(Checksum::Md5);
            }
            "Blob/Properties/ResourceType" => folder |= text == "directory",
            "Blob" => {
                complete &= size.is_some() && !entry.version.0.is_empty() && !entry.path.is_root();
                entry.size = size.take().unwrap_or_default();
                if std::mem::take(&mut folder) && entry.size == 0 && !entry.path.name().is_empty() {
                    entry.path = StorePath::new(entry.path.as_prefix());
                }
                entries.push(std::mem::replace(&mut entry, blank()));
            }
            "BlobPrefix" => entries.push(std::mem::replace(&mut entry, blank())),
            "NextMarker" => next = Some(text.to_owned()),
            other if other.eq_ignore_ascii_case("Blob/Metadata/hdi_isfolder") => {
                folder |= text.eq_ignore_ascii_case("true");
            }
            _ => {}
        }
    })?;
    if !complete {
        return Err(bad_reply("lists a blob without its name, size or ETag"));
    }
    let next = next.ok_or_else(|| bad_reply("neither ends the listing nor says how to go on"))?;
    // A folder blob `d` is listed before `d.txt`, and as `d/` it belongs after.
    if !entries.is_sorted_by(|a, b| a.path <= b.path) {
        entries.sort_by(|a, b| a.path.cmp(&b.path));
    }
    Ok(Page { entries, next: Some(next).filter(|marker| !marker.is_empty()) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn namespace_directories_and_encoded_names_are_understood() {
        let blob = |name: &str, kind: &str| {
            let properties = "<Content-Length>0</Content-Length><Etag>0x1</Etag>";
            let kind = format!("<ResourceType>{kind}</ResourceType>");
            format!("<Blob>{name}<Properties>{properties}{kind}</Properties></Blob>")
        };
        let blobs = [
            blob("<Name>d</Name>", "directory"),
            blob("<Name Encoded='true'>d%2E+%EF%BF%BE</Name>", "file"),
            blob("<Name>e%41</Name>", "file"),
        ];
        let page = |end| format!("<EnumerationResults><Blobs>{}</Blobs>{end}", blobs.concat());
        let whole =
            parse_page(page("<NextMarker/></EnumerationResults>").as_bytes(), true).unwrap();
        let keys: Vec<_> = whole.entries.iter().map(|entry| entry.path.as_str()).collect();
        assert_eq!((keys, whole.next), (vec!["d.+\u{fffe}", "d/", "e%41"], None));
        assert!(parse_page(page("</EnumerationResults>").as_bytes(), true).is_err());
    }
}
