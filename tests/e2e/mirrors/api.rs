//! `/api/extension` and `tiercel extension`, against a real agent on local folders.

use serde_json::Value;

use super::{cluster, hourly_job};
use crate::support::{Agent, Finished, Reply, Sandbox, wait_until};

struct Server {
    agent: Agent,
    sandbox: Sandbox,
    /// The text of `job.properties`, which copies `/in` to `/copy`.
    job: String,
}

impl Server {
    /// Of the clusters' folders, only `primary/in` and `backup` are allowed.
    fn new() -> Self {
        let sandbox = Sandbox::new();
        for name in ["primary", "backup"] {
            let endpoint = sandbox.path(name);
            sandbox.write(
                &format!("entities/{name}.xml"),
                cluster(name, endpoint.to_str().unwrap(), ""),
            );
        }
        sandbox.write("primary/in/a", "a");
        let job = hourly_job() + "sourceDir=/in\ntargetDir=/copy\n";
        sandbox.write("job.properties", &job);
        let allowed = ["primary/in", "backup"].map(|it| sandbox.path(it));
        let keys = format!("cluster = 'backup'\nentities = 'entities'\n[api]\nallow = {allowed:?}");
        sandbox.configure(&keys, &[]);
        Self { agent: sandbox.agent(&[]), sandbox, job }
    }

    fn command(&self, line: &str) -> Finished {
        self.sandbox.tiercel(&line.split(' ').collect::<Vec<_>>())
    }

    #[track_caller]
    fn extension(&self, line: &str) -> String {
        self.command(&format!("extension {line}")).exits(0).stdout.trim_end().to_owned()
    }

    fn post(&self, route: &str, media_type: &str, body: &str) -> Reply {
        let request = self.agent.request("POST", &format!("/api/extension/{route}"));
        request.token(&self.agent.token).header("Content-Type", media_type).body(body).send()
    }

    fn post_form(&self, route: &str, parts: &[(&str, &str)]) -> Reply {
        let part = |(name, text): &(&str, &str)| {
            format!("--edge\r\nContent-Disposition: form-data; name=\"{name}\"\r\n\r\n{text}\r\n")
        };
        let body = String::from_iter(parts.iter().map(part)) + "--edge--\r\n";
        self.post(route, "multipart/form-data; boundary=edge", &body)
    }

    #[track_caller]
    fn status(&self) -> String {
        self.command("entity -status -type process -name sales").exits(0).stdout.trim().to_owned()
    }

    fn wait_for_run(&self, status: &str) -> Value {
        let line = format!("-instances -jobName sales -instanceStatus {status} -json");
        let mut found = Value::Null;
        wait_until(&format!("a run has {status}"), || {
            found = serde_json::from_str::<Value>(&self.extension(&line)).unwrap()["instances"][0]
                .clone();
            !found.is_null()
        });
        found
    }
}

