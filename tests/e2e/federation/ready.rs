//! A source tells its targets, which would not look for an hour.

use super::*;
use crate::tables::database::sqlite_texts;

fn hardly_polling(source_poll: &str) -> Fleet {
    let fleet = Fleet::planned();
    for (colo, _) in AGENTS {
        fleet.configure(
            colo,
            &format!("[scheduler]\npoll = 'hours(1)'\nsource_poll = '{source_poll}'"),
        );
    }
    fleet.started()
}

fn wait_until_both_wait(fleet: &Fleet) {
    wait_until("both targets have looked", || {
        let waiting =
            fleet.get("east", "v1/feeds/clicks/instances?status=WAITING&lifecycle=replication");
        let reasons = column(&waiting["instances"], "reason");
        reasons.len() == 10 && reasons.iter().all(|it| it.contains("does not exist yet"))
    });
}

#[test]
fn what_others_write_at_the_source_is_copied_at_once() {
    let fleet = hardly_polling("1s");
    succeeded(&fleet.replicate());
    wait_until_both_wait(&fleet);
    fleet.put(4);
    wait_until("both have it", || fleet.has("backup", 4) && fleet.has("vault", 4));
}

#[test]
fn what_the_source_imports_is_copied_at_once() {
    let fleet = hardly_polling("hours(1)");
    let url = format!("sqlite:{}", fleet.sandbox.path("data/shop.db").display());
    sqlite_texts(&url, "create table t (id integer); insert into t values (1)");
    let shop = format!(
        r#"<datasource name="shop" type="sqlite"><interfaces><interface type="write" endpoint="jdbc:{url}"/>
</interfaces></datasource>"#
    );
    succeeded(&fleet.post("east", "entities/submit/datasource", &shop));
    let import = r#"<import><source name="shop" tableName="t"/></import></cluster>"#;
    let feed = fleet.feed("clicks", &["backup", "vault"], "").replacen("</cluster>", import, 1);
    succeeded(&fleet.post("east", "entities/submit/feed", &feed));
    succeeded(&fleet.post("east", "entities/schedule/feed/clicks?colo=west,north", ""));
    wait_until_both_wait(&fleet);
    succeeded(&fleet.post("east", "entities/schedule/feed/clicks?colo=east", ""));
    wait_until("both have it", || fleet.has("backup", 4) && fleet.has("vault", 4));
}
