use async_trait::async_trait;
use bytes::Bytes;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tiercel_core::{Error, ErrorKind, Result};

use super::*;
use crate::transport::Channel;

/// Gives its bytes a few at a time.
struct Trickle(Bytes, usize);

#[async_trait]
impl Channel for Trickle {
    async fn send(&mut self, _: &[u8]) -> Result<()> {
        Ok(())
    }

    async fn receive(&mut self) -> Result<Bytes> {
        let next = self.0.split_to(self.1.min(self.0.len()));
        if next.is_empty() { Err(Error::new(ErrorKind::Unavailable, "ended")) } else { Ok(next) }
    }
}

fn read(bytes: Vec<u8>, step: usize) -> Result<Reply> {
    let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    runtime.block_on(read_reply(&mut Trickle(bytes.into(), step), "m"))
}

fn reply(fields: &Fields) -> Vec<u8> {
    super::reply("m", fields)
}

fn reply_of(body: &[u8]) -> Vec<u8> {
    let header = reply(&Fields::default());
    [&header[..header.len() - 1], body].concat()
}

fn structures() -> impl Strategy<Value = Fields> {
    let leaf = prop_oneof![
        any::<bool>().prop_map(Value::Bool),
        any::<i8>().prop_map(Value::Byte),
        any::<u64>().prop_map(Value::Double),
        any::<i16>().prop_map(Value::I16),
        any::<i32>().prop_map(Value::I32),
        any::<i64>().prop_map(Value::I64),
        any::<Vec<u8>>().prop_map(Value::Binary),
    ];
    let value = leaf.prop_recursive(4, 24, 3, |inner| {
        prop_oneof![
            (inner.clone(), 0..3_usize).prop_map(|(it, n)| Value::List(it.tag(), vec![it; n])),
            inner.clone().prop_map(|it| Value::Set(it.tag(), vec![it])),
            (inner.clone(), inner.clone()).prop_map(|(k, v)| Value::Map(
                k.tag(),
                v.tag(),
                vec![(k, v)]
            )),
            (any::<i16>(), inner).prop_map(|(id, it)| Fields::default().with(id, it).into()),
        ]
    });
    proptest::collection::vec((any::<i16>(), value), 0..4)
        .prop_map(|all| all.into_iter().fold(Fields::default(), |it, (id, v)| it.with(id, v)))
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_structure_survives_however_it_arrives(fields in structures(), step in 1..40_usize) {
        prop_assert_eq!(read(reply(&fields), step).unwrap(), Reply::Answer(fields));
    }

    #[test]
    fn a_reply_that_is_cut_short_is_an_error(fields in structures(), lost in 1..60_usize) {
        let mut bytes = reply(&fields);
        bytes.truncate(bytes.len().saturating_sub(lost));
        prop_assert!(read(bytes, 7).is_err());
    }
}

#[test]
fn lengths_and_depth_are_not_taken_on_trust() {
    let deep = [tag::STRUCT, 0, 0].repeat(10_000);
    for (body, expected) in [
        (&[tag::BINARY, 0, 0, 0x7f, 0xff, 0xff, 0xff][..], "is over"),
        (&[tag::LIST, 0, 0, tag::BOOL, 0x01, 0, 0, 0], "is over"),
        (&[tag::BINARY, 0, 0, 0xff, 0xff, 0xff, 0xff], "negative"),
        (&[99, 0, 0], "unknown type"),
        (&[tag::BYTE, 0, 1, 7, tag::BYTE, 0, 1, 8, tag::STOP], "given twice"),
        (&deep, "nested too deeply"),
    ] {
        let error = read(reply_of(body), 4096).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let error = read(b"HTTP/1.1 400 Bad Request".to_vec(), 4096).unwrap_err();
    assert!(error.to_string().contains("check the port"));
}
