//! A pair of NameNodes with Kerberos and wire encryption, as a proxy user.
//!
//! These cases make every kind of call. The others would mostly time the unoptimised cipher.

use std::path::PathBuf;

use tiercel_storage::StoreSettings;

use crate::fixture::{Fixture, service};

fn at(url: &str) -> Fixture {
    let settings = StoreSettings {
        url: url.to_owned(),
        hadoop_conf_dir: Some(service("TIERCEL_TEST_SECURE_HDFS_CONF").into()),
        keytab: Some(PathBuf::from(service("TIERCEL_TEST_KERBEROS")).join("tiercel.keytab")),
        user: Some("alice".to_owned()),
        ..StoreSettings::default()
    };
    Fixture::under(url, vec![settings])
}

macro_rules! secure_cases {
    ($way:ident, $url:literal) => {
        mod $way {
            fn fixture() -> super::Fixture {
                super::at($url)
            }

            conformance!(@cases fixture, ("needs HDFS with Kerberos"),
                listing::missing_differs_from_empty,
                listing::a_walk_is_in_key_order,
                files::odd_names_are_exact,
                files::a_replaced_or_removed_file_is_not_read_as_the_old_one,
                files::delete_is_exact_and_repeatable,
                uploads::an_upload_resumes_in_another_client,
            );
        }
    };
}

secure_cases!(rpc, "hdfs://secure");
secure_cases!(web, "webhdfs://secure");
