//! A header as it is stored. Two thirds of an empty block's are values that never change, so each of those is one byte.

use crate::error::{Result, StorageError};
use alloy_consensus::{EMPTY_OMMER_ROOT_HASH, EMPTY_ROOT_HASH, Header};
use alloy_eips::eip7685::EMPTY_REQUESTS_HASH;
use alloy_rlp::{EMPTY_LIST_CODE, Encodable};

/// Part of the layout on disk. A header's fields are all strings, so the bytes that begin a list are free for these.
const COMMON: [&[u8]; 6] =
    [&[0; 256], &[0; 32], &[0; 8], &EMPTY_OMMER_ROOT_HASH.0, &EMPTY_ROOT_HASH.0, &EMPTY_REQUESTS_HASH.0];
/// What a header's plain RLP begins with, at the least. Version 1 stored that.
const LONG_LIST_CODE: u8 = 0xf8;

const BAD: StorageError = StorageError::Damaged("header");

/// The next field, encoded and not.
fn field<'a>(fields: &mut &'a [u8]) -> Result<(&'a [u8], &'a [u8])> {
    let all = *fields;
    let value = alloy_rlp::Header::decode_bytes(fields, false).map_err(|_| BAD)?;
    Ok((&all[..all.len() - fields.len()], value))
}

pub(crate) fn encode(header: &Header) -> Result<Vec<u8>> {
    let rlp = alloy_rlp::encode(header);
    let (mut fields, mut out) = (alloy_rlp::Header::decode_bytes(&mut &rlp[..], true).map_err(|_| BAD)?, Vec::new());
    while !fields.is_empty() {
        let (encoded, value) = field(&mut fields)?;
        match COMMON.iter().position(|common| *common == value) {
            Some(index) => out.push(EMPTY_LIST_CODE + index as u8),
            None => out.extend_from_slice(encoded),
        }
    }
    Ok(out)
}

pub(crate) fn decode(mut stored: &[u8]) -> Result<Header> {
    if stored.first() >= Some(&LONG_LIST_CODE) {
        return alloy_rlp::decode_exact(stored).map_err(|_| BAD);
    }
    let mut fields = Vec::with_capacity(1024);
    while let Some((first, rest)) = stored.split_first() {
        match first.checked_sub(EMPTY_LIST_CODE) {
            Some(index) => {
                COMMON.get(usize::from(index)).ok_or(BAD)?.encode(&mut fields);
                stored = rest;
            }
            None => fields.extend_from_slice(field(&mut stored)?.0),
        }
    }
    let mut rlp = Vec::with_capacity(fields.len() + 9);
    alloy_rlp::Header { list: true, payload_length: fields.len() }.encode(&mut rlp);
    rlp.extend(fields);
    alloy_rlp::decode_exact(rlp).map_err(|_| BAD)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_comes_back_from_either_form() {
        let odd =
            Header { extra_data: vec![0; 32].into(), number: 0xc0, base_fee_per_gas: Some(7), ..Header::default() };
        for header in [Header::default(), odd] {
            let stored = encode(&header).unwrap();
            assert!(stored.len() < 50);
            assert_eq!((decode(&stored), decode(&alloy_rlp::encode(&header))), (Ok(header.clone()), Ok(header)));
        }
    }
}
