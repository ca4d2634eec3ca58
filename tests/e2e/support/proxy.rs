//! A loopback HTTP proxy in front of one test server. It logs requests and injects faults.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::RangeBounds;
use std::sync::{Arc, Condvar, Mutex, MutexGuard};

use super::wait_until;

/// One request, and how far it got.
#[derive(Debug, Clone)]
pub struct Exchange {
    /// The request line and the headers.
    pub head: String,
    /// Body bytes of the request and of its reply.
    pub sent: usize,
    pub received: usize,
    /// `None` until there is a reply.
    pub status: Option<u16>,
}

impl Exchange {
    pub fn is(&self, method: &str, containing: &str) -> bool {
        self.head.starts_with(method) && self.head.contains(containing)
    }

    pub fn is_listing(&self) -> bool {
        self.is("GET", "list-type=2") || self.is("GET", "comp=list")
    }

    pub fn is_download(&self) -> bool {
        self.head.starts_with("GET") && !self.head.lines().next().unwrap().contains('?')
    }

    /// Whether it sends a part to S3 or a block to Azure.
    pub fn is_part(&self) -> bool {
        self.is("PUT", "partNumber=") || self.is("PUT", "blockid=")
    }
}

#[derive(Clone)]
pub enum Fault {
    /// Answers with this status and error code, without asking the server.
    Fail(u16, &'static str),
    /// Answers 200 with this body, without asking the server.
    Answer(String),
    /// Answers that the object is empty and was last modified at this HTTP date.
    Modified(&'static str),
    /// Keeps the request from the server until [`Proxy::release`].
    Hold,
    /// The server does the work, and the reply waits for [`Proxy::release`].
    HoldReply,
    /// Flips one bit in the middle of the body.
    CorruptRequest,
    CorruptReply,
    /// Closes the connection halfway through the reply.
    Cut,
}

type Rule = Box<dyn FnMut(&Exchange) -> Option<Fault> + Send>;

#[derive(Default)]
struct Script {
    rules: Vec<Rule>,
    log: Vec<Arc<Mutex<Exchange>>>,
    held: usize,
    /// One entry for each end of the faults: whether the requests held until then go on.
    endings: Vec<bool>,
    /// Each request since the last healing has a copy, for as long as it may change the server.
    under_way: Arc<()>,
}

struct Link {
    server: String,
    script: Mutex<Script>,
    ended: Condvar,
}

pub struct Proxy {
    /// Stands in for the server's URL.
    pub url: String,
    link: Arc<Link>,
}

impl Proxy {
    pub fn before(server_url: &str) -> Self {
        let server = server_url.split('/').nth(2).unwrap().to_owned();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = server_url.replace(&server, &listener.local_addr().unwrap().to_string());
        let link = Arc::new(Link { server, script: Mutex::default(), ended: Condvar::new() });
        let proxy = Self { url, link: link.clone() };
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let link = link.clone();
                std::thread::spawn(move || link.serve(client));
            }
        });
        proxy
    }

    /// Spoils the `nth` of the requests that match from now on, counting from 1: `2..=2`, `3..`, `..`.
    pub fn inject(
        &self,
        fault: Fault,
        nth: impl RangeBounds<usize> + Send + 'static,
        matches: impl Fn(&Exchange) -> bool + Send + 'static,
    ) {
        let mut count = 0;
        self.link.script().rules.push(Box::new(move |request| {
            count += usize::from(matches(request));
            (matches(request) && nth.contains(&count)).then(|| fault.clone())
        }));
    }

    #[track_caller]
    pub fn wait_until_holding(&self, requests: usize) {
        wait_until("the proxy holds a request", || self.link.script().held >= requests);
    }

    /// Ends every fault, and lets the held requests go on.
    pub fn release(&self) {
        self.end_faults(true);
    }

    /// Ends every fault, and drops the held requests. Once it returns, nothing that a process sent
    /// before it was killed can still change the server.
    #[track_caller]
    pub fn heal(&self) {
        let earlier = self.end_faults(false);
        wait_until("the server has answered", || Arc::strong_count(&earlier) == 1);
    }

    fn end_faults(&self, held_go_on: bool) -> Arc<()> {
        let mut script = self.link.script();
        script.rules.clear();
        script.held = 0;
        script.endings.push(held_go_on);
        self.link.ended.notify_all();
        if held_go_on { script.under_way.clone() } else { std::mem::take(&mut script.under_way) }
    }

    /// Tells, whenever it is called, how the first logged request that matches was answered.
    pub fn status_of_first(&self, matches: fn(&Exchange) -> bool) -> impl Fn() -> Option<u16> {
        let script = self.link.script();
        let first = script.log.iter().find(|it| matches(&it.lock().unwrap())).unwrap().clone();
        move || first.lock().unwrap().status
    }

    /// The requests since the last call, in the order of their arrival.
    pub fn take_log(&self) -> Vec<Exchange> {
        let log = std::mem::take(&mut self.link.script().log);
        log.iter().map(|exchange| exchange.lock().unwrap().clone()).collect()
    }
}

