//! Feeds a block builder from the pool, a batch at a time, as it learns what gas is left.

use crate::signed;
use nimble_chain::{Candidates, Tx};
use nimble_protocol::{Selection, Transaction};
use std::{sync::Arc, vec};

/// A selection, and the batch of it that the builder is working through.
pub struct Pull<F> {
    /// `None` once the pool has stopped answering.
    selection: Option<Selection>,
    batch: vec::IntoIter<Arc<Transaction>>,
    pull: F,
}

impl<F> Pull<F>
where
    F: FnMut(Selection, u64, u64) -> Option<(Selection, Vec<Arc<Transaction>>)>,
{
    /// `pull` takes the selection, the gas limit and the gas used to `Protocol::pull`, wherever that runs.
    pub fn new(selection: Selection, pull: F) -> Self {
        Self { selection: Some(selection), batch: Vec::new().into_iter(), pull }
    }
}

impl<F> Candidates for Pull<F>
where
    F: FnMut(Selection, u64, u64) -> Option<(Selection, Vec<Arc<Transaction>>)>,
{
    fn next(&mut self, gas_limit: u64, gas_used: u64) -> Option<Tx> {
        if self.batch.len() == 0 {
            let (selection, batch) = (self.pull)(self.selection.take()?, gas_limit, gas_used)?;
            (self.selection, self.batch) = (Some(selection), batch.into_iter());
        }
        self.batch.next().as_deref().map(signed)
    }

    fn refuse(&mut self, tx: &Tx) {
        self.selection.iter_mut().for_each(|selection| selection.skip(tx.signer()));
    }
}
