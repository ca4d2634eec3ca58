//! A bucket's versioning, lifecycle rules and object lock.

use tiercel_core::Result;

use super::Bucket;
use crate::Keeping;
use crate::cloud::xml;

impl Bucket {
    pub(super) async fn keeping(&self) -> Keeping {
        let mut keeping = Keeping::default();
        let status = self.setting("versioning", is_versioned).await;
        keeping.versions = keeping.learn("versioning", status).unwrap_or_default();
        if keeping.versions {
            let rules = self.setting("lifecycle", version_expiries).await;
            keeping.version_expiries = keeping.learn("lifecycle rules", rules).unwrap_or_default();
        }
        // Only a versioned bucket can have Amazon's lock, and GCS has a lock of another kind.
        if keeping.versions && !self.gcs {
            let lock = self.setting("object-lock", lock).await;
            keeping.lock = keeping.learn("object lock", lock).flatten();
        }
        keeping
    }

    async fn setting<T: Default>(&self, name: &str, read: fn(&[u8]) -> Result<T>) -> Result<T> {
        self.client.setting(name).await?.map_or(Ok(T::default()), |body| read(&body))
    }
}

fn is_versioned(body: &[u8]) -> Result<bool> {
    let [status] = xml::fields(body, "VersioningConfiguration", ["Status"])?;
    Ok(status == "Enabled")
}

#[derive(Default)]
struct Rule {
    prefix: String,
    days: Option<u32>,
    /// It is off, or leaves some of the versions below its prefix.
    is_partial: bool,
    /// GCS has these two and an age in place of an element for old versions.
    deletes: bool,
    is_for_old: bool,
}

fn version_expiries(body: &[u8]) -> Result<Vec<(String, u32)>> {
    let (mut expiries, mut rule) = (Vec::new(), Rule::default());
    xml::walk(body, "LifecycleConfiguration", |path, text| {
        match path.strip_prefix("Rule/").unwrap_or(path) {
            "Rule" => {
                let Rule { prefix, days, is_partial, deletes, is_for_old } =
                    std::mem::take(&mut rule);
                let is_whole = deletes && is_for_old && !is_partial;
                expiries.extend(is_whole.then(|| (prefix, days.unwrap_or(0))));
            }
            "Status" => rule.is_partial |= text != "Enabled",
            "Prefix" | "Filter/Prefix" | "Filter/And/Prefix" | "Condition/MatchesPrefix/Prefix" => {
                rule.prefix = text.to_owned();
            }
            "NoncurrentVersionExpiration/NoncurrentDays" => {
                (rule.days, rule.deletes, rule.is_for_old) = (text.parse().ok(), true, true);
            }
            "Action/Delete" => rule.deletes = true,
            "Condition/IsLive" => rule.is_for_old |= text.eq_ignore_ascii_case("false"),
            "Condition/DaysSinceNoncurrentTime" => {
                (rule.days, rule.is_for_old) = (text.parse().ok(), true);
            }
            "Condition/Age" => rule.days = rule.days.or(text.parse().ok()),
            "NoncurrentVersionExpiration/NewerNoncurrentVersions" => rule.is_partial |= text != "0",
            "Filter/And" | "Condition/MatchesPrefix" => {}
            other => {
                rule.is_partial |= other.starts_with("Filter/") || other.starts_with("Condition/");
            }
        }
    })?;
    Ok(expiries)
}

fn lock(body: &[u8]) -> Result<Option<String>> {
    let paths = [
        "ObjectLockEnabled",
        "Rule/DefaultRetention/Mode",
        "Rule/DefaultRetention/Days",
        "Rule/DefaultRetention/Years",
    ];
    let [state, mode, days, years] = xml::fields(body, "ObjectLockConfiguration", paths)?;
    let (count, unit) = if days.is_empty() { (years, "year") } else { (days, "day") };
    Ok((state == "Enabled").then(|| match count.as_str() {
        "" => "object lock".to_owned(),
        "1" => format!("object lock, in {mode} mode for 1 {unit}"),
        _ => format!("object lock, in {mode} mode for {count} {unit}s"),
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_rule_that_takes_every_old_version_counts() {
        let old = |more: &str| {
            format!(
                "<NoncurrentVersionExpiration><NoncurrentDays>3</NoncurrentDays>{more}\
                 </NoncurrentVersionExpiration>"
            )
        };
        let (on, plain) = ("<Status>Enabled</Status>", old(""));
        let keeps_some = old("<NewerNoncurrentVersions>2</NewerNoncurrentVersions>");
        let gcs =
            |condition| format!("<Action><Delete/></Action><Condition>{condition}</Condition>");
        for (rule, expected) in [
            (format!("{on}<Filter/>{plain}"), Some(("", 3))),
            (format!("{on}<Filter><Prefix>a/</Prefix></Filter>{plain}"), Some(("a/", 3))),
            (format!("<Status>Disabled</Status>{plain}"), None),
            (format!("{on}<Filter><Tag><Key>k</Key></Tag></Filter>{plain}"), None),
            (format!("{on}{keeps_some}"), None),
            (format!("{on}<Expiration><Days>9</Days></Expiration>"), None),
            (gcs("<DaysSinceNoncurrentTime>5</DaysSinceNoncurrentTime>"), Some(("", 5))),
            (gcs("<IsLive>false</IsLive><NumberOfNewerVersions>2</NumberOfNewerVersions>"), None),
            (gcs("<Age>5</Age>"), None),
        ] {
            let body =
                format!("<LifecycleConfiguration><Rule>{rule}</Rule></LifecycleConfiguration>");
            let expected = Vec::from_iter(expected.map(|(prefix, days)| (prefix.to_owned(), days)));
            assert_eq!(version_expiries(body.as_bytes()).unwrap(), expected, "{rule}");
        }
    }
}
