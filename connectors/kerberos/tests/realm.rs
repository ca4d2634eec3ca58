//! Logins, renewals and SPNEGO against a real KDC.

#![allow(clippy::unwrap_used)]

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use tiercel_core::ErrorKind;
use tiercel_kerberos::{Acceptor, Credentials, Login, Service, Visitor};

/// A renewal is due halfway, which leaves a busy machine over ten seconds to make it.
const RENEWED_LIFE: Duration = Duration::from_secs(24);

fn service(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; use tests/run"))
}

fn keytab(name: &str) -> PathBuf {
    Path::new(&service("TIERCEL_TEST_KERBEROS")).join(format!("{name}.keytab"))
}

fn with_keytab(keytab: PathBuf, principal: Option<&str>) -> Credentials {
    let principal = principal.map(str::to_owned);
    Credentials::of(Login { keytab: Some(keytab), principal, ticket_cache: None })
}

fn with_cache(cache: &Path) -> Credentials {
    Credentials::of(Login { ticket_cache: Some(cache.to_owned()), ..Login::default() })
}

fn kinit(cache: &Path, name: &str, options: &[&str]) {
    let mut kinit = Command::new(service("TIERCEL_TEST_KINIT"));
    kinit.args(options).arg("-c").arg(cache).arg("-kt").arg(keytab(name)).arg(name);
    assert!(kinit.status().unwrap().success());
}

async fn token(credentials: &Credentials) -> String {
    credentials.negotiate("localhost").await.unwrap().split_once(' ').unwrap().1.to_owned()
}

async fn visit(credentials: &Credentials) -> Visitor {
    Acceptor::new(&keytab("http")).unwrap().accept(&token(credentials).await).await.unwrap()
}

#[tokio::test]
#[ignore = "needs a KDC"]
async fn principals_of_one_process_stay_apart() {
    let [alice, bob] = ["alice", "bob"].map(|name| with_keytab(keytab(name), None));
    for _ in 0..2 {
        let (first, second) = tokio::join!(visit(&alice), visit(&bob));
        assert_eq!([first.principal, second.principal], ["alice@TIERCEL.TEST", "bob@TIERCEL.TEST"]);
        assert!(first.reply.unwrap().starts_with("Negotiate "));
    }
}

#[tokio::test]
#[ignore = "needs a KDC"]
async fn a_token_is_accepted_once_and_only_for_http() {
    let (alice, acceptor) = (with_keytab(keytab("alice"), None), Acceptor::new(&keytab("http")));
    let (acceptor, token) = (acceptor.unwrap(), token(&alice).await);
    assert_eq!(acceptor.realms()[0], "TIERCEL.TEST");
    acceptor.accept(&token).await.unwrap();
    for refused in [&token, &token[..token.len() - 40], "", "!", "TlRMTVNTUAABAAAA"] {
        assert_eq!(acceptor.accept(refused).await.unwrap_err().kind(), ErrorKind::Unauthenticated);
    }
    let error = Acceptor::new(&keytab("hdfs")).unwrap_err().to_string();
    assert!(error.contains("holds hdfs/localhost@TIERCEL.TEST; it has no key for HTTP"), "{error}");
}

#[tokio::test]
#[ignore = "needs a KDC"]
async fn a_keytab_and_a_renewable_ticket_both_outlast_an_idle_spell() {
    let folder = tempfile::tempdir().unwrap();
    let cache = folder.path().join("cache");
    kinit(&cache, "minute", &["-l", &format!("{}s", RENEWED_LIFE.as_secs()), "-r", "1h"]);
    let written = std::fs::read(&cache).unwrap();
    let both = [with_cache(&cache), with_keytab(keytab("moment"), None)];
    for credentials in &both {
        visit(credentials).await;
    }
    tokio::time::sleep(RENEWED_LIFE).await;
    for (credentials, name) in both.iter().zip(["minute", "moment"]) {
        assert_eq!(visit(credentials).await.principal, format!("{name}@TIERCEL.TEST"));
    }
    assert_eq!(std::fs::read(&cache).unwrap(), written);
}

#[tokio::test]
#[ignore = "needs a KDC"]
async fn an_ended_ticket_is_replaced_by_a_later_kinit_but_not_by_another_user() {
    let folder = tempfile::tempdir().unwrap();
    let cache = folder.path().join("cache");
    let credentials = with_cache(&cache);
    let refusal = async || credentials.principal().await.unwrap_err().to_string();
    assert!(refusal().await.contains("run kinit"));
    kinit(&cache, "alice", &["-l", "5s"]);
    let deadline = Instant::now() + Duration::from_secs(120);
    while credentials.principal().await.is_ok() {
        assert!(Instant::now() < deadline);
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
    assert!(refusal().await.contains("it has ended"));
    kinit(&cache, "bob", &[]);
    assert!(refusal().await.contains("it is for bob@TIERCEL.TEST, not alice@TIERCEL.TEST"));
    kinit(&cache, "alice", &[]);
    assert_eq!(visit(&credentials).await.principal, "alice@TIERCEL.TEST");
}

#[tokio::test]
#[ignore = "needs a KDC"]
async fn a_wrong_keytab_or_name_is_explained() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, bytes: &[u8]| {
        std::fs::write(folder.path().join(name), bytes).unwrap();
        folder.path().join(name)
    };
    let real = std::fs::read(keytab("alice")).unwrap();
    for (keytab, principal, expected) in [
        (folder.path().join("absent"), None, "cannot read the keytab"),
        (file("text", b"BQIAAABHAAEAC0VY\r\n"), None, "cannot read the keytab"),
        (file("empty", b""), None, "cannot read the keytab"),
        (file("cut", &real[..20]), None, "holds no key"),
        (keytab("alice"), Some("bob"), "holds alice@TIERCEL.TEST; it has no key for bob"),
        (keytab("http"), None, "choose one with `principal`"),
    ] {
        let error = with_keytab(keytab.clone(), principal).principal().await.unwrap_err();
        let (kind, error) = (error.kind(), error.to_string());
        assert!(error.contains(expected) && error.contains(keytab.to_str().unwrap()), "{error}");
        assert_eq!(kind, ErrorKind::Config);
    }
    let agent = with_keytab(keytab("tiercel"), Some("tiercel/_HOST"));
    assert_eq!(agent.principal().await.unwrap(), "tiercel/localhost@TIERCEL.TEST");
    let error = agent.prepare(&Service::new("unknown", "localhost")).await.unwrap_err();
    assert!(error.to_string().contains("gave no ticket for unknown/localhost"), "{error}");
    assert_eq!(error.kind(), ErrorKind::Unauthenticated);
}
