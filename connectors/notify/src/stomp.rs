//! The sending half of STOMP 1.2.

use async_trait::async_trait;
use tiercel_core::{Error, ErrorKind, Result};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};

use crate::broker::{Life, Login, Session, refusal};
use crate::transport::Stream;
use crate::{Message, misconfigured};

const LARGEST_FRAME: u64 = 1 << 20;

pub(crate) struct Producer {
    stream: Stream,
}

impl Producer {
    pub async fn open(stream: Stream, login: &Login, host: &str) -> Result<Self> {
        let mut frame = "CONNECT\naccept-version:1.2\nheart-beat:0,0\n".to_owned();
        let (user, password) = (login.user.as_deref(), login.password.as_deref());
        for (name, value) in [("host", Some(host)), ("login", user), ("passcode", password)] {
            let Some(value) = value else { continue };
            // This one frame has no escapes.
            if value.contains(['\n', '\r', '\0']) {
                return Err(misconfigured(format!("STOMP's {name} cannot hold a line break")));
            }
            frame += &format!("{name}:{value}\n");
        }
        let mut producer = Self { stream };
        producer.ask(&format!("{frame}\n"), "CONNECTED").await?;
        Ok(producer)
    }

    async fn ask(&mut self, frame: &str, expected: &str) -> Result<()> {
        self.stream.write_all(format!("{frame}\0").as_bytes()).await?;
        self.stream.flush().await?;
        let mut reply = Vec::new();
        if (&mut self.stream).take(LARGEST_FRAME).read_until(0, &mut reply).await? == 0 {
            return Err(Error::new(ErrorKind::Unavailable, "the broker closed the connection"));
        }
        let text = String::from_utf8_lossy(&reply);
        let mut head = text.trim_start().lines().take_while(|line| !line.is_empty());
        match head.next() {
            Some(command) if command == expected && text.ends_with('\0') => Ok(()),
            // The body is left out: some brokers quote our frame there, with its password.
            Some("ERROR") => {
                let words = head.find_map(|line| line.strip_prefix("message:"));
                Err(refusal(&words.unwrap_or("it gave no reason").replace("\\c", ":")))
            }
            _ => Err(misconfigured("the answer is not STOMP; check the scheme and the port")),
        }
    }
}

#[async_trait]
impl Session for Producer {
    async fn publish(&mut self, message: &Message, life: Life) -> Result<()> {
        self.ask(&send_frame(message, life), "RECEIPT").await
    }

    async fn leave(&mut self) -> Result<()> {
        self.ask("DISCONNECT\nreceipt:end\n\n", "RECEIPT").await
    }
}

/// JSON holds no NUL, so it needs no `content-length`, which ActiveMQ would take to mean bytes
/// and not text.
fn send_frame(message: &Message, life: Life) -> String {
    let (topic, id) = (escaped(&message.topic), escaped(&message.id));
    format!(
        "SEND\ndestination:/topic/{topic}\npersistent:true\nexpires:{}\ncorrelation-id:{id}\n\
         content-type:application/cloudevents+json\nreceipt:{id}\n\n{}",
        life.expires, message.json
    )
}

fn escaped(value: &str) -> String {
    let value = value.replace('\\', "\\\\").replace('\0', "");
    value.replace('\n', "\\n").replace('\r', "\\r").replace(':', "\\c")
}

#[cfg(test)]
mod tests {
    use tokio::io::BufReader;

    use super::*;

    async fn opened(password: &str, answer: &[u8]) -> Result<Producer> {
        let (ours, mut theirs) = tokio::io::duplex(4 << 20);
        theirs.write_all(answer).await.unwrap();
        theirs.shutdown().await.unwrap();
        let login = Login { user: Some("me".into()), password: Some(password.into()) };
        Producer::open(BufReader::new(Box::new(ours)), &login, "host").await
    }

    #[tokio::test]
    async fn only_a_whole_frame_of_the_right_kind_is_an_acknowledgement() {
        assert!(opened("pw", b"\r\n\nCONNECTED\r\nversion:1.2\r\n\r\n\0").await.is_ok());
        let endless = [b"CONNECTED\n\n", &[b'x'; 2 << 20][..], b"\0"].concat();
        for answer in [&b""[..], b"CONNECTED\n", b"HTTP/1.1 400 Bad\r\n\r\n", &endless] {
            assert!(opened("pw", answer).await.is_err());
        }
    }

    #[tokio::test]
    async fn an_error_gives_its_header_and_not_its_body() {
        let answer = b"ERROR\nmessage:no\\c bad login\n\npasscode:hunter2\0";
        let error = opened("hunter2", answer).await.err().unwrap();
        assert_eq!(error.to_string(), "the broker refused: no: bad login");
    }

    #[tokio::test]
    async fn text_cannot_add_a_header() {
        assert!(opened("a\nlogin:admin", b"CONNECTED\n\n\0").await.is_err());
        assert_eq!(escaped("a\r\nb:\\"), r"a\r\nb\c\\");
    }
}
