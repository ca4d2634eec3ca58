//! What is particular to HDFS and holds over either protocol.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use bytes::Bytes;
use futures::{StreamExt, stream};
use tiercel_core::{Error, ErrorKind, MIB};
use tiercel_storage::{
    Part, PartSpan, Payload, Removal, StoreSettings, Upload, UploadId, remove_all,
};
use tokio::io::AsyncReadExt;
use tokio::net::TcpListener;

use super::cluster::{Way, absolute, fs_shell, java, locate, through};
use crate::fixture::{Fixture, body, names, options, random_bytes, skip};

/// Declares each case below as a test of one protocol.
macro_rules! either_protocol {
    ($way:expr) => {
        either_protocol!($way =>
            hadoops_client_sees_the_content_and_the_configured_attributes,
            a_file_with_a_writer_is_deferred_and_the_writer_left_alone,
            an_upload_outlives_its_process,
            an_upload_goes_on_from_the_middle_of_a_part,
            a_commit_checks_the_length_and_can_be_repeated,
            a_rename_can_be_repeated_and_spares_directories,
            a_file_replaced_between_ranges_is_changed,
            an_ordinary_user_gets_exact_errors,
            stranger_names_are_exact,
        );

        // On one thread, whose clock can be moved.
        #[tokio::test]
        #[ignore = "needs HDFS"]
        async fn a_name_service_passes_over_dead_and_silent_name_nodes() {
            crate::hdfs::either::a_name_service_passes_over_dead_and_silent_name_nodes($way).await;
        }
    };
    ($way:expr => $($case:ident,)*) => {$(
        #[tokio::test(flavor = "multi_thread", worker_threads = 2)]
        #[ignore = "needs HDFS"]
        async fn $case() {
            crate::hdfs::either::$case($way).await;
        }
    )*};
}
pub(crate) use either_protocol;

pub async fn write(upload: &dyn Upload, content: &Bytes, offset: u64, end: u64) -> Part {
    let span = PartSpan { index: 0, offset, len: end - offset };
    let id = upload.write_part(span, body(content.slice(offset as usize..end as usize))).await;
    Part { span, id: id.unwrap(), crc: None }
}

async fn resume_and_finish(at: &Fixture, id: &UploadId, content: &Bytes, journalled: &[Part]) {
    let (path, size) = (at.path("f"), content.len() as u64);
    let resumed = at.store().resume_upload(&path, id, size, journalled, &options()).await;
    let resumed = resumed.unwrap().unwrap();
    assert_eq!(resumed.parts, journalled);
    write(&*resumed.upload, content, resumed.written, size).await;
    resumed.upload.commit(&[], Some(Payload::from(content.clone()).crc())).await.unwrap();
    assert!(fs_shell(&["-cat", &absolute(at, "f")]) == *content);
}

pub async fn hadoops_client_sees_the_content_and_the_configured_attributes(way: Way) {
    let at =
        way.with_small_blocks(&[("dfs.replication", "2"), ("fs.permissions.umask-mode", "027")]);
    let content = random_bytes(2 * MIB + 7);
    at.put("f", &content).await;
    at.store().create_directory(&at.path("d")).await.unwrap();
    assert!(fs_shell(&["-cat", &absolute(&at, "f")]) == content);
    let seen = fs_shell(&["-stat", "%n %a %o %r", &absolute(&at, "*")]);
    assert_eq!(String::from_utf8(seen).unwrap(), "d 750 0 0\nf 640 1048576 2\n");
}

pub async fn a_file_with_a_writer_is_deferred_and_the_writer_left_alone(way: Way) {
    expect_writers_to_be_seen(way.with_small_blocks(&[("dfs.replication", "1")])).await;
}

