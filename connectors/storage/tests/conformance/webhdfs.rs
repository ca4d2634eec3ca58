//! The suite on HDFS over its REST interface, and what is particular to that.

mod gateway;

use std::sync::atomic::{AtomicBool, Ordering};

use futures::{StreamExt, stream};
use tiercel_core::{ErrorKind, MIB, Secret};
use tiercel_storage::{PartSpan, StoreSettings};

use self::gateway::{Action, Call, Gateway};
use crate::fixture::{Fixture, body, names, options, random_bytes};
use crate::hdfs::cluster::{NATIVE, WEB, locate, through};
use crate::hdfs::either::{either_protocol, expect_writers_to_be_seen, write};

fn fixture() -> Fixture {
    WEB.fixture()
}

conformance!(fixture, ignore = "needs HDFS");
either_protocol!(WEB);

fn behind(gateway: &Gateway) -> Fixture {
    through(fixture(), &gateway.url(), StoreSettings::default(), &[("dfs.blocksize", "1m")])
}

/// A server without the newer operations and without `renameoptions`.
fn limited(call: &mut Call) -> Action {
    call.target = call.target.replace("&renameoptions=OVERWRITE", "");
    match call.operation() {
        "GET_BLOCK_LOCATIONS" => Action::Throw(500, "QueryParamException", "No enum".into()),
        "LISTSTATUS_BATCH" => {
            Action::Throw(400, "IllegalArgumentException", "Invalid value for op".into())
        }
        _ => Action::Pass,
    }
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_limited_server_still_lists_replaces_and_spares_directories() {
    let at = behind(&Gateway::start(limited).await);
    at.put("d/f", b"old").await;
    at.put("d/f", b"new").await;
    let over_directory = at.store().put(&at.path("d"), random_bytes(1).into(), &options()).await;
    assert_eq!(over_directory.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(at.files().await, ["d/f"]);
    assert_eq!(at.read("d/f").await, b"new");
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
#[ignore = "needs HDFS"]
async fn a_limited_server_still_shows_writers() {
    expect_writers_to_be_seen(behind(&Gateway::start(limited).await)).await;
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_server_that_trims_parameters_loses_no_name() {
    let trimming = |call: &mut Call| {
        call.target = call.target.replace("=%20", "=").replace("%20&", "&");
        Action::Pass
    };
    let at = behind(&Gateway::start(trimming).await);
    // One page ends in a padded name, and the next holds nothing else.
    let mut expected: Vec<_> = (0..1010).map(|number| format!(" x{number:04}")).collect();
    expected.insert(0, "é".to_owned());
    let native = locate(&NATIVE.url(), StoreSettings::default(), &[]).store;
    let make = async |name| native.create_directory(&at.path(name)).await.unwrap();
    stream::iter(&expected).for_each_concurrent(16, |name| make(name)).await;
    at.put("a ", b"x").await;
    expected.push("a ".to_owned());
    expected.sort();
    let listed = at.list("").await.unwrap();
    assert!(listed.iter().map(|entry| entry.path.as_str()).eq(&expected));
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn our_sums_are_hadoops_so_nothing_is_read_twice() {
    let gateway = Gateway::start(|_| Action::Pass).await;
    let at = behind(&gateway);
    let sizes = [1, 512, MIB, MIB + 1, 2 * MIB + 513, 5 * MIB];
    for size in sizes {
        at.put("f", &random_bytes(size)).await;
        assert!(at.read("f").await == random_bytes(size));
    }
    let upload = at.store().begin_upload(&at.path("f"), 3 * MIB, &options()).await.unwrap();
    write(&*upload, &random_bytes(3 * MIB), 0, MIB + 7).await;
    write(&*upload, &random_bytes(3 * MIB), MIB + 7, 3 * MIB).await;
    upload.commit(&[], None).await.unwrap();
    assert_eq!(gateway.count("GETFILECHECKSUM"), 2 * sizes.len() + 1);
    assert_eq!(gateway.count("OPEN"), sizes.len());
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_sum_that_cannot_be_compared_is_no_alarm() {
    let unreadable_sum = |call: &mut Call| match call.operation() {
        "GETFILECHECKSUM" => Action::DamageReply,
        _ => Action::Pass,
    };
    let gateway = Gateway::start(unreadable_sum).await;
    behind(&gateway).put("f", b"abc").await;
    assert_eq!(gateway.count("OPEN"), 1);
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn bytes_damaged_on_the_way_in_are_never_published() {
    let damage = |call: &mut Call| {
        if let Some(byte) = call.body.get_mut(1000) {
            *byte ^= 1;
        }
        Action::Pass
    };
    let (at, content) = (behind(&Gateway::start(damage).await), random_bytes(2000));
    at.put("f", b"old").await;
    let put = at.store().put(&at.path("f"), content.clone().into(), &options()).await;
    assert_eq!(put.unwrap_err().kind(), ErrorKind::Corrupt);
    assert_eq!(at.files().await, ["f"]);

    let upload = at.store().begin_upload(&at.path("f"), 2000, &options()).await.unwrap();
    upload
        .write_part(PartSpan { index: 0, offset: 0, len: 2000 }, body(content.clone()))
        .await
        .unwrap();
    assert_eq!(upload.commit(&[], None).await.unwrap_err().kind(), ErrorKind::Corrupt);
    let resumed = at.store().resume_upload(&at.path("f"), upload.id(), 2000, &[], &options()).await;
    let crc = tiercel_storage::Payload::from(content).crc();
    let commit = resumed.unwrap().unwrap().upload.commit(&[], Some(crc)).await;
    assert_eq!(commit.unwrap_err().kind(), ErrorKind::Corrupt);
    assert_eq!(at.read("f").await, b"old");
}

/// Does `action` to the first call of `operation`.
async fn once(operation: &'static str, action: fn() -> Action) -> Gateway {
    let done = AtomicBool::new(false);
    Gateway::start(move |call| {
        match call.operation() == operation && !done.swap(true, Ordering::Relaxed) {
            true => action(),
            false => Action::Pass,
        }
    })
    .await
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_whole_file_damaged_on_the_way_out_is_corrupt() {
    let at = behind(&once("OPEN", || Action::DamageReply).await);
    at.put("f", b"abc").await;
    let file = at.stat("f").await.unwrap();
    assert_eq!(at.read_as(&file, 0..3).await.unwrap_err().kind(), ErrorKind::Corrupt);
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_rename_whose_reply_was_lost_still_works() {
    let at = behind(&once("RENAME", || Action::LoseReply).await);
    at.put("f", b"abc").await;
    assert_eq!(names(&at.list("").await.unwrap()), ["f"]);
}

#[tokio::test]
#[ignore = "needs HDFS"]
async fn a_standby_is_asked_only_once() {
    let standby =
        Gateway::start(|_| Action::Throw(403, "StandbyException", "not here".into())).await;
    let properties = [
        ("dfs.ha.namenodes.pair", "one,two"),
        ("dfs.namenode.http-address.pair.one", &*standby.address),
        ("dfs.namenode.http-address.pair.two", &*WEB.address()),
    ];
    let at = through(fixture(), "webhdfs://pair", StoreSettings::default(), &properties);
    assert_eq!(at.stat("f").await, None);
    assert_eq!(at.stat("f").await, None);
    assert_eq!(standby.count("GETFILESTATUS"), 1);
}

#[tokio::test]
async fn a_delegation_token_is_sent_and_never_shown() {
    let echo = Gateway::start(|call| Action::Throw(403, "InvalidToken", call.target.clone())).await;
    let token = Some(Secret::parse("hunter2+/="));
    let settings = StoreSettings { delegation_token: token, ..StoreSettings::default() };
    let store = locate(&echo.url(), settings, &[]).store;
    let error = store.stat(&"f".into()).await.unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Unauthenticated);
    assert!(
        error.to_string().ends_with("?op=GETFILESTATUS&delegation=<token> (InvalidToken)"),
        "{error}"
    );
    assert!(!format!("{store:?} {error:?}").contains("hunter2"));
}
