use tiercel_catalog::{Column, Table, TableKind};

use super::{Estate, rows};
use crate::support::{Exchange, Fault, Hive, Kind, Site};

#[test]
#[ignore = "needs Metastores"]
fn tables_that_cannot_be_handled_are_refused_by_name_and_left_alone() {
    type Change = fn(&mut Table);
    let estate = Estate::new(Hive::First);
    let kinds: [(&str, Change); 5] = [
        ("transactional", |table| {
            table.kind = TableKind::Managed;
            (table.storage.buckets, table.storage.bucket_columns) = (2, vec!["id".into()]);
            table.storage.input_format =
                Some("org.apache.hadoop.hive.ql.io.orc.OrcInputFormat".into());
            table.storage.output_format =
                Some("org.apache.hadoop.hive.ql.io.orc.OrcOutputFormat".into());
            table.parameters.insert("transactional".into(), "true".into());
        }),
        ("Iceberg", |table| _ = table.parameters.insert("table_type".into(), "ICEBERG".into())),
        ("view", |table| (table.kind, table.storage.location) = (TableKind::View, None)),
        ("positional", |table| {
            let class = |name| Some(format!("org.apache.hadoop.hive.ql.io.orc.Orc{name}"));
            (table.storage.serde_library, table.storage.input_format) =
                (class("Serde"), class("InputFormat"));
            table.parameters.insert("orc.force.positional.evolution".into(), "true".into());
        }),
        ("OpenCSVSerde", |table| {
            table.storage.serde_library = Some("org.apache.hadoop.hive.serde2.OpenCSVSerde".into());
        }),
    ];
    for (index, (word, change)) in kinds.into_iter().enumerate() {
        let before = estate.hive.create_table_with(&format!("t{index}"), &[], change);
        let afresh = (index < 3).then_some("import --drop-and-create-hcatalog-table");
        for verb in ["import", "export"].into_iter().chain(afresh) {
            let done = estate.tiercel(&format!("{verb} --table t --hcatalog-table DB.t{index}"));
            done.exits(1).complains_of(&before.name.to_string()).complains_of(word);
        }
        assert_eq!(estate.hive.table(&before.name.name), Some(before));
    }
    assert!(estate.hive.site.names().iter().all(|name| name.len() == "t0/".len()));
    assert_eq!(estate.desk.database.count("t"), 3);
}

#[test]
#[ignore = "needs Metastores"]
fn a_mistake_is_named_and_nothing_is_published() {
    let estate = Estate::new(Hive::First);
    let hive = &estate.hive;
    let people = hive.create_table("people", &["site"]);
    hive.add_partition_at(&people, &["x"], "elsewhere", &[("000000_0", "9,Old\n")]);
    hive.add_partition_at(&people, &["latest"], "elsewhere", &[]);
    hive.site.put("dropped/kept", "7,Kept\n");
    hive.site.put("people/site=a%2Fb/left", "8,Dropped\n");
    hive.create_table_with("lists", &[], |it| {
        it.storage.columns.push(Column::new("l", "array<int>"))
    });
    hive.create_table_with("buckets", &[], |it| {
        (it.storage.buckets, it.storage.bucket_columns) = (2, vec!["id".into()]);
    });
    hive.create_table("flat", &[]);
    estate.desk.database.run("insert into t values (4, 'a,b', 'y'); create table typo (id, nme)");
    let before = (hive.site.read(), hive.partitions("people"));
    let (import, export) = ("import --table t --hcatalog-table DB", "export --hcatalog-table DB");
    let overwrite = "import --table t --columns id --hive-import --hive-overwrite --hive-table DB";
    let key = |key, value| format!("--hive-partition-key {key} --hive-partition-value {value}");
    for (line, problem) in [
        (format!("{import}.gone"), ".gone"),
        (format!("{import}_no.t --create-hcatalog-table"), "has no database"),
        (format!("{import}.flat"), "has no column site, only id, name"),
        (format!("{import}.lists"), "the column l of type array<int>"),
        (format!("{import}.buckets"), "is bucketed"),
        (format!("{import}.people {}", key("ds", "1")), "no partition key ds; it has site"),
        (format!("{import}.people --columns id"), "give it a value, or import a column"),
        (format!("{import}.people --where id=4"), "`a,b` has the table's delimiter"),
        (format!("{import}.people --where id=2"), "a location or a format of its own"),
        (format!("{import}.people --where id=1"), "does not know of"),
        (format!("{import}.people {}", key("site", "a/b")), "does not know of"),
        (format!("{import}.people --incremental append --check-column id"), "no watermark"),
        (format!("{overwrite}.dropped"), "does not know of"),
        (format!("{overwrite}.people {}", key("site", "x")), "site=latest reads its files too"),
        (format!("{export}.people --table copy {}", key("site", "z")), "no such partition"),
        (format!("{export}.people --table typo"), "has no column nme"),
    ] {
        assert_ne!(estate.tiercel(&line).complains_of(problem).code, Some(0), "{line}");
    }
    assert!((hive.site.read(), hive.partitions("people")) == before);
    let unknown = estate.desk.tiercel("import --table t --hive-import");
    unknown.exits(2).complains_of("no Metastore is known");
}

#[test]
#[ignore = "needs Metastores and S3"]
fn files_are_never_registered_in_a_table_that_has_changed_under_them() {
    let estate = Estate::on(Hive::First, Site::proxied(Kind::S3));
    let (hive, proxy) = (&estate.hive, estate.hive.site.proxy());
    let table = hive.create_table("people", &["site"]);
    let set_delimiter = |mark: &str| {
        let mut table = table.clone();
        table.storage.serde_parameters.insert("field.delim".into(), mark.into());
        hive.call(async |it| it.alter_table(&table).await).unwrap();
    };
    let line = estate.line("import --table t --where id=2 --hcatalog-table DB.people");
    let held_at = |name: &'static str| {
        proxy.inject(Fault::HoldReply, 1..=1, move |it: &Exchange| it.is("PUT", name));
        let running = estate.desk.start(&line);
        proxy.wait_until_holding(1);
        running
    };
    let running = held_at("part-m");
    set_delimiter("|");
    proxy.release();
    running.finish().exits(1).complains_of("something else changed it");
    proxy.heal();

    held_at("swap.jsonl").kill();
    proxy.heal();
    set_delimiter(",");
    estate.desk.tiercel(&line).exits(1).complains_of("no longer the table");
    let fixed = format!("{line} --hive-partition-key site --hive-partition-value x");
    estate.desk.tiercel(&fixed).exits(1).complains_of("has not finished");
    assert!(hive.partition_names("people").is_empty());
    set_delimiter("|");
    estate.desk.report(&line);
    assert_eq!(rows(hive, "people"), ["site=x: 2|Bo"]);
}
