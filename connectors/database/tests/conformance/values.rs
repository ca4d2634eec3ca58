use tiercel_database::{Kind, ReadRequest, WriteMode};

use crate::scene::{Sample, Scene, batches, names, sorted};

/// Makes a new `$t` with the sample's values and a NULL, and gives the lines that it must be read as.
async fn store(scene: &mut Scene, sample: &Sample) -> Vec<String> {
    scene.table = format!("t{:x}", fastrand::u64(..));
    let create = scene.spell(r#"CREATE TABLE "$t" ("id" BIGINT, "v" @type)"#);
    scene.run_exactly(&create.replace("@type", sample.sql_type)).await;
    let values = sample.values.iter().chain(&[("NULL", "NULL")]).enumerate();
    let rows: Vec<_> =
        values.clone().map(|(id, (literal, _))| format!("({id}, {literal})")).collect();
    scene.run_exactly(&(scene.spell(r#"INSERT INTO "$t" VALUES "#) + &rows.join(", "))).await;
    sorted(values.map(|(id, (_, text))| format!("{id}|{text}")))
}

pub async fn every_type_is_read_exactly(mut scene: Scene) {
    for sample in std::mem::take(&mut scene.subject.samples) {
        let wanted = store(&mut scene, &sample).await;
        for request in [scene.request(), scene.query(r#"SELECT * FROM "$t""#)] {
            let found = scene.database.describe(&request.source).await.unwrap();
            assert_eq!(
                found.columns[1].kind, sample.kind,
                "{} in {}",
                sample.sql_type, request.source
            );
            assert_eq!(scene.read(&request).await, wanted, "{}", sample.sql_type);
        }
    }
}

pub async fn every_type_is_loaded_exactly(mut scene: Scene) {
    for sample in std::mem::take(&mut scene.subject.samples) {
        let wanted = store(&mut scene, &sample).await;
        let read = batches(scene.database.read(&scene.request()).await.unwrap()).await.unwrap();
        for mode in [WriteMode::Insert, WriteMode::AllowInsert { key: names(&["id"]) }] {
            scene.run(r#"DELETE FROM "$t""#).await;
            let loaded = scene.load(mode, &read).await;
            loaded.unwrap_or_else(|error| panic!("{}: {error}", sample.sql_type));
            assert_eq!(scene.rows().await, wanted, "{}", sample.sql_type);
        }
    }
}

pub async fn null_and_text_that_looks_like_it_stay_apart(scene: Scene) {
    scene.create(r#""text" VARCHAR(40)"#, "").await;
    let rows = ["", "NULL", "\\.", "\\N", "a,'\"\\\t\r\n?$1 é🦅", "null"];
    scene.load(WriteMode::Insert, &[scene.batch(&["text"], &rows).await]).await.unwrap();
    assert_eq!(scene.rows().await, rows);
    let nulls = ReadRequest { filter: Some(scene.spell(r#""text" IS NULL"#)), ..scene.request() };
    assert_eq!(scene.read(&nulls).await, ["NULL"]);
}

pub async fn a_column_can_be_read_as_text(scene: Scene) {
    scene.create(r#""id" BIGINT, "day" DATE"#, "(7, '2024-02-29'), (NULL, NULL)").await;
    let request = ReadRequest { as_text: names(&["id", "day"]), ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    assert!(reading.description.columns.iter().all(|column| column.kind == Kind::Other));
    assert_eq!(scene.read(&request).await, ["7|2024-02-29", "NULL|NULL"]);
}
