use std::os::unix::fs::symlink;

use tiercel_entities::{Catalog, Kind, LoadOptions, Scope, SourceFile, load, parse_time};

use super::entities::Sent;
use super::*;

fn allowing(entries: &[&str]) -> AllowList {
    let entries: Vec<_> = entries.iter().map(|entry| entry.to_string()).collect();
    AllowList::new(&entries, &[]).unwrap()
}

fn catalog(documents: &[&str]) -> Catalog {
    let file = |xml: &&str| SourceFile {
        name: "test.xml".into(),
        folder: "/".into(),
        bytes: xml.as_bytes().into(),
    };
    let files: Vec<_> = documents.iter().map(file).collect();
    let now = parse_time("2026-01-01T00:00Z").unwrap();
    let loaded = load(&files, &LoadOptions { user: "etl", now, scope: Scope::Together });
    assert!(loaded.reports.iter().all(|it| it.is_valid()), "{:#?}", loaded.reports);
    loaded.catalog
}

fn cluster(endpoint: &str, more: &str) -> String {
    format!(
        "<cluster name='lake'><interfaces><interface type='write' endpoint='{endpoint}'/>
         </interfaces>{more}</cluster>"
    )
}

fn feed(path: &str, on_cluster: &str, more: &str) -> String {
    format!(
        "<feed name='clicks'><frequency>days(1)</frequency><clusters><cluster name='lake' type='source'>
         <validity start='2026-01-01T00:00Z' end='2027-01-01T00:00Z'/>{on_cluster}</cluster>
         </clusters><locations><location type='data' path='{path}'/>
         <location type='stats' path='/none'/></locations>{more}</feed>"
    )
}

fn property(name: &str, value: &str) -> String {
    format!("<properties><property name='{name}' value='{value}'/></properties>")
}

/// As if every entity had come over the API.
fn passes(list: &AllowList, documents: &[&str]) -> bool {
    let catalog = catalog(documents);
    let (feed, instance) = (catalog.feed("clicks").unwrap(), parse_time("2026-01-01T00:00Z").ok());
    list.check_feed(&catalog, feed, instance.as_slice(), &|_, _| true).is_ok()
}

#[test]
fn a_feed_stays_below_whole_segments_however_its_path_is_put_together() {
    let (list, lake) = (allowing(&["s3://logs/team"]), cluster("s3a://logs", ""));
    let at = |path: &str, more: &str| passes(&list, &[&lake, &feed(path, "", more)]);
    assert!(at("/team/${YEAR}/${MONTH}/${DAY}", ""));
    assert!(at("s3n://logs/team/x/../${YEAR}", ""));
    assert!(at("/${where}/${YEAR}", &property("where", "team")));
    for path in [
        "/team2/${YEAR}",
        "/team${YEAR}",
        "/team/../other/${YEAR}",
        "/team/${YEAR}/../../other",
        "/team/..\\other/${YEAR}",
        "team/${YEAR}",
        "s3://logs-old/team/${YEAR}",
        "gs://logs/team/${YEAR}",
        "file:///team/${YEAR}",
    ] {
        assert!(!at(path, ""), "{path}");
    }
    assert!(!at("/team/${where}/${YEAR}", &property("where", "../other")));
    let archive = |place| property("tiercel.retention.archive", place);
    assert!(at("/team/a/${YEAR}", &archive("/team/b/${YEAR}")));
    assert!(!at("/team/a/${YEAR}", &archive("s3://elsewhere/${YEAR}")));
}

#[test]
fn links_and_the_agents_own_files_lead_nowhere() {
    let scratch = tempfile::tempdir().unwrap();
    let (open, closed) = (scratch.path().join("open"), scratch.path().join("closed"));
    for folder in [&closed, &open.join("dated"), &open.join("agent/state")] {
        std::fs::create_dir_all(folder).unwrap();
    }
    symlink(&closed, open.join("link")).unwrap();
    symlink(&closed, open.join("dated/2026")).unwrap();
    let open = open.to_str().unwrap();
    let list = AllowList::new(&[open.into()], &[format!("{open}/agent/state").into()]).unwrap();
    let at = |path: &str| passes(&list, &[&cluster(open, ""), &feed(path, "", "")]);
    assert!(at("/new/${YEAR}") && at("/agent/${YEAR}"));
    for path in ["/link/${YEAR}", "/dated/${YEAR}/x", "/agent/state/${YEAR}", "/agent"] {
        assert!(!at(path), "{path}");
    }
}

