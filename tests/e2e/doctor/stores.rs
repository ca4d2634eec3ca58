use serde_json::json;

use super::{
    DAY, Report, cluster, configure, doctor, feed, on_disk, one_day, replicating, silent_server,
};
use crate::support::{
    Bucket, Fault, Hive, Kind, Request, Sandbox, Site, Warehouse, login_name, service,
};

const VERSIONED: &str =
    "<VersioningConfiguration><Status>Enabled</Status></VersioningConfiguration>";

/// From disk to `s3://lake`.
fn into_lake(table: &str) -> Sandbox {
    let sandbox = on_disk(table);
    sandbox.write("entities/target.xml", cluster("target", "s3://lake", ""));
    sandbox
}

#[test]
#[ignore = "needs MinIO, Azurite and HDFS"]
fn every_kind_of_store_passes_and_keeps_exactly_its_files() {
    for kinds in [[Kind::S3, Kind::Hdfs], [Kind::WebHdfs, Kind::Azure]] {
        let [source, target] = kinds.map(Site::new);
        source.write(&one_day());
        let changed = || source.stat(DAY).unwrap().modified;
        let before = (source.names(), changed());
        let sandbox =
            replicating(&source.url, &target.url, &(source.table.clone() + &target.table));
        doctor(&sandbox, 0)
            .has(
                "ok store",
                &[source.path("clicks").to_str().unwrap(), "list, read, write, delete"],
            )
            .has("ok store", &[target.path("clicks").to_str().unwrap(), "write, delete"])
            .lacks("warning");
        assert_eq!((source.names(), changed()), before);
        assert_eq!((source.read(), target.stat("")), (one_day(), None));
    }
}