/// `at` must write blocks of 1 MiB, with one replica.
pub async fn expect_writers_to_be_seen(at: Fixture) {
    at.put("partial block", b"old").await;
    at.put("whole block, unflushed", &random_bytes(MIB)).await;
    assert!(at.read("whole block, unflushed").await == random_bytes(MIB));
    let files = ["new", "new, unflushed", "partial block", "whole block, unflushed"];
    let mut writer = java()
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/conformance/hdfs/OpenWriter.java"))
        .args(files.map(|name| absolute(&at, name)))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let said = BufReader::new(writer.stdout.take().unwrap()).lines().next();
    assert_eq!(said.unwrap().unwrap(), "open");
    expect_deferred(&at, &files).await;
    assert!(writer.wait().unwrap().success());
    for name in files {
        assert!(at.read(name).await.ends_with(b"fresh"), "{name}");
    }
}

async fn expect_deferred(at: &Fixture, files: &[&str]) {
    for name in files {
        let file = at.stat(name).await.unwrap();
        let error = at.read_as(&file, 0..file.size).await.map(drop).expect_err(name);
        assert_eq!(error.kind(), ErrorKind::Changed, "{error}");
        assert!(error.to_string().ends_with("still being written"), "{error}");
    }
}

pub async fn an_upload_outlives_its_process(way: Way) {
    let (at, content) = (way.with_small_blocks(&[]), random_bytes(3 * MIB));
    let (path, first) = (at.path("f"), content.clone());
    let doomed = way.with_small_blocks(&[]);
    // Ending a runtime closes its sockets and runs nothing more, as a kill does.
    let killed = tokio::task::spawn_blocking(move || {
        let runtime = tokio::runtime::Runtime::new().unwrap();
        let (upload, part) = runtime.block_on(async {
            let upload = doomed.store().begin_upload(&path, 3 * MIB, &options()).await.unwrap();
            let part = write(&*upload, &first, 0, MIB + 777).await;
            (upload, part)
        });
        drop(runtime);
        (upload.id().clone(), part)
    });
    let (id, part) = killed.await.unwrap();
    resume_and_finish(&at, &id, &content, &[part]).await;
}

pub async fn an_upload_goes_on_from_the_middle_of_a_part(way: Way) {
    let (at, content) = (way.with_small_blocks(&[]), random_bytes(3 * MIB));
    let upload = at.store().begin_upload(&at.path("f"), 3 * MIB, &options()).await.unwrap();
    let part = write(&*upload, &content, 0, MIB).await;
    let failure = stream::iter([Err(Error::new(ErrorKind::Unavailable, "the source went"))]);
    let cut = body(content.slice(MIB as usize..1_700_001)).chain(failure).boxed();
    let span = PartSpan { index: 1, offset: MIB, len: 2 * MIB };
    assert_eq!(upload.write_part(span, cut).await.unwrap_err().to_string(), "the source went");
    resume_and_finish(&at, upload.id(), &content, &[part]).await;
}

pub async fn a_commit_checks_the_length_and_can_be_repeated(way: Way) {
    let (at, content) = (way.fixture(), random_bytes(2000));
    let upload = at.store().begin_upload(&at.path("f"), 2000, &options()).await.unwrap();
    write(&*upload, &content, 0, 700).await;
    assert_eq!(upload.commit(&[], None).await.unwrap_err().kind(), ErrorKind::Corrupt);
    assert_eq!(at.stat("f").await, None);
    write(&*upload, &content, 700, 1024).await;
    write(&*upload, &content, 1024, 2000).await;
    let version = upload.commit(&[], None).await.unwrap();
    assert_eq!(upload.commit(&[], None).await.unwrap(), version);
    assert!(at.read("f").await == content);
}

pub async fn a_rename_can_be_repeated_and_spares_directories(way: Way) {
    let at = way.fixture();
    let rename = async |from, to| at.store().rename(&at.path(from), &at.path(to)).await;
    at.put("a", b"x").await;
    at.store().create_directory(&at.path("empty")).await.unwrap();
    for (from, to) in [("a", "empty"), ("empty", "b"), ("a", "a/b")] {
        let error = rename(from, to).await.unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Conflict, "{error}");
    }
    rename("a", "b").await.unwrap();
    rename("a", "b").await.unwrap();
    assert_eq!(rename("a", "c").await.unwrap_err().kind(), ErrorKind::NotFound);
    assert_eq!(names(&at.walk("").await.unwrap()), ["b", "empty/"]);
    assert_eq!(at.list("b").await.unwrap_err().kind(), ErrorKind::Conflict);
}

