//! Passwords from each of their places, and in none of the output.

use std::process::Command;

use super::database::Database;
use super::feeds::*;
use crate::support::{Finished, Kind, Sandbox, Site, Tree, service};

const TABLE: &str = "create table t as select 1 id";

/// The URL without its login, the user and the password.
fn login(database: &Database) -> (String, &str, &str) {
    let (login, place) = database.url.split_once("://").unwrap().1.split_once('@').unwrap();
    let (user, password) = login.split_once(':').unwrap();
    (format!("postgresql://{place}"), user, password)
}

fn import_with(lake: &Lake, day: u8, form: &str, password: &str) -> Finished {
    let (url, user, _) = login(&lake.database);
    let credential =
        format!(r#"<credential type="{form}"><userName>{user}</userName>{password}</credential>"#);
    lake.datasource(&url, &credential);
    lake.try_run(day)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_feed_takes_its_password_from_text_or_a_file_on_its_cluster() {
    let lake = Lake::new(Database::postgres(TABLE), on_cluster(&import("")));
    let password = login(&lake.database).2;
    import_with(&lake, 1, "password-text", &format!("<passwordText>{password}</passwordText>"))
        .exits(0);
    let file = "<passwordFile>/no/such/secret</passwordFile>";
    import_with(&lake, 2, "password-file", file).exits(1).complains_of("no password file");
    lake.sandbox.write("lake/no/such/secret", format!("\u{feff}{password}\r\n"));
    import_with(&lake, 2, "password-file", file).exits(0);
    assert_eq!([lake.lines(1), lake.lines(2)], [["1"]; 2]);
}

#[test]
#[ignore = "needs PostgreSQL, S3 and the JDBC tools"]
fn a_password_file_and_hadoops_credential_store_may_be_on_s3() {
    let (database, site) = (Database::postgres(TABLE), Site::new(Kind::S3));
    let (sandbox, (url, user, password)) = (Sandbox::reaching(&[&site]), login(&database));
    let store = sandbox.path("db.jceks");
    let mut hadoop = Command::new("java");
    hadoop.args(["-cp", &format!("{}/*", service("TIERCEL_TEST_HADOOP_JARS"))]);
    hadoop.args(["org.apache.hadoop.security.alias.CredentialShell", "create", "shop.password"]);
    hadoop.args([
        "-value",
        password,
        "-provider",
        &format!("localjceks://file{}", store.display()),
    ]);
    Finished::from(hadoop.output().unwrap()).exits(0);
    site.put("db.jceks", std::fs::read(store).unwrap());
    site.put("password", format!("{password}\n"));

    let import = |more: &[&str]| {
        let rest = ["--connect", &url, "--username", user, "--table", "t", "--target-dir", "out"];
        sandbox.tiercel(&[&["import"], more, &rest[..]].concat())
    };
    import(&["--password-file", &site.at("password")]).exits(0);
    let provider = site.at("db.jceks").replace("s3://", "jceks://s3a@");
    let provider = format!("-Dhadoop.security.credential.provider.path={provider}");
    import(&[&provider, "--password-alias", "shop.password"]).exits(0);
    import(&[&provider, "--password-alias", "other"]).exits(1).complains_of("db.jceks");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_password_in_the_url_reaches_no_output_and_no_stored_file() {
    const WRONG: &str = "n0t-the-passw0rd";
    let lake = Lake::new(Database::postgres(TABLE), on_cluster(&import("")));
    let (url, user, password) = login(&lake.database);
    let mut seen = vec![lake.try_run(1).exits(0)];
    let urls = [
        lake.database.url.replace(&format!(":{password}@"), &format!(":{WRONG}@")),
        format!("{url}?user={user}&password={WRONG}"),
    ];
    for url in &urls {
        lake.datasource(&url.replace('&', "&amp;"), "");
        seen.push(lake.try_run(2).exits(1));
        let line = ["import", "--verbose", "--connect", url, "--table", "t", "--target-dir", "out"];
        seen.push(lake.sandbox.tiercel(&line).exits(1));
    }
    let stored = ["state", "lake", "home"].map(|name| Tree::load(&lake.sandbox.path(name)));
    let files = stored.iter().flat_map(|tree| tree.0.values());
    let texts = files.map(|file| String::from_utf8_lossy(file).into_owned());
    for text in texts.chain([format!("{seen:?} {:?}", lake.events())]) {
        assert!(!text.contains(WRONG) && !text.contains(password), "{text}");
    }
}
