use bytes::Bytes;
use tiercel_core::ErrorKind;
use tiercel_storage::{
    Checksum, CopySource, Metadata, Payload, Removal, ServerCopy, WriteOptions, remove_all,
};

use crate::fixture::{Fixture, names, options, random_bytes};

pub async fn a_file_reads_back_whole_and_by_range(at: Fixture) {
    let content = random_bytes(1_300_001);
    at.put("f", &content).await;
    assert!(at.read("f").await == content);
    let file = at.stat("f").await.unwrap();
    for range in [0..1, 511..70_000, 1_300_000..1_300_001] {
        let expected = content.slice(range.start as usize..range.end as usize);
        assert!(at.read_as(&file, range).await.unwrap() == expected);
    }
    assert_eq!(at.files().await, ["f"]);
}

pub async fn an_empty_file_is_a_file(at: Fixture) {
    at.put("_SUCCESS", b"").await;
    assert_eq!(at.read("_SUCCESS").await, b"");
    assert_eq!(names(&at.list("").await.unwrap()), ["_SUCCESS"]);
}

pub async fn odd_names_are_exact(at: Fixture) {
    let mut odd =
        ["a b", "a%3Ab", "a*", "a?", "x#1", "é", "a\u{a0}b", "a+b", "a&b=<c>", " a ", "a;b", "[x]"];
    for name in odd {
        at.put(&format!("{name}/{name}"), name.as_bytes()).await;
    }
    odd.sort_by_key(|name| format!("{name}/"));
    assert_eq!(at.files().await, odd.map(|name| format!("{name}/{name}")));
    for name in odd {
        assert_eq!(names(&at.list(name).await.unwrap()), [name]);
        assert_eq!(at.read(&format!("{name}/{name}")).await, name.as_bytes());
    }
    let removals = odd.map(|name| Removal::File(at.path(&format!("{name}/{name}"))));
    at.put("last", b"").await;
    assert!(remove_all(at.store(), removals.to_vec()).await.is_empty());
    assert_eq!(at.files().await, ["last"]);
}

pub async fn a_name_is_held_exactly_or_refused(at: Fixture) {
    let mut held = vec!["plain".to_owned()];
    at.put("plain", b"").await;
    for name in ["p//x", "q/../x", "r/./x", "12:00.log", "back\\slash", "dot.", &"n".repeat(300)] {
        match at.store().put(&at.path(name), Bytes::from("x").into(), &options()).await {
            Ok(_) => held.push(name.to_owned()),
            Err(error) => assert_eq!(error.kind(), ErrorKind::InvalidName, "{name}: {error}"),
        }
    }
    held.sort();
    assert_eq!(at.files().await, held);
}

pub async fn a_same_size_rewrite_changes_the_version(at: Fixture) {
    let old = at.put("f", b"aaaa").await;
    let new = at.put("f", b"bbbb").await;
    assert_ne!(old, new);
    assert_eq!(at.walk("").await.unwrap()[0].version, new);
    assert_eq!(at.read("f").await, b"bbbb");
}

pub async fn a_replaced_or_removed_file_is_not_read_as_the_old_one(at: Fixture) {
    at.put("f", b"aaaa").await;
    let old = at.stat("f").await.unwrap();
    for replacement in [&b"bbbb"[..], b"b"] {
        at.put("f", replacement).await;
        assert_eq!(at.read_as(&old, 0..4).await.unwrap_err().kind(), ErrorKind::Changed);
        assert_eq!(at.read_as(&old, 2..4).await.unwrap_err().kind(), ErrorKind::Changed);
    }
    assert!(remove_all(at.store(), vec![Removal::File(at.path("f"))]).await.is_empty());
    assert_eq!(at.read_as(&old, 0..4).await.unwrap_err().kind(), ErrorKind::Changed);
}

