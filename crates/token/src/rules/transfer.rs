//! A transfer that succeeds in one state must succeed in any in which its sender has enough, and move the same.
//!
//! It may fail for whatever its input is, since the exact call is tried before it is promised.

use crate::{
    layout::Slot,
    machine::{Cell, Machine, Output, Path},
    objection::Fault,
    term::Term,
};

pub(super) fn check(machine: &mut Machine<'_>, path: &Path, output: Output) -> Result<(), Fault> {
    path.dependence.map_or(Ok(()), Err)?;
    let (terms, facts, sender) = (&mut machine.terms, &path.facts, machine.caller);
    let (first, amount) = (terms.argument(0), terms.argument(1));
    let payee = terms.address(first);
    check_slots(path, [sender, payee])?;
    if ![Output::Nothing, Output::Word(Term::ONE)].contains(&output) {
        return Err(Fault::NotTrue);
    }

    let cell_of = |account: Term| -> Option<&Cell> {
        path.cells.iter().find(|cell| matches!(cell.slot, Slot::Balance(owner) if facts.same(owner, account)))
    };
    let mut harmless: Vec<(Term, bool)> = Vec::new();
    if let Some((from, to)) = cell_of(sender).zip(cell_of(payee)) {
        let lowered = terms.sub(from.old, amount);
        let raised = if facts.same(sender, payee) { from.old } else { terms.add(to.old, amount) };
        // Other writes on the way could cost gas that depends on the balances.
        let exact = path.written == [lowered, raised] || path.written == [raised, lowered];
        let moved = to.new == raised && (facts.same(sender, payee) || from.new == lowered);
        if !(exact && moved && facts.at_most(terms, amount, from.old)) {
            return Err(Fault::Inexact);
        }
        harmless.push((terms.less(from.old, amount), false));
        if !facts.same(sender, payee) {
            harmless.push((terms.less(raised, amount), false));
        }
    } else if !(facts.same(amount, Term::ZERO) && path.written.is_empty()) {
        return Err(Fault::Inexact);
    }
    let mut on_balances = facts.outcomes().iter().filter(|(condition, _)| terms.depends_on_storage(*condition));
    if on_balances.all(|outcome| harmless.contains(outcome)) { Ok(()) } else { Err(Fault::BalanceCondition) }
}

fn check_slots(path: &Path, parties: [Term; 2]) -> Result<(), Fault> {
    for cell in &path.cells {
        return Err(match cell.slot {
            Slot::Balance(owner) if parties.iter().any(|party| path.facts.same(owner, *party)) => continue,
            Slot::Balance(_) if cell.new != cell.old => Fault::Inexact,
            Slot::Balance(_) => Fault::Reads("a third account's balance"),
            _ if cell.new != cell.old => Fault::OtherWrite,
            Slot::Allowance(..) => Fault::Reads("an allowance"),
            Slot::Plain(_) => Fault::Reads("a stored setting, such as a pause or a fee"),
        });
    }
    if path.wrote_elsewhere { Err(Fault::OtherWrite) } else { Ok(()) }
}
