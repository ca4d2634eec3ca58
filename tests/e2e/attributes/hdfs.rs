use tiercel_core::ErrorKind;
use tiercel_storage::Change;

use super::*;

const ALL: &[&str] = &["--preserve", "all"];

fn keeps_everything_and_follows_changes(from: Kind, to: Kind) {
    let (from, to) = (Site::new(from), Site::new(to));
    let (sandbox, source, target) =
        (Sandbox::reaching(&[&from, &to]), NameNode::of(&from), NameNode::of(&to));
    source.create("d/large", noise(1, LARGE));
    source.furnish("");
    let again =
        |flags: &[&str]| changes(copy(&sandbox, &from.url, &to.url, &[ALL, flags].concat()));
    assert_eq!(again(&[]), [4, 0]);
    assert_eq!(target.describe(""), source.describe(""));
    assert_eq!(again(&[]), [0, 0]);

    source.put("plain", &["SETTIMES&modificationtime=5000", "SETREPLICATION&replication=3"]);
    source.put("d/secret", &["REMOVEACL", "REMOVEXATTR&xattr.name=user.bytes"]);
    source.put("d/empty", &["SETXATTR&xattr.name=user.bare&flag=CREATE"]);
    // A file that is written again must not keep what it inherits.
    source.create("d/large", "now small");
    source.put("d/large", &["REMOVEACL"]);
    source.put("d", &["REMOVEDEFAULTACL"]);
    let before = target.describe("");
    assert_eq!(again(&["--dry-run"]), [1, 3]);
    assert_eq!(target.describe(""), before);
    assert_eq!(again(&[]), [1, 3]);
    assert_eq!(again(&[]), [0, 0]);
    let (mut found, mut wanted) = (target.describe(""), source.describe(""));
    // HDFS tells no value from an empty one, and other file systems do not.
    for side in [&mut found, &mut wanted] {
        assert!(side.get_mut("d/empty").unwrap()["xattrs"].take().get("user.bare").is_some());
    }
    assert_eq!(found, wanted);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn rpc_keeps_everything_and_follows_changes() {
    keeps_everything_and_follows_changes(Kind::Hdfs, Kind::OtherHdfs);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn webhdfs_keeps_everything_and_follows_changes() {
    keeps_everything_and_follows_changes(Kind::WebHdfs, Kind::OtherWebHdfs);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn only_what_is_named_is_kept_and_another_block_size_takes_a_new_file() {
    let (from, to) = (Site::new(Kind::Hdfs), Site::new(Kind::OtherHdfs));
    let (sandbox, source, target) =
        (Sandbox::reaching(&[&from, &to]), NameNode::of(&from), NameNode::of(&to));
    source.furnish("");
    assert_eq!(changes(copy(&sandbox, &from.url, &to.url, &["--preserve", "group"])), [3, 0]);
    let status = target.status("d/secret");
    assert_eq!([&status["group"], &status["permission"]], ["sales", "644"]);
    assert!(status["owner"] != "ann" && status["blockSize"] == 2 * MIB, "{status}");
    assert_eq!(changes(copy(&sandbox, &from.url, &to.url, &["--preserve", "block-size"])), [3, 0]);
    assert_eq!(target.status("d/secret")["blockSize"], MIB);
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn what_a_plain_user_or_an_unknown_webhdfs_cannot_keep_is_reported() {
    let (from, to) = (Site::new(Kind::Hdfs), Site::new(Kind::OtherHdfs));
    let (sandbox, source, target) = (Sandbox::new(), NameNode::of(&from), NameNode::of(&to));
    let mut all = vec!["shut/a", "shut/b"];
    all.iter().for_each(|name| source.create(name, name));
    source.put("shut/a", &["SETPERMISSION&permission=444"]);
    source.put("shut", &["SETPERMISSION&permission=555"]);
    let as_carol = |list| {
        let mut command = sandbox.command(&["copy", &from.url, &to.url, "--json", "--delete"]);
        command.args(["--preserve", list]).env("HADOOP_USER_NAME", "carol");
        Finished::from(command.output().unwrap())
    };
    let done = as_carol("owner,permissions,times,xattrs").exits(1).complains_of("web_endpoint");
    assert_eq!(not_kept(&done.complains_of("the data was copied")), ["owner", "xattrs"]);
    assert_eq!(to.read(), Tree::of(&all));

    // Her own read-only copies must not stand in her way.
    source.put("shut/a", &["SETTIMES&modificationtime=7000"]);
    from.remove(all.pop().unwrap());
    source.create("shut/c", "shut/c");
    assert_eq!(changes(as_carol("permissions,times")), [1, 1]);
    assert_eq!(to.read(), Tree::of(&["shut/a", "shut/c"]));
    let modes = ["shut", "shut/a"].map(|name| target.status(name)["permission"].take());
    assert_eq!(modes, ["555", "444"]);
}

#[test]
#[ignore = "needs HDFS"]
fn snapshots_can_be_made_compared_and_read_and_every_call_repeated() {
    for kind in [Kind::Hdfs, Kind::WebHdfs] {
        let site = Site::new(kind);
        site.put("d/a", "old");
        let refusal = site.with_store("", async |at| at.store.create_snapshot(&at.path, "s").await);
        assert!(refusal.unwrap_err().to_string().contains("-allowSnapshot"));
        NameNode::of(&site).put("", &["ALLOWSNAPSHOT"]);
        site.with_store("", async |at| {
            let (store, root) = (&at.store, &at.path);
            for _ in 0..2 {
                store.create_snapshot(root, "z").await.unwrap();
                store.move_directory(&root.join("d"), &root.join("new/e")).await.unwrap();
            }
            store.create_snapshot(root, "a 1").await.unwrap();
            let names = store.snapshots(root).await.unwrap().into_iter().map(|it| it.name);
            assert_eq!(Vec::from_iter(names), ["z", "a 1"]);
            let moved = Change::Renamed { from: "d".into(), to: "new/e".into() };
            assert!(store.snapshot_diff(root, "z", Some("a 1")).await.unwrap().contains(&moved));
            assert_eq!(store.snapshot_diff(root, "a 1", None).await.unwrap(), []);
            let missing = store.snapshot_diff(root, "y", None).await.unwrap_err();
            assert!(missing.is(ErrorKind::NotFound), "{missing}");
            assert_eq!(at.in_snapshot("z").join("d/a").stat().await.unwrap().unwrap().size, 3);
            for name in ["z", "z", "a 1"] {
                store.delete_snapshot(root, name).await.unwrap();
            }
            assert_eq!(store.snapshots(root).await.unwrap(), []);
        });
    }
}