pub async fn metadata_and_checksums_are_kept_as_declared(at: Fixture) {
    let metadata = Metadata {
        content_type: Some("text/csv".into()),
        content_encoding: Some("gzip".into()),
        cache_control: Some("no-cache".into()),
        user: [("team".into(), "data eng".into())].into(),
        ..Metadata::default()
    };
    let options = WriteOptions { metadata: metadata.clone(), ..options() };
    let data = Payload::from(Bytes::from("abc"));
    let md5 = 0x9001_5098_3cd2_4fb0_d696_3f7d_28e1_7f72_u128.to_be_bytes();
    let sums = [Checksum::Crc64Nvme(data.crc()), Checksum::Md5(md5)];
    let version = at.store().put(&at.path("f"), data, &options).await.unwrap();

    let asked = at.store().details(&at.path("f"), &version).await.unwrap();
    let reader = at.store().open(&at.path("f"), 3, &version).await.unwrap();
    let capabilities = at.store().capabilities();
    for details in [asked, reader.read(0..3).await.unwrap().details] {
        assert_eq!(details.metadata == metadata, capabilities.object_metadata, "{details:?}");
        let agreement = Checksum::agree(&details.checksums, &sums);
        assert_eq!(agreement, capabilities.stored_checksums.then_some(true));
    }
}

pub async fn a_directory_is_never_replaced_by_a_file(at: Fixture) {
    at.put("d/kept", b"x").await;
    at.put("f", b"x").await;
    for name in ["d", "f/below"] {
        let outcome = at.store().put(&at.path(name), Bytes::from("y").into(), &options()).await;
        if at.store().capabilities().real_directories {
            assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Conflict);
            assert_eq!(at.files().await, ["d/kept", "f"]);
        }
    }
    assert_eq!(at.read("d/kept").await, b"x");
}

pub async fn rename_and_server_copy_work_as_declared(at: Fixture) {
    let (store, capabilities) = (at.store(), at.store().capabilities());
    let version = at.put("from a+b%", b"new").await;
    at.put("to", b"older").await;
    let container = store.identity().container.clone();
    let source = CopySource { container, path: at.path("from a+b%"), size: 3, version };
    if capabilities.server_copy != ServerCopy::Never {
        if capabilities.server_copy == ServerCopy::ToNewName {
            let refused = store.copy_from(&source, &at.path("to")).await;
            assert_eq!(refused.unwrap_err().kind(), ErrorKind::Unsupported);
            assert_eq!(at.read("to").await, b"older");
            store.delete(&[Removal::File(at.path("to"))]).await.unwrap();
        }
        let copied = store.copy_from(&source, &at.path("to")).await.unwrap();
        assert_eq!(at.stat("to").await.unwrap().version, copied);
        assert_eq!(at.read("to").await, b"new");
        at.put("from a+b%", b"NEW").await;
        let stale = store.copy_from(&source, &at.path("other")).await;
        assert_eq!(stale.unwrap_err().kind(), ErrorKind::Changed);
    } else {
        assert!(capabilities.atomic_rename, "a store needs one way to move a file");
        store.rename(&source.path, &at.path("to")).await.unwrap();
        store.rename(&at.path("to"), &at.path("new/parent/to")).await.unwrap();
        assert_eq!(at.files().await, ["new/parent/to"]);
        assert_eq!(at.read("new/parent/to").await, b"new");
    }
}

pub async fn delete_is_exact_and_repeatable(at: Fixture) {
    for name in ["day=1/x", "day=10/x", "day=1.bak"] {
        at.put(name, b"x").await;
    }
    at.store().create_directory(&at.path("day=1/empty")).await.unwrap();
    let directory = |name| Removal::Directory(at.path(name));
    let removals =
        vec![directory("day=1"), directory("day=1/empty"), Removal::File(at.path("day=1/x"))];
    for _ in 0..2 {
        assert!(remove_all(at.store(), removals.clone()).await.is_empty());
        assert_eq!(names(&at.list("").await.unwrap()), ["day=1.bak", "day=10/"]);
    }
    let misaimed =
        vec![directory("day=10"), directory("day=1.bak"), Removal::File(at.path("day=10"))];
    for (_, error) in remove_all(at.store(), misaimed).await {
        assert_eq!(error.kind(), ErrorKind::Conflict);
    }
    assert_eq!(at.files().await, ["day=1.bak", "day=10/x"]);
}
