//! An entity's file: loaded beside others, shown, edited, and asked for paths and times.

use std::sync::LazyLock;

use jiff::Timestamp;
use tiercel_entities::{
    Access, Catalog, Feed, FileReport, Kind, LoadOptions, Loaded, LocationKind, Period, Process,
    Scope, SourceFile, load, load_onto, with_property, without_secrets,
};

use super::as_seeds;
use crate::Target;

pub const TARGET: Target = Target { name: "entities", run, seeds, words };

/// 2026-06-15T12:00Z
const NOW: Timestamp = Timestamp::constant(1_781_524_800, 0);
const OPTIONS: LoadOptions = LoadOptions { user: "etl", now: NOW, scope: Scope::Together };

/// What the fuzzed file can refer to.
const OTHERS: [&str; 6] = [
    include_str!("../../seeds/primary.xml"),
    include_str!("../../seeds/backup.xml"),
    include_str!("../../seeds/edge.xml"),
    include_str!("../../seeds/shop.xml"),
    include_str!("../../seeds/clicks.xml"),
    include_str!("../../seeds/orders.xml"),
];

static CATALOG: LazyLock<Catalog> =
    LazyLock::new(|| load(&OTHERS.map(|xml| file("other.xml", xml.as_bytes())), &OPTIONS).catalog);

fn run(input: &[u8]) -> bool {
    let Some((catalog, report)) = accepted("input.xml", input) else { return false };
    if report.kind == Some(Kind::Feed) {
        let edited = with_property(input, "edited", "<\"&>").expect("a valid feed is XML");
        let (_, again) = loaded("input.xml", &edited);
        assert!(again.is_valid(), "an edit broke the file: {again:?}");
    }
    use_entity(&catalog, &report);
    true
}

/// Loads and shows a file, and gives the result if it is valid.
pub(super) fn accepted(name: &str, bytes: &[u8]) -> Option<(Catalog, FileReport)> {
    without_secrets(bytes);
    Some(loaded(name, bytes)).filter(|(_, report)| report.is_valid())
}

fn loaded(name: &str, bytes: &[u8]) -> (Catalog, FileReport) {
    let Loaded { catalog, mut reports } =
        load_onto(CATALOG.clone(), &[file(name, bytes)], &OPTIONS);
    let report = reports.pop().expect("each file has a report");
    for diagnostic in &report.diagnostics {
        assert!(!diagnostic.fix.is_empty(), "no fix: {diagnostic:?}");
        let Some(position) = &diagnostic.position else { continue };
        let (text, marked) = (&position.excerpt.text, position.excerpt.marked.clone());
        assert!(text.get(marked).is_some() && !text.contains(char::is_control), "{diagnostic:?}");
    }
    (catalog, report)
}

fn file(name: &str, bytes: &[u8]) -> SourceFile {
    SourceFile { name: name.into(), folder: "/etc/entities".into(), bytes: bytes.into() }
}

pub(super) fn use_entity(catalog: &Catalog, report: &FileReport) {
    let (kind, name) = report.kind.zip(report.name.as_deref()).expect("a valid entity has a name");
    match kind {
        Kind::Feed => use_feed(catalog, catalog.feed(name).expect("it is valid")),
        Kind::Process => use_process(catalog, catalog.process(name).expect("it is valid")),
        _ => catalog.feeds().for_each(|feed| use_feed(catalog, feed)),
    }
}

fn use_feed(catalog: &Catalog, feed: &Feed) {
    let Ok(zone) = feed.path_rules() else { return };
    for cluster in &feed.clusters {
        let (Ok(calendar), Ok(expiry)) =
            (feed.calendar(cluster), feed.expiry_for_eviction(cluster))
        else {
            continue;
        };
        let Ok(template) = catalog
            .locate(feed, &cluster.name, LocationKind::Data, Access::Write)
            .or_else(|_| catalog.table(feed, &cluster.name).map(|table| table.as_path()))
        else {
            continue;
        };
        let ends = [calendar.nth(0), calendar.previous(NOW), calendar.instances().next_back()];
        for time in ends.into_iter().flatten() {
            template.render(time, &zone).expect("a located template has no unknown variable");
            if let Some((expiry, date)) = expiry.as_ref().zip(template.date_at(time, &zone)) {
                expiry.age(date, NOW);
            }
        }
        for source in feed.sources() {
            _ = (catalog.partition(source, cluster), feed.window(source, cluster));
        }
    }
}

fn use_process(catalog: &Catalog, process: &Process) {
    for cluster in &process.clusters {
        _ = catalog.locate_file(process, &cluster.name, &process.workflow.path);
        for port in catalog.ports(process, &cluster.name).unwrap_or_default() {
            let mut runs = port.all_runs().instances();
            for run in [runs.next(), runs.next_back()].into_iter().flatten() {
                _ = (port.instances(run).next_back(), port.edges(run));
            }
            port.runs(Period::at(NOW));
        }
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let rest = [
        include_str!("../../seeds/import.xml"),
        include_str!("../../seeds/sum.xml"),
        include_str!("../../../examples/entities/backup.xml"),
        include_str!("../../../examples/entities/clicks.xml"),
        include_str!("../../../examples/entities/totals.xml"),
    ];
    let mut seeds = as_seeds(&[&OTHERS[..], &rest].concat());
    seeds.push(OTHERS[2].encode_utf16().flat_map(u16::to_le_bytes).collect());
    seeds
}

fn words() -> String {
    r#"<!-- --> <![CDATA[ ]]> <?xml ?> <!DOCTYPE &amp; &#13; &#x85; xmlns: x: </ /> ="" é İ
    encoding="ISO-8859-1" ${ } ${YEAR} ${MONTH} ${DAY} ${HOUR} ${MINUTE} ${cluster.name} /.. [a-z]
    {a,b} 4294967295 2147483647 9999-12-31T23:59Z 1000-01-01 minutes months Pacific/Apia GMT+23:59
    password secret user:key@ s3:// wasb:// hdfs:/// file:/ archive meta stats tmp latest future
    tiercel.engine tiercel.pathTimezone tiercel.retention.maxInstances tiercel.retention.archive
    tiercel.export.quietPeriod removeDeletedFiles _falcon_extension_name=hdfs-mirroring"#
        .into()
}
