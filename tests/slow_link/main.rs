//! A loopback TCP proxy that behaves like a long link, for the benchmarks.
//!
//! `slow-link LISTEN_PORT TARGET_PORT` adds 50 ms to every round trip, spends one more round trip
//! on connecting, and carries 10 MB/s each way on each connection. Each direction is a delay line:
//! one thread stamps chunks with their time of arrival and another delivers them, so many chunks
//! are in flight at once, as on a real link.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::process::ExitCode;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

const ONE_WAY: Duration = Duration::from_millis(25);
/// 10 MB/s.
const TIME_PER_BYTE: Duration = Duration::from_nanos(100);
const CHUNK_BYTES: usize = 64 * 1024;
/// Several times what the link holds in flight, so that this bound never sets the pace.
const CHUNKS_IN_LINE: usize = 32;

/// Bytes on their way. An empty chunk is the end of the stream, which takes time to arrive too.
struct Chunk {
    arrives: Instant,
    bytes: Vec<u8>,
}

/// One direction's timetable.
struct Wire {
    free_at: Instant,
}

impl Wire {
    /// When the last of `bytes` bytes, handed over at `now`, reaches the far end.
    fn arrival(&mut self, now: Instant, bytes: usize) -> Instant {
        self.free_at = self.free_at.max(now) + TIME_PER_BYTE * bytes as u32;
        self.free_at + ONE_WAY
    }
}

fn main() -> ExitCode {
    let ports: Result<Vec<u16>, _> = std::env::args().skip(1).map(|port| port.parse()).collect();
    let Ok(&[listen, target]) = ports.as_deref() else {
        eprintln!("usage: slow-link LISTEN_PORT TARGET_PORT (both on 127.0.0.1)");
        return ExitCode::from(2);
    };
    let Err(error) = serve(listen, target);
    eprintln!("slow-link: port {listen}: {error}");
    ExitCode::FAILURE
}

fn serve(listen: u16, target: u16) -> io::Result<std::convert::Infallible> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, listen))?;
    loop {
        let (client, _) = listener.accept()?;
        thread::spawn(move || {
            if let Err(error) = relay(&client, target) {
                eprintln!("slow-link: port {target}: {error}");
            }
        });
    }
}

fn relay(client: &TcpStream, target: u16) -> io::Result<()> {
    // The kernel has already completed the client's handshake, so its cost is charged here.
    thread::sleep(2 * ONE_WAY);
    let server = &TcpStream::connect((Ipv4Addr::LOCALHOST, target))?;
    client.set_nodelay(true)?;
    server.set_nodelay(true)?;
    thread::scope(|scope| {
        for (from, to) in [(client, server), (server, client)] {
            let (entrance, exit) = sync_channel(CHUNKS_IN_LINE);
            scope.spawn(move || take_in(from, entrance));
            scope.spawn(move || deliver(exit, to));
        }
    });
    Ok(())
}

fn take_in(mut from: &TcpStream, line: SyncSender<Chunk>) {
    let mut wire = Wire { free_at: Instant::now() };
    let mut buffer = vec![0; CHUNK_BYTES];
    loop {
        // A reset reaches the other side as the end of the stream.
        let length = from.read(&mut buffer).unwrap_or(0);
        let arrives = wire.arrival(Instant::now(), length);
        if line.send(Chunk { arrives, bytes: buffer[..length].to_vec() }).is_err() || length == 0 {
            return;
        }
    }
}

fn deliver(line: Receiver<Chunk>, mut to: &TcpStream) {
    for chunk in line {
        thread::sleep(chunk.arrives.saturating_duration_since(Instant::now()));
        if to.write_all(&chunk.bytes).is_err() {
            break;
        }
    }
    // This fails only if the receiver has gone, which the opposite direction reports.
    let _ = to.shutdown(Shutdown::Write);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_pays_the_delay_once() {
        let start = Instant::now();
        let mut wire = Wire { free_at: start };
        let arrivals: Vec<_> = (0..200).map(|_| wire.arrival(start, 50_000) - start).collect();
        assert_eq!(arrivals[0], Duration::from_millis(30));
        assert_eq!(arrivals[199], Duration::from_millis(1025));
    }

    #[test]
    fn idle_time_earns_no_credit() {
        let start = Instant::now();
        let later = start + Duration::from_secs(60);
        let mut wire = Wire { free_at: start };
        assert_eq!(wire.arrival(later, 1_000_000) - later, Duration::from_millis(125));
    }

    #[test]
    fn bytes_and_the_end_of_the_stream_pass_both_ways() {
        let [front, back] = [(); 2].map(|()| TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap());
        let target = back.local_addr().unwrap().port();
        let mut client = TcpStream::connect(front.local_addr().unwrap()).unwrap();
        let sent: Vec<u8> = (0..300_000u32).map(|index| (index % 251) as u8).collect();
        let mut echoed = Vec::new();
        thread::scope(|scope| {
            scope.spawn(|| relay(&front.accept().unwrap().0, target).unwrap());
            scope.spawn(|| {
                let (mut server, _) = back.accept().unwrap();
                let mut request = Vec::new();
                server.read_to_end(&mut request).unwrap();
                server.write_all(&request).unwrap();
            });
            client.write_all(&sent).unwrap();
            client.shutdown(Shutdown::Write).unwrap();
            client.read_to_end(&mut echoed).unwrap();
        });
        assert!(echoed == sent);
    }
}