pub async fn a_file_replaced_between_ranges_is_changed(way: Way) {
    let at = way.fixture();
    let version = at.put("f", b"aaaa").await;
    let reader = at.store().open(&at.path("f"), 4, &version).await.unwrap();
    let outcome = async |range| {
        let last = reader.read(range).await?.body.collect::<Vec<_>>().await.pop();
        last.unwrap()
    };
    assert_eq!(outcome(0..2).await.unwrap(), "aa");
    assert_eq!(outcome(2..5).await.unwrap_err().kind(), ErrorKind::Changed);
    at.put("f", b"bbbb").await;
    assert_eq!(outcome(2..4).await.unwrap_err().kind(), ErrorKind::Changed);
}

pub async fn a_name_service_passes_over_dead_and_silent_name_nodes(way: Way) {
    // A port that is bound and not listening refuses connections, and stays ours.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let silent = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let firsts = [closed.local_addr().unwrap(), silent.local_addr().unwrap()];
    tokio::spawn(async move {
        let mut open = Vec::new();
        loop {
            let (mut client, _) = silent.accept().await.unwrap();
            client.read_u8().await.unwrap();
            open.push(client);
            skip(60).await;
        }
    });
    for first in firsts {
        let property = |id| format!("{}.pair.{id}", way.address_property);
        let properties = [
            ("dfs.ha.namenodes.pair", "one, two"),
            (&property("one"), &first.to_string()),
            (&property("two"), &way.address()),
        ];
        let settings = StoreSettings { stall_timeout: Some(60), ..StoreSettings::default() };
        let at = through(way.fixture(), &format!("{}://pair", way.scheme), settings, &properties);
        at.put("f", b"x").await;
        assert_eq!(at.read("f").await, b"x");
    }
}

pub async fn an_ordinary_user_gets_exact_errors(way: Way) {
    let at = way.with_small_blocks(&[("fs.permissions.umask-mode", "077")]);
    let as_guest = StoreSettings { user: Some("guest".into()), ..StoreSettings::default() };
    let guest = locate(&way.url(), as_guest.clone(), &[]).store;
    at.store().create_directory(&at.path("")).await.unwrap();
    let kinds = [
        guest.list(&at.path("")).next_page().await.unwrap_err().kind(),
        guest.stat(&at.path("f")).await.unwrap_err().kind(),
        guest.put(&at.path("f"), Payload::default(), &options()).await.unwrap_err().kind(),
        remove_all(&*guest, vec![Removal::File(at.path("f"))]).await[0].1.kind(),
    ];
    assert_eq!(kinds, [ErrorKind::PermissionDenied; 4]);

    let own = through(way.fixture(), &way.url(), as_guest, &[]);
    own.put("f", b"x").await;
    assert_eq!(own.stat("f/a/b").await, None);
    assert_eq!(own.list("f/a").await.unwrap_err().kind(), ErrorKind::NotFound);
    let below = own.store().put(&own.path("f/a/b"), Payload::default(), &options()).await;
    assert_eq!(below.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(fs_shell(&["-stat", "%u", &absolute(&own, "f")]), b"guest\n");
}

pub async fn stranger_names_are_exact(way: Way) {
    let at = way.fixture();
    let mut odd = [
        "e\u{301}", "\u{e9}", "a%2Fb", "100%", "a%20b", "a\nb", "a\\b", "{a}", "a\"b", "a;b=c",
        "%2e%2e",
    ];
    for name in odd {
        at.put(&format!("{name}/{name}"), name.as_bytes()).await;
    }
    odd.sort_by_key(|name| format!("{name}/"));
    assert_eq!(at.files().await, odd.map(|name| format!("{name}/{name}")));
    for name in odd {
        assert_eq!(at.read(&format!("{name}/{name}")).await, name.as_bytes());
    }
}
