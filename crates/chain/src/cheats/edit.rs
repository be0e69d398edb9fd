//! Edits of accounts, and how a block carries them: as the extra data of its only ommer.
//!
//! So the header commits to them, the wire and the database need no new field, and every other chain refuses the block.

use crate::{BlockError, ChainSpec};
use alloy_consensus::Header;
use alloy_primitives::{Address, Bytes, U256};
use alloy_rlp::{Encodable, RlpDecodable, RlpEncodable};

/// The RLP of one block's edits. That is half of the largest block.
pub const MAX_EDIT_BYTES: usize = 4 << 20;

/// A new value for one part of an account.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// Its wei.
    Balance(U256),
    /// Its next nonce.
    Nonce(u64),
    /// Its code.
    Code(Bytes),
    /// A slot, and its value.
    Slot(U256, U256),
}

/// A change to an account.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edit {
    /// Tells it from an equal change that was asked for at another time.
    pub id: u64,
    /// The account.
    pub address: Address,
    /// What becomes of it.
    pub change: Change,
}

#[derive(RlpEncodable, RlpDecodable)]
struct Encoded {
    id: u64,
    address: Address,
    kind: u8,
    slot: U256,
    value: U256,
    code: Bytes,
}

impl From<&Edit> for Encoded {
    fn from(Edit { id, address, change }: &Edit) -> Self {
        let blank =
            Self { id: *id, address: *address, kind: 0, slot: U256::ZERO, value: U256::ZERO, code: Bytes::new() };
        match change {
            Change::Balance(value) => Self { value: *value, ..blank },
            Change::Nonce(nonce) => Self { kind: 1, value: U256::from(*nonce), ..blank },
            Change::Code(code) => Self { kind: 2, code: code.clone(), ..blank },
            Change::Slot(slot, value) => Self { kind: 3, slot: *slot, value: *value, ..blank },
        }
    }
}

impl Encoded {
    fn into_edit(self) -> Option<Edit> {
        let change = match self.kind {
            0 => Change::Balance(self.value),
            1 => Change::Nonce(self.value.try_into().ok()?),
            2 => Change::Code(self.code),
            3 => Change::Slot(self.slot, self.value),
            _ => return None,
        };
        Some(Edit { id: self.id, address: self.address, change })
    }
}

impl Edit {
    pub(crate) fn size(&self) -> usize {
        Encoded::from(self).length()
    }
}

/// The ommers of a block that carries these edits.
pub(crate) fn to_ommers(edits: &[Edit]) -> Vec<Header> {
    let encoded: Vec<Encoded> = edits.iter().map(Encoded::from).collect();
    let carrier = || Header { extra_data: alloy_rlp::encode(&encoded).into(), ..Header::default() };
    Vec::from_iter((!edits.is_empty()).then(carrier))
}

impl ChainSpec {
    /// The edits of a block with these ommers. A chain without cheats has none.
    #[doc(hidden)]
    pub fn edits(&self, ommers: &[Header]) -> Result<Vec<Edit>, BlockError> {
        let Some(carrier) = ommers.first().filter(|_| self.has_cheats()) else { return Ok(Vec::new()) };
        let encoded = alloy_rlp::decode_exact::<Vec<Encoded>>(&carrier.extra_data).ok();
        let edits = encoded.and_then(|list| list.into_iter().map(Encoded::into_edit).collect::<Option<Vec<_>>>());
        edits.filter(|edits| to_ommers(edits) == ommers).ok_or(BlockError::Unexpected("ommer that is no list of edits"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_exact_encoding_is_read_and_only_where_the_genesis_allows_it() {
        let spec = |cheats: bool| {
            let config = format!(r#"{{"chainId": 7, "poisson": {{"blockTimeMs": 1}}, "nimbleCheats": {cheats}}}"#);
            ChainSpec::from_json(&format!(r#"{{"config": {config}, "gasLimit": 9000, "alloc": {{}}}}"#)).unwrap()
        };
        let changes = [
            Change::Balance(U256::MAX),
            Change::Nonce(9),
            Change::Code([1].into()),
            Change::Slot(U256::ONE, U256::MAX),
        ];
        let edits = changes.map(|change| Edit { id: 3, address: Address::repeat_byte(1), change });
        let ommers = to_ommers(&edits);
        assert_eq!(spec(true).edits(&ommers).unwrap(), edits);
        assert_eq!(spec(false).edits(&ommers).unwrap(), []);

        let with_data = |data: &[u8]| Header { extra_data: data.to_vec().into(), ..Header::default() };
        let cut = with_data(&ommers[0].extra_data[..40]);
        for wrong in [Header { number: 1, ..ommers[0].clone() }, cut, with_data(&[0xc0]), with_data(&[])] {
            assert!(spec(true).edits(&[wrong]).is_err());
        }
    }
}
