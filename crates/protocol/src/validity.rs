//! What blocks can hold, now and after every fork to come.

use crate::{
    Protocol, Rule, Terms, Transaction, Validity,
    pool::{Id, Outlook},
    status::Reason,
};

/// The terms of blocks on the committed one, which all correct nodes share, and on the head.
pub(crate) struct CurrentTerms {
    pub(crate) committed: Terms,
    pub(crate) head: Terms,
}

impl Protocol {
    /// The sender's account must be open.
    pub(crate) fn validity(&self, tx: &Transaction) -> Validity {
        let CurrentTerms { committed, head } = &self.terms;
        let doubt = committed.forks_ahead > 0 || self.pool.accounts[&tx.sender].committed.has_code;
        if doubt && self.params.promises() && self.applies(Rule::LaterForks) {
            self.ledger.validity(committed, head, tx)
        } else {
            Validity::Lasting
        }
    }

    /// Why a transaction's clock may not run, whatever else is in the pool.
    pub(crate) fn bar(&self, tx: &Transaction, validity: Validity) -> Option<Reason> {
        let (most_gas, least_cap) = (self.params.max_promise_gas(), self.terms.committed.least_cap);
        if validity != Validity::Lasting {
            Some(Reason::Fork)
        } else if tx.gas_limit > most_gas && self.applies(Rule::PromiseGas) {
            Some(Reason::Gas(most_gas))
        } else {
            (!self.fee_can_return(tx.fee_cap)).then_some(Reason::LeastCap(least_cap))
        }
    }

    pub(crate) fn outlook(&self, tx: &Transaction, validity: Validity) -> Outlook {
        match self.bar(tx, validity) {
            _ if !self.params.promises() => Outlook::NoPromises,
            Some(_) => Outlook::Barred,
            None => Outlook::Open { large: tx.gas_limit > self.params.small_gas() },
        }
    }

    /// Follows the chain's terms, and reviews the transactions that a new gas limit or a fork concerns.
    pub(crate) fn follow_terms(&mut self) {
        let [committed, head] = [self.committed(), self.head()].map(|header| self.ledger.terms(header.hash));
        let old = std::mem::replace(&mut self.terms, CurrentTerms { committed, head });
        let (low, high) = (old.head.gas_limit.min(head.gas_limit), old.head.gas_limit.max(head.gas_limit));
        for &(_, id) in self.pool.sums.barred.range((low, Id(u64::MAX))..(high, Id(u64::MAX))) {
            self.review.mark(self.pool[id].tx.slot());
        }
        if (old.committed.forks_ahead, old.head.forks_ahead) != (committed.forks_ahead, head.forks_ahead) {
            let barred: Vec<Id> = self.pool.sums.barred.iter().map(|(_, id)| *id).collect();
            barred.into_iter().for_each(|id| self.judge_again(id));
        }
    }

    fn judge_again(&mut self, id: Id) {
        let tx = self.pool[id].tx.clone();
        // With no fork ahead the checks on the way in would do, but this one came in before.
        let validity = match self.pool[id].validity {
            Validity::Lasting => self.validity(&tx),
            _ => self.ledger.validity(&self.terms.committed, &self.terms.head, &tx),
        };
        let outlook = self.outlook(&tx, validity);
        self.pool.reshape(id, |entry| (entry.validity, entry.outlook) = (validity, outlook));
        self.review.mark(tx.slot());
        if validity == Validity::Ended && self.pool[id].mined.is_none() {
            if self.pool[id].promised() {
                // The fork was scheduled after the promise.
                self.audit(vec![tx.sender]);
            }
            self.drop_entry(id, Reason::Invalid);
        }
    }
}
