//! The elements and attributes of each kind of entity.

use crate::Kind;

const MAX_CLUSTERS: usize = 256;
const MAX_REPEATS: usize = 10_000;

#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) name: &'static str,
    pub(super) attributes: &'static [&'static str],
    pub(super) children: &'static [Shape],
    pub(super) has_text: bool,
    /// How many of these one parent may have.
    pub(super) most: usize,
}

const fn tag(
    name: &'static str,
    attributes: &'static [&'static str],
    children: &'static [Shape],
) -> Shape {
    Shape { name, attributes, children, has_text: false, most: 1 }
}

const fn text(name: &'static str) -> Shape {
    Shape { has_text: true, ..tag(name, &[], &[]) }
}

const fn up_to(most: usize, shape: Shape) -> Shape {
    Shape { most, ..shape }
}

const fn many(shape: Shape) -> Shape {
    up_to(MAX_REPEATS, shape)
}

const ACL: Shape = tag("ACL", &["owner", "group", "permission"], &[]);
const NOTIFICATION: Shape = tag("notification", &["type", "to", "level"], &[]);
const PROPERTIES: Shape = tag("properties", &[], &[many(tag("property", &["name", "value"], &[]))]);
const VALIDITY: Shape = tag("validity", &["start", "end", "timezone"], &[]);

const CLUSTER: Shape = tag(
    "cluster",
    &["name", "colo", "description", "version"],
    &[
        text("tags"),
        tag("interfaces", &[], &[many(tag("interface", &["type", "endpoint", "version"], &[]))]),
        tag("locations", &[], &[many(tag("location", &["name", "path"], &[]))]),
        ACL,
        PROPERTIES,
    ],
);

const DRIVER: Shape = tag("driver", &[], &[text("clazz"), many(text("jar"))]);
const CREDENTIAL: Shape = tag(
    "credential",
    &["type"],
    &[
        text("userName"),
        text("passwordText"),
        text("passwordFile"),
        tag("passwordAlias", &[], &[text("alias"), text("providerPath")]),
    ],
);
const CONNECTION: Shape =
    tag("interface", &["type", "endpoint", "version"], &[DRIVER, CREDENTIAL, PROPERTIES]);
const DATASOURCE: Shape = tag(
    "datasource",
    &["name", "colo", "type", "description", "version"],
    &[
        text("tags"),
        tag("interfaces", &[], &[up_to(2, CONNECTION), CREDENTIAL]),
        DRIVER,
        PROPERTIES,
        ACL,
    ],
);

const FEED_SLA: Shape = tag("sla", &["slaLow", "slaHigh"], &[]);
const LOCATIONS: Shape = tag("locations", &[], &[many(tag("location", &["type", "path"], &[]))]);
const TABLE: Shape = tag("table", &["uri"], &[]);
const STAGE: Shape = tag(
    "retention-stage",
    &[],
    &[text("policy"), text("frequency"), text("queue"), text("priority"), PROPERTIES],
);
const LIFECYCLE: Shape = tag("lifecycle", &[], &[STAGE]);
const FIELD: &[Shape] = &[many(text("field"))];
const FIELDS: Shape =
    tag("fields", &[], &[tag("includes", &[], FIELD), tag("excludes", &[], FIELD)]);
const ARGUMENTS: Shape = tag("arguments", &[], &[many(tag("argument", &["name", "value"], &[]))]);
const DATABASE_TABLE: &[&str] = &["name", "tableName", "version"];
const EXTRACT: Shape = tag("extract", &["type"], &[text("deltacolumn"), text("mergepolicy")]);
const LOAD: Shape = tag("load", &["type"], &[]);
const FEED_CLUSTER: Shape = tag(
    "cluster",
    &["name", "type", "partition", "delay", "version"],
    &[
        VALIDITY,
        tag("retention", &["limit", "action", "type"], &[]),
        FEED_SLA,
        tag("import", &[], &[tag("source", DATABASE_TABLE, &[EXTRACT, FIELDS]), ARGUMENTS]),
        tag("export", &[], &[tag("target", DATABASE_TABLE, &[LOAD, FIELDS]), ARGUMENTS]),
        LOCATIONS,
        TABLE,
        LIFECYCLE,
    ],
);
const FEED: Shape = tag(
    "feed",
    &["name", "description", "version"],
    &[
        text("tags"),
        tag("partitions", &[], &[many(tag("partition", &["name"], &[]))]),
        text("groups"),
        text("availabilityFlag"),
        text("frequency"),
        FEED_SLA,
        text("timezone"),
        tag("late-arrival", &["cut-off"], &[]),
        tag("clusters", &[], &[up_to(MAX_CLUSTERS, FEED_CLUSTER)]),
        LOCATIONS,
        TABLE,
        NOTIFICATION,
        ACL,
        tag("schema", &["location", "provider"], &[]),
        PROPERTIES,
        LIFECYCLE,
    ],
);

const PROCESS_SLA: Shape = tag("sla", &["shouldStartIn", "shouldEndIn"], &[]);
const PROCESS_CLUSTER: Shape = tag("cluster", &["name", "version"], &[VALIDITY, PROCESS_SLA]);
const INPUT: Shape = tag("input", &["name", "feed", "start", "end", "partition", "optional"], &[]);
const LATE_INPUT: Shape = tag("late-input", &["input", "workflow-path"], &[]);
const PROCESS: Shape = tag(
    "process",
    &["name", "description", "version"],
    &[
        text("tags"),
        text("pipelines"),
        tag("clusters", &[], &[up_to(MAX_CLUSTERS, PROCESS_CLUSTER)]),
        text("parallel"),
        text("order"),
        text("timeout"),
        text("frequency"),
        PROCESS_SLA,
        text("timezone"),
        tag("inputs", &[], &[many(INPUT)]),
        tag("outputs", &[], &[many(tag("output", &["name", "feed", "instance"], &[]))]),
        PROPERTIES,
        tag("workflow", &["path", "name", "version", "engine", "lib"], &[]),
        tag(
            "spark-attributes",
            &[],
            &[
                text("master"),
                text("mode"),
                text("name"),
                text("class"),
                text("jar"),
                text("spark-opts"),
                many(text("arg")),
            ],
        ),
        tag("retry", &["policy", "delay", "attempts", "onTimeout"], &[]),
        tag("late-process", &["policy", "delay"], &[many(LATE_INPUT)]),
        NOTIFICATION,
        ACL,
    ],
);

pub(super) fn shape(kind: Kind) -> &'static Shape {
    match kind {
        Kind::Cluster => &CLUSTER,
        Kind::Datasource => &DATASOURCE,
        Kind::Feed => &FEED,
        Kind::Process => &PROCESS,
    }
}
