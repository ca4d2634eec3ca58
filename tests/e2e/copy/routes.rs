//! Every pair of stores, and every way of naming one.

use tiercel_storage::Metadata;

use super::{PART, Route};
use crate::support::Kind::{self, Azure, Hdfs, Local, OtherS3, S3, WebHdfs};
use crate::support::{Sandbox, Site, Tree, noise, service};

const ODD_NAMES: [&str; 9] =
    ["a b", "a%3Ab", "a*", "a?", "x#1", "é", "no\u{a0}break", "a+b&c=d", "[x]/{y}"];

fn keeps_metadata(site: &Site) -> bool {
    matches!(site.kind, S3 | OtherS3 | Azure)
}

fn metadata_of(site: &Site, name: &str) -> Metadata {
    let version = site.stat(name).unwrap().version;
    site.with_store(name, async |at| at.store.details(&at.path, &version).await).unwrap().metadata
}

fn round_trip(from: Kind, to: Kind) {
    let route = Route::new(from, to);
    let tree = Tree::of(&ODD_NAMES).with("empty", "").with("deep/er/large", noise(1, PART + 1000));
    let metadata = Metadata {
        content_type: Some("text/csv".into()),
        cache_control: Some("no-cache".into()),
        user: [("made-by".into(), "night shift".into())].into(),
        ..Metadata::default()
    };
    for (name, content) in &tree.0 {
        route.from.put_with(name, content, metadata.clone());
    }
    route.from.make_directory("hollow/inside");

    let files = tree.0.len();
    assert_eq!(route.copy(&[]).counts([files, 0, 0, 0]).count("bytes_copied"), tree.bytes());
    assert_eq!(route.to.read(), tree);
    assert_eq!(route.to.names(), route.from.names());
    if keeps_metadata(&route.from) && keeps_metadata(&route.to) {
        assert_eq!(metadata_of(&route.to, "a b"), metadata);
        assert_eq!(metadata_of(&route.to, "deep/er/large"), metadata);
    }
    let again = route.copy(&["--delete"]).counts([0, files, 0, 0]);
    assert_eq!((again.count("bytes_copied"), again.count("directories_created")), (0, 0));

    let back = Route::between(route.to, route.from);
    back.copy(&["--delete"]).counts([0, files, 0, 0]);
    assert_eq!(back.verify(&[]).exits(0).count("files_equal"), files);
}

macro_rules! round_trips {
    ($($name:ident: $from:ident $to:ident,)*) => {$(
        #[test]
        #[ignore = "needs the test servers"]
        fn $name() {
            round_trip($from, $to);
        }
    )*};
}

#[test]
fn disk_to_disk() {
    round_trip(Local, Local);
}

round_trips! {
    disk_to_s3: Local S3,
    disk_to_azure: Local Azure,
    disk_to_hdfs: Local Hdfs,
    disk_to_webhdfs: Local WebHdfs,
    s3_to_disk: S3 Local,
    s3_to_s3: S3 S3,
    s3_to_a_bucket_of_that_name_with_other_endpoint_and_keys: S3 OtherS3,
    s3_to_azure: S3 Azure,
    s3_to_hdfs: S3 Hdfs,
    s3_to_webhdfs: S3 WebHdfs,
    azure_to_disk: Azure Local,
    azure_to_s3: Azure S3,
    azure_to_azure: Azure Azure,
    azure_to_hdfs: Azure Hdfs,
    azure_to_webhdfs: Azure WebHdfs,
    hdfs_to_disk: Hdfs Local,
    hdfs_to_s3: Hdfs S3,
    hdfs_to_azure: Hdfs Azure,
    hdfs_to_hdfs: Hdfs Hdfs,
    hdfs_to_webhdfs: Hdfs WebHdfs,
    webhdfs_to_disk: WebHdfs Local,
    webhdfs_to_s3: WebHdfs S3,
    webhdfs_to_azure: WebHdfs Azure,
    webhdfs_to_hdfs: WebHdfs Hdfs,
    webhdfs_to_webhdfs: WebHdfs WebHdfs,
}

