//! A port that stays the test's own while the broker behind it comes and goes.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::spawn;

#[derive(Default)]
struct Link {
    broker: Mutex<Option<String>>,
    /// Once a client has sent this text, it hears no more.
    deafening: Mutex<Option<String>>,
    connections: AtomicUsize,
}

pub struct Relay {
    pub url: String,
    link: Arc<Link>,
}

impl Relay {
    /// It closes each connection until it is led somewhere.
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("tcp://{}", listener.local_addr().unwrap());
        let relay = Self { url, link: Arc::default() };
        let link = relay.link.clone();
        spawn(move || listener.incoming().flatten().for_each(|client| drop(link.serve(client))));
        relay
    }

    pub fn lead_to(&self, broker: Option<&str>) {
        *self.link.broker.lock().unwrap() = broker.map(|url| url.replace("tcp://", ""));
    }

    pub fn drop_answers_after(&self, text: Option<&str>) {
        *self.link.deafening.lock().unwrap() = text.map(str::to_owned);
    }

    pub fn connections(&self) -> usize {
        self.link.connections.load(SeqCst)
    }
}

impl Link {
    fn serve(&self, client: TcpStream) -> io::Result<()> {
        self.connections.fetch_add(1, SeqCst);
        let Some(broker) = self.broker.lock().unwrap().clone() else { return Ok(()) };
        let broker = TcpStream::connect(broker)?;
        let deafening = self.deafening.lock().unwrap().clone();
        let is_deaf = Arc::new(AtomicBool::new(false));
        let (from, to, deafened) = (client.try_clone()?, broker.try_clone()?, is_deaf.clone());
        spawn(move || {
            pump(from, to, |bytes| {
                let sent = String::from_utf8_lossy(bytes);
                deafened.fetch_or(deafening.as_ref().is_some_and(|it| sent.contains(it)), SeqCst);
                true
            })
        });
        spawn(move || pump(broker, client, |_| !is_deaf.load(SeqCst)));
        Ok(())
    }
}

fn pump(mut from: TcpStream, mut to: TcpStream, passes: impl Fn(&[u8]) -> bool) -> io::Result<()> {
    let mut buffer = [0; 16384];
    while let Ok(length @ 1..) = from.read(&mut buffer) {
        if passes(&buffer[..length]) {
            to.write_all(&buffer[..length])?;
        }
    }
    to.shutdown(Shutdown::Both)
}
