//! TLS, with certificates that OpenSSL makes.

use std::process::Command;

use rustix::process::Signal;

use super::*;

const KEYS: &str = "tls_certificate = 'agent.pem'\ntls_key = 'agent.key'";

/// A self-signed `NAME.pem` for 127.0.0.1 and 127.0.0.2, and its `NAME.key`.
pub fn certify(sandbox: &Sandbox, name: &str) {
    let arguments = format!(
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name} \
         -addext subjectAltName=IP:127.0.0.1,IP:127.0.0.2 -addext basicConstraints=critical,CA:FALSE \
         -out {name}.pem -keyout {name}.key"
    );
    let mut openssl = Command::new("openssl");
    openssl.args(arguments.split_whitespace()).current_dir(sandbox.path(""));
    Finished::from(openssl.output().unwrap()).exits(0);
}

#[test]
#[ignore = "needs openssl"]
fn commands_verify_the_certificate_and_a_reload_renews_it() {
    let sandbox = prepare(KEYS, &[]);
    certify(&sandbox, "agent");
    certify(&sandbox, "next");
    let (scene, elsewhere) = (Scene::start(sandbox), Sandbox::new());
    assert!(scene.agent.url.starts_with("https://"));
    scene.replicate(1);

    elsewhere.write("token", &scene.agent.token);
    let trusting = |name: &str| {
        let bundle = scene.sandbox.path(name);
        let reach = ["--url", &scene.agent.url, "--ca-bundle", bundle.to_str().unwrap()];
        let trigger = ["trigger", "clicks", "--instance", DAY_1, "--token-file", "token"];
        elsewhere.tiercel(&[&trigger[..], &reach].concat())
    };
    trusting("agent.pem").exits(0);
    trusting("next.pem").exits(1).complains_of("certificate");

    let adopt = |extension| {
        let [from, to] =
            ["next", "agent"].map(|it| scene.sandbox.path(&format!("{it}.{extension}")));
        std::fs::copy(from, to).unwrap();
        scene.agent.process.signal(Signal::HUP);
    };
    adopt("pem");
    scene.agent.process.wait_for_stderr("the old certificate stays");
    scene.replicate(2);
    adopt("key");
    crate::support::wait_until("it is renewed", || trusting("next.pem").code == Some(0));
    scene.replicate(3);
}

#[test]
fn a_missing_certificate_is_bad_usage() {
    let refused = prepare(KEYS, &[]).tiercel(&["agent", "--listen", "127.0.0.1:0"]);
    refused.exits(2).complains_of("agent.pem");
}
