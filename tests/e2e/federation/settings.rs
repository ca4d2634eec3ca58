//! `[[peer]]`: its mistakes, and TLS.

use super::*;
use crate::api::tls::certify;

#[test]
fn mistakes_are_named_with_their_fix_and_no_secret() {
    let sandbox = Sandbox::new();
    let peer = |colo, url| format!("[[peer]]\ncolo = {colo}\nurl = '{url}'\ntoken = 'hunter2'\n");
    for (text, complaint) in [
        (peer("'a'", "http://user:hunter2@127.0.0.1:1"), "c.toml:3: write the peer's URL like"),
        (peer("'a,b'", "http://127.0.0.1:1"), "c.toml:2: write the colo as its clusters do"),
        (peer("'a'", "http://127.0.0.1:1").replace("token", "tokn"), "did you mean `token`?"),
        (peer("'a'", "http://127.0.0.1:1").replace("[[peer]]", "[peer]"), "write [[peer]]"),
        (
            peer("'a'", "http://127.0.0.1:1") + &peer("['b', 'a']", "http://127.0.0.1:2"),
            "the colo `a`",
        ),
        (
            peer("'a'", "http://127.0.0.1:1") + &peer("'b'", "http://127.0.0.1:1/"),
            "give one a list",
        ),
    ] {
        sandbox.write("c.toml", text);
        let refused = sandbox.tiercel(&["agent", "--listen", "127.0.0.1:0", "--config", "c.toml"]);
        assert!(!refused.exits(2).complains_of(complaint).stderr.contains("hunter2"));
    }
}

#[test]
fn an_agent_that_is_its_own_peer_says_so() {
    let mut fleet = Fleet::planned();
    fleet.edit("east.toml", &fleet.address("west"), &fleet.address("east"));
    fleet.edit("east.toml", "west.token", "east.token");
    fleet.start("east");
    partial(
        &fleet.post("east", "entities/submit/cluster", &fleet.cluster("backup")),
        "is the agent itself",
    );
}

#[test]
#[ignore = "needs openssl"]
fn a_peers_certificate_is_verified() {
    let mut fleet = Fleet::planned();
    ["west", "trusted"].into_iter().for_each(|name| certify(&fleet.sandbox, name));
    fleet.configure("west", "tls_certificate = 'west.pem'\ntls_key = 'west.key'");
    let address = fleet.address("west");
    fleet.edit(
        "east.toml",
        &format!("http://{address}'"),
        &format!("https://{address}'\nca_bundle = 'trusted.pem'"),
    );
    ["east", "west"].into_iter().for_each(|colo| fleet.start(colo));
    partial(
        &fleet.post("east", "entities/submit/cluster", &fleet.cluster("backup")),
        "certificate",
    );

    std::fs::copy(fleet.sandbox.path("west.pem"), fleet.sandbox.path("trusted.pem")).unwrap();
    fleet.wait_until_sent("east");
    assert_eq!(
        succeeded(&fleet.get("east", "entities/status/cluster/backup")),
        "default/SUBMITTED\nwest/SUBMITTED\n"
    );
}
