//! A session of OpenWire or STOMP. The first line is the endpoint, and the broker's answers follow.

use tiercel_notify::{Endpoint, Message, send_in_memory};

use super::at_once;
use crate::Target;

pub const TARGET: Target = Target { name: "brokers", run, seeds, words };

fn run(input: &[u8]) -> bool {
    let mut parts = input.splitn(2, |byte| *byte == b'\n');
    let Some((url, answers)) = parts.next().zip(parts.next()) else { return false };
    let url = String::from_utf8_lossy(url).into_owned();
    let Ok(endpoint) = Endpoint::parse(&url) else { return false };
    let address = &endpoint.addresses()[0];
    let again = Endpoint::parse(&address.to_string()).expect("an address is an endpoint");
    assert_eq!(again.addresses(), std::slice::from_ref(address));

    let fields = vec![("feedNames", url.clone())];
    let message = Message { id: url.clone(), topic: url, fields, json: "{}".into() };
    at_once(send_in_memory(address, answers.to_vec(), &message)).is_ok()
}

fn seeds() -> Vec<Vec<u8>> {
    let frame = |body: &[u8]| [&(body.len() as u32).to_be_bytes()[..], body].concat();
    let done = |command: u8| frame(&[30, 0, 0, 0, 0, 0, 0, 0, 0, command]);
    let openwire = |url: &str, version: u8| {
        let format = frame(&[&b"\x01ActiveMQ\0\0\0"[..], &[version]].concat());
        // The last is never read, but is there to be moved up.
        let refusal = frame(b"\x1f\0\0\0\0\0\0\0\0\x07\x01\x01\0\x01E\x01\0\x02no");
        let news = frame(b"\x02news");
        [url.into(), format, news, done(1), done(2), done(3), done(4), refusal].concat()
    };
    let stomp = b"stomp://[::1]\nCONNECTED\r\nversion:1.2\n\n\0\nRECEIPT\n\n\0RECEIPT\n\n\0\
        ERROR\nmessage:no\\c\n\nbody\0";
    vec![
        openwire("tcp://me:p%40@mq:1\n", 12),
        openwire("failover:(ssl://a,nio://b)?jms.userName=me\n", 1),
        stomp.into(),
    ]
}

fn words() -> String {
    "ActiveMQ CONNECTED RECEIPT ERROR message: failover: stomp+ssl:// auto+nio:// jms.password= xn--"
        .into()
}
