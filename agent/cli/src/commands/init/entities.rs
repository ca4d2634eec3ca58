//! The text of the entities. Each folder is a cluster, whose endpoint can hold any name.

use jiff::Timestamp;
use quick_xml::escape::escape;
use tiercel_entities::{Frequency, Interval, format_time};

use super::feed::FeedPlan;
use super::place::Place;
use super::{Job, Plan};

const DECLARATION: &str = r#"<?xml version="1.0" encoding="UTF-8"?>"#;
const END: &str = "2999-01-01T00:00Z";

/// Each file's name and text.
pub fn of(plan: &Plan) -> [(String, String); 3] {
    let (name, [source, target]) = (&plan.name, plan.clusters());
    [
        (format!("{source}.xml"), cluster(&source, &plan.source)),
        (format!("{target}.xml"), cluster(&target, &plan.target)),
        match &plan.job {
            Job::Feed(feed) => (format!("{name}.xml"), feed_xml(plan, feed)),
            Job::Mirror { every, start } => {
                (format!("{name}.properties"), mirror(plan, *every, *start))
            }
        },
    ]
}

fn cluster(name: &str, place: &Place) -> String {
    let endpoint = escape(place.url.as_str());
    format!(
        r#"{DECLARATION}
<cluster name="{name}" colo="{name}" xmlns="uri:falcon:cluster:0.1">
  <interfaces>
    <interface type="write" endpoint="{endpoint}"/>
  </interfaces>
</cluster>
"#
    )
}

fn feed_xml(plan: &Plan, feed: &FeedPlan) -> String {
    let [source, target] = plan.clusters();
    let zone = Some(escape(feed.zone.name())).filter(|_| !feed.zone.is_utc());
    let own_layout = Some(&plan.target).filter(|it| it.levels != plan.source.levels);

    let mut lines = vec![format!(r#"<feed name="{}" xmlns="uri:falcon:feed:0.1">"#, plan.name)];
    lines.extend(
        feed.flag
            .as_deref()
            .map(|it| format!("  <availabilityFlag>{}</availabilityFlag>", escape(it))),
    );
    lines.push(format!("  <frequency>{}</frequency>", feed.every));
    lines.extend(zone.as_ref().map(|zone| format!("  <timezone>{zone}</timezone>")));
    lines.extend(feed.late_cut_off.map(|it| format!(r#"  <late-arrival cut-off="{it}"/>"#)));
    lines.push("  <clusters>".into());
    lines.extend(side((&source, "source"), feed.start, feed.keep_source, None));
    lines.extend(side((&target, "target"), feed.start, feed.keep_target, own_layout));
    lines.push("  </clusters>".into());
    lines.extend(locations("  ", &plan.source));
    lines.push("  <properties>".into());
    lines.push(format!(r#"    <property name="removeDeletedFiles" value="{}"/>"#, plan.deletes));
    lines.extend(
        zone.map(|it| format!(r#"    <property name="tiercel.pathTimezone" value="{it}"/>"#)),
    );
    format!("{DECLARATION}\n{}\n  </properties>\n</feed>\n", lines.join("\n"))
}

fn side(
    (name, role): (&str, &str),
    start: Timestamp,
    limit: Option<Interval>,
    own_layout: Option<&Place>,
) -> Vec<String> {
    let mut lines = vec![
        format!(r#"    <cluster name="{name}" type="{role}">"#),
        format!(r#"      <validity start="{}" end="{END}"/>"#, format_time(start)),
    ];
    lines.extend(limit.map(|it| format!(r#"      <retention limit="{it}" action="delete"/>"#)));
    lines.extend(own_layout.into_iter().flat_map(|place| locations("      ", place)));
    lines.push("    </cluster>".into());
    lines
}

fn locations(indent: &str, place: &Place) -> [String; 3] {
    let location = format!(r#"  <location type="data" path="{}"/>"#, escape(place.dated_path()));
    ["<locations>", &location, "</locations>"].map(|line| format!("{indent}{line}"))
}

fn mirror(plan: &Plan, every: Frequency, start: Timestamp) -> String {
    let (name, deletes, [source, target]) = (&plan.name, plan.deletes, plan.clusters());
    let start = start.strftime("%Y-%m-%dT%H:%MZ");
    format!(
        "extensionName=hdfs-mirroring
jobName={name}
jobClusterName={target}
jobValidityStart={start}
jobValidityEnd={END}
jobFrequency={every}

sourceCluster={source}
sourceDir=/
targetCluster={target}
targetDir=/
removeDeletedFiles={deletes}
"
    )
}