impl Link {
    fn script(&self) -> MutexGuard<'_, Script> {
        self.script.lock().unwrap()
    }

    fn serve(&self, mut client: TcpStream) -> io::Result<()> {
        let (head, mut body) = receive(&client, false)?;
        let request = Exchange { head, sent: body.len(), received: 0, status: None };
        let logged = Arc::new(Mutex::new(request.clone()));
        let (fault, era, under_way) = {
            let mut script = self.script();
            if has_hung_up(&client)? {
                return Ok(());
            }
            script.log.push(logged.clone());
            let faults = script.rules.iter_mut().map(|rule| rule(&request));
            (faults.fold(None, Option::or), script.endings.len(), script.under_way.clone())
        };
        match fault {
            Some(Fault::Hold) => self.hold(era)?,
            Some(Fault::CorruptRequest) => flip(&mut body),
            _ => {}
        }
        let (mut head, mut body) = match &fault {
            Some(Fault::Answer(body)) => {
                ("HTTP/1.1 200 -\r\nconnection: close\r\n".to_owned(), body.clone().into())
            }
            Some(Fault::Modified(date)) => {
                let headers = format!("last-modified: {date}\r\netag: \"0\"\r\ncontent-length: 0");
                (format!("HTTP/1.1 200 -\r\n{headers}\r\nconnection: close\r\n"), Vec::new())
            }
            Some(Fault::Fail(status, code)) => (
                format!("HTTP/1.1 {status} -\r\nx-ms-error-code: {code}\r\nconnection: close\r\n"),
                format!("<Error><Code>{code}</Code><Message>injected</Message></Error>").into(),
            ),
            _ => self.forward(&request.head, &body)?,
        };
        let status = head.split(' ').nth(1).and_then(|status| status.parse().ok());
        *logged.lock().unwrap() = Exchange { received: body.len(), status, ..request.clone() };
        drop(under_way);
        match &fault {
            Some(Fault::HoldReply) => self.hold(era)?,
            Some(Fault::CorruptReply) => flip(&mut body),
            _ => {}
        }
        if request.is("HEAD", "") {
            body.clear();
        } else {
            head = without(&head, &["content-length", "transfer-encoding"]);
            head += &format!("content-length: {}\r\n", body.len());
        }
        if matches!(fault, Some(Fault::Cut)) {
            body.truncate(body.len() / 2);
            head.truncate(if body.is_empty() { head.len() / 2 } else { head.len() });
        }
        client.write_all(format!("{head}\r\n").as_bytes())?;
        client.write_all(&body)
    }

    fn hold(&self, era: usize) -> io::Result<()> {
        let mut script = self.script();
        script.held += usize::from(script.endings.len() == era);
        let script = self.ended.wait_while(script, |script| script.endings.len() == era).unwrap();
        if script.endings[era] { Ok(()) } else { Err(io::ErrorKind::ConnectionAborted.into()) }
    }

    fn forward(&self, head: &str, body: &[u8]) -> io::Result<(String, Vec<u8>)> {
        let mut server = TcpStream::connect(&self.server)?;
        server.set_nodelay(true)?;
        server.write_all(format!("{head}connection: close\r\n\r\n").as_bytes())?;
        // A server may refuse a request before it has read the body.
        let _ = server.write_all(body);
        receive(&server, head.starts_with("HEAD"))
    }
}

/// One message: its head, less the blank line, and its body.
fn receive(from: &TcpStream, has_no_body: bool) -> io::Result<(String, Vec<u8>)> {
    let mut reader = BufReader::new(from);
    let (mut head, mut body) = (String::new(), Vec::new());
    while !head.ends_with("\r\n\r\n") {
        head += &line(&mut reader)?;
    }
    head.truncate(head.len() - 2);
    let lower = head.to_lowercase();
    let header = |name| lower.lines().find_map(|line| line.strip_prefix(name));
    if has_no_body {
        return Ok((head, body));
    } else if let Some(length) = header("content-length: ") {
        body = vec![0; length.parse().unwrap()];
        reader.read_exact(&mut body)?;
    } else if header("transfer-encoding: ").is_some() {
        while let size @ 1.. = u64::from_str_radix(line(&mut reader)?.trim(), 16).unwrap() {
            reader.by_ref().take(size).read_to_end(&mut body)?;
            line(&mut reader)?;
        }
    } else if head.starts_with("HTTP/") {
        // A reply with no length ends with its connection.
        reader.read_to_end(&mut body)?;
    }
    Ok((head, body))
}

fn has_hung_up(client: &TcpStream) -> io::Result<bool> {
    client.set_nonblocking(true)?;
    let peeked = client.peek(&mut [0]);
    client.set_nonblocking(false)?;
    Ok(peeked.map_or_else(|error| error.kind() != io::ErrorKind::WouldBlock, |count| count == 0))
}

fn line(reader: &mut impl BufRead) -> io::Result<String> {
    let mut line = String::new();
    match reader.read_line(&mut line)? {
        0 => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(line),
    }
}

fn without(head: &str, headers: &[&str]) -> String {
    let is_kept = |line: &&str| !headers.iter().any(|name| line.to_lowercase().starts_with(name));
    head.split_inclusive('\n').filter(is_kept).collect()
}

fn flip(body: &mut [u8]) {
    // Off the exact middle, which a chunk's framing could occupy.
    if let Some(byte) = body.get_mut(body.len() * 3 / 7) {
        *byte ^= 1;
    }
}
