//! The part of Java's serialisation format that a key store uses: one object whose fields are
//! strings and byte arrays. Nothing in it names code to run.

use std::rc::Rc;

use tiercel_core::Result;

use super::input::{Input, damaged};

const STREAM_HEADER: [u8; 4] = [0xac, 0xed, 0, 5];
const NULL: u8 = 0x70;
const REFERENCE: u8 = 0x71;
const CLASS: u8 = 0x72;
const OBJECT: u8 = 0x73;
const STRING: u8 = 0x74;
const ARRAY: u8 = 0x75;
const END_OF_ANNOTATIONS: u8 = 0x78;
const FIRST_HANDLE: u32 = 0x7e_0000;

/// Real entries have four fields and a dozen handles. The limit on handles also bounds recursion.
const MOST_FIELDS: u16 = 16;
const MOST_HANDLES: usize = 64;

pub struct Object<'a>(Vec<(&'a [u8], &'a [u8])>);

impl<'a> Object<'a> {
    pub fn read(input: &mut Input<'a>) -> Result<Self> {
        input.expect(&STREAM_HEADER)?;
        input.expect(&[OBJECT])?;
        let mut stream = Stream { input, handles: Vec::new() };
        let names = stream.class()?;
        stream.assign(Handle::Unfinished)?;
        let fields = names.iter().map(|&name| Ok((name, stream.value()?)));
        fields.collect::<Result<_>>().map(Self)
    }

    pub fn field(&self, name: &str) -> Result<&'a [u8]> {
        let field = self.0.iter().find(|field| field.0 == name.as_bytes());
        field.map(|field| field.1).ok_or_else(damaged)
    }
}

/// A class's fields, its ancestors' first.
type FieldNames<'a> = Rc<[&'a [u8]]>;

#[derive(Clone)]
enum Handle<'a> {
    Class(FieldNames<'a>),
    Value(&'a [u8]),
    Unfinished,
}

struct Stream<'a, 'i> {
    input: &'i mut Input<'a>,
    handles: Vec<Handle<'a>>,
}

impl<'a> Stream<'a, '_> {
    fn class(&mut self) -> Result<FieldNames<'a>> {
        match self.input.u8()? {
            NULL => Ok(Rc::default()),
            CLASS => self.new_class(),
            REFERENCE => match self.referenced()? {
                Handle::Class(fields) => Ok(fields),
                _ => Err(damaged()),
            },
            _ => Err(damaged()),
        }
    }

    fn new_class(&mut self) -> Result<FieldNames<'a>> {
        let _name_version_and_flags = (self.input.short_bytes()?, self.input.take(9)?);
        let handle = self.assign(Handle::Unfinished)?;
        let count = self.input.u16()?;
        let mut own = Vec::new();
        for _ in 0..count {
            if count > MOST_FIELDS || !matches!(self.input.u8()?, b'[' | b'L') {
                return Err(damaged());
            }
            own.push(self.input.short_bytes()?);
            let _type = self.value()?;
        }
        self.input.expect(&[END_OF_ANNOTATIONS])?;
        let fields: FieldNames = self.class()?.iter().copied().chain(own).collect();
        self.handles[handle] = Handle::Class(fields.clone());
        Ok(fields)
    }

    fn value(&mut self) -> Result<&'a [u8]> {
        let bytes = match self.input.u8()? {
            NULL => return Ok(&[]),
            STRING => self.input.short_bytes()?,
            ARRAY => self.class().and_then(|_| self.input.long_bytes())?,
            REFERENCE => match self.referenced()? {
                Handle::Value(bytes) => return Ok(bytes),
                _ => return Err(damaged()),
            },
            _ => return Err(damaged()),
        };
        self.assign(Handle::Value(bytes))?;
        Ok(bytes)
    }

    fn assign(&mut self, handle: Handle<'a>) -> Result<usize> {
        if self.handles.len() == MOST_HANDLES {
            return Err(damaged());
        }
        self.handles.push(handle);
        Ok(self.handles.len() - 1)
    }

    fn referenced(&mut self) -> Result<Handle<'a>> {
        let index = self.input.u32()?.wrapping_sub(FIRST_HANDLE) as usize;
        self.handles.get(index).cloned().ok_or_else(damaged)
    }
}
