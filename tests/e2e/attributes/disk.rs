use std::fs::{self, File, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::path::Path;
use std::time::{Duration, UNIX_EPOCH};

use rustix::fs::{XattrFlags, getxattr, removexattr, setxattr};

use super::*;
use crate::support::wait_until;

const ACCESS_ACL: &str = "system.posix_acl_access";
const DEFAULT_ACL: &str = "system.posix_acl_default";
/// `user::rwx,user:54321:r--,group::---,mask::r--,other::---`, as the kernel keeps it.
const ACL: &[u8] = b"\x02\0\0\0\x01\0\x07\0\xff\xff\xff\xff\x02\0\x04\0\x31\xd4\0\0\
    \x04\0\0\0\xff\xff\xff\xff\x10\0\x04\0\xff\xff\xff\xff\x20\0\0\0\xff\xff\xff\xff";
const NAMES: [&str; 6] = ["", "d", "d/secret", "d/large", "hollow", "plain"];

fn chmod(path: &Path, mode: u32) {
    fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().mode() & 0o7777
}

fn furnished() -> Site {
    let site = Site::new(Kind::Local);
    site.write(&Tree::of(&["plain", "d/secret"]).with("d/large", noise(1, LARGE)));
    site.make_directory("hollow");
    let set = |name, xattr, value| setxattr(site.path(name), xattr, value, XattrFlags::empty());
    set("d/secret", "user.bytes", b"\0\xff").unwrap();
    set("d/secret", ACCESS_ACL, ACL).unwrap();
    set("d", DEFAULT_ACL, ACL).unwrap();
    if rustix::process::geteuid().is_root() {
        chown(site.path("d/large"), Some(54321), Some(1)).unwrap();
    }
    [("d/large", 0o4750), ("hollow", 0o1711), ("", 0o750)]
        .iter()
        .for_each(|it| chmod(&site.path(it.0), it.1));
    for (seconds, name) in (1..).zip(NAMES) {
        let time = UNIX_EPOCH + Duration::from_millis(seconds * 1_000_000_123);
        File::open(site.path(name)).unwrap().set_modified(time).unwrap();
    }
    site
}

fn describe(site: &Site) -> Vec<String> {
    let describe = |name| {
        let (path, found) = (site.path(name), fs::metadata(site.path(name)).unwrap());
        let xattrs = ["user.bytes", ACCESS_ACL, DEFAULT_ACL].map(|xattr| {
            let mut value = [0; 100];
            getxattr(&path, xattr, &mut value[..]).ok().map(|len| value[..len].to_vec())
        });
        let (owner, time) = ((found.uid(), found.gid()), found.modified().unwrap());
        format!("{name}: {:o} {owner:?} {time:?} {xattrs:?}", mode(&path))
    };
    NAMES.map(describe).to_vec()
}

#[test]
fn everything_is_kept_and_a_change_alone_is_carried_over() {
    let (from, to, sandbox) = (furnished(), Site::new(Kind::Local), Sandbox::new());
    let again = || changes(copy(&sandbox, &from.url, &to.url, &["--preserve", "all"]));
    assert_eq!(again(), [3, 0]);
    assert_eq!(describe(&to), describe(&from));
    assert_eq!(again(), [0, 0]);

    chmod(&from.path("plain"), 0o400);
    for (name, xattr) in [("d/secret", "user.bytes"), ("d/secret", ACCESS_ACL), ("d", DEFAULT_ACL)]
    {
        removexattr(from.path(name), xattr).unwrap();
    }
    assert_eq!(again(), [0, 2]);
    assert_eq!(describe(&to), describe(&from));
    assert_eq!(again(), [0, 0]);
}

#[test]
fn a_set_id_bit_is_not_kept_without_the_owner() {
    let (from, to, sandbox) = (furnished(), Site::new(Kind::Local), Sandbox::new());
    let done = copy(&sandbox, &from.at("d/large"), &to.at("f"), &["--preserve", "permissions"]);
    assert_eq!(not_kept(&done.exits(0).complains_of("set-id")), ["permissions"]);
    assert_eq!(mode(&to.path("f")), 0o750);
}

#[test]
fn nothing_is_open_to_others_while_it_is_copied() {
    let (from, to, sandbox) = (furnished(), Site::new(Kind::Local), Sandbox::new());
    let slowly = ["copy", &from.url, &to.url, "--preserve", "all", "--bandwidth", "100kB/s"];
    let running = sandbox.start(&slowly);
    let staged = || {
        let mut names = fs::read_dir(to.path("d")).into_iter().flatten().map(Result::unwrap);
        names.find(|it| it.file_name().to_string_lossy().ends_with("-large.part"))
    };
    wait_until("the large file is begun", || staged().is_some());
    assert_eq!([mode(&to.path("")), mode(&staged().unwrap().path())], [0o700, 0o600]);
    running.kill();
    copy(&sandbox, &from.url, &to.url, &["--preserve", "all"]).exits(0);
    assert_eq!(describe(&to), describe(&from));
}

#[test]
fn no_link_in_the_target_is_followed() {
    let (from, to, sandbox) = (Site::new(Kind::Local), Site::new(Kind::Local), Sandbox::new());
    from.put("d/inner/a", "a");
    chmod(&from.path("d/inner"), 0o777);
    sandbox.write("outside/inner/b", "b");
    chmod(&sandbox.path("outside/inner"), 0o500);
    to.make_directory("");
    symlink(sandbox.path("outside"), to.path("d")).unwrap();
    copy(&sandbox, &from.url, &to.url, &["--preserve", "all"]).exits(1).complains_of("link");
    assert_eq!(mode(&sandbox.path("outside/inner")), 0o500);
    chmod(&sandbox.path("outside/inner"), 0o700);
}

#[test]
#[ignore = "needs HDFS"]
fn hdfs_and_disk_pass_on_what_both_have_and_report_the_rest() {
    let (from, middle, to) = (furnished(), Site::new(Kind::Hdfs), Site::new(Kind::Local));
    let sandbox = Sandbox::reaching(&[&middle]);
    let there = copy(&sandbox, &from.url, &middle.url, &["--preserve", "all"]).exits(0);
    assert_eq!(not_kept(&there.complains_of("set-user-id")), ["permissions"]);
    assert_eq!(NameNode::of(&middle).describe("")["d/secret"]["acl"][0], "user:54321:r--");
    let back = copy(&sandbox, &middle.url, &to.url, &["--preserve", "all"]).exits(0);
    assert_eq!(not_kept(&back), ["block-size", "replication"]);
    chmod(&from.path("d/large"), 0o750);
    assert_eq!(describe(&to), describe(&from));

    NameNode::of(&middle).put("plain", &["SETOWNER&owner=nobody-here"]);
    let refused = copy(&sandbox, &middle.url, &to.url, &["--preserve", "owner"]);
    refused.exits(1).complains_of("no user called `nobody-here`");
}

#[test]
fn a_backup_is_as_private_as_the_file_that_it_keeps() {
    let (from, to, sandbox) = (Site::new(Kind::Local), Site::new(Kind::Local), Sandbox::new());
    from.put("replaced", "new and longer");
    for name in ["replaced", "deleted"] {
        to.put(name, "old");
        chmod(&to.path(name), 0o600);
    }
    let flags = ["--preserve", "permissions", "--delete", "--backup-dir", "old"];
    copy(&sandbox, &from.url, &to.url, &flags).exits(0);
    assert_eq!(["old/replaced", "old/deleted"].map(|name| mode(&sandbox.path(name))), [0o600; 2]);
}
