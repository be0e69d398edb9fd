//! A balance falls only by its owner's call or allowance, and rises only by what keeps the sum of all from overflowing.
//!
//! That sum stays within the supply, if a slot holds one, and otherwise grows only by ether that is paid in.

use crate::{
    facts::Facts,
    layout::Slot,
    machine::{Cell, Machine},
    objection::Fault,
    term::Term,
};

pub(super) fn check(
    machine: &mut Machine<'_>,
    facts: &Facts,
    cells: &[Cell],
    supply: Option<Term>,
    ether: &mut Option<Term>,
) -> Result<(), Fault> {
    // The amounts that are free to go to a balance, and those that went to one.
    let (mut freed, mut credited): (Vec<Term>, Vec<Term>) = (Vec::new(), Vec::new());
    let mut burnt = None;
    for cell in cells.iter().filter(|cell| cell.new != cell.old) {
        let terms = &mut machine.terms;
        let (rise, fall) = (terms.sub(cell.new, cell.old), terms.sub(cell.old, cell.new));
        match cell.slot {
            Slot::Balance(owner) if facts.at_most(terms, cell.new, cell.old) => {
                if !facts.same(owner, machine.caller) && !is_allowed(machine, facts, cells, owner, fall) {
                    return Err(Fault::Seizes);
                }
                freed.push(fall);
            }
            Slot::Balance(_) => credited.push(rise),
            Slot::Plain(key) if Some(key) == supply && facts.at_most(terms, cell.old, cell.new) => freed.push(rise),
            Slot::Plain(key) if Some(key) == supply => burnt = Some(fall),
            _ => {}
        }
    }
    let mut take = |amount: Term| freed.iter().position(|free| *free == amount).map(|at| freed.swap_remove(at));
    for amount in credited {
        take(amount).or_else(|| ether.take_if(|paid| *paid == amount)).ok_or(Fault::Unbacked)?;
    }
    if burnt.is_none_or(|amount| take(amount).is_some()) { Ok(()) } else { Err(Fault::Supply) }
}

/// Whether the owner's allowance for the caller covers an amount, and is lowered by it unless it is the largest word.
fn is_allowed(machine: &mut Machine<'_>, facts: &Facts, cells: &[Cell], owner: Term, amount: Term) -> bool {
    let (terms, caller) = (&mut machine.terms, machine.caller);
    let is_theirs =
        |cell: &&Cell| matches!(cell.slot, Slot::Allowance(a, b) if facts.same(a, owner) && facts.same(b, caller));
    cells.iter().find(is_theirs).is_some_and(|cell| {
        facts.same(cell.old, Term::MAX)
            || facts.at_most(terms, amount, cell.old) && cell.new == terms.sub(cell.old, amount)
    })
}
