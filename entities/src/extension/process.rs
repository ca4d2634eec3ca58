//! The process that a job's properties stand for.

use super::keys::{EXTENSION, EXTENSION_TAG, JOB_NAME, JOB_TAG};
use super::syntax::Pair;
use crate::diagnostic::{Problems, nearest};
use crate::xml::{Element, Value};
use crate::{Extension, Keyword};

/// The pairs that count: the last of each name, unless it is blank.
struct Given<'a>(Vec<&'a Pair>);

impl<'a> Given<'a> {
    fn new(pairs: &'a [Pair], problems: &mut Problems) -> Self {
        let mut kept: Vec<&Pair> = Vec::new();
        for pair in pairs.iter().rev() {
            match kept.iter().find(|later| later.key.text() == pair.key.text()) {
                None => kept.push(pair),
                Some(later) if later.value.text() == pair.value.text() => {}
                Some(_) => {
                    let message = format!("a later line sets {} again", pair.key.text());
                    problems.warn(&pair.key.span, message, "remove one of the two");
                }
            }
        }
        kept.retain(|pair| !pair.value.is_blank() && !pair.key.is_blank());
        kept.sort_by_key(|pair| pair.key.text());
        Self(kept)
    }

    fn get(&self, name: &str) -> Option<Value> {
        self.0.iter().find(|pair| pair.key.text() == name).map(|pair| pair.value.clone())
    }

    fn or(&self, name: &str, usual: &str) -> Option<Value> {
        self.get(name).or_else(|| fixed(usual))
    }

    fn extension(&self, problems: &mut Problems) -> Option<Extension> {
        if let Some(name) = self.get(EXTENSION) {
            return name.keyword(problems);
        }
        let is_marked = |extension: &&Extension| {
            let mut names = self.0.iter().map(|pair| pair.key.text());
            names.any(|name| extension.marks().iter().any(|mark| name.starts_with(mark)))
        };
        if let [only] = Extension::ALL.iter().filter(is_marked).collect::<Vec<_>>()[..] {
            return Some(*only);
        }
        problems.error(
            &(0..0),
            "the properties do not tell which extension the job is of",
            "give one of sourceDir, sourceSnapshotDir and sourceDatabases, or write \
             extensionName=hdfs-mirroring, hdfs-snapshot-mirroring or hive-mirroring",
        );
        None
    }

    /// False if a required property is missing.
    fn check_names(&self, extension: Extension, problems: &mut Problems) -> bool {
        let mut missing: Vec<_> = extension
            .properties()
            .filter(|it| it.is_required && self.get(it.name).is_none())
            .collect();
        let is_complete = missing.is_empty();
        for Pair { key, .. } in &self.0 {
            let name = key.text();
            // The rules for processes judge our own.
            if name.starts_with("tiercel.") || extension.known_names().any(|it| it == name) {
                continue;
            }
            let message = format!("{extension} has no property `{name}`");
            let Some(meant) = nearest(name, extension.known_names()) else {
                problems.warn(&key.span, message, "remove it, or start the line with #");
                continue;
            };
            let fix = format!("did you mean `{meant}`?");
            match missing.iter().position(|it| it.name == meant) {
                Some(index) => {
                    missing.remove(index);
                    problems.error(&key.span, message, fix);
                }
                None => problems.warn(&key.span, message, fix),
            }
        }
        for property in missing {
            let fix = format!("add a line such as {}={}", property.name, property.example);
            problems.error(&(0..0), format!("the job has no {}", property.name), fix);
        }
        is_complete
    }
}

fn fixed(text: &str) -> Option<Value> {
    Some(Value::new(text, 0..0))
}

pub(super) fn build(pairs: &[Pair], problems: &mut Problems) -> Option<Element> {
    let given = Given::new(pairs, problems);
    let extension = given.extension(problems)?;
    if !given.check_names(extension, problems) {
        return None;
    }
    let name = given.get(JOB_NAME)?;
    let own_tags = format!("{EXTENSION_TAG}={extension},{JOB_TAG}={}", name.text());
    let tags = match given.get("jobTags") {
        Some(tags) => Value::new(&format!("{},{own_tags}", tags.text()), tags.span),
        None => Value::new(&own_tags, name.span.clone()),
    };
    let validity = Element::new("validity")
        .with("start", given.get("jobValidityStart"))
        .with("end", given.get("jobValidityEnd"));
    let cluster =
        Element::new("cluster").with("name", given.get("jobClusterName")).holding([validity]);
    // Without the extension's own name, one job has one version however it came.
    // A version is published, so it must not be a hash of a password that has no use here.
    let is_kept = |Pair { key, value }: &Pair| {
        let has_effect = extension.properties().any(|it| it.name == key.text());
        key.text() != EXTENSION && (has_effect || !super::is_secret(key.text(), value.text()))
    };
    let properties = given.0.iter().filter(|pair| is_kept(pair)).map(|pair| {
        let Pair { key, value } = pair;
        Element::new("property").with("name", Some(key.clone())).with("value", Some(value.clone()))
    });
    let workflow = Element::new("workflow")
        .with("name", fixed(&format!("{extension}-workflow")))
        .with("engine", fixed("oozie"))
        .with("path", fixed(&format!("/extensions/{extension}")));
    let children = [
        Element::of_text("tags", Some(tags)),
        Some(Element::new("clusters").holding([cluster])),
        Element::of_text("parallel", fixed("1")),
        Element::of_text("order", fixed("LAST_ONLY")),
        Element::of_text("frequency", given.get("jobFrequency")),
        Element::of_text("timezone", given.or("jobTimezone", "UTC")),
        Some(Element::new("properties").holding(properties)),
        Some(workflow),
        retry(&given),
        notification(&given),
        acl(&given),
    ];
    Some(Element::new("process").with("name", Some(name)).holding(children.into_iter().flatten()))
}

fn retry(given: &Given<'_>) -> Option<Element> {
    let attempts = given.or("jobRetryAttempts", "3").filter(|it| it.text() != "0")?;
    let retry = Element::new("retry")
        .with("policy", given.or("jobRetryPolicy", "periodic"))
        .with("delay", given.or("jobRetryDelay", "minutes(30)"))
        .with("attempts", Some(attempts));
    Some(retry.with("onTimeout", given.or("jobRetryOnTimeout", "false")))
}

/// Falcon wrote `NA` for no address.
fn notification(given: &Given<'_>) -> Option<Element> {
    let to = given.get("jobNotificationReceivers").filter(|it| it.text() != "NA")?;
    let kind = given.or("jobNotificationType", "email");
    Some(Element::new("notification").with("type", kind).with("to", Some(to)))
}

fn acl(given: &Given<'_>) -> Option<Element> {
    let (owner, group) = (given.get("jobAclOwner"), given.get("jobAclGroup"));
    (owner.is_some() || group.is_some()).then(|| {
        let acl = Element::new("ACL").with("owner", owner).with("group", group);
        acl.with("permission", given.get("jobAclPermission"))
    })
}
