//! Each source of Azure credentials.

use base64::prelude::{BASE64_STANDARD, Engine};
use ring::hmac;
use tiercel_core::{ErrorKind, Secret};
use tiercel_storage::{CopySource, Removal, StoreSettings, remove_all};

use super::{fixture, relayed, settings};
use crate::fixture::{Fixture, service};
use crate::objects::{assert_works, fixture_with, is_rerun, put, rerun_with, through};
use crate::relay::Action;

/// An account SAS that may do anything until `year`.
pub fn sas(year: &str) -> String {
    let (permissions, expiry) = ("rwdlac", format!("{year}-01-01T00:00:00Z"));
    let text = format!("tiercel\n{permissions}\nb\nsco\n\n{expiry}\n\n\n2019-12-12\n");
    let key = BASE64_STANDARD.decode(service("TIERCEL_TEST_AZURE_KEY")).unwrap();
    let signature = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, &key), text.as_bytes());
    url::form_urlencoded::Serializer::new(String::new())
        .extend_pairs([("sv", "2019-12-12"), ("ss", "b"), ("srt", "sco"), ("sp", permissions)])
        .extend_pairs([("se", expiry), ("sig", BASE64_STANDARD.encode(signature))])
        .finish()
}

fn without_key() -> StoreSettings {
    StoreSettings { account_key: None, ..settings() }
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn an_expired_sas_is_named_unseen_and_read_again_from_its_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, sas("2001")).unwrap();
    let sas_token = Some(Secret::parse(&format!("file:{}", file.path().display())));
    let at = fixture_with(StoreSettings { sas_token, ..without_key() });
    let error = put(&at.root, "f", "x").await.unwrap_err();
    assert!(error.is(ErrorKind::Unauthenticated) && !error.to_string().contains("sig="), "{error}");

    std::fs::write(&file, format!("?{}\n", sas("2099"))).unwrap();
    let version = at.put("a", b"abc").await;
    let source = CopySource { container: "one".into(), path: at.path("a"), size: 3, version };
    for name in ["b", "c"] {
        at.store().copy_from(&source, &at.path(name)).await.unwrap();
    }
    let removals = ["a", "b"].map(|name| Removal::File(at.path(name)));
    let failures = remove_all(at.store(), removals.to_vec()).await;
    assert!(failures.is_empty(), "{failures:?}");
    assert_eq!((at.files().await, at.read("c").await), (vec!["c".into()], b"abc".into()));
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn hadoops_files_give_the_key() {
    let folder = tempfile::tempdir().unwrap();
    let (name, key) =
        ("fs.azure.account.key.tiercel.blob.core.windows.net", "TIERCEL_TEST_AZURE_KEY");
    let site = format!(
        "<configuration><property name='{name}' value='{}'/></configuration>",
        service(key)
    );
    std::fs::write(folder.path().join("core-site.xml"), site).unwrap();
    let hadoop_conf_dir = Some(folder.path().into());
    assert_works(fixture_with(StoreSettings { hadoop_conf_dir, ..without_key() })).await;
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn a_connection_string_is_enough() {
    if !is_rerun() {
        let (endpoint, key) = (service("TIERCEL_TEST_AZURE"), service("TIERCEL_TEST_AZURE_KEY"));
        let connection = format!("AccountName=tiercel;AccountKey={key};BlobEndpoint={endpoint};");
        return rerun_with(&[("AZURE_STORAGE_CONNECTION_STRING", &connection)]);
    }
    let at = Fixture::under("abfs://one@tiercel.dfs.core.windows.net", Vec::new());
    assert_eq!(at.store().identity().place, fixture().store().identity().place);
    assert_works(at).await;
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn a_service_principals_token_is_fetched_once_and_sent() {
    // Azurite issues no tokens, so the relay answers for both services.
    let (relay, relayed) = relayed(|request| match request.is("POST", "/tenant/oauth2/") {
        true if String::from_utf8_lossy(&request.body).contains("client_secret=secret") => {
            Action::Answer(200, "", r#"{"access_token":"issued","expires_in":3600}"#.into())
        }
        _ if request.is("PUT", "authorization: Bearer issued") => {
            Action::Answer(201, "etag: \"e\"\r\n", String::new())
        }
        _ => Action::error(401, "InvalidAuthenticationInfo"),
    });
    if !is_rerun() {
        rerun_with(&[("AZURE_AUTHORITY_HOST", &relay.url), ("AZURE_TENANT_ID", "tenant")]);
        return assert_eq!(relay.seen().len(), 1);
    }
    let (client_id, client_secret) = (Some("client".into()), Some(Secret::parse("secret")));
    let at = fixture_with(StoreSettings { account_key: None, client_id, client_secret, ..relayed });
    at.put("a", b"x").await;
    at.put("b", b"x").await;
}

#[tokio::test]
#[ignore = "needs Azurite"]
async fn without_credentials_nothing_is_sent_and_the_fix_is_named() {
    if !is_rerun() {
        return rerun_with(&[]);
    }
    let (relay, watched) = relayed(|_| Action::Forward);
    let proxy = Some(Secret::parse(&relay.url));
    let to = through(&fixture(), StoreSettings { account_key: None, proxy, ..watched });
    let error = put(&to, "f", "x").await.unwrap_err();
    assert!(error.is(ErrorKind::Unauthenticated) && error.to_string().contains("account_key"));
    assert_eq!(relay.seen(), [""; 0]);
}
