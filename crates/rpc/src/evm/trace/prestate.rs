//! `prestateTracer`, which shows what a transaction needed of the state, or what it changed.

use super::{answer::Answer, peek, touched::Touched};
use crate::{error::Result, evm::Db};
use alloy_primitives::{Address, B256, Bytes, U256};
use revm::{Database, state::AccountInfo};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy)]
pub(super) struct Options {
    pub(super) diff: bool,
    pub(super) with_empty: bool,
    pub(super) with_code: bool,
    pub(super) with_storage: bool,
}

/// The touched accounts, as they were before the transaction.
pub(super) struct Prestate(Vec<Before>);

struct Before {
    address: Address,
    info: AccountInfo,
    slots: Vec<(U256, U256)>,
    is_destroyed: bool,
}

/// How an account changed.
struct Change {
    /// The account now, if there is one.
    info: Option<AccountInfo>,
    /// Each slot that changed, with its old and new value.
    slots: Vec<(U256, U256, U256)>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Shown {
    #[serde(skip_serializing_if = "Option::is_none")]
    balance: Option<U256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code: Option<Bytes>,
    #[serde(skip_serializing_if = "Option::is_none")]
    code_hash: Option<B256>,
    #[serde(skip_serializing_if = "Option::is_none")]
    nonce: Option<u64>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    storage: BTreeMap<B256, B256>,
}

impl Prestate {
    /// `db` must not have the transaction's changes yet.
    pub(super) fn read(touched: Touched, db: &mut Db) -> Result<Self> {
        let read = |(address, keys): (Address, BTreeSet<U256>)| {
            Ok(Before {
                address,
                info: db.basic(address)?.unwrap_or_default(),
                slots: keys.into_iter().map(|key| Ok((key, db.storage(address, key)?))).collect::<Result<_>>()?,
                is_destroyed: touched.destroyed.contains(&address),
            })
        };
        touched.slots.into_iter().map(read).collect::<Result<_>>().map(Self)
    }

    /// `db` must have them now. Code is read only as it is written, so that the limit on bytes holds for it.
    pub(super) fn write(&self, db: &mut Db, options: Options, answer: &mut Answer) -> Result<()> {
        answer.open("{");
        if options.diff {
            self.write_diff(db, options, answer)?;
        } else {
            for before in self.0.iter().filter(|before| options.with_empty || !before.info.is_empty()) {
                answer.member(&before.address, &before.show(before.slots.iter().copied(), db, options)?)?;
            }
        }
        answer.close("}");
        Ok(())
    }

    fn write_diff(&self, db: &mut Db, options: Options, answer: &mut Answer) -> Result<()> {
        let changes = self.0.iter().map(|before| before.change(db, options)).collect::<Result<Vec<_>>>()?;
        answer.key("post")?;
        answer.open("{");
        for (before, change) in self.0.iter().zip(&changes) {
            if let Some(change) = change {
                answer.member(&before.address, &change.show(&before.info, db, options)?)?;
            }
        }
        answer.close("}");
        answer.key("pre")?;
        answer.open("{");
        for (before, change) in self.0.iter().zip(&changes).filter(|(before, _)| !before.info.is_empty()) {
            let shown = match change {
                Some(change) => {
                    let slots = change.slots.iter().map(|&(key, old, _)| (key, old));
                    before.show(slots.filter(|(_, old)| !old.is_zero()), db, options)?
                }
                None if before.is_destroyed => before.show(before.slots.iter().copied(), db, options)?,
                None => continue,
            };
            answer.member(&before.address, &shown)?;
        }
        answer.close("}");
        Ok(())
    }
}

impl Before {
    fn show(&self, slots: impl Iterator<Item = (U256, U256)>, db: &mut Db, options: Options) -> Result<Shown> {
        let has_code = !self.info.is_empty_code_hash();
        Ok(Shown {
            balance: Some(self.info.balance),
            code: (has_code && options.with_code).then(|| peek::code(db, &self.info)).transpose()?,
            code_hash: has_code.then_some(self.info.code_hash),
            nonce: Some(self.info.nonce).filter(|nonce| *nonce != 0),
            storage: slots.filter(|_| options.with_storage).map(|(key, value)| (key.into(), value.into())).collect(),
        })
    }

    /// A destroyed account has none, since it is shown only as it was.
    fn change(&self, db: &mut Db, options: Options) -> Result<Option<Change>> {
        if self.is_destroyed {
            return Ok(None);
        }
        let mut change = Change { info: db.basic(self.address)?, slots: Vec::new() };
        for &(key, old) in self.slots.iter().filter(|_| options.with_storage) {
            let new = db.storage(self.address, key)?;
            change.slots.extend((new != old).then_some((key, old, new)));
        }
        let is_same = change.slots.is_empty() && change.info.as_ref() == Some(&self.info);
        Ok((!is_same).then_some(change))
    }
}

impl Change {
    fn show(&self, old: &AccountInfo, db: &mut Db, options: Options) -> Result<Shown> {
        let new = self.info.clone().unwrap_or_default();
        // Geth gives an absent account the code hash zero, even one that was absent before.
        let code_hash = self.info.as_ref().map_or(B256::ZERO, |info| info.code_hash);
        let slots = self.slots.iter().filter(|(.., new)| !new.is_zero());
        Ok(Shown {
            balance: (new.balance != old.balance).then_some(new.balance),
            code: (options.with_code && new.code_hash != old.code_hash).then(|| peek::code(db, &new)).transpose()?,
            code_hash: (code_hash != old.code_hash).then_some(code_hash),
            nonce: Some(new.nonce).filter(|nonce| *nonce != old.nonce && *nonce != 0),
            storage: slots.map(|&(key, _, new)| (key.into(), new.into())).collect(),
        })
    }
}
