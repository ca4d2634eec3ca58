//! An agent that has something to say in every metric.

use jiff::{SignedDuration, Timestamp};

use super::*;
use crate::support::{Answer, Receiver};
use crate::tables::database::Database;

pub const OLD: &str = r#"{feed="old",lifecycle="retention",cluster="primary"}"#;
pub const NEEDED: &str = r#"{feed="needed",lifecycle="retention",cluster="primary"}"#;
pub const SALES: &str = r#"{feed="sales",lifecycle="import",cluster="primary"}"#;
pub const LATE: &str = r#"{feed="late",cluster="primary",sla="slaHigh"}"#;

/// `clicks` has a hole, `old` is evicted, `needed` is held for its target, `sales` fails, `late`
/// never comes, and a webhook is down.
pub struct Troubled {
    pub agent: Agent,
    pub scene: Scene,
    pub scrape: Scrape,
    _sources: (Database, Receiver),
}

impl Troubled {
    pub fn new() -> Self {
        let (scene, receiver) = (Scene::new(), Receiver::answering(Answer::Status(500)));
        // A name that the format must escape.
        scene.configure(&format!("[[webhook]]\nname = 'o\"p\\s'\nurl = '{}'", receiver.url));
        let database = Database::sqlite("create table other (id integer)");
        define_expired(&scene);
        define_late(&scene);
        define_failing(&scene, &database);
        let agent = scene.agent();
        [1, 3].into_iter().for_each(|day| scene.replicate(day));
        Scrape::once(&agent, "evicted_bytes_total", OLD, 7.0);
        Scrape::once(&agent, "held_instances", NEEDED, 1.0);
        Scrape::once(&agent, "failed_instances", SALES, 1.0);
        let scrape = Scrape::once(&agent, "sla_misses", LATE, 1.0);
        Self { agent, scene, scrape, _sources: (database, receiver) }
    }
}

fn define_expired(scene: &Scene) {
    let expiring = On { limit: Some("days(2)"), ..On::source("primary") };
    for (name, clusters) in
        [("old", vec![expiring]), ("needed", vec![expiring, On::target("backup")])]
    {
        scene.estate.feed(&Feed { clusters, ..replicated(name) });
        scene.produce(name, 1);
    }
}

/// Its one instance is of three hours ago.
fn define_late(scene: &Scene) {
    let hour = |ago: i64| {
        let time = Timestamp::now() - SignedDuration::from_hours(ago);
        &*time.strftime("%FT%H:00Z").to_string().leak()
    };
    let clusters = vec![On { start: hour(3), end: hour(1), ..On::source("primary") }];
    let more = r#"<sla slaLow="hours(1)" slaHigh="hours(2)"/>"#;
    scene.estate.feed(&Feed { clusters, more, properties: Vec::new(), ..replicated("late") });
}

fn define_failing(scene: &Scene, database: &Database) {
    let shop = format!(
        r#"<datasource name="shop" colo="primary" type="sqlite"><interfaces>
        <interface type="readonly" endpoint="jdbc:{}"/></interfaces></datasource>"#,
        database.url
    );
    scene.estate.sandbox.write("entities/shop.xml", shop);
    let sales = r#"<feed name="sales"><frequency>days(1)</frequency><clusters>
        <cluster name="primary" type="source"><validity start="2020-01-01" end="2020-01-02"/>
        <import><source name="shop" tableName="missing"/></import></cluster></clusters>
        <locations><location type="data" path="/sales/${YEAR}-${MONTH}-${DAY}"/></locations></feed>"#;
    scene.estate.sandbox.write("entities/sales.xml", sales);
}
