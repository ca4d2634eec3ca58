//! Each engine's program, and files on other stores. Spark itself is in `pipelines`.

use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{READS, WRITES, Works, properties};
use crate::support::{Kind, Running, Site, service, wait_until};

const SMALL_JVM: [&str; 3] = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-Xmx512m"];

pub fn spark_home() -> PathBuf {
    let mut python = Command::new(service("TIERCEL_TEST_SPARK"));
    let home =
        python.args(["-c", "import importlib.util as u; print(u.find_spec('pyspark').origin)"]);
    Path::new(String::from_utf8(home.output().unwrap().stdout).unwrap().trim()).with_file_name("")
}

fn spark_variables() -> String {
    let (python, java, home) = (service("TIERCEL_TEST_SPARK"), service("JAVA_HOME"), spark_home());
    format!(
        "environment = {{ SPARK_HOME = {home:?}, PYSPARK_PYTHON = {python:?}, JAVA_HOME = {java:?}, \
         SPARK_LOCAL_IP = '127.0.0.1', PATH = '/usr/bin:/bin' }}"
    )
}

pub(super) fn with_spark(works: &Works) {
    works.configure(&format!("engines = ['spark']\n{}", spark_variables()), "");
}

fn log(works: &Works, name: &str) -> String {
    works.read(&format!("state/logs/{name}/main/{}.0.log", works.nominal(5)))
}

#[test]
#[ignore = "needs S3"]
fn a_script_and_its_libraries_are_fetched_from_a_bucket() {
    let (works, site) = (Works::new(), Site::new(Kind::S3));
    works.configure("", &site.table);
    works.cluster("main", &site.url, "");
    site.put("apps/sum", "#!/bin/sh\necho $in $out; cat $(echo $TIERCEL_LIB | tr : ' ')");
    site.put("apps/lib/a.txt", "a\n");
    site.put("apps/lib/b.txt", "b\n");
    site.put(&format!("{}/_DONE", works.dated("raw", 5)), "");
    site.put(&format!("{}/stale/part", works.dated("sums", 5)), "");
    let workflow = r#"<workflow engine="command" path="/apps/sum" lib="/apps/lib"/>"#;
    works.define("sum", &works.process_xml("sum", 5..6, &format!("{READS}{WRITES}{workflow}")));
    works.run(&[]).exits(0);
    let [input, output] = ["raw", "sums"].map(|feed| site.at(&works.dated(feed, 5)));
    let cleared = "[tiercel: cleared 1 file(s) from the outputs]";
    assert_eq!(log(&works, "sum"), format!("{cleared}\n{input} {output}\na\nb\n"));
    let written: Vec<_> = site.names().into_iter().filter(|it| it.starts_with("sums")).collect();
    assert_eq!(written, [format!("{}/_SUCCESS", works.dated("sums", 5))]);
}

#[test]
#[ignore = "needs Pig"]
fn pig_gets_its_parameters_as_text() {
    let works = Works::new();
    let (java, jars) = (service("JAVA_HOME"), service("TIERCEL_TEST_PIG_JARS"));
    let options = SMALL_JVM.map(|it| format!("'{it}'")).join(", ");
    let pig = format!(
        "['{java}/bin/java', {options}, '-cp', '{jars}/*', 'org.apache.pig.Main', '-x', 'local']"
    );
    works.configure(&format!("engines = ['pig']\npig = {pig}"), "");
    works.sandbox.write(
        "main/apps/tag.pig",
        "a = LOAD '$in' AS (n:int);\nb = FOREACH a GENERATE n + 1, $quoted, '$text';\nSTORE b INTO '$out';\nSET;\n",
    );
    let ran = works.absolute("ran");
    let text = format!("`touch {ran}` $in");
    let own =
        properties(&[("text", &text), ("quoted", "'x'"), ("queueName", "night"), ("a.b", "c")]);
    let workflow = r#"<workflow engine="pig" path="/apps/tag.pig"/>"#;
    works
        .define("tag", &works.process_xml("tag", 5..6, &format!("{READS}{WRITES}{own}{workflow}")));
    works.produce([5]);
    works.put("sums", 5, "stale", "");
    let run = works.run(&[]);
    assert_eq!(run.code, Some(0), "{}", log(&works, "tag"));
    assert_eq!(
        works.read(&format!("{}/part-m-00000", works.path("sums", 5))),
        format!("6\tx\t{text}\n")
    );
    assert!(
        log(&works, "tag").contains("mapreduce.job.queuename=night") && !Path::new(&ran).exists()
    );
}