#[test]
#[ignore = "needs the test servers"]
fn every_scheme_reaches_its_store() {
    let azure = |scheme, host| format!("{scheme}://one@tiercel.{host}.core.windows.net");
    let spellings = [
        (Local, vec!["file://".to_owned(), "file:".to_owned()]),
        (S3, vec!["s3a://one".to_owned(), "s3n://one".to_owned()]),
        (Azure, vec![azure("wasbs", "blob"), azure("abfs", "dfs"), azure("abfss", "dfs")]),
        (WebHdfs, vec![service("TIERCEL_TEST_WEBHDFS").replace("webhdfs:", "hftp:")]),
    ];
    for (kind, roots) in spellings {
        let site = Site::new(kind);
        roots.iter().for_each(|root| reaches(&Sandbox::reaching(&[&site]), root, &site));
    }

    let (mut site, sandbox) = (Site::new(S3), Sandbox::new());
    site.table = site.table.replace("s3://", "gs://");
    sandbox.configure("", &[&site]);
    reaches(&sandbox, "gs://one", &site);

    let (cluster, web) = (service("TIERCEL_TEST_HDFS"), service("TIERCEL_TEST_WEBHDFS"));
    let link = format!("<name>fs.viewfs.mounttable.t.linkFallback</name><value>{cluster}/</value>");
    let properties = format!("<configuration><property>{link}</property></configuration>");
    sandbox.write("hadoop/core-site.xml", properties);
    let tables = format!(
        "[[store]]\nurl = 'viewfs://t'\nhadoop_conf_dir = 'hadoop'\n\
         [[store]]\nurl = 'swebhdfs://gateway'\nendpoint = '{}'",
        web.replace("webhdfs:", "http:")
    );
    sandbox.configure(&tables, &[]);
    for root in ["viewfs://t", "swebhdfs://gateway"] {
        reaches(&sandbox, root, &Site::new(Hdfs));
    }
}

fn reaches(sandbox: &Sandbox, root: &str, site: &Site) {
    let url = format!("{root}{}", site.path("").display());
    sandbox.write("up/f", root);
    sandbox.tiercel(&["copy", "up", &url]).exits(0);
    assert_eq!(site.read(), Tree::default().with("f", root));
    sandbox.tiercel(&["verify", &url, "up"]).exits(0);
}

#[test]
#[ignore = "needs MinIO"]
fn the_other_sides_keys_are_refused_and_never_shown() {
    let (from, mut to) = (Site::new(S3), Site::new(OtherS3));
    let secret = service("TIERCEL_TEST_S3_SECRET");
    to.table = to.table.replace(&service("TIERCEL_TEST_S3_OTHER_SECRET"), &secret);
    from.put("f", "f");
    let route = Route::between(from, to);
    let finished = route.copy(&["--verbose"]).exits(1).complains_of(&route.to.url);
    assert!(!format!("{finished:?}").contains(&secret));
}

#[test]
#[ignore = "needs MinIO and Azurite"]
fn a_copy_inside_one_store_moves_no_bytes_through_us() {
    for kind in [S3, Azure] {
        let site = Site::proxied(kind);
        let large = noise(1, PART + 1);
        site.put("from/large", &large);
        site.put("from/small", noise(2, 50_000));
        let sandbox = Sandbox::reaching(&[&site]);
        sandbox.tiercel(&["copy", &site.at("from"), &site.at("to"), "--json"]).counts([2, 0, 0, 0]);
        let log = site.proxy().take_log();
        assert!(log.iter().map(|it| it.sent + it.received).sum::<usize>() < 20_000, "{log:#?}");
        assert!(site.read().0["to/large"] == large);
    }
}

#[test]
#[ignore = "needs Azurite"]
fn an_old_blob_is_never_the_target_of_a_copy_on_the_server() {
    let site = Site::proxied(Azure);
    ["from/new", "from/old", "to/old"].iter().for_each(|name| site.put(name, name));
    let sandbox = Sandbox::reaching(&[&site]);
    sandbox.tiercel(&["copy", &site.at("from"), &site.at("to"), "--json"]).counts([2, 0, 0, 0]);
    let mut copies = site.proxy().take_log();
    copies.retain(|it| it.is("PUT", "x-ms-copy-source"));
    assert!(matches!(&copies[..], [only] if only.is("PUT", "to/new")), "{copies:#?}");
    assert_eq!(site.read().0["to/old"], b"from/old");
}

#[test]
#[ignore = "needs HDFS"]
fn checksum_sees_one_flipped_byte_and_not_the_block_size() {
    let route = Route::new(Hdfs, Hdfs);
    let mut tables = String::new();
    for (site, size) in [(&route.from, "1m"), (&route.to, "2m")] {
        let property = format!("<property name='dfs.blocksize' value='{size}'/>");
        let file = format!("<configuration>{property}</configuration>");
        route.sandbox.write(&format!("{size}/hdfs-site.xml"), file);
        tables += &format!("[[store]]\nurl = '{}'\nhadoop_conf_dir = '{size}'\n", site.url);
    }
    route.sandbox.configure(&tables, &[]);
    let upload = |content: &[u8], site: &Site| {
        route.sandbox.write("up/f", content);
        route.sandbox.tiercel(&["copy", "--overwrite", "up", &site.url]).exits(0);
    };
    let mut content = noise(1, 3 * crate::support::MIB);
    let tree = Tree::default().with("f", &content);
    upload(&content, &route.from);
    route.copy(&[]).counts([1, 0, 0, 0]);
    route.copy(&["--checksum"]).counts([0, 1, 0, 0]);
    content[2_500_000] ^= 1;
    upload(&content, &route.to);
    route.copy_gives(&["--checksum"], &tree).counts([1, 0, 0, 0]);
}
