use super::*;

const ALL: &[&str] = &["--preserve", "all"];

fn keeps_them_for_a_copy_back(kind: Kind) {
    let (from, vault, to) = (Site::new(Kind::Hdfs), Site::new(kind), Site::new(Kind::OtherHdfs));
    let (sandbox, source) = (Sandbox::reaching(&[&from, &vault, &to]), NameNode::of(&from));
    source.create("d/large", noise(1, LARGE));
    source.furnish("");
    let store = || changes(copy(&sandbox, &from.url, &vault.url, ALL));
    assert_eq!(store(), [4, 0]);
    assert_eq!(vault.names(), ["d/empty", "d/large", "d/secret", "hollow/", "plain"]);
    assert_eq!(store(), [0, 0]);

    let long =
        format!("SETXATTR&xattr.name=user.long&xattr.value={}&flag=CREATE", "x".repeat(3000));
    source.put("d/secret", &[&long]);
    source.put("d/large", &["SETOWNER&owner=dora"]);
    source.put("d", &["SETPERMISSION&permission=770"]);
    assert_eq!(store(), [0, 2]);
    assert_eq!(store(), [0, 0]);
    assert_eq!(vault.names().iter().filter(|it| it.starts_with(".tiercel/attributes/")).count(), 1);

    // Also from below the directory that has the long record.
    copy(&sandbox, &vault.at("d"), &to.at("d"), ALL).exits(0);
    assert_eq!(NameNode::of(&to).describe("d"), source.describe("d"));
    assert_eq!(changes(copy(&sandbox, &vault.url, &to.url, ALL)), [1, 0]);
    assert_eq!(NameNode::of(&to).describe(""), source.describe(""));
    sandbox.tiercel(&["verify", &from.url, &vault.url]).exits(0);

    vault.remove(".tiercel");
    let done = copy(&sandbox, &vault.url, &to.url, ALL).exits(1).complains_of("record is damaged");
    assert_eq!(done.json()["files_failed"], 0);
}

#[test]
#[ignore = "needs two HDFS clusters and MinIO"]
fn s3_keeps_them_for_a_copy_back() {
    keeps_them_for_a_copy_back(Kind::S3);
}

#[test]
#[ignore = "needs two HDFS clusters and Azurite"]
fn azure_keeps_them_for_a_copy_back() {
    keeps_them_for_a_copy_back(Kind::Azure);
}

#[test]
#[ignore = "needs MinIO"]
fn an_object_with_no_record_gives_its_own_time() {
    let (from, to) = (Site::new(Kind::S3), Site::new(Kind::Local));
    let sandbox = Sandbox::reaching(&[&from]);
    from.put("a", "a");
    assert_eq!(changes(copy(&sandbox, &from.url, &to.url, ALL)), [1, 0]);
    let second = |site: &Site| site.stat("a").unwrap().modified.unwrap().as_second();
    assert_eq!(second(&to), second(&from));
    assert_eq!(changes(copy(&sandbox, &from.url, &to.url, ALL)), [0, 0]);
}
