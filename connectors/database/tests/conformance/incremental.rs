use std::time::Duration;

use tiercel_core::ErrorKind;
use tiercel_database::IncrementalMode::{self, Append, LastModified};
use tiercel_database::{Incremental, ReadRequest};

use crate::scene::{Scene, batches, lines, names};

const STAMPED: &str = r#""id" BIGINT, "cursor" TIMESTAMP(6)"#;

pub fn from_start(mode: IncrementalMode) -> Incremental {
    let (column, lag) = ("cursor".to_owned(), Duration::ZERO);
    Incremental { column, mode, last_value: None, lag, reread_last: false, until: None }
}

/// The ids of the new rows. It moves `position` on.
pub async fn next(scene: &Scene, position: &mut Incremental) -> Vec<String> {
    let incremental = Some(position.clone());
    let request = ReadRequest { incremental, columns: names(&["id"]), ..scene.request() };
    let reading = scene.database.read(&request).await.unwrap();
    position.last_value = reading.watermark.clone();
    lines(&batches(reading).await.unwrap())
}

pub async fn append_goes_on_from_its_watermark(scene: Scene) {
    scene.create(r#""id" BIGINT, "cursor" BIGINT"#, "(1, -1), (2, 0)").await;
    let mut position = from_start(Append);
    assert_eq!(next(&scene, &mut position).await, ["1", "2"]);
    assert!(next(&scene, &mut position).await.is_empty());
    assert_eq!(position.last_value.as_deref(), Some("0"));

    scene.insert("(3, 9007199254740993), (4, 9007199254740995)").await;
    let mut limited = Incremental { until: Some("9007199254740993".into()), ..position.clone() };
    assert_eq!(next(&scene, &mut limited).await, ["3"]);
    assert_eq!(next(&scene, &mut position).await, ["3", "4"]);
    assert_eq!(position.last_value.as_deref(), Some("9007199254740995"));
}

pub async fn a_null_cursor_is_read_only_at_first(scene: Scene) {
    scene.create(STAMPED, "(1, NULL), (2, '2024-01-02 10:00:00')").await;
    for mode in [Append, LastModified] {
        let mut position = from_start(mode);
        assert_eq!(next(&scene, &mut position).await, ["1", "2"]);
        assert!(next(&scene, &mut position).await.is_empty());
    }
}

pub async fn last_modified_delivers_no_row_twice(scene: Scene) {
    scene.create(STAMPED, "(1, '2024-01-02 09:59:59'), (2, '2024-01-02 10:00:00')").await;
    let last_value = Some("2024-01-02 10:00:00.0".to_owned());
    let mut position = Incremental { last_value, ..from_start(LastModified) };
    assert_eq!(next(&scene, &mut position).await, ["2"]);

    scene.insert("(3, '2024-01-02 10:00:01'), (4, '2999-01-01 00:00:00')").await;
    assert_eq!(next(&scene, &mut position).await, ["3"]);
    let before = position.last_value.clone();
    assert!(next(&scene, &mut position).await.is_empty());
    assert_eq!(position.last_value, before);
}

pub async fn rows_within_the_lag_wait(scene: Scene) {
    let days_ago = |days: i64| {
        let moment = jiff::Timestamp::now() - jiff::SignedDuration::from_hours(24 * days);
        moment.strftime("'%F %T'").to_string()
    };
    scene.create(STAMPED, &format!("(1, {}), (3, {})", days_ago(9), days_ago(2))).await;
    let lag = Duration::from_secs(5 * 86_400);
    let mut positions = [Append, LastModified].map(|mode| Incremental { lag, ..from_start(mode) });
    for position in &mut positions {
        assert_eq!(next(&scene, position).await, ["1"]);
    }
    scene.insert(&format!("(2, {})", days_ago(3))).await;
    for position in &mut positions {
        position.lag = Duration::ZERO;
        assert_eq!(next(&scene, position).await, ["2", "3"]);
    }
}

pub async fn ties_can_be_read_again(scene: Scene) {
    scene.create(STAMPED, "(1, '2024-01-02 09:00:00'), (2, '2024-01-02 10:00:00')").await;
    let mut positions =
        [Append, LastModified].map(|mode| Incremental { reread_last: true, ..from_start(mode) });
    for position in &mut positions {
        assert_eq!(next(&scene, position).await, ["1", "2"]);
    }
    scene.insert("(3, '2024-01-02 10:00:00')").await;
    for position in &mut positions {
        assert_eq!(next(&scene, position).await, ["2", "3"]);
    }
}

pub async fn a_last_value_is_never_sql(scene: Scene) {
    scene.create(r#""id" BIGINT, "cursor" BIGINT"#, "(1, 1)").await;
    let incremental =
        Some(Incremental { last_value: Some("5 OR 1=1".into()), ..from_start(Append) });
    let error = scene.try_read(&ReadRequest { incremental, ..scene.request() }).await.unwrap_err();
    assert!(
        error.is(ErrorKind::Config) && error.to_string().contains("is not a number"),
        "{error}"
    );
}