#[test]
fn hadoop_properties_cannot_redirect_an_allowed_store() {
    let list = allowing(&["hdfs://main", "hdfs://a.example:8020", "hdfs://b.example:8020/part"]);
    let with = |name, value| {
        passes(&list, &[&cluster("hdfs://main", &property(name, value)), &feed("/${YEAR}", "", "")])
    };
    assert!(with("region", "${anything}") && with("dfs.replication", "2"));
    assert!(with("dfs.namenode.rpc-address.main.x", "a.example:8020"));
    assert!(!with("dfs.namenode.rpc-address.main.x", "b.example:8020"));
    assert!(!with("dfs.namenode.rpc-address.main.x", "b.example:8020/part"));
    assert!(!with("fs.s3a.endpoint", "c.example") && !with("fs.defaultFS", "hdfs://c.example"));
    assert!(!with("fs.s3a.access.key", "${env.OTHER_KEY}"));
}

#[test]
fn the_operators_own_entities_are_checked_only_where_a_sent_one_steers_them() {
    let catalog = catalog(&[&cluster("s3://logs", ""), &feed("/secret/${YEAR}", "", "")]);
    let check = |sent: Sent| {
        allowing(&["s3://logs/team"]).check_feed(
            &catalog,
            catalog.feed("clicks").unwrap(),
            &[],
            sent,
        )
    };
    assert!(check(&|_, _| false).is_ok());
    assert!(check(&|kind, _| kind == Kind::Cluster).is_err());
}

#[test]
fn a_callback_goes_only_to_the_named_server_and_path() {
    let list = allowing(&["http://ci.example:8080/hooks/", "https://chat.example"]);
    for url in ["http://CI.example:8080/hooks/a?key=1;2", "https://chat.example:443/x"] {
        assert_eq!(list.check_callback(url), Ok(()), "{url}");
    }
    for url in [
        "http://ci.example:8080/hooks2",
        "http://ci.example:8080/hooks/../admin",
        "http://ci.example:8080/hooks/%2E%2e/admin",
        "http://ci.example:8080/hooks/..%2Fadmin",
        "http://ci.example:8080/hooks/..;/admin",
        "http://ci.example:8080/hooks/..\\admin",
        "http://ci.example:8080/hooks/.\t./admin",
        "http://ci.example:8081/hooks",
        "http://chat.example/",
        "https://chat.example.other.example/",
        "https://chat.example@other.example/",
        "https://other.example\\@chat.example/",
        "https://other.example#@chat.example/",
        "https:///chat.example",
    ] {
        assert!(list.check_callback(url).is_err(), "{url}");
    }
}

#[test]
fn a_database_url_names_one_allowed_server_and_nothing_else() {
    let oracle = "jdbc:oracle:thin:@db.example:1521:sales";
    let list = allowing(&["postgresql://db.example/sales", "/no/such/folder", oracle]);
    for url in [
        "jdbc:postgresql://db.example:5432/sales?sslmode=require&password=x",
        "jdbc:sqlite:/no/such/folder/a.db",
        oracle,
    ] {
        assert_eq!(list.check_database("it", url), Ok(()), "{url}");
    }
    for url in [
        "jdbc:postgresql://db.example/staff?password=hunter2",
        "jdbc:postgresql://db.example/staff/../sales",
        "jdbc:postgresql://db.example,other.example/sales",
        "jdbc:postgresql://db.example/sales?host=other.example",
        "jdbc:postgresql://db.example/sales?sslrootcert=/a",
        "postgres://a:hunter2@db.example/sales",
        "jdbc:mysql://db.example:5432/sales",
        "jdbc:sqlite:/no/such/folder/../a.db",
        "jdbc:sqlite:file:/no/such/folder/%2e%2e/a.db",
        "jdbc:sqlite:a.db",
        "jdbc:oracle:thin:a/hunter2@other.example:1521:sales",
    ] {
        let message = list.check_database("it", url).unwrap_err().to_string();
        assert!(!message.contains("hunter2"), "{message}");
    }
}

