//! Imports into Hive tables and exports from them, through real Metastores.

mod commands;
mod feeds;
mod refusals;

use super::database::Desk;
use crate::support::{Finished, Hive, Kind, Site, Warehouse};

const PEOPLE: &str = "
    create table t (id integer primary key, name text, site text);
    insert into t values (1, 'Ada', 'a/b'), (2, 'Bo', 'x'), (3, null, null);
    create table copy (id integer, name text, site text, ds text)";

/// The SQLite tables `t` and `copy`, and a Hive database.
struct Estate {
    desk: Desk,
    hive: Warehouse,
}

impl Estate {
    fn new(hive: Hive) -> Self {
        Self::on(hive, Site::new(Kind::Local))
    }

    fn on(hive: Hive, site: Site) -> Self {
        let hive = Warehouse::named(hive, site, &format!("e2e_{:016x}", fastrand::u64(..)));
        Self { desk: Desk::sqlite(PEOPLE).reaching(&hive.site), hive }
    }

    /// `DB` in `line` stands for the Hive database.
    fn line(&self, line: &str) -> String {
        format!("{} --metastore {}", line.replace("DB", &self.hive.database), self.hive.uri)
    }

    fn tiercel(&self, line: &str) -> Finished {
        self.desk.tiercel(&self.line(line))
    }

    #[track_caller]
    fn report(&self, line: &str) -> serde_json::Value {
        self.tiercel(line).exits(0).json()
    }

    /// Empties `copy`.
    fn exported(&self) -> Vec<String> {
        let row =
            "id || ' ' || ifnull(name, '~') || ' ' || ifnull(site, '~') || ' ' || ifnull(ds, '~')";
        self.desk.database.texts(&format!("select {row} from copy order by 1; delete from copy"))
    }
}

/// What a reader of a partitioned text table finds, as `ds=1: 1,Ada`.
fn rows(hive: &Warehouse, table: &str) -> Vec<String> {
    let mut rows = Vec::new();
    for (path, content) in hive.read(table).0 {
        let (partition, name) = path.rsplit_once('/').unwrap();
        if !name.starts_with('_') && !path.contains("/.") {
            let text = String::from_utf8(content).unwrap().replace('\x01', "^");
            rows.extend(text.lines().map(|line| format!("{partition}: {line}")));
        }
    }
    rows.sort();
    rows
}
