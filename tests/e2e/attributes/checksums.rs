use tiercel_storage::{Checksum, ComputedSum};

use super::*;
use crate::support::{Running, service};

fn sum(site: &Site, name: &str) -> Option<ComputedSum> {
    let version = site.stat(name).unwrap().version;
    site.with_store(name, async |at| at.store.computed_sum(&at.path, &version).await).unwrap()
}

#[test]
#[ignore = "needs two HDFS clusters"]
fn clusters_with_other_block_sizes_are_compared_with_no_data_read() {
    let (from, to) = (Site::new(Kind::WebHdfs), Site::new(Kind::OtherHdfs));
    let (sandbox, source) = (Sandbox::reaching(&[&from, &to]), NameNode::of(&from));
    let mut content = noise(1, 5 * MIB + 77);
    source.create("large", &content);
    source.create("small", "123456789");
    copy(&sandbox, &from.url, &to.url, &[]).exits(0);
    assert_eq!(sum(&to, "small"), Some(ComputedSum::OfContent(Checksum::Crc32C(0xe306_9283))));
    assert_eq!(sum(&to, "large"), sum(&from, "large"));

    // At this rate, reading either file would outlast the test.
    let check =
        || copy(&sandbox, &from.url, &to.url, &["--checksum", "--dry-run", "--bandwidth", "1kB/s"]);
    assert_eq!(changes(check()), [0, 0]);
    content[3 * MIB] ^= 1;
    to.put("large", &content);
    assert_eq!(changes(check()), [1, 0]);

    // With no WebHDFS to ask, the data is read.
    let unaided = copy(&Sandbox::new(), &from.url, &to.url, &["--checksum"]);
    assert_eq!(changes(unaided), [1, 0]);
}

#[test]
#[ignore = "needs the KDC and the secure HDFS"]
fn datanodes_that_demand_sasl_give_their_crcs_too() {
    let (realm, conf) =
        (service("TIERCEL_TEST_KERBEROS"), service("TIERCEL_TEST_SECURE_HDFS_CONF"));
    let (sandbox, root) = (Sandbox::new(), format!("hdfs://secure/e2e-{:016x}", fastrand::u64(..)));
    let keys = format!("hadoop_conf_dir = '{conf}'\nkeytab = '{realm}/tiercel.keytab'");
    sandbox.configure(&format!("[[store]]\nurl = '{root}'\n{keys}"), &[]);
    sandbox.write("in/a", noise(1, 3 * MIB));
    let tiercel = |line: String| {
        let mut command = sandbox.command(&Vec::from_iter(line.split(' ')));
        command.env("KRB5_CONFIG", format!("{realm}/krb5.conf"));
        changes(Running::start(command).finish())
    };
    tiercel(format!("distcp --json -Ddfs.blocksize=1m in {root}/one"));
    tiercel(format!("copy --json --preserve permissions,xattrs in {root}/two"));
    assert_eq!(
        tiercel(format!("copy --json --checksum --bandwidth 1kB/s {root}/one {root}/two")),
        [0, 0]
    );
}
