use futures::{StreamExt, stream};
use tiercel_core::ErrorKind;

use crate::fixture::{Fixture, names};

pub async fn missing_differs_from_empty(at: Fixture) {
    at.store().create_directory(&at.path("a/empty")).await.unwrap();
    at.store().create_directory(&at.path("a/empty")).await.unwrap();
    assert_eq!(at.list("a/empty").await.unwrap(), []);
    assert_eq!(at.walk("a/empty").await.unwrap(), []);
    assert_eq!(names(&at.list("a").await.unwrap()), ["empty/"]);
    assert_eq!(names(&at.walk("a").await.unwrap()), ["empty/"]);
    assert!(at.stat("a/empty").await.unwrap().is_directory());
    for missing in ["a/emp", "b"] {
        assert_eq!(at.list(missing).await.unwrap_err().kind(), ErrorKind::NotFound);
        assert_eq!(at.walk(missing).await.unwrap_err().kind(), ErrorKind::NotFound);
    }
}

pub async fn one_level_shows_files_and_directories(at: Fixture) {
    let version = at.put("top", b"12345").await;
    at.put("d/one", b"1").await;
    at.put("d/e/two", b"2").await;
    let entries = at.list("").await.unwrap();
    assert_eq!(names(&entries), ["d/", "top"]);
    assert_eq!((entries[1].size, &entries[1].version), (5, &version));
    assert!(entries[1].modified.is_some());
    assert_eq!(names(&at.list("d").await.unwrap()), ["e/", "one"]);
}

pub async fn a_long_listing_is_complete(at: Fixture) {
    let expected: Vec<_> = (0..1030).map(|number| format!("f{number:04}")).collect();
    stream::iter(&expected).map(|name| at.put(name, b"")).buffer_unordered(16).count().await;
    assert_eq!(names(&at.list("").await.unwrap()), expected);
    assert_eq!(at.files().await, expected);
}

pub async fn a_walk_is_in_key_order(at: Fixture) {
    let in_order = ["B", "a-1", "a.txt", "a/b/c", "a/x", "a0", "é", "\u{ff5e}", "\u{1f985}"];
    for name in in_order.iter().rev() {
        at.put(name, b"x").await;
    }
    assert_eq!(at.files().await, in_order);
}

pub async fn stat_tells_files_directories_and_neighbours_apart(at: Fixture) {
    let version = at.put("day=10/x", b"abc").await;
    let file = at.stat("day=10/x").await.unwrap();
    assert!(file.is_file());
    assert_eq!((file.path, file.size, file.version), (at.path("day=10/x"), 3, version));
    assert!(at.stat("day=10").await.unwrap().is_directory());
    assert_eq!(at.stat("day=1").await, None);
    assert_eq!(at.stat("day=10/x/below").await, None);
}
