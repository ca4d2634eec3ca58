use super::{Server, message};
use crate::support::Finished;

#[test]
fn a_feed_goes_from_submission_to_deletion_in_falcons_words() {
    let server = Server::new();
    let feed = server.feed("clicks", "");
    let post = |route: &str, body| message(&server.post(route, body).is(200)).to_owned();
    let status = || message(&server.get("entities/status/FEED/clicks?colo=*")).to_owned();

    let validated = post("entities/validate/feed", &feed);
    assert_eq!(validated, "default/Validated successfully (FEED) clicks\n");
    assert_eq!(status(), "clicks (FEED) not found");
    for _ in 0..2 {
        let submitted = post("entities/submit/feed", &feed);
        assert_eq!(submitted, "falcon/default/Submit successful (feed) clicks\n\n");
    }
    assert_eq!(status(), "default/SUBMITTED\n");
    server.post("entities/suspend/feed/clicks", "").is(400).says("Only scheduled entities can be");
    server.post("entities/resume/feed/clicks", "").is(400).says("clicks(feed) is not scheduled");

    for (verb, done, then) in [
        ("schedule", "scheduled", "RUNNING"),
        ("suspend", "suspended", "SUSPENDED"),
        ("schedule", "scheduled", "SUSPENDED"),
        ("resume", "resumed", "RUNNING"),
    ] {
        let said = post(&format!("entities/{verb}/feed/clicks"), "");
        assert_eq!(said, format!("default/clicks(feed) {done} successfully\n"));
        assert_eq!(status(), format!("default/{then}\n"));
    }
    server.get("entities/status/feed/clicks?showScheduler=true").says("RUNNING (scheduled on ");
    let touched = post("entities/touch/feed/clicks", "");
    assert!(touched.starts_with("default/(feed) clicks/Effective Time: "), "{touched}");

    let deleted = server.send("DELETE", "entities/delete/feed/clicks", "*/*", "").is(200);
    let expected = "falcon/default/clicks(feed) removed successfully (KILLED in WF_ENGINE)\n\n";
    assert_eq!(message(&deleted), expected);
    server.send("DELETE", "entities/delete/feed/clicks", "*/*", "").is(400).says("not found");
}

#[test]
fn an_update_names_its_effective_time_and_must_keep_the_name() {
    let server = Server::new();
    let both = server.post("entities/submitAndSchedule/feed", &server.feed("clicks", "")).is(200);
    assert_eq!(
        message(&both),
        "schedule/default/clicks(feed) scheduled successfully\n\n\
         submit/falcon/default/Submit successful (feed) clicks\n\n\n"
    );
    let (tagged, day) = (server.feed("clicks", "<tags>a=b</tags>"), server.day(6));
    let again = server.post("entities/submit/feed", &tagged).is(400);
    again.says("(feed) clicks already registered with configuration store");
    let renamed = server.post("entities/update/feed/clicks", &server.feed("views", "")).is(400);
    renamed.says("(feed) clicks can't be updated with (feed) views");

    let updated = server.post(&format!("entities/update/feed/clicks?effective={day}"), &tagged);
    assert_eq!(
        message(&updated),
        format!(
            "falcon/update/default/Updated successfully(feed) clicks/Effective Time: {day}\n\n"
        )
    );
    assert_eq!(server.get("entities/definition/feed/clicks").is(200).body, tagged);
    server.post("entities/updateClusterDependents/backup", "").is(200).says("(feed) clicks");
}

#[test]
fn mistakes_are_400_with_an_xml_result_whatever_is_accepted() {
    let server = Server::new();
    let feed = server.feed("clicks", "");
    server.post("entities/submit/feed", &feed).is(200);
    let unknown = server.feed("views", "").replace("\"primary\"", "\"lake\"");
    let misspelt = feed.replace("frequency>", "frequncy>");
    for (request, body, expected) in [
        ("POST submit/feed", unknown.as_str(), "Referenced CLUSTER lake is not registered\n"),
        ("POST submit/feed", &misspelt, "Unable to parse entity definition\nCausedBy: line "),
        ("POST submit/feed", "", "Unable to parse entity definition"),
        ("POST submit/cluster", &feed, "cluster"),
        ("POST submit/fed", &feed, "Invalid entity type: fed."),
        ("POST schedule/cluster/backup", "", "cannot be Scheduled/Suspended/Resumed"),
        ("POST schedule/feed/clicks?colo=backup", "", "Given colos not applicable"),
        ("GET definition/feed/%3Cb%3E", "", "&lt;b&gt; (FEED) not found"),
        ("GET status/feed/%FF", "", "UTF-8"),
        (
            "DELETE delete/cluster/backup",
            "",
            "backup(CLUSTER) cant be removed as it is referred by (clicks,FEED)\n",
        ),
    ] {
        let (method, route) = request.split_once(' ').unwrap();
        let reply = server.send(method, &format!("entities/{route}"), "application/json", body);
        assert!(reply.status == 400 && message(&reply).contains(expected), "{request}: {reply:?}");
    }
}

#[test]
fn a_request_that_cannot_be_answered_changes_nothing() {
    let server = Server::new();
    let feed = server.feed("clicks", "");
    server.send("POST", "entities/submit/feed", "image/png", &feed).is(406);
    let request = || server.agent.request("POST", "/api/entities/submit/feed").body(feed.as_str());
    request().token(&server.agent.token).header("Content-Type", "application/json").send().is(415);
    assert!(message(&request().send().is(401)).contains("token"));
    server.get("entities/status/feed/clicks").is(400);

    let outside = server.cluster("lake").replace("/data/", "/elsewhere/");
    assert!(message(&server.post("entities/submit/cluster", &outside).is(403)).contains("allow"));
    server.get("entities/status/cluster/lake").is(400);
}

#[test]
fn a_process_whose_engine_is_off_is_stored_but_not_scheduled() {
    let server = Server::new();
    server.post("entities/submit/feed", &server.feed("clicks", "")).is(200);
    server.submit_process();
    server.get("entities/status/process/sum").is(200).says("SUBMITTED");
    server.post("entities/schedule/process/sum", "").is(400).says("`oozie` is off");
    server.get("instance/status/process/sum").is(200);
}

#[test]
#[ignore = "needs curl"]
fn a_curl_script_for_falcon_works_with_simple_authentication() {
    let server = Server::with_api("auth = 'simple'");
    let utf16 = format!("\u{feff}<?xml version='1.0' encoding='UTF-16'?>{}", server.feed("a", ""));
    let bytes: Vec<_> = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    server.sandbox.write("feed.xml", bytes);
    let script = r#"set -e
        c() { curl -q -sS --fail --noproxy '*' "$@"; }
        c -H 'Content-Type: text/xml' --data-binary @feed.xml \
            "$U/api/entities/submit/feed?user.name=etl" -c jar | grep -q 'Submit successful (feed) a'
        c -b jar -X POST "$U/api/entities/schedule/feed/a" | grep -q 'scheduled successfully'
        c -H 'Remote-User: etl' -H 'Accept: text/plain' "$U/api/entities/status/feed/a"
        c -b jar "$U/api/entities/definition/feed/a" | cut -c 1-14 | sed -n 1p"#;
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script]).env("U", &server.agent.url).current_dir(server.sandbox.path(""));
    let printed = Finished::from(shell.output().unwrap()).exits(0).stdout;
    assert_eq!(printed, "default/RUNNING\n<feed name=\"a\"\n");
}
