//! Where balances and allowances are stored, and what a storage key may therefore be.

use crate::{
    facts::Facts,
    term::{Byte, Node, Term, Terms},
};
use alloy_primitives::U256;

/// The hashes within hashes of a key.
const MAX_NESTING: usize = 3;

/// The fields of a struct in a mapping follow the entry's hash.
const MAX_FIELDS: u64 = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Slot {
    Plain(Term),
    Balance(Term),
    /// Of an owner, for a spender.
    Allowance(Term, Term),
}

pub(crate) enum Key {
    Followed(Slot),
    /// In another mapping.
    Apart,
    /// It might be any slot.
    Unknown,
}

/// Whether no one can find an input that hashes to this. A larger constant may be some account's entry.
pub(crate) fn is_plain(terms: &Terms, key: Term) -> bool {
    terms.value(key).is_some_and(|value| value.min(!value).bit_len() <= 96)
}

/// The key that a getter reads, in which its arguments stand for any accounts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Mapping(Term);

/// How a key compares with a mapping's. Of a key's parts, the last in this order decides.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Entry,
    Unsure,
    Apart,
}

impl Mapping {
    /// The key must hash constants and each address once, so that no two accounts share an entry.
    pub(crate) fn new(terms: &mut Terms, key: Term, accounts: usize) -> Option<Self> {
        let mut found = Vec::new();
        hashed_bytes(terms, key, MAX_NESTING, &mut found)?;
        found.sort_unstable();
        let mut arguments: Vec<Term> = (0..accounts).map(|index| terms.argument(index)).collect();
        arguments.sort_unstable();
        let wanted = arguments.into_iter().flat_map(|argument| (12..32).map(move |index| (argument, index)));
        found.into_iter().eq(wanted).then_some(Self(key))
    }

    pub(crate) fn is_apart_from(self, terms: &mut Terms, other: Self) -> bool {
        self.fit(terms, &Facts::default(), other.0).0 == Fit::Apart
    }

    fn fit(self, terms: &mut Terms, facts: &Facts, key: Term) -> (Fit, [Term; 2]) {
        let mut accounts = [[Byte::ZERO; 32]; 2];
        let fit = compare(terms, facts, self.0, key, &mut accounts);
        (fit, accounts.map(|bytes| terms.word(&bytes)))
    }
}

/// Collects the unknown bytes that go into a hash.
fn hashed_bytes(terms: &Terms, hash: Term, depth: usize, found: &mut Vec<(Term, u8)>) -> Option<()> {
    let Node::Hash(_, words) = terms.node(hash) else { return None };
    for word in words {
        if matches!(terms.node(*word), Node::Hash(..)) {
            hashed_bytes(terms, *word, depth.checked_sub(1)?, found)?;
            continue;
        }
        for byte in terms.bytes(*word) {
            if let Byte::Of(term, index) = byte {
                found.push((term, index));
            }
        }
    }
    Some(())
}

/// Compares a word of a key with the mapping's, and notes the bytes that stand where that has accounts.
fn compare(terms: &mut Terms, facts: &Facts, model: Term, word: Term, accounts: &mut [[Byte; 32]; 2]) -> Fit {
    match (terms.node(model), terms.node(word)) {
        (Node::Hash(length, _), Node::Hash(other, _)) if length != other => return Fit::Apart,
        (Node::Hash(_, models), Node::Hash(_, words)) => {
            let pairs: Vec<(Term, Term)> = models.iter().copied().zip(words.iter().copied()).collect();
            let fits = pairs.into_iter().map(|(model, word)| compare(terms, facts, model, word, accounts));
            return fits.max().unwrap_or(Fit::Unsure);
        }
        (Node::Hash(..), _) | (_, Node::Hash(..)) => {
            return if is_plain(terms, model) || is_plain(terms, word) { Fit::Apart } else { Fit::Unsure };
        }
        _ => {}
    }
    // Having checked that an argument is an address, a compiler may leave out the mask.
    let address = terms.address(word);
    let word = if facts.same(word, address) { address } else { word };
    let fits = terms.bytes(model).into_iter().zip(terms.bytes(word)).map(|pair| match pair {
        (Byte::Known(a), Byte::Known(b)) if a == b => Fit::Entry,
        (Byte::Known(_), Byte::Known(_)) => Fit::Apart,
        (Byte::Known(_), Byte::Of(..)) => Fit::Unsure,
        (Byte::Of(argument, index), byte) => {
            accounts[usize::from(*terms.node(argument) == Node::Argument(1))][usize::from(index)] = byte;
            Fit::Entry
        }
    });
    fits.max().unwrap_or(Fit::Unsure)
}

#[derive(Clone, Copy)]
pub(crate) struct Layout {
    pub(crate) balances: Mapping,
    pub(crate) allowances: Mapping,
}

impl Layout {
    pub(crate) fn classify(self, terms: &mut Terms, facts: &Facts, key: Term) -> Key {
        if is_plain(terms, key) {
            return Key::Followed(Slot::Plain(key));
        } else if let Node::Sum(field, addends) = terms.node(key)
            && let [(entry, U256::ONE)] = addends[..]
            && *field < MAX_FIELDS
            && matches!(terms.node(entry), Node::Hash(..))
        {
            return Key::Apart;
        }
        match (self.balances.fit(terms, facts, key), self.allowances.fit(terms, facts, key)) {
            ((Fit::Entry, [account, _]), _) => Key::Followed(Slot::Balance(account)),
            (_, (Fit::Entry, [owner, spender])) => Key::Followed(Slot::Allowance(owner, spender)),
            ((Fit::Apart, _), (Fit::Apart, _)) => Key::Apart,
            _ => Key::Unknown,
        }
    }
}
