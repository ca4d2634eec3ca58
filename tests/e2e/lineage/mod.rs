//! Lineage, triage and OpenLineage, on a pipeline that does all five things to data.

mod metadata;
mod openlineage;
mod triage;

use jiff::{SignedDuration, Timestamp};
use serde_json::Value;
use tiercel_entities::{format_time, parse_time};

use crate::falcon::column;
use crate::support::{Agent, Finished, Sandbox, wait_until};
use crate::tables::database::Database;

/// Fails on an input that holds the word `broken`.
const SCRIPT: &str = r#"#!/bin/sh
set -e
PATH=/usr/bin:/bin
if grep -rq broken "${rates#file://}"; then echo "the rates are broken" >&2; exit 3; fi
mkdir -p "${sums#file://}"
cat "${sold#file://}"/part-* > "${sums#file://}/part-0"
"#;

/// On `lake`, `orders` is imported, and `sum` makes `totals` from it and from `rates`, which others
/// write. `totals` is exported, and replicated to `vault`. Then `report` reads the latest there.
///
/// All of it is valid for one day, which began an hour ago. `rates` is older, and kept for two days.
struct Pipeline {
    agent: Agent,
    sandbox: Sandbox,
    database: Database,
    time: Timestamp,
}

impl Pipeline {
    /// `tables` go at the end of the configuration.
    fn start(tables: &str) -> Self {
        let sandbox = Sandbox::new();
        let database = Database::sqlite(
            "create table orders (id integer); insert into orders values (1), (2);
             create table totals (id integer)",
        );
        let time =
            parse_time(&format_time(Timestamp::now() - SignedDuration::from_hours(1))).unwrap();
        let validity = |days: i64| {
            let at = |days: i64| format_time(time + SignedDuration::from_hours(24 * days));
            format!(r#"<validity start="{}" end="{}"/>"#, at(days), at(1))
        };
        let define = |name: &str, xml: String| sandbox.write(&format!("entities/{name}.xml"), xml);
        for name in ["lake", "vault"] {
            sandbox.write(&format!("{name}/apps/sum"), SCRIPT);
            sandbox.write(&format!("{name}/apps/report"), "#!/bin/sh\n");
            let interface = format!(
                r#"<interface type="write" endpoint="file://{}"/>"#,
                sandbox.path(name).display()
            );
            define(
                name,
                format!(
                    r#"<cluster name="{name}" colo="dc-{name}"><interfaces>{interface}</interfaces></cluster>"#
                ),
            );
        }
        let interface = format!(r#"<interface type="write" endpoint="jdbc:{}"/>"#, database.url);
        define(
            "shop",
            format!(
                r#"<datasource name="shop" colo="dc-lake" type="sqlite"><interfaces>{interface}</interfaces></datasource>"#
            ),
        );
        let feed = |name: &str, head: &str, clusters: String| {
            let xml = format!(
                r#"<feed name="{name}">{head}<availabilityFlag>_SUCCESS</availabilityFlag>
<frequency>days(1)</frequency><clusters>{clusters}</clusters><ACL owner="etl"/>
<locations><location type="data" path="/{name}/${{YEAR}}-${{MONTH}}-${{DAY}}"/></locations></feed>"#
            );
            define(name, xml);
        };
        let on_lake = |days, more: &str| {
            format!(r#"<cluster name="lake" type="source">{}{more}</cluster>"#, validity(days))
        };
        feed(
            "orders",
            "<groups>sales</groups>",
            on_lake(0, r#"<import><source name="shop" tableName="orders"/></import>"#),
        );
        feed("rates", "", on_lake(-9, r#"<retention limit="days(2)" action="delete"/>"#));
        let export = on_lake(0, r#"<export><target name="shop" tableName="totals"/></export>"#);
        let vault = format!(r#"<cluster name="vault" type="target">{}</cluster>"#, validity(0));
        feed("totals", "<tags>class=secure</tags><groups>sales</groups>", export + &vault);

        let process = |name: &str, cluster: &str, ports: &str| {
            let xml = format!(
                r#"<process name="{name}"><tags>team=money</tags><pipelines>daily</pipelines>
<clusters><cluster name="{cluster}">{}</cluster></clusters><frequency>days(1)</frequency>{ports}
<workflow engine="command" path="/apps/{name}"/></process>"#,
                validity(0)
            );
            define(name, xml);
        };
        let input = |name, feed, at| {
            format!(r#"<input name="{name}" feed="{feed}" start="{at}" end="{at}"/>"#)
        };
        let inputs = input("sold", "orders", "now(0,0)") + &input("rates", "rates", "now(0,0)");
        let output =
            r#"<outputs><output name="sums" feed="totals" instance="now(0,0)"/></outputs>"#;
        process("sum", "lake", &format!("<inputs>{inputs}</inputs>{output}"));
        process(
            "report",
            "vault",
            &format!("<inputs>{}</inputs>", input("sums", "totals", "latest(0)")),
        );
        for script in ["lake/apps/sum", "vault/apps/report"] {
            let executable = std::os::unix::fs::PermissionsExt::from_mode(0o755);
            std::fs::set_permissions(sandbox.path(script), executable).unwrap();
        }

        let old = (time - SignedDuration::from_hours(5 * 24)).strftime("%Y-%m-%d");
        sandbox.write(&format!("lake/rates/{old}/part-0"), "old");
        let keys =
            "cluster = ['lake', 'vault']\nentities = 'entities'\n[process]\nengines = ['command']";
        sandbox.configure(&format!("{keys}\n{tables}"), &[]);
        Self { agent: sandbox.agent(&[]), sandbox, database, time }
    }

    /// Every job has succeeded.
    fn finished(tables: &str) -> Self {
        let pipeline = Self::start(tables);
        pipeline.put_rates("fine");
        wait_until("all six are recorded", || pipeline.recorded("").len() == 6);
        pipeline
    }

    fn day(&self) -> String {
        format_time(self.time)
    }

    fn folder(&self, cluster: &str, feed: &str) -> String {
        format!("{cluster}/{feed}/{}", self.time.strftime("%Y-%m-%d"))
    }

    fn url(&self, path: &str) -> String {
        format!("file://{}", self.sandbox.path(path).display())
    }

    fn put_rates(&self, content: &str) {
        self.sandbox.write(&format!("{}/part-0", self.folder("lake", "rates")), content);
        self.sandbox.write(&format!("{}/_SUCCESS", self.folder("lake", "rates")), "");
    }

    #[track_caller]
    fn get(&self, route: &str) -> Value {
        self.agent.get(&format!("/api/{route}")).is(200).json()
    }

    fn recorded(&self, query: &str) -> Vec<Value> {
        self.get(&format!("v1/lineage?{query}"))["derivations"].as_array().unwrap().clone()
    }

    fn tiercel(&self, line: &str) -> Finished {
        self.sandbox.tiercel(&line.split(' ').collect::<Vec<_>>())
    }
}

#[test]
fn each_job_records_what_it_read_and_wrote_once_however_often_it_runs() {
    let pipeline = Pipeline::finished("");
    assert_eq!(pipeline.database.count("totals"), 2);
    let described = || {
        let names = |all: &Value| column(all, "name").join("+");
        let describe = |it: &Value| {
            format!(
                "{} {} > {}",
                it["lifecycle"].as_str().unwrap(),
                names(&it["inputs"]),
                names(&it["outputs"])
            )
        };
        Vec::from_iter(pipeline.recorded("").iter().map(describe))
    };
    let expected = [
        "import shop > orders",
        "export totals > shop",
        "replication totals > totals",
        "execution totals > ",
        "execution orders+rates > totals",
        "retention rates > ",
    ];
    assert_eq!(described(), expected);
    let copied = &pipeline.recorded("data=totals&cluster=vault")[0];
    assert_eq!(copied["inputs"][0]["location"], pipeline.url(&pipeline.folder("lake", "totals")));
    assert_eq!(copied["outputs"][0]["location"], pipeline.url(&pipeline.folder("vault", "totals")));

    let recorded = || pipeline.recorded("process=sum")[0]["recorded"].clone();
    let (before, end) = (recorded(), format_time(pipeline.time + SignedDuration::from_mins(1)));
    pipeline
        .tiercel(&format!(
            "instance -rerun -force -type process -name sum -start {} -end {end}",
            pipeline.day()
        ))
        .exits(0);
    wait_until("it has run again", || recorded() != before);
    assert_eq!(described(), expected);
    let events = pipeline.tiercel("events").exits(0).stdout;
    assert!(!events.contains("\"lineage\"") && !events.contains("\"root\""), "{events}");
}
