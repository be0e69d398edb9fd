//! RLP lists, written from mixed fields and read field by field.

use crate::fault::Fault;
use alloy_rlp::{Decodable, Encodable, Header};

/// An RLP list of mixed fields.
pub(crate) fn list(fields: &[&dyn Encodable]) -> Vec<u8> {
    let mut out = Vec::new();
    alloy_rlp::encode_list::<_, dyn Encodable>(fields, &mut out);
    out
}

/// An RLP list whose items are already encoded, end to end.
pub(crate) struct RawList<'a>(pub(crate) &'a [u8]);

impl Encodable for RawList<'_> {
    fn encode(&self, out: &mut dyn bytes::BufMut) {
        Header { list: true, payload_length: self.0.len() }.encode(out);
        out.put_slice(self.0);
    }

    fn length(&self) -> usize {
        self.0.len() + alloy_rlp::length_of_length(self.0.len())
    }
}

/// Reads an RLP list field by field. Fields left unread are ignored, so that later versions can add some.
#[derive(Clone, Copy)]
pub(crate) struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    pub(crate) fn open(mut rlp: &'a [u8]) -> Result<Self, Fault> {
        Ok(Self(Header::decode_bytes(&mut rlp, true)?))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn bytes_left(&self) -> usize {
        self.0.len()
    }

    /// The next field, still encoded.
    pub(crate) fn raw(&mut self) -> Result<&'a [u8], Fault> {
        let mut rest = self.0;
        let header = Header::decode(&mut rest)?;
        let length = (self.0.len() - rest.len()).saturating_add(header.payload_length);
        let (field, rest) = self.0.split_at_checked(length).ok_or(alloy_rlp::Error::InputTooShort)?;
        self.0 = rest;
        Ok(field)
    }

    /// The next field, decoded.
    pub(crate) fn take<T: Decodable>(&mut self) -> Result<T, Fault> {
        Ok(alloy_rlp::decode_exact(self.raw()?)?)
    }

    /// The next field, which is a list.
    pub(crate) fn nested(&mut self) -> Result<Self, Fault> {
        Self::open(self.raw()?)
    }

    /// How many fields are left.
    pub(crate) fn count(mut self) -> Result<usize, Fault> {
        let mut count = 0;
        while !self.is_empty() {
            self.raw()?;
            count += 1;
        }
        Ok(count)
    }

    /// All the fields left. They are counted first, so that too many cost no memory.
    pub(crate) fn rest<T: Decodable>(mut self, what: &'static str, limit: usize) -> Result<Vec<T>, Fault> {
        Fault::check_size(what, self.count()?, limit)?;
        std::iter::from_fn(|| (!self.is_empty()).then(|| self.take())).collect()
    }
}
