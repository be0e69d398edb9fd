//! The getters say which slots are balances, allowances and the supply.

use super::{ALLOWANCE, BALANCE_OF, TOTAL_SUPPLY};
use crate::{
    Objection,
    layout::{Layout, Mapping, is_plain},
    machine::{Calls, Machine, Output, Path},
    objection::Fault,
    term::{Node, Term, Terms},
};

pub(super) fn layout(machine: &mut Machine<'_>) -> Result<Layout, Objection> {
    let (balances, allowances) = (mapping(machine, BALANCE_OF, 1)?, mapping(machine, ALLOWANCE, 2)?);
    if !balances.is_apart_from(&mut machine.terms, allowances) {
        return Err(Objection::of_function(Some(ALLOWANCE), Fault::SharedSlot));
    }
    Ok(Layout { balances, allowances })
}

/// The slot that `totalSupply` returns. A WETH or a fixed supply needs none.
pub(super) fn supply(machine: &mut Machine<'_>) -> Result<Option<Term>, Objection> {
    let mut keys = Vec::new();
    machine.search(Calls::Getter(TOTAL_SUPPLY), |machine, path, output| {
        keys.push(returned_key(&machine.terms, path, output).ok());
        Ok(())
    })?;
    keys.dedup();
    Ok(if let [Some(key)] = keys[..] { is_plain(&machine.terms, key).then_some(key) } else { None })
}

fn mapping(machine: &mut Machine<'_>, selector: u32, accounts: usize) -> Result<Mapping, Objection> {
    let mut found = None;
    machine.search(Calls::Getter(selector), |machine, path, output| {
        let key = returned_key(&machine.terms, path, output)?;
        let mapping = Mapping::new(&mut machine.terms, key, accounts).ok_or(Fault::NoEntry)?;
        if *found.get_or_insert(mapping) == mapping { Ok(()) } else { Err(Fault::NoEntry) }
    })?;
    found.ok_or(Objection::of_function(Some(selector), Fault::Missing))
}

/// The key whose value a path returns, whatever the state.
fn returned_key(terms: &Terms, path: &Path, output: Output) -> Result<Term, Fault> {
    path.dependence.map_or(Ok(()), Err)?;
    if let Output::Word(word) = output
        && let Node::Stored(key, _) = terms.node(word)
        && !path.facts.outcomes().iter().any(|(condition, _)| terms.depends_on_storage(*condition))
    {
        Ok(*key)
    } else {
        Err(Fault::NoEntry)
    }
}