#[test]
#[ignore = "needs MinIO"]
fn versioning_is_warned_of_until_a_rule_removes_the_old_versions() {
    let bucket = Bucket::new();
    let sandbox = into_lake(&bucket.table("s3://lake"));
    doctor(&sandbox, 0).lacks("version");
    bucket.set("versioning", VERSIONED);
    doctor(&sandbox, 0)
        .has("warning store", &["s3://lake", "eviction frees no space", "lifecycle"]);

    let expire_below = |prefix| {
        let rule = format!(
            "<LifecycleConfiguration><Rule><ID>old</ID><Status>Enabled</Status>\
             <Filter><Prefix>{prefix}</Prefix></Filter><NoncurrentVersionExpiration>\
             <NoncurrentDays>3</NoncurrentDays></NoncurrentVersionExpiration></Rule>\
             </LifecycleConfiguration>"
        );
        bucket.set("lifecycle", &rule);
        doctor(&sandbox, 0)
    };
    expire_below("other/").has("warning store", &["eviction frees no space"]);
    expire_below("clicks/").has("ok store", &["after 3 days"]).lacks("warning");
    assert_eq!(bucket.keys(), [""; 0]);

    let locked = Bucket::with_object_lock();
    configure(&sandbox, &locked.table("s3://lake"));
    doctor(&sandbox, 0).has("warning store", &["object lock"]);
    let keeping =
        feed("clicks", "").replace(r#"<retention limit="days(30)" action="delete"/>"#, "");
    sandbox.write("entities/clicks.xml", keeping);
    doctor(&sandbox, 0).lacks("warning");
}

#[test]
#[ignore = "needs MinIO"]
fn each_missing_right_on_a_bucket_is_named() {
    let bucket = Bucket::new();
    bucket.put("clicks/2020-01-01/part", "rows");
    let sandbox = into_lake(&bucket.table_with("s3://lake", "credentials = 'anonymous'"));
    let resources = ["", "/*"].map(|keys| format!("arn:aws:s3:::{}{keys}", bucket.name));
    let mut allowed = vec!["s3:AbortMultipartUpload"];
    for action in ["s3:ListBucket", "s3:PutObject", "s3:GetObject", "s3:DeleteObject"] {
        doctor(&sandbox, 1).has("failed store", &["s3://lake/clicks", action, "feed clicks"]);
        allowed.push(action);
        let grant = json!({ "Effect": "Allow", "Principal": "*", "Action": allowed, "Resource": resources });
        bucket.set("policy", &json!({ "Version": "2012-10-17", "Statement": [grant] }).to_string());
    }
    doctor(&sandbox, 0).has("warning store", &["versioning cannot be read"]);
    assert!(bucket.keys().contains(&"clicks/2020-01-01/part".to_owned()));

    let wrong = "access_key_id = 'nobody'\nsecret_access_key = 'dummy-wrong-secret'";
    configure(&sandbox, &bucket.table_with("s3://lake", wrong));
    doctor(&sandbox, 1).has("failed store", &["AWS_ACCESS_KEY_ID"]).lacks("dummy-wrong-secret");
    configure(&sandbox, &bucket.table("s3://lake").replace(&bucket.name, "no-such-bucket"));
    doctor(&sandbox, 1).has("failed store", &["s3://lake", "bucket"]);
}

#[test]
#[ignore = "needs HDFS"]
fn instances_that_this_user_may_not_delete_are_found_without_touching_them() {
    for kind in [Kind::Hdfs, Kind::WebHdfs] {
        let source = Site::new(kind);
        source.put(&format!("{DAY}/part"), "rows");
        let chmod = |mode, name| {
            let (web, path) = (kind.web_endpoint(), source.path(name));
            let url =
                format!("{web}/webhdfs/v1{}?op=SETPERMISSION&permission={mode}", path.display());
            let url = format!("{url}&user.name={}", login_name());
            assert_eq!(Request::new("PUT", &url).send().status, 200);
        };
        let table = format!("[[store]]\nurl = '{}'\nuser = 'stranger'", source.url);
        let sandbox = replicating(&source.url, "../target", &table);
        chmod(755, "clicks");
        chmod(755, DAY);
        doctor(&sandbox, 1).has("failed store", &["hdfs dfs -chmod"]);
        chmod(777, "clicks");
        doctor(&sandbox, 1).has("failed store", &[DAY, "hdfs dfs -chmod"]);
        chmod(777, DAY);
        doctor(&sandbox, 0);
        assert_eq!(source.names(), [format!("{DAY}/part")]);
    }
}

#[test]
#[ignore = "needs MinIO"]
fn a_clock_that_would_pause_eviction_is_told() {
    let target = Site::proxied(Kind::S3);
    let sandbox = on_disk(&target.table);
    sandbox.write("entities/target.xml", cluster("target", &target.url, ""));
    let slow_clock = Fault::Modified("Wed, 01 Jan 2020 00:00:00 GMT");
    target.proxy().inject(slow_clock, .., |it| it.is("HEAD", "doctor"));
    doctor(&sandbox, 1).has("failed store", &["pauses eviction"]);
    assert_eq!(target.stat(""), None);
}

#[test]
#[ignore = "needs Azurite"]
fn azures_soft_delete_is_warned_of() {
    let target = Site::proxied(Kind::Azure);
    let sandbox = on_disk(&target.table);
    sandbox.write("entities/target.xml", cluster("target", &target.url, ""));
    // The setting is the whole account's, which other tests share.
    let properties = "<StorageServiceProperties><DeleteRetentionPolicy><Enabled>true</Enabled>\
                      <Days>7</Days></DeleteRetentionPolicy></StorageServiceProperties>";
    target
        .proxy()
        .inject(Fault::Answer(properties.into()), .., |it| it.is("GET", "restype=service"));
    doctor(&sandbox, 0).has("warning store", &["soft delete", "7 days"]);
}

#[test]
fn a_server_that_does_not_answer_is_asked_once() {
    let (_server, address) = silent_server();
    let keys = "access_key_id = 'dummy'\nsecret_access_key = 'dummy'";
    let sandbox =
        into_lake(&format!("[[store]]\nurl = 's3://lake'\nendpoint = 'http://{address}'\n{keys}"));
    sandbox.write("entities/views.xml", feed("views", ""));
    let finished = sandbox.tiercel(&["doctor", "--json", "--timeout", "1"]);
    Report::of(finished, 1)
        .has("failed store", &["no answer", "1 more there went untried", "feed views"]);
}

#[test]
#[ignore = "needs a Hive Metastore"]
fn a_table_is_looked_up_and_its_folder_tried() {
    let warehouse = Warehouse::new(Hive::First, Kind::Local);
    let sandbox = Sandbox::new();
    sandbox.configure("cluster = 'lake'\nentities = 'entities'", &[]);
    sandbox.write("entities/lake.xml", warehouse.cluster("lake"));
    let xml = format!(
        r#"<feed name="sales"><frequency>days(1)</frequency><clusters><cluster name="lake">
        <validity start="2020-01-01T00:00Z" end="2020-01-03T00:00Z"/>
        <retention limit="days(30)" action="delete"/></cluster></clusters>
        <table uri="catalog:{}:sales#ds=${{YEAR}}-${{MONTH}}-${{DAY}}"/></feed>"#,
        warehouse.database
    );
    sandbox.write("entities/sales.xml", xml);
    doctor(&sandbox, 1).has("failed metastore", &[&service("TIERCEL_TEST_METASTORE"), "sales"]);

    let table = warehouse.create_table("sales", &["ds"]);
    warehouse.add_partition(&table, &["2020-01-01"], &[("part", "1,one")]);
    let before = warehouse.site.read();
    doctor(&sandbox, 0).has("ok metastore", &["sales"]).has("ok store", &["/sales", "delete"]);
    assert_eq!((warehouse.site.read(), warehouse.partition_names("sales").len()), (before, 1));
}
