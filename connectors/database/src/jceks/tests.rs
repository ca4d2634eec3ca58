use std::process::Command;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::*;

fn java(program: &str) -> Command {
    let home = std::env::var("JAVA_HOME").expect("JAVA_HOME is set by tests/services");
    let mut command = Command::new(Path::new(&home).join("bin").join(program));
    command.env_remove(PASSWORD_VARIABLE);
    command
}

fn succeed(command: &mut Command) {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{output:?}");
}

/// `hadoop credential create`, with `folder` as the configuration folder.
fn create(folder: &Path, alias: &str, value: &str) -> Command {
    let jars = std::env::var("TIERCEL_TEST_HADOOP_JARS").expect("run tests/services up jdbc");
    let folder = folder.display();
    let mut command = java("java");
    command.env("LC_ALL", "C.UTF-8").args(["-cp", &format!("{folder}:{jars}/*")]);
    command.args(["org.apache.hadoop.security.alias.CredentialShell", "create", alias]);
    command.args(["-value", value, "-provider", &format!("jceks://file{folder}/store.jceks")]);
    command
}

fn signed(body: &[u8]) -> Vec<u8> {
    [body, keyed_digest(body, DEFAULT_PASSWORD).as_ref()].concat()
}

fn runner(cases: u32) -> TestRunner {
    let rng_seed = RngSeed::Fixed(1);
    TestRunner::new(Config { cases, rng_seed, failure_persistence: None, ..Config::default() })
}

#[test]
#[ignore = "needs Java and Hadoop's jars"]
fn secrets_that_hadoop_stored_are_read_and_no_damage_causes_a_panic() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("store.jceks");
    let mut keytool = java("keytool");
    keytool.args("-genkeypair -keyalg EC -alias pair -dname CN=x -storetype jceks".split(' '));
    keytool.args(["-storepass", "changeit", "-keypass", "changeit", "-keystore"]).arg(&file);
    succeed(&mut keytool);
    succeed(
        create(folder.path(), "Sales.Password", " sécret 1 ").env(PASSWORD_VARIABLE, "changeit"),
    );
    succeed(create(folder.path(), "other", "second").env(PASSWORD_VARIABLE, "changeit"));
    let store = std::fs::read(&file).unwrap();

    assert_eq!(secret(&store, "SALES.password", "changeit").unwrap(), " sécret 1 ");
    assert_eq!(secret(&store, "other", "changeit").unwrap(), "second");
    let kind = |store: &[u8], alias, password| secret(store, alias, password).unwrap_err().kind();
    assert_eq!(kind(&store, "pair", "changeit"), ErrorKind::NotFound);
    assert_eq!(kind(&store, "other", DEFAULT_PASSWORD), ErrorKind::Unauthenticated);

    // Each is signed again, so that the damage gets past the digest to the parser.
    let body = &store[..store.len() - SHA1_OUTPUT_LEN];
    for length in 0..body.len() {
        assert_eq!(kind(&signed(&body[..length]), "absent", DEFAULT_PASSWORD), ErrorKind::Config);
    }
    let edits = prop::collection::vec((0..body.len(), any::<u8>()), 1..4);
    let damage = |edits: Vec<(usize, u8)>| {
        let mut body = body.to_vec();
        edits.into_iter().for_each(|(at, byte)| body[at] = byte);
        prop_assert!(secret(&signed(&body), "absent", DEFAULT_PASSWORD).is_err());
        Ok(())
    };
    runner(2000).run(&edits, damage).unwrap();
}

#[test]
#[ignore = "needs Java and Hadoop's jars"]
fn the_default_password_and_one_from_a_file_are_hadoops() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("store.jceks");
    let read = |password_file| {
        secret(&std::fs::read(&file).unwrap(), "db", &store_password(password_file).unwrap())
    };
    succeed(&mut create(folder.path(), "db", "first"));
    assert_eq!(read(None).unwrap(), "first");

    std::fs::remove_file(&file).unwrap();
    let password_file = folder.path().join("password.txt");
    std::fs::write(&password_file, "from a file\r\n").unwrap();
    let property = format!("<name>{PASSWORD_FILE_PROPERTY}</name><value>password.txt</value>");
    let site = format!("<configuration><property>{property}</property></configuration>");
    std::fs::write(folder.path().join("core-site.xml"), site).unwrap();
    succeed(&mut create(folder.path(), "db", "second"));
    assert_eq!(read(Some(&password_file)).unwrap(), "second");
    assert!(read(None).unwrap_err().is(ErrorKind::Unauthenticated));
}

#[test]
fn arbitrary_bytes_are_an_error() {
    let tag_like = prop_oneof![0u8..4, 0x70u8..0x79, any::<u8>()];
    let parse = |bytes: Vec<u8>| {
        let start = b"\0\0\0\x01\0\0\0\x03\0\x01a12345678\xac\xed\0\x05\x73";
        let store = signed(&[&HEADER[..], start, &bytes].concat());
        prop_assert!(secret(&store, "a", DEFAULT_PASSWORD).is_err());
        prop_assert!(secret(&bytes, "a", DEFAULT_PASSWORD).is_err());
        Ok(())
    };
    runner(2000).run(&prop::collection::vec(tag_like, 0..80), parse).unwrap();
}

#[test]
fn size_nesting_and_work_are_bounded() {
    let large = [&HEADER[..], &vec![0; MAX_STORE_BYTES]].concat();
    assert!(secret(&large, "a", "").unwrap_err().to_string().contains("at most 16 MiB"));

    let ancestors = b"\x72\0\x01A12345678\x02\0\0\x78".repeat(100_000);
    let nested = [b"\xac\xed\0\x05\x73", &ancestors[..], b"\x70"].concat();
    assert!(Object::read(&mut Input(&nested)).is_err());

    assert_eq!(seal::parameters(b"\x30\x0d\x04\x08saltsalt\x02\x01\x14").unwrap().1, 20);
    assert!(seal::parameters(b"\x30\x10\x04\x08saltsalt\x02\x04\x7f\xff\xff\xff").is_err());
}

#[test]
fn a_provider_path_names_its_file() {
    for (provider, file) in [
        ("jceks://hdfs@nn:8020/a/b.jceks", "hdfs://nn:8020/a/b.jceks"),
        ("jceks://hdfs/a", "hdfs:///a"),
        (" localjceks://file/a@b ", "file:///a@b"),
        ("jceks://wasb@box@account/a", "wasb://box@account/a"),
        ("hdfs://nn/a", "hdfs://nn/a"),
    ] {
        assert_eq!(provider_location(provider), file);
    }
}
