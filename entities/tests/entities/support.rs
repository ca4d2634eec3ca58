use jiff::Timestamp;
use jiff::tz::TimeZone;
use proptest::test_runner::{Config, RngSeed};
use tiercel_entities::*;

pub const DAILY: &str = "/data/${YEAR}/${MONTH}/${DAY}";
pub const ZONES: [&str; 7] =
    ["UTC", "PST", "IST", "Europe/London", "America/Sao_Paulo", "Australia/Lord_Howe", "GMT-03:30"];

/// A feed with neither errors nor warnings, for tests to edit.
pub const FEED: &str = r#"<feed name="clicks" xmlns="uri:falcon:feed:0.1">
  <availabilityFlag>_SUCCESS</availabilityFlag>
  <frequency>days(1)</frequency>
  <clusters>
    <cluster name="a" type="source">
      <validity start="2024-01-01T00:00Z" end="2030-01-01T00:00Z"/>
      <retention limit="days(30)" action="delete"/>
    </cluster>
    <cluster name="b" type="target">
      <validity start="2024-02-01T00:00Z" end="2031-01-01T00:00Z"/>
    </cluster>
  </clusters>
  <locations><location type="data" path="/data/${YEAR}/${MONTH}/${DAY}"/></locations>
</feed>
"#;

pub const DATASOURCE: &str = r#"<datasource name="db" type="postgres">
  <interfaces>
    <interface type="readonly" endpoint="jdbc:postgresql://host/shop"/>
    <credential type="password-text"><userName>etl</userName><passwordText>hunter2</passwordText></credential>
  </interfaces>
</datasource>
"#;

pub fn cluster(name: &str, endpoint: &str) -> String {
    format!(
        r#"<cluster name="{name}" colo="colo-{name}">
  <interfaces><interface type="write" endpoint="{endpoint}"/></interfaces>
</cluster>"#
    )
}

pub trait Edit {
    /// Replaces the first `from`, which must be there.
    fn swap(&self, from: &str, to: &str) -> String;
    /// Adds children to the root element.
    fn with(&self, children: &str) -> String;
    /// Adds children to the feed's cluster `name`.
    fn on_cluster(&self, name: &str, children: &str) -> String;
    fn with_property(&self, name: &str, value: &str) -> String;
}

impl Edit for str {
    fn swap(&self, from: &str, to: &str) -> String {
        assert!(self.contains(from), "no {from} in {self}");
        self.replacen(from, to, 1)
    }

    fn with(&self, children: &str) -> String {
        let (body, end) = self.split_at(self.rfind("</").unwrap());
        format!("{body}{children}\n{end}")
    }

    fn on_cluster(&self, name: &str, children: &str) -> String {
        let (before, rest) =
            self.split_at(self.find(&format!("<cluster name=\"{name}\"")).unwrap());
        before.to_owned() + &rest.swap("</cluster>", &format!("{children}</cluster>"))
    }

    fn with_property(&self, name: &str, value: &str) -> String {
        self.with(&format!(r#"<properties><property name="{name}" value="{value}"/></properties>"#))
    }
}

pub fn locations(path: &str) -> String {
    format!(r#"<locations><location type="data" path="{path}"/></locations>"#)
}

fn load_in(scope: Scope, contents: &[&[u8]]) -> Loaded {
    let file = |(index, bytes): (usize, &&[u8])| SourceFile {
        name: format!("{index}.xml"),
        folder: "/etc/entities".to_owned(),
        bytes: bytes.to_vec(),
    };
    let files: Vec<_> = contents.iter().enumerate().map(file).collect();
    load(&files, &LoadOptions { user: "me", now: time("2025-06-15T12:00Z"), scope })
}

pub fn alone(xml: impl AsRef<[u8]>) -> Loaded {
    load_in(Scope::Alone, &[xml.as_ref()])
}

pub fn together(files: &[&str]) -> Loaded {
    load_in(Scope::Together, &files.iter().map(|xml| xml.as_bytes()).collect::<Vec<_>>())
}

/// Loads `files` with clusters `a` and `b`.
pub fn with_clusters(files: &[&str]) -> Loaded {
    let clusters = [cluster("a", "hdfs://nn:8020"), cluster("b", "s3://lake/raw")];
    together(&[&[clusters[0].as_str(), &clusters[1]], files].concat())
}

#[track_caller]
pub fn feed(xml: impl AsRef<[u8]>) -> Feed {
    let loaded = alone(xml);
    assert!(loaded.reports[0].is_valid(), "{:#?}", problems(&loaded));
    loaded.catalog.feeds().next().unwrap().clone()
}

pub fn problems(loaded: &Loaded) -> Vec<String> {
    let diagnostics = loaded.reports.iter().flat_map(|report| &report.diagnostics);
    diagnostics.map(|it| format!("{}: {}; {}", it.severity, it.message, it.fix)).collect()
}

/// Asserts that these are all the problems. Each is a severity, `: `, and a part of the text.
#[track_caller]
pub fn expect(loaded: &Loaded, expected: &[&str]) {
    let found = problems(loaded);
    let agrees = |(found, expected): (&String, &&str)| {
        let (severity, part) = expected.split_once(": ").unwrap();
        found.starts_with(severity) && found.contains(part)
    };
    let is_right = found.len() == expected.len() && found.iter().zip(expected).all(agrees);
    assert!(is_right, "expected {expected:#?}, found {found:#?}");
}

pub fn time(text: &str) -> Timestamp {
    parse_time(text).unwrap()
}

pub fn zone(name: &str) -> TimeZone {
    Zone::new(name).rules().unwrap().clone()
}

pub fn seeded() -> Config {
    Config { rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() }
}
