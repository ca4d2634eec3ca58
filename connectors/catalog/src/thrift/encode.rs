use bytes::BufMut;

use super::{Fields, VERSION, Value, message, tag};

/// A whole message. A connection carries one call at a time, so all have the sequence number 0.
pub(crate) fn call(method: &str, arguments: &Fields) -> Vec<u8> {
    whole(message::CALL, method, arguments)
}

pub(crate) fn reply(method: &str, result: &Fields) -> Vec<u8> {
    whole(message::REPLY, method, result)
}

fn whole(kind: u8, method: &str, arguments: &Fields) -> Vec<u8> {
    let mut out = VERSION.to_vec();
    out.extend([0, kind]);
    binary(&mut out, method.as_bytes());
    out.put_i32(0);
    fields(&mut out, arguments);
    out
}

fn fields(out: &mut Vec<u8>, structure: &Fields) {
    for (id, field) in &structure.0 {
        out.put_u8(field.tag());
        out.put_i16(*id);
        value(out, field);
    }
    out.put_u8(tag::STOP);
}

fn value(out: &mut Vec<u8>, item: &Value) {
    match item {
        Value::Bool(it) => out.put_u8((*it).into()),
        Value::Byte(it) => out.put_i8(*it),
        Value::Double(bits) => out.put_u64(*bits),
        Value::I16(it) => out.put_i16(*it),
        Value::I32(it) => out.put_i32(*it),
        Value::I64(it) => out.put_i64(*it),
        Value::Binary(bytes) => binary(out, bytes),
        Value::Struct(structure) => fields(out, structure),
        Value::Map(key_tag, value_tag, pairs) => {
            out.extend([key_tag, value_tag]);
            out.put_u32(pairs.len() as u32);
            for (key, item) in pairs {
                value(out, key);
                value(out, item);
            }
        }
        Value::Set(item_tag, items) | Value::List(item_tag, items) => {
            out.put_u8(*item_tag);
            out.put_u32(items.len() as u32);
            items.iter().for_each(|item| value(out, item));
        }
    }
}

fn binary(out: &mut Vec<u8>, bytes: &[u8]) {
    out.put_u32(bytes.len() as u32);
    out.extend_from_slice(bytes);
}