#[test]
fn a_job_lives_its_whole_life_through_falcons_commands() {
    let server = Server::new();
    let file = "-extensionName hdfs-mirroring -jobName sales -file job.properties";
    assert_eq!(server.extension("-list"), "No extension job found.");
    assert_eq!(server.extension(&format!("-validate {file}")), "Validated successfully");
    assert_eq!(
        server.extension(&format!("-submit {file}")),
        "Extension job submitted successfully:sales"
    );
    assert_eq!(server.status(), "default/SUBMITTED");
    assert_eq!(server.extension("-list -extensionName hdfs-mirroring"), "1\nsales\thdfs-mirroring");
    assert_eq!(server.extension("-list -extensionName hive-mirroring"), "No extension job found.");

    server.extension("-schedule -jobName sales");
    let run = server.wait_for_run("SUCCEEDED");
    assert!(server.sandbox.path("backup/copy/a").exists());
    let events = server.command("events").exits(0).stdout;
    assert!(events.contains(r#""entityName":"sales""#) && events.contains("GENERATE"), "{events}");

    server.sandbox.write("primary/in/b", "b");
    let (start, end) = (run["instance"].as_str().unwrap(), "2099-01-01T00:00Z");
    server
        .command(&format!("instance -rerun -type process -name sales -start {start} -end {end}"))
        .exits(0);
    wait_until("the rerun copies", || server.sandbox.path("backup/copy/b").exists());

    server.extension("-suspend -jobName sales");
    assert_eq!(server.status(), "default/SUSPENDED");
    server.sandbox.write("job.properties", format!("{}jobTags=team=x", server.job));
    assert_eq!(
        server.extension("-update -jobName sales -file job.properties"),
        "Updated successfully"
    );
    server.extension("-resume -jobName sales");

    let Server { agent, sandbox, job } = server;
    agent.stop();
    let server = Server { agent: sandbox.agent(&[]), sandbox, job };
    assert_eq!(server.status(), "default/RUNNING");
    let details: Value = serde_json::from_str(&server.extension("-detail -jobName sales")).unwrap();
    assert_eq!(details["processes"][0]["status"], "EXISTS");
    assert!(details["config"].as_str().unwrap().contains("jobTags=team=x\n"), "{details}");
    server
        .agent
        .get("/api/entities/definition/process/sales")
        .is(200)
        .says("_falcon_extension_job=sales");
    assert!(server.extension("-delete -jobName sales").ends_with("deleted successfully"));
    assert!(server.extension("-delete -jobName sales").ends_with("Nothing to delete."));
    server.post("schedule/sales", "text/xml", "").is(404);
    assert!(server.sandbox.path("backup/copy/b").exists());
}

#[test]
fn a_failed_run_is_retried() {
    let server = Server::new();
    let job = hourly_job()
        + "sourceDir=/in/late\ntargetDir=/copy\ntiercel.retry.delay=seconds(1)\njobRetryAttempts=99";
    let job = job.replace("jobName=sales", "");
    server.post_form("submitAndSchedule/hdfs-mirroring?jobName=sales", &[("config", &job)]).is(200);
    wait_until("a failure is announced", || server.command("events").stdout.contains("FAILED"));
    server.sandbox.write("primary/in/staged/a", "a");
    std::fs::rename(
        server.sandbox.path("primary/in/staged"),
        server.sandbox.path("primary/in/late"),
    )
    .unwrap();
    assert_ne!(server.wait_for_run("SUCCEEDED")["runId"], 0);
}

#[test]
fn what_is_sent_is_bound_by_the_allow_list_and_the_acl() {
    let server = Server::new();
    let submit = |more: &str| {
        server.post("submit/hdfs-mirroring", "text/plain", &format!("{}{more}", server.job))
    };
    submit("sourceDir=/in,/private").is(403).says("private").says("[api] allow");
    submit("sourceDir=/in/../private").is(403);
    submit(&format!("targetDir=file://{}", server.sandbox.path("elsewhere").display())).is(403);
    submit("jobFrequency=often").is(400).says("line 10, column 14").says("`often`");
    submit("extensionName=hive-mirroring").is(400);
    server
        .post("submit/hdfs-mirroring?jobName=other", "text/xml", &server.job)
        .is(400)
        .says("not other");
    server.post("submit/unknown", "text/xml", &server.job).is(404);
    server
        .post("submit/hdfs-mirroring", "multipart/form-data; boundary=x", "--x\r\nbroken")
        .is(400);

    submit("jobAclOwner=etl").is(200);
    let token = server.command("token add visitor --role admin --user visitor").exits(0).stdout;
    for route in ["delete/sales", "schedule/sales", "disable/hdfs-mirroring", "register/x?path=/x"]
    {
        server
            .agent
            .request("POST", &format!("/api/extension/{route}"))
            .token(token.trim())
            .send()
            .is(403);
    }
}

#[test]
fn extensions_describe_themselves_and_can_be_disabled() {
    let server = Server::new();
    let json = |line: &str| serde_json::from_str::<Value>(&server.extension(line)).unwrap();
    let all = json("-enumerate");
    assert_eq!(all[1]["name"], "hdfs-snapshot-mirroring");
    assert_eq!(json("-detail -extensionName hive-mirroring")["type"], "Trusted extension");
    for name in all.as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()) {
        assert_eq!(
            json(&format!("-definition -extensionName {name}"))["properties"][0]["propertyName"],
            "jobName"
        );
        let sample = server.extension(&format!("-describe -extensionName {name}"));
        let all_set = sample.replace("\n# ", "\n!").replace("\n#", "\n");
        server.sandbox.write("sample.properties", all_set);
        assert_eq!(server.command("validate sample.properties").exits(0).stderr, "");
    }
    let submit = "extension -submit -extensionName hdfs-mirroring -file job.properties";
    server.extension("-disable -extensionName hdfs-mirroring");
    server.command(submit).exits(2).complains_of("disabled state");
    server.extension("-enable -extensionName hdfs-mirroring");
    server.command(submit).exits(0);
    server
        .command("extension -unregister -extensionName hdfs-mirroring")
        .exits(2)
        .complains_of("\nsales");
}

#[test]
fn a_registered_extensions_job_is_the_entities_that_its_client_sends() {
    let server = Server::new();
    let feed = |frequency: &str| {
        format!(
            r#"<feed name="made"><frequency>{frequency}</frequency><clusters><cluster name="backup">
<validity start="2024-01-01T00:00Z" end="2099-01-01T00:00Z"/></cluster></clusters>
<locations><location type="data" path="/made/${{YEAR}}-${{MONTH}}-${{DAY}}"/></locations></feed>"#
        )
    };
    server.extension("-register -extensionName ours -path hdfs://nn/ours -description Makes");
    assert_eq!(server.extension("-describe -extensionName ours"), "Makes");
    server.post_form("submit/ours?jobName=one", &[("config", "a=b")]).is(400).says("`feeds`");
    server.post_form("submitAndSchedule/ours?jobName=one", &[("feeds", &feed("days(1)"))]).is(200);
    server
        .post_form("submit/ours?jobName=two", &[("feeds", &feed("days(1)"))])
        .is(400)
        .says("outside this job");
    server.post_form("update/one", &[("feeds", &feed("days(2)"))]).is(200);
    server.agent.get("/api/entities/definition/feed/made").says("days(2)");
    server.agent.get("/api/entities/status/feed/made").says("RUNNING");
    server.agent.get("/api/extension/list/").says("<jobs><entry><key>one</key><value>ours</value>");

    server.post("unregister/ours", "text/xml", "").is(400).says("one");
    server.extension("-delete -jobName one");
    server.agent.get("/api/entities/status/feed/made").is(400);
    server.extension("-unregister -extensionName ours");
    server.agent.get("/api/extension/detail/ours").is(404);
}

#[test]
fn a_job_cannot_delete_what_another_entity_writes() {
    let server = Server::new();
    let submit = |more: &str| {
        server.post("submit/hdfs-mirroring", "text/plain", &format!("{}{more}", server.job))
    };
    submit("removeDeletedFiles=true").is(200);
    submit("jobName=other\ntargetDir=/copy/inner").is(400).says("the job `sales`");

    let feed = r#"<feed name="later"><frequency>days(1)</frequency><clusters>
<cluster name="primary" type="source"><validity start="2098-01-01" end="2099-01-01"/>
<locations><location type="data" path="/in/${YEAR}-${MONTH}-${DAY}"/></locations></cluster>
<cluster name="backup" type="target"><validity start="2098-01-01" end="2099-01-01"/></cluster>
</clusters><locations><location type="data" path="/copy/${YEAR}-${MONTH}-${DAY}"/></locations></feed>"#;
    server.sandbox.write("feed.xml", feed);
    server.sandbox.write("backup/copy/2098-01-01/part", "the feed's");
    server.command("entity -submit -type feed -file feed.xml").exits(0);
    server.extension("-schedule -jobName sales");
    server.agent.process.wait_for_stderr("overlaps the data of the feed `later`");
    assert!(server.sandbox.path("backup/copy/2098-01-01/part").exists());
}
