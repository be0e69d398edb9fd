//! Only its owner raises an allowance, and a log names the spender.

use crate::{
    layout::Slot,
    machine::{Cell, Machine, Path},
    objection::Fault,
};

pub(super) fn check(machine: &mut Machine<'_>, path: &Path, cells: &[Cell]) -> Result<(), Fault> {
    let facts = &path.facts;
    for cell in cells {
        let Slot::Allowance(owner, spender) = cell.slot else { continue };
        if facts.at_most(&mut machine.terms, cell.new, cell.old) {
            continue;
        } else if !facts.same(owner, machine.caller) {
            return Err(Fault::ApprovesForOthers);
        } else if !path.approvals.iter().any(|log| facts.same(log.0, owner) && facts.same(log.1, spender)) {
            return Err(Fault::Unlogged);
        }
    }
    Ok(())
}

/// An uncommitted `approve` is taken to put no more than its amount at risk.
pub(super) fn check_approve(machine: &mut Machine<'_>, path: &Path) -> Result<(), Fault> {
    let (terms, facts) = (&mut machine.terms, &path.facts);
    let (first, amount) = (terms.argument(0), terms.argument(1));
    let named = terms.address(first);
    let is_asked = |cell: &Cell| match cell.slot {
        Slot::Allowance(owner, spender) => {
            facts.same(owner, machine.caller) && facts.same(spender, named) && facts.same(cell.new, amount)
        }
        _ => false,
    };
    if !path.earlier.is_empty() {
        Err(Fault::Calls)
    } else if path.wrote_elsewhere || !path.cells.iter().all(|cell| cell.new == cell.old || is_asked(cell)) {
        Err(Fault::OddApproval)
    } else {
        Ok(())
    }
}