/// The server is Spark's build of HiveServer2.
#[test]
#[ignore = "needs Spark"]
fn beeline_runs_a_script_with_its_variables_and_fails_with_it() {
    let (works, home) = (Works::new(), spark_home());
    // Below the ports that the kernel hands out, so that no other test gets it meanwhile.
    let ports = std::iter::repeat_with(|| fastrand::u16(20_000..32_000));
    let port = ports.take(100).find(|it| TcpListener::bind(("127.0.0.1", *it)).is_ok()).unwrap();
    let mut server = Command::new(home.join("bin/spark-submit"));
    server
        .current_dir(works.sandbox.path(""))
        .env("SPARK_HOME", &home)
        .env("SPARK_LOCAL_IP", "127.0.0.1");
    server.args(["--master", "local", "--conf", "spark.ui.enabled=false"]);
    server.args(["--driver-java-options", &SMALL_JVM[..2].join(" ")]);
    server.args([
        "--class",
        "org.apache.spark.sql.hive.thriftserver.HiveThriftServer2",
        "spark-internal",
    ]);
    server.args(["--hiveconf", &format!("hive.server2.thrift.port={port}")]);
    server.args(["--hiveconf", "hive.server2.thrift.bind.host=127.0.0.1"]);
    let mut server = Running::start(server);

    let beeline =
        format!("[{:?}, '-u', 'jdbc:hive2://127.0.0.1:{port}']", home.join("bin/beeline"));
    works.configure(&format!("engines = ['hive']\nhive = {beeline}\n{}", spark_variables()), "");
    let copy = "INSERT OVERWRITE DIRECTORY '${out}' USING csv \
                SELECT _c0, '${text}', '${hiveconf:tez.queue.name}' FROM csv.`${in}`;\n";
    let own = properties(&[("text", "a=b c"), ("queueName", "night")]);
    for (name, script, ports) in
        [("good", copy, format!("{READS}{WRITES}")), ("bad", "SELECT nothing;\n", String::new())]
    {
        works.sandbox.write(&format!("main/apps/{name}.sql"), script);
        let workflow = format!(r#"<workflow engine="hive" path="/apps/{name}.sql"/>"#);
        works.define(name, &works.process_xml(name, 5..6, &format!("{ports}{own}{workflow}")));
    }
    works.produce([5]);
    wait_until("the server listens", || {
        assert!(!server.has_ended(), "{}", server.stderr());
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });
    works.run(&[]).exits(1).complains_of("1 job failed");
    let rows = works.names("sums", 5).into_iter().find(|name| name.ends_with(".csv"));
    let rows = rows.unwrap_or_else(|| panic!("{}", log(&works, "good")));
    assert_eq!(works.read(&format!("{}/{rows}", works.path("sums", 5))), "5,a=b c,night\n");
    assert!(log(&works, "bad").contains("nothing"));
}

/// Scripts stand in for `spark-submit` and `yarn`.
#[test]
fn a_driver_on_yarn_is_killed_there_before_the_next_attempt() {
    let works = Works::new();
    works.configure("engines = ['spark']\nspark = ['sh', '-c', '. $HOME/submit', '-']\nyarn = ['sh', '-c', '. $HOME/yarn', '-']", "");
    works.sandbox.write(
        "home/submit",
        "echo submit >> $HOME/calls; echo $* > $HOME/words; test -e $HOME/go || exec sleep 600",
    );
    works.sandbox.write(
        "home/yarn",
        "echo $2 $3 $4 >> $HOME/calls; printf 'Total: 1\\napplication_1_2\\t Sum\\n'",
    );
    works.sandbox.write("main/sum.jar", "");
    let spark = r#"<workflow engine="spark" path="/"/>
        <spark-attributes><master>yarn-cluster</master><jar>/sum.jar</jar></spark-attributes>"#;
    works.define("sum", &works.process_xml("sum", 5..6, spark));
    let run = works.sandbox.start(&["run"]);
    let words = works.pids("home/words", 1).remove(0);
    run.kill();
    works.sandbox.write("home/go", "");
    works.run(&[]).exits(0);
    let tag = &words.split_once("spark.yarn.tags=").unwrap().1[..32];
    assert_eq!(
        works.read("home/calls"),
        format!("submit\n-list -appTags {tag}\n-kill application_1_2\nsubmit\n")
    );
}
