//! The lenient test: on what footing a transaction can hold its slot.

use crate::{
    Age, Protocol, Rule, Validity,
    pool::{Account, Entry, Footing, Outlook},
    status::Reason,
};

/// A footing, and the condition that keeps it from being better.
pub(crate) struct Verdict {
    pub(crate) footing: Footing,
    pub(crate) reason: Option<Reason>,
    /// Whether more money could raise it, while all else stays as it is.
    pub(crate) short_of_money: bool,
}

impl Verdict {
    fn limit(&mut self, footing: Footing, reason: Reason) {
        if footing < self.footing {
            (self.footing, self.reason) = (footing, Some(reason));
        }
    }
}

fn ready_if(condition: bool) -> Footing {
    if condition { Footing::Ready } else { Footing::Unready }
}

impl Protocol {
    pub(crate) fn best_footing(&self) -> Footing {
        if self.params.promises() { Footing::Clear } else { Footing::Ready }
    }

    /// The footing that an entry has, or would have as its slot's holder.
    pub(crate) fn assess(&self, entry: &Entry) -> Verdict {
        let tx = &entry.tx;
        let account = &self.pool.accounts[&tx.sender];
        let mut verdict = Verdict { footing: self.best_footing(), reason: None, short_of_money: false };
        let next_at_head = ready_if(tx.nonce <= account.head.nonce);
        if tx.nonce > account.committed.nonce {
            let previous = self.pool.previous_holder(tx.slot()).map_or(Footing::Unready, |id| self.pool[id].footing);
            verdict.limit(previous.max(next_at_head), Reason::EarlierNonce(tx.nonce - 1));
            if account.committed.has_code {
                verdict.limit(next_at_head, Reason::OneInFlight);
            }
        }
        for open in &entry.open {
            verdict.limit(
                self.pool.dependency(open).map_or(Footing::Unready, Entry::backing),
                Reason::Dependency(open.hash),
            );
        }
        let shared_fee = if self.applies(Rule::CommittedFee) { self.fees.committed } else { self.fees.head };
        if tx.fee_cap < shared_fee {
            verdict.limit(ready_if(tx.fee_cap >= self.fees.head), Reason::BaseFee(shared_fee));
        }
        if self.applies(Rule::FundsToHold) {
            let funds = self.funds_footing(entry, account);
            verdict.short_of_money = funds.max(ready_if(entry.mined.is_some())) < verdict.footing;
            verdict.limit(funds, Reason::Funds);
        }
        if tx.unpoolable {
            verdict.limit(Footing::Unready, Reason::Unpoolable);
        }
        if self.params.promises() {
            self.assess_rivals(entry, account, &mut verdict);
            if entry.outlook == Outlook::Barred {
                self.assess_barred(entry, &mut verdict);
            }
            if verdict.footing >= Footing::Firm && !self.has_room_to_age(entry) {
                verdict.limit(Footing::Ready, Reason::PoolRoom);
            }
        }
        verdict.footing = verdict.footing.max(ready_if(entry.mined.is_some()));
        verdict
    }

    fn assess_barred(&self, entry: &Entry, verdict: &mut Verdict) {
        let gas_limit = self.terms.head.gas_limit;
        if entry.validity == Validity::Ended {
            verdict.limit(Footing::Unready, Reason::Invalid);
        } else if entry.tx.gas_limit > gas_limit && self.applies(Rule::GasLimit) {
            verdict.limit(Footing::Unready, Reason::BlockGas(gas_limit));
        } else if let Some(reason) = self.bar(&entry.tx, entry.validity) {
            verdict.limit(Footing::Ready, reason);
        }
    }

    fn assess_rivals(&self, entry: &Entry, account: &Account, verdict: &mut Verdict) {
        if entry.contested() && !entry.promised() {
            verdict.limit(entry.contested_footing(), Reason::Contested);
        }
        // Whichever of a transaction and a carrier came second waits for the other, unless most peers hold it.
        if !entry.holds && entry.reported < Age::HELD_EVERYWHERE {
            if let Some(carrier) = self.claimant(entry.tx.slot()).filter(|_| !account.carriers.is_empty()) {
                verdict.limit(Footing::Unready, Reason::Held(self.pool[carrier].tx.hash));
            }
            if let Some(holder) = self.usurped_holders(&entry.tx).next() {
                verdict.limit(Footing::Unready, Reason::Held(self.pool[holder].tx.hash));
            }
        }
    }
}
