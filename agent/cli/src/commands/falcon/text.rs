//! Replies as Falcon's command printed them, to the tab: scripts cut these lines up.

use std::collections::BTreeSet;

use jiff::Timestamp;
use serde_json::Value;
use tiercel_entities::format_time;

use crate::terminal::printable;

const RULE_WIDTH: usize = 95;

/// A field that may be a list, one bare item, or absent.
fn items(field: &Value) -> &[Value] {
    match field {
        Value::Null => &[],
        Value::Array(items) => items,
        one => std::slice::from_ref(one),
    }
}

fn plain(field: &Value) -> String {
    match field {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// A table's cell, which is never empty and holds neither of the table's separators.
fn cell(field: &Value) -> String {
    let text = plain(field).replace(char::is_control, " ");
    if text.is_empty() { "-".to_owned() } else { text }
}

fn time(field: &Value) -> Option<Timestamp> {
    field.as_str()?.parse().ok()
}

fn time_cell(time: Option<Timestamp>) -> String {
    time.map_or("-".to_owned(), format_time)
}

fn each(list: &Value, line: impl Fn(&Value) -> String) -> String {
    items(list).iter().map(line).collect()
}

fn bracketed(list: &Value, item: impl Fn(&Value) -> String) -> String {
    format!("[{}]", items(list).iter().map(item).collect::<Vec<_>>().join(", "))
}

fn report(reply: &Value, title: &str, body: &str) -> String {
    let [status, message, id] = ["status", "message", "requestId"].map(|key| plain(&reply[key]));
    format!(
        "Consolidated Status: {status}\n\n{title}:\n{body}\n\
         Additional Information:\nResponse: {message}Request Id: {id}"
    )
}

fn table(reply: &Value, heading: &str, row: impl Fn(&Value) -> String) -> String {
    let rows = each(&reply["instances"], row);
    report(reply, "Instances", &format!("{heading}\n{}\n{rows}", "-".repeat(RULE_WIDTH)))
}

fn findings(reply: &Value, lines: &str, if_none: &str) -> String {
    let [message, id] = ["message", "requestId"].map(|key| plain(&reply[key]));
    let lines = if lines.is_empty() { if_none } else { lines };
    format!("{lines}\n\nResponse: {message}\nRequest Id: {id}")
}

pub fn message(reply: &Value) -> String {
    let status = if reply["status"] == "PARTIAL" { "Consolidated Status: PARTIAL\n" } else { "" };
    plain(&reply["message"]) + status
}

pub fn extension_jobs(reply: &Value) -> String {
    let line = |job: &Value| format!("{}\t{}\n", cell(&job["key"]), cell(&job["value"]));
    match each(&reply["jobs"]["entry"], line) {
        lines if lines.is_empty() => "No extension job found.".to_owned(),
        lines => format!("{}\n{lines}", plain(&reply["numJobs"])),
    }
}

pub fn has_entities(reply: &Value) -> bool {
    !items(&reply["entity"]).is_empty()
}

pub fn entities(reply: &Value) -> String {
    let lines = each(&reply["entity"], |entity| {
        let mut line = format!("({}) {}", plain(&entity["type"]), plain(&entity["name"]));
        line.extend(entity["status"].as_str().map(|status| format!("({status})")));
        for (outer, inner) in [("tags", "tag"), ("pipelines", "pipeline"), ("clusters", "cluster")]
        {
            let list = &entity[outer][inner];
            line.extend((!list.is_null()).then(|| format!(" - {}", bracketed(list, plain))));
        }
        line + "\n"
    });
    format!("{}\n{lines}", plain(&reply["totalResults"]))
}

pub fn entity_summary(reply: &Value) -> String {
    let instance = |it: &Value| {
        let mut text =
            format!("{{instance: {}, status: {}", plain(&it["instance"]), plain(&it["status"]));
        for (label, key) in
            [("log", "logFile"), ("source-cluster", "sourceCluster"), ("cluster", "cluster")]
        {
            text.extend(it[key].as_str().map(|value| format!(", {label}: {value}")));
        }
        for key in ["startTime", "endTime"] {
            let as_java = |time: Timestamp| time.strftime("%a %b %d %H:%M:%S UTC %Y").to_string();
            text.extend(time(&it[key]).map(|time| format!(", {key}: {}", as_java(time))));
        }
        text + "}"
    };
    let lines = each(&reply["entitySummaries"], |it| {
        let [name, kind, status] = ["name", "type", "status"].map(|key| plain(&it[key]));
        let [tags, pipelines] = ["tags", "pipelines"].map(|key| bracketed(&it[key], plain));
        let instances = bracketed(&it["instances"], instance);
        format!(
            "{{Entity: {name}, Type: {kind}, Status: {status}, Tags: {tags}, \
             Pipelines: {pipelines}, InstanceSummary: {instances}}}\n"
        )
    });
    report(reply, "Entity Summary Result ", &lines)
}

pub fn lookup(reply: &Value) -> String {
    let lines = each(&reply["elements"], |it| {
        let [feed, cluster, kind] =
            ["feedName", "clusterName", "locationType"].map(|key| plain(&it[key]));
        format!("{feed}  (CLUSTER:{cluster})  (LocationType:{})\n", kind.to_uppercase())
    });
    findings(reply, &lines, "No matching feeds found!")
}

fn tagged_instance(it: &Value) -> String {
    let [name, kind, cluster, tags] =
        ["entityName", "entityType", "cluster", "tags"].map(|key| plain(&it[key]));
    let time = time_cell(time(&it["instanceTime"]));
    format!("name: {name}, type: {kind}, cluster: {cluster}, instanceTime: {time}, tags: {tags}\n")
}

pub fn sla_alerts(reply: &Value) -> String {
    findings(reply, &each(&reply["instances"], tagged_instance), "No sla miss found!")
}

pub fn dependencies(reply: &Value) -> String {
    findings(reply, &each(&reply["dependencies"], tagged_instance), "No dependencies found!")
}

fn leading_cells(instance: &Value) -> String {
    ["instance", "cluster", "sourceCluster", "status"].map(|key| cell(&instance[key])).join("\t")
}

pub fn instances(reply: &Value) -> String {
    let heading = "Instance\t\tCluster\t\tSourceCluster\t\tStatus\t\tStart\t\tEnd\t\t\
                   Details\t\t\t\t\tLog";
    table(reply, heading, |it| {
        let [start, end] = ["startTime", "endTime"].map(|key| time_cell(time(&it[key])));
        let [details, log] = ["details", "logFile"].map(|key| cell(&it[key]));
        let row = format!("{}\t{start}\t{end}\t{details}\t{log}\n", leading_cells(it));
        let pair = |pair: &Value| format!("{}={}\n", plain(&pair["key"]), plain(&pair["value"]));
        match each(&it["wfParams"], pair) {
            parameters if parameters.is_empty() => row,
            parameters => format!("{row}Workflow params\n{parameters}\n"),
        }
    })
}

pub fn logs(reply: &Value, run: &str) -> String {
    table(reply, "Instance\t\tCluster\t\tSourceCluster\t\tStatus\t\tRunID\t\t\tLog", |it| {
        let row = format!("{}\t{run}\t{}\n", leading_cells(it), cell(&it["logFile"]));
        // A workflow must not be able to steer the terminal.
        let line =
            |line: &str| line.split('\t').map(printable).collect::<Vec<_>>().join("\t") + "\n";
        row + &it["output"].as_str().unwrap_or_default().lines().map(line).collect::<String>()
    })
}

pub fn listing(reply: &Value) -> String {
    let columns = |[cluster, instance, status, size, created, uri]: [&str; 6]| {
        // Unlike Falcon's, a long name keeps a space after it.
        format!("{cluster:15} {instance:20}{status:16}{size:16}{created:20}{uri:16}")
    };
    let heading = columns(["Cluster", "Instance", "Status", "Size", "CreationTime", "Details"]);
    table(reply, &heading, |it| {
        let [cluster, instance, status, size, uri] =
            ["cluster", "instance", "status", "sizeH", "uri"].map(|key| cell(&it[key]));
        let created = plain(&it["creationTime"]).parse::<i64>().ok().filter(|millis| *millis != 0);
        let created = time_cell(created.and_then(|it| Timestamp::from_millisecond(it).ok()));
        columns([&cluster, &instance, &status, &size, &created, &uri]) + "\n"
    })
}

pub fn instance_summary(reply: &Value) -> String {
    let clusters = each(&reply["instancesSummary"], |it| {
        let count = |it: &Value| format!("{}\t\t{}\n", plain(&it["key"]), plain(&it["value"]));
        let counts = each(&it["map"]["entry"], count);
        format!("Cluster: {}\nStatus\t\tCount\n{}\n{counts}", cell(&it["cluster"]), "-".repeat(25))
    });
    report(reply, "Instances Summary", &clusters)
}

/// Graphviz's DOT.
pub fn dot(graph: &Value) -> String {
    let vertices = each(&graph["vertices"], |vertex| format!("{vertex}\n"));
    let edges = each(&graph["edges"], |edge| {
        format!("{} -> {} [ label = {} ] \n", edge["from"], edge["to"], edge["label"])
    });
    format!("digraph g{{ \n{vertices}{edges}}}\n")
}

pub fn triage(reply: &Value) -> String {
    each(&reply["triageGraphs"], |graph| dot(graph) + "\n\n")
}

/// Where the trouble starts, in one line each.
pub fn causes(reply: &Value) -> BTreeSet<String> {
    let all = items(&reply["triageGraphs"]).iter().flat_map(|graph| items(&graph["causes"]));
    let line = |it: &Value| {
        let [kind, name, cluster, reason] =
            ["entityType", "entityName", "cluster", "reason"].map(|key| cell(&it[key]));
        let (kind, time) = (kind.to_lowercase(), time_cell(time(&it["instanceTime"])));
        format!("cause: {kind} {name} at {time} on {cluster}: {reason}")
    };
    all.map(line).collect()
}
