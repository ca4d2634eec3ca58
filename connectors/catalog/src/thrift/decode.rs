use bytes::{Buf, Bytes};
use tiercel_core::{Error, ErrorKind, MIB, Result, format_bytes};

use super::{Fields, VERSION, Value, message, tag};
use crate::transport::Channel;

/// The memory that one reply may take once decoded: the names of some two million partitions.
const LARGEST_REPLY: u64 = 160 * MIB;
const DEEPEST: usize = 32;

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Reply {
    /// Field 0 is the result, and any other an exception that the method declares.
    Answer(Fields),
    /// A `TApplicationException`.
    Failure(Fields),
}

pub(crate) async fn read_reply(channel: &mut dyn Channel, method: &str) -> Result<Reply> {
    let mut reader = Reader { channel, unread: Bytes::new(), room: LARGEST_REPLY };
    let [version @ .., _, kind] = reader.array::<4>().await?;
    if version != VERSION {
        let problem = "it does not answer in Thrift's binary protocol; check the port, and \
                       whether the Metastore wants Kerberos or TLS";
        return Err(Error::new(ErrorKind::Config, problem));
    }
    let answered = reader.binary().await?;
    reader.array::<4>().await?;
    let fields = reader.fields(0).await?;
    match kind {
        _ if !reader.unread.is_empty() => Err(malformed("more follows its end")),
        message::EXCEPTION => Ok(Reply::Failure(fields)),
        message::REPLY if answered == method.as_bytes() => Ok(Reply::Answer(fields)),
        _ => Err(malformed("it answers another call")),
    }
}

struct Reader<'a> {
    channel: &'a mut dyn Channel,
    unread: Bytes,
    room: u64,
}

impl Reader<'_> {
    /// Up to `most` bytes, which must not be 0.
    async fn some(&mut self, most: usize) -> Result<Bytes> {
        while self.unread.is_empty() {
            self.unread = self.channel.receive().await?;
        }
        Ok(self.unread.split_to(most.min(self.unread.len())))
    }

    async fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (mut array, mut filled) = ([0; N], 0);
        if self.unread.try_copy_to_slice(&mut array).is_ok() {
            return Ok(array);
        }
        while filled < N {
            let more = self.some(N - filled).await?;
            array[filled..filled + more.len()].copy_from_slice(&more);
            filled += more.len();
        }
        Ok(array)
    }

    fn charge(&mut self, bytes: u64) -> Result<()> {
        self.room = self.room.checked_sub(bytes).ok_or_else(|| {
            let problem = format!("its answer is over {}", format_bytes(LARGEST_REPLY));
            Error::new(ErrorKind::Other, problem)
        })?;
        Ok(())
    }

    /// A count of items of `size` bytes each. Nothing is allocated on its word alone.
    async fn count(&mut self, size: usize) -> Result<usize> {
        let count = i32::from_be_bytes(self.array().await?);
        let count = usize::try_from(count).map_err(|_| malformed("a length is negative"))?;
        self.charge(count as u64 * size as u64).map(|()| count)
    }

    async fn binary(&mut self) -> Result<Vec<u8>> {
        let (length, mut bytes) = (self.count(1).await?, Vec::new());
        while bytes.len() < length {
            bytes.extend_from_slice(&self.some(length - bytes.len()).await?);
        }
        Ok(bytes)
    }

    async fn fields(&mut self, depth: usize) -> Result<Fields> {
        let mut fields: Vec<(i16, Value)> = Vec::new();
        loop {
            let [tag] = self.array().await?;
            if tag == tag::STOP {
                fields.sort_by_key(|(id, _)| *id);
                // Hive would take the last of two, and we would write back the other.
                if fields.windows(2).any(|pair| pair[0].0 == pair[1].0) {
                    return Err(malformed("a field is given twice"));
                }
                return Ok(Fields(fields));
            }
            self.charge(size_of::<(i16, Value)>() as u64)?;
            let id = i16::from_be_bytes(self.array().await?);
            fields.push((id, self.value(tag, depth).await?));
        }
    }

    async fn value(&mut self, tag: u8, depth: usize) -> Result<Value> {
        Ok(match tag {
            tag::BOOL => Value::Bool(self.array().await? != [0]),
            tag::BYTE => Value::Byte(i8::from_be_bytes(self.array().await?)),
            tag::DOUBLE => Value::Double(u64::from_be_bytes(self.array().await?)),
            tag::I16 => Value::I16(i16::from_be_bytes(self.array().await?)),
            tag::I32 => Value::I32(i32::from_be_bytes(self.array().await?)),
            tag::I64 => Value::I64(i64::from_be_bytes(self.array().await?)),
            tag::BINARY => Value::Binary(self.binary().await?),
            _ if depth >= DEEPEST => return Err(malformed("it is nested too deeply")),
            _ => self.container(tag, depth + 1).await?,
        })
    }

    fn container(&mut self, tag: u8, depth: usize) -> Boxed<'_, Value> {
        Box::pin(async move {
            match tag {
                tag::STRUCT => self.fields(depth).await.map(Value::Struct),
                tag::MAP => {
                    let ([keys, values], mut pairs) = (self.array().await?, Vec::new());
                    for _ in 0..self.count(size_of::<(Value, Value)>()).await? {
                        let key = self.value(keys, depth).await?;
                        pairs.push((key, self.value(values, depth).await?));
                    }
                    Ok(Value::Map(keys, values, pairs))
                }
                tag::SET | tag::LIST => {
                    let ([item], mut items) = (self.array().await?, Vec::new());
                    for _ in 0..self.count(size_of::<Value>()).await? {
                        items.push(self.value(item, depth).await?);
                    }
                    let container = if tag == tag::SET { Value::Set } else { Value::List };
                    Ok(container(item, items))
                }
                _ => Err(malformed("a value has an unknown type")),
            }
        })
    }
}

type Boxed<'a, T> = std::pin::Pin<Box<dyn Future<Output = Result<T>> + Send + 'a>>;

fn malformed(how: &str) -> Error {
    Error::new(ErrorKind::Corrupt, format!("its answer is malformed: {how}"))
}
