use proptest::prelude::*;
use proptest::test_runner::Config;
use tiercel_entities::*;

use crate::support::*;

/// Covers messages, excerpts and the entities themselves.
fn shows(xml: &str, secret: &str) -> bool {
    format!("{:?}", alone(xml)).contains(secret)
}

fn password(xml: &str) -> String {
    let catalog = alone(xml).catalog;
    let connection = catalog.datasource("db").unwrap().connection(Access::Read).unwrap();
    let Password::Text(text) = &connection.credential.as_ref().unwrap().password else { panic!() };
    text.reveal().clone()
}

#[test]
fn a_password_is_read_exactly() {
    for (written, read) in
        [("", ""), (" a&amp;b ", " a&b "), ("\n  ab\n", "ab"), ("<![CDATA[<]]>", "<")]
    {
        assert_eq!(password(&DATASOURCE.swap("hunter2", written)), read);
    }
}

#[test]
fn an_interfaces_credential_beats_the_default() {
    let own = r#"shop"><credential><userName>u</userName><passwordText>own</passwordText></credential></interface>"#;
    assert_eq!(password(&DATASOURCE.swap(r#"shop"/>"#, own)), "own");
}

#[test]
fn a_credential_is_checked() {
    expect(&alone(DATASOURCE.swap("password-text", "password-file")), &["error: cannot hold"]);
    expect(&alone(DATASOURCE.swap("etl", " ")), &["error: has no userName"]);
    expect(&alone(DATASOURCE.swap("postgres", "oracle")), &["error: has no driver"]);
}

#[test]
fn no_mistake_shows_a_password() {
    let beside_error = |xml: String| xml.replace('\n', " ").swap(" name=", " nme=");
    for xml in [
        DATASOURCE.to_owned(),
        DATASOURCE.replace("passwordText", "pw"),
        DATASOURCE.replace("passwordText", "paswordText"),
        DATASOURCE.swap("</passwordText>", ""),
        DATASOURCE.swap("hunter2", "a&hunter2;b"),
        DATASOURCE.swap("hunter2", "a<hunter2>b"),
        DATASOURCE.swap("hunter2", "a<hunter2/>b"),
        DATASOURCE.swap("hunter2", "\n<hunter2 b\n"),
        DATASOURCE.swap("hunter2", "a<![CDATA[hunter2]]>"),
        DATASOURCE.swap("hunter2", "a<!-- hunter2 -->"),
        DATASOURCE.swap("<credential", r#"<credential pass="hunter2""#),
        DATASOURCE.swap("shop", "shop?password=hunter2"),
        DATASOURCE.swap("shop", "shop?user=a&password=hunter2"),
        DATASOURCE.swap("postgresql://host/shop", "oracle:thin:scott/hunter2@host"),
        cluster("a", "s3n://KEY:hunter2/x@bucket"),
        cluster("a", "/a").with_property("fs.s3a.secret.key", "hunter2"),
        cluster("a", "/a").with_property("fs.s3a.server-side-encryption-key", "hunter2"),
        cluster("a", "/a").with_property("accountKey", "hunter2"),
        cluster("a", "/a").with_property("db.pass", "hunter2"),
        cluster("a", "/a").with_property("sshPassphrase", "hunter2"),
        cluster("a", "user:hunter2@host"),
        FEED.swap("/data", "s3://KEY:hunter2@bucket"),
        FEED.with_property("tiercel.retention.archive", "s3n://KEY:hunter2@bucket/${YEAR}"),
        FEED.with_property("db.password", "hunter2"),
        FEED.on_cluster("a", r#"<import><source name="db" tableName="t"/><arguments><argument name="--password" value="hunter2"/></arguments></import>"#),
    ] {
        assert!(!shows(&xml, "hunter2") && !shows(&beside_error(xml.clone()), "hunter2"), "{xml}");
    }
}

#[test]
fn the_rest_of_the_line_is_still_shown() {
    let loaded = alone(DATASOURCE.swap("password-text", "plain"));
    let Excerpt { text, marked } =
        &loaded.reports[0].diagnostics[0].position.as_ref().unwrap().excerpt;
    assert_eq!(&text[marked.clone()], "plain");
    assert!(text.contains("<passwordText>***</passwordText>"), "{text}");
}

#[test]
fn the_version_says_nothing_about_the_password() {
    let version = |xml: &str| alone(xml).catalog.datasource("db").unwrap().metadata.version.clone();
    assert_eq!(version(DATASOURCE), version(&DATASOURCE.swap("hunter2", "other")));
    assert_ne!(version(DATASOURCE), version(&DATASOURCE.swap("shop", "stock")));
}

/// Judging the attribute again for each piece of text would take hours.
#[test]
fn a_long_attribute_is_judged_once_for_all_the_text_below_it() {
    let (long, pieces) = ("a".repeat(100_000), "t<b/>".repeat(20_000));
    let xml = format!("<feed description='{long}'>{pieces}<pwd>hunter2</pwd></feed>");
    assert_eq!(without_secrets(xml.as_bytes()), xml.swap("hunter2", "***"));
}

proptest! {
    #![proptest_config(Config { cases: 2000, ..seeded() })]

    #[test]
    fn no_damage_shows_a_password(at in 0..DATASOURCE.len(), cut in 0..12_usize, put in "[<>&\"'/= \nx]{0,2}") {
        let mut xml = DATASOURCE.to_owned();
        xml.replace_range(at..(at + cut).min(xml.len()), &put);
        prop_assert!(!shows(&xml, "hunter2"), "{xml}");
    }
}