#[test]
fn a_datasource_reads_only_allowed_secrets_and_loads_only_named_jars() {
    let list = allowing(&["s3://logs", "s3://logs/a.jar", "jdbc:hsqldb:hsql://db.example:9001"]);
    let with = |password: &str, jar: &str, argument: &str| {
        let datasource = format!(
            "<datasource name='shop' type='hsql'><interfaces>
             <interface type='readonly' endpoint='jdbc:hsqldb:hsql://db.example:9001/shop'/>
             <credential><userName>a</userName>{password}</credential></interfaces>
             <driver><clazz>A</clazz><jar>{jar}</jar></driver></datasource>"
        );
        let import = format!(
            "<import><source name='shop' tableName='t'><extract type='full'>
             <mergepolicy>snapshot</mergepolicy></extract></source>
             <arguments><argument {argument}/></arguments></import>"
        );
        let feed = feed("/${YEAR}/${MONTH}/${DAY}", &import, "");
        passes(&list, &[&cluster("s3://logs", ""), &datasource, &feed])
    };
    let file = |path| format!("<passwordFile>{path}</passwordFile>");
    let alias = |path| {
        format!(
            "<passwordAlias><alias>a</alias><providerPath>{path}</providerPath></passwordAlias>"
        )
    };
    let (good, jar, filter) = (file("s3://logs/pw"), "s3://logs/a.jar", "name='--where' value='a'");
    assert!(with(&good, jar, filter) && with(&alias("jceks://s3a@logs/a.jceks"), jar, filter));
    assert!(!with(&file("/no/such/secret"), jar, filter));
    assert!(!with(&alias("jceks://s3a@logs/a.jceks,jceks://file/no/such"), jar, filter));
    assert!(!with(&good, "s3://logs/b.jar", filter) && !with(&good, "/a.jar", filter));
    assert!(!with(&good, jar, "name='--password-file' value='/no/such/secret'"));
    assert!(!with(&good, jar, "name='--setup-sql' value='SELECT 1'"));
    assert!(!with(&good, jar, "name='--where' value='1); SELECT (1'"));
}

#[test]
fn an_entry_that_would_mislead_is_refused_by_its_number() {
    for entry in ["db.example:5432", "*", "s3://logs/*", "http://a:hunter2@ci.example", ""] {
        let message = AllowList::new(&["/a".into(), entry.into()], &[]).unwrap_err().to_string();
        assert!(message.contains("entry 2") && !message.contains("hunter2"), "{message}");
    }
}

fn datasource(password: &str, jar: &str) -> String {
    format!(
        "<datasource name='shop' type='hsql'><interfaces>
         <interface type='readonly' endpoint='jdbc:hsqldb:hsql://db.example:9001/shop'/>
         <credential><userName>a</userName>{password}</credential></interfaces>
         <driver><clazz>A</clazz><jar>{jar}</jar></driver></datasource>"
    )
}

#[test]
fn a_feed_reaches_no_driver_or_secret_of_any_datasource() {
    let (list, lake) = (allowing(&["s3://logs", "s3://logs/new/a.jar"]), cluster("s3://logs", ""));
    let alias = "<passwordAlias><alias>a</alias>
        <providerPath>jceks://s3a@logs/keys/2026/a.jceks</providerPath></passwordAlias>";
    for (password, jar, path) in [
        (alias, "s3a://logs/lib/a.jar", "/lib"),
        (alias, "/lib/a.jar", "/lib"),
        (alias, "hdfs:///lib/a.jar", "/lib/a.jar"),
        (alias, "/lib/a.jar", "/keys/${YEAR}"),
        (alias, "/lib/a.jar", "/new"),
        ("<passwordFile>/keys/pw</passwordFile>", "/lib/a.jar", "/keys"),
    ] {
        let at = |path| passes(&list, &[&lake, &datasource(password, jar), &feed(path, "", "")]);
        assert!(!at(path) && at("/lib/${YEAR}"), "{jar} {path}");
    }
}

#[test]
fn a_datasource_is_refused_whose_secret_lies_in_a_sent_feed() {
    let list = allowing(&["s3://logs", "s3://logs/a.jar", "jdbc:hsqldb:hsql://db.example:9001"]);
    let shop = datasource("<passwordFile>s3://logs/keys/pw</passwordFile>", "s3://logs/a.jar");
    let catalog = catalog(&[&cluster("s3://logs", ""), &shop, &feed("/keys", "", "")]);
    let shop = catalog.entity(Kind::Datasource, "shop").unwrap();
    let refusal = list.check_entity(&catalog, &shop, &|_, _| true).unwrap_err().to_string();
    assert!(refusal.contains("holds the password of shop"), "{refusal}");
    assert_eq!(list.check_entity(&catalog, &shop, &|kind, _| kind == Kind::Datasource), Ok(()));
}

#[test]
fn a_plain_password_path_is_refused_with_its_file_url() {
    let shop = datasource("<passwordFile>/no/such/pw</passwordFile>", "s3://logs/a.jar");
    let catalog = catalog(&[&cluster("s3://logs", ""), &shop]);
    let (shop, lake) = (catalog.datasource("shop").unwrap(), catalog.cluster("lake").unwrap());
    let refusal = allowing(&["/no/such", "s3://logs/team"]).check_secrets_below(shop, lake);
    assert!(refusal.unwrap_err().to_string().contains("write file:///no/such/pw"));
}
