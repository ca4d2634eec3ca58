//! The configuration file.

use crate::support::{Finished, Sandbox};

const STORE: &str = "[[store]]\nurl = 's3://logs'\nendpoint = 'http://127.0.0.1:9'\n";

fn copy_with(config: impl AsRef<[u8]>) -> (Sandbox, Finished) {
    let sandbox = Sandbox::new();
    sandbox.write("a/f", "f");
    sandbox.write("etc/t.toml", config);
    let finished = sandbox.tiercel(&["copy", "a", "b", "--config", "etc/t.toml"]);
    (sandbox, finished)
}

#[test]
fn a_mistake_gets_its_line_and_its_fix() {
    let cases = [
        ("\nmemroy = '1GiB'".to_owned(), "t.toml:2: unknown key `memroy`; did you mean `memory`?"),
        (
            format!("{STORE}acess_key_id = 'k'"),
            ":4: unknown key `acess_key_id`; did you mean `access_key_id`?",
        ),
        (format!("{STORE}retries = 3"), ":4: `retries` belongs above the first table"),
        ("region = 'x'".to_owned(), ":1: `region` belongs in a [[store]] table"),
        ("[store]\nurl = 's3://logs'".to_owned(), ":1: write [[store]]"),
        (format!("{STORE}\n[[store]]\nregion = 'x'"), "a [[store]] needs a `url`"),
        (format!("{STORE}{STORE}"), "merge them"),
        (format!("{STORE}stall_timeout = {}", i64::MAX), ":4: expected a whole number from 0 to"),
        ("memory = 'lots'".to_owned(), ":1: "),
        ("retries = '3'".to_owned(), ":1: expected a whole number from 0 to 65535, without quotes"),
        ("\nretries\u{a0}= 3".to_owned(), ":2: U+00A0 cannot stand here"),
        ("state = “here”".to_owned(), ":1: U+201C cannot stand here"),
        ("# Old\rretries = 3\r".to_owned(), ":1: it holds a lone carriage return"),
    ];
    for (config, message) in cases {
        let (sandbox, finished) = copy_with(config);
        finished.exits(2).complains_of(message);
        assert!(!sandbox.path("b").exists());
    }
    let missing = Sandbox::new().tiercel(&["copy", "a", "b", "--config", "none.toml"]);
    missing.exits(2).complains_of("none.toml");
}

#[test]
fn no_mistake_shows_a_secret() {
    let in_a_store = [
        "secret_access_key = hunter2",
        "secret_access_key = 'hunter2",
        "secret_access_key = ['hunter2']",
        "secret_key = 'hunter2'",
        "credentials = 'key:hunter2'",
        "credentials = 'a`, expected hunter2'",
        "path_style = 'hunter2'",
    ];
    let alone = ["store = 's3://key:hunter2@logs'", "[[store]]\nurl = 's3://key:hunter2@logs'"];
    let configs = in_a_store.map(|line| format!("{STORE}{line}"));
    for config in configs.iter().map(String::as_str).chain(alone) {
        let finished = copy_with(config).1.exits(2).complains_of("t.toml:");
        assert!(!finished.stderr.contains("hunter2"), "{finished:?}");
    }
}

#[test]
fn files_from_any_editor_load_and_paths_start_at_the_file() {
    let text = "\u{feff}state = 'kept'\r\nmemory = 33554432\r\nbandwidth = '1 GB/s'\r\n";
    let utf16: Vec<_> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for config in [text.as_bytes(), &utf16] {
        let (sandbox, finished) = copy_with(config);
        finished.exits(0);
        assert!(sandbox.path("etc/kept").is_dir() && !sandbox.path("home").exists());
    }
}

#[test]
fn a_missing_hadoop_folder_is_a_mistake() {
    let sandbox = Sandbox::new();
    sandbox.configure("[[store]]\nurl = 'hdfs://127.0.0.1:9'\nhadoop_conf_dir = 'absent'", &[]);
    let finished = sandbox.tiercel(&["copy", "hdfs://127.0.0.1:9/a", "b"]);
    finished.exits(2).complains_of("absent is not a folder");
}
