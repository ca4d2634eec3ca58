//! MinIO behind a relay that spoils requests and replies.

use bytes::Bytes;
use futures::TryStreamExt;
use tiercel_core::{ErrorKind, Secret};
use tiercel_storage::{CopySource, Location, Removal, StoreSettings, Version};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::{fixture, fixture_with, relayed};
use crate::fixture::{options, skip};
use crate::objects::{self, crc, only_part, put, through, upload};
use crate::relay::Action;

#[tokio::test]
#[ignore = "needs MinIO"]
async fn the_server_refuses_a_flipped_byte() {
    let (_relay, flipping) = relayed(objects::flip_a_byte);
    for crc64 in [Some(true), Some(false)] {
        let flipping = StoreSettings { crc64, ..flipping.clone() };
        objects::a_flipped_byte_is_refused(fixture(), flipping).await;
    }
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_server_that_ignores_the_trailer_is_found_out() {
    let (_relay, deaf) = relayed(|request| match request.is("PUT", "partNumber") {
        true => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
        false => Action::Forward,
    });
    let error = upload(&through(&fixture(), deaf), "f", &"x".into()).await.unwrap_err();
    assert!(error.to_string().contains("crc64 = false"), "{error}");
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_commit_whose_reply_was_lost_knows_its_own_object_and_no_other() {
    for crc64 in [Some(true), Some(false)] {
        let (_relay, lossy) = relayed(|request| match request.number {
            2 => Action::LoseReply,
            _ => Action::Forward,
        });
        let (at, content) = (fixture_with(StoreSettings { crc64, ..lossy }), Bytes::from("aaaa"));
        let first = at.store().begin_upload(&at.path("f"), 4, &options()).await.unwrap();
        let parts = only_part(&*first, &content).await.unwrap();
        let commit = || first.commit(&parts, Some(crc(&content)));
        assert!(commit().await.unwrap_err().is_transient());
        assert_eq!(commit().await.unwrap(), at.stat("f").await.unwrap().version);
        upload(&at.root, "f", &"bbbb".into()).await.unwrap();
        assert_eq!(commit().await.unwrap_err().kind(), ErrorKind::NotFound);
    }
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_copy_whose_beginning_was_lost_leaves_no_stray_upload() {
    let (_relay, lossy) = relayed(|request| match request.number {
        0 => Action::LoseReply,
        _ => Action::Forward,
    });
    let at = fixture_with(lossy);
    let upload = at.store().begin_copy(&at.path("f"), 1, &options()).await.unwrap();
    let found = at.store().empty_uploads(&at.path("f")).await.unwrap();
    assert_eq!(found.iter().map(|(id, _)| id).collect::<Vec<_>>(), [upload.id()]);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_writer_that_may_not_see_its_uploads_starts_again() {
    let (_relay, strict) = relayed(|request| match request.is("GET", "upload") {
        true => Action::error(403, "AccessDenied"),
        false => Action::Forward,
    });
    let (at, options) = (fixture_with(strict), options());
    let (store, path) = (at.store(), at.path("f"));
    let upload = store.begin_upload(&path, 1, &options).await.unwrap();
    assert!(store.resume_upload(&path, upload.id(), 1, &[], &options).await.unwrap().is_none());
    assert_eq!(store.empty_uploads(&path).await.unwrap(), []);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn an_error_inside_a_200_reply_is_an_error() {
    let (_relay, failing) = relayed(|request| {
        if request.is("POST", "uploadId") {
            let late = " \n <?xml version=\"1.0\"?><Error><Code>InternalError</Code></Error>";
            return Action::Answer(200, "", late.into());
        }
        if request.is("PUT", "copy-source") {
            Action::error(200, "SlowDown")
        } else {
            Action::Forward
        }
    });
    let at = fixture();
    let (version, to) = (at.put("from", b"x").await, through(&at, failing));
    assert_eq!(upload(&to, "f", &"x".into()).await.unwrap_err().kind(), ErrorKind::Unavailable);
    let source = CopySource { container: "one".into(), path: at.path("from"), size: 1, version };
    let copy = to.store.copy_from(&source, &at.path("f")).await;
    assert_eq!(copy.unwrap_err().kind(), ErrorKind::Throttled);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_bulk_delete_names_the_key_that_was_denied() {
    let at = fixture();
    let denied = format!("<Key>{}/b&amp;</Key><Code>AccessDenied</Code>", at.root.path);
    let reply = format!("<DeleteResult><Error>{denied}</Error></DeleteResult>");
    let (_relay, partial) = relayed(move |_| Action::Answer(200, "", reply.clone()));
    let removals = ["a", "b&", "c"].map(|name| Removal::File(at.path(name)));
    let outcomes = through(&at, partial).store.delete(&removals).await.unwrap();
    let kinds: Vec<_> = outcomes.iter().map(|o| o.as_ref().err().map(|e| e.kind())).collect();
    assert_eq!(kinds, [None, Some(ErrorKind::PermissionDenied), None]);
    assert!(outcomes[1].as_ref().unwrap_err().to_string().contains("/b&"));
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_spoilt_listing_is_never_an_empty_or_missing_one() {
    let (_relay, spoilt) = relayed(|request| match request.number {
        0 => Action::Answer(504, "", "<html>timeout</html>".into()),
        1 => Action::Answer(404, "", "<html>no such page</html>".into()),
        2 => Action::Answer(200, "", "<html>sign in</html>".into()),
        3 => Action::Answer(200, "", "<ListBucketResult><IsTruncated>false</IsTruncated>".into()),
        4 => Action::Edit("<IsTruncated>false</IsTruncated>", "<IsTruncated>true</IsTruncated> "),
        _ => Action::Forward,
    });
    let at = fixture();
    at.put("f", b"x").await;
    let mut lister = through(&at, spoilt).store.list(&at.root.path);
    for _ in 0..5 {
        assert_ne!(lister.next_page().await.unwrap_err().kind(), ErrorKind::NotFound);
    }
    assert_eq!(lister.next_page().await.unwrap().unwrap().len(), 1);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_reply_that_ignores_the_version_or_the_range_is_refused() {
    let (_relay, careless) = relayed(|request| match request.number {
        0 => Action::Answer(200, "etag: \"other\"\r\n", "bbbb".into()),
        _ => Action::Edit("bytes 1-2/4", "bytes 0-1/4"),
    });
    let at = fixture();
    let version = at.put("f", b"aaaa").await;
    let reader = through(&at, careless).store.open(&at.path("f"), 4, &version).await.unwrap();
    assert_eq!(reader.read(0..4).await.err().unwrap().kind(), ErrorKind::Changed);
    assert_eq!(reader.read(1..3).await.err().unwrap().kind(), ErrorKind::Corrupt);
}

#[tokio::test]
#[ignore = "needs MinIO"]
async fn a_bucket_in_another_region_is_followed_or_explained() {
    const ELSEWHERE: &str = "x-amz-bucket-region: eu-west-1\r\n";
    let (relay, moved) = relayed(|request| match request.number {
        0 => Action::Answer(400, ELSEWHERE, String::new()),
        _ => Action::Answer(200, "etag: \"e\"\r\n", String::new()),
    });
    fixture_with(moved).put("f", b"").await;
    assert!(relay.seen()[1].contains("/eu-west-1/s3/aws4_request"));

    let (_relay, redirected) = relayed(|_| Action::Answer(301, ELSEWHERE, String::new()));
    let error = put(&fixture_with(redirected).root, "f", "").await.unwrap_err();
    assert!(error.is(ErrorKind::Config) && error.to_string().contains("eu-west-1"), "{error}");
}

const STALL: u16 = 6000;

/// A store whose requests the test answers by itself, and where they arrive.
fn scripted() -> (Location, TcpListener) {
    let socket = TcpSocket::new_v4().unwrap();
    // What waits in the sockets' buffers moves unseen by the client.
    socket.set_recv_buffer_size(1 << 18).unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let settings = StoreSettings {
        url: "s3://one".into(),
        endpoint: Some(format!("http://{}", socket.local_addr().unwrap())),
        access_key_id: Some(Secret::parse("dummy")),
        secret_access_key: Some(Secret::parse("dummy")),
        stall_timeout: Some(STALL),
        ..StoreSettings::default()
    };
    (through(&fixture_with(settings.clone()), settings), socket.listen(1).unwrap())
}

/// The next request's connection, once its head has been read.
async fn request_at(server: &TcpListener) -> TcpStream {
    let (mut client, mut head) = (server.accept().await.unwrap().0, Vec::new());
    while !head.ends_with(b"\r\n\r\n") {
        head.push(client.read_u8().await.unwrap());
    }
    client
}

#[tokio::test]
async fn a_slow_upload_finishes_and_a_stalled_one_times_out() {
    let (to, server) = scripted();
    let slowly = async {
        let (mut client, mut piece) = (request_at(&server).await, vec![0; 1 << 20]);
        for _ in 0..32 {
            client.read_exact(&mut piece).await.unwrap();
            skip(u64::from(STALL) / 20).await;
        }
        let reply = b"HTTP/1.1 200 OK\r\netag: e\r\nconnection: close\r\n\r\n";
        client.write_all(reply).await.unwrap();
    };
    tokio::join!(put(&to, "f", vec![0; 32 << 20]), slowly).0.unwrap();

    let silently = async { (request_at(&server).await, skip(STALL.into()).await) };
    let (outcome, _open) = tokio::join!(put(&to, "f", "x"), silently);
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::TimedOut);
}

#[tokio::test]
async fn a_slow_download_goes_on_and_a_stalled_one_times_out() {
    let (from, server) = scripted();
    let reader = from.store.open(&"f".into(), 4, &Version("e".into())).await.unwrap();
    let answer = async {
        let mut client = request_at(&server).await;
        let head = b"HTTP/1.1 200 OK\r\netag: e\r\ncontent-length: 4\r\n\r\n";
        client.write_all(head).await.unwrap();
        client
    };
    let (download, mut client) = tokio::join!(reader.read(0..4), answer);
    let mut body = download.unwrap().body;
    for _ in 0..3 {
        let slowly = async {
            skip(u64::from(STALL) / 2).await;
            client.write_all(b"a").await.unwrap();
        };
        assert_eq!(tokio::join!(body.try_next(), slowly).0.unwrap().unwrap(), "a");
    }
    let (outcome, ()) = tokio::join!(body.try_next(), skip(STALL.into()));
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::TimedOut);
}
