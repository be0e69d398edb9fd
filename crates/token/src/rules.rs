//! What must hold on each path that succeeds.

mod allowances;
mod balances;
mod getters;
mod transfer;

use crate::{
    Objection,
    machine::{Calls, Machine},
    objection::Fault,
};

const BALANCE_OF: u32 = 0x70a0_8231;
const ALLOWANCE: u32 = 0xdd62_ed3e;
const TOTAL_SUPPLY: u32 = 0x1816_0ddd;
const TRANSFER: u32 = 0xa905_9cbb;
const TRANSFER_FROM: u32 = 0x23b8_72dd;
const APPROVE: u32 = 0x095e_a7b3;
const PERMIT: u32 = 0xd505_accf;

/// For messages only: no verdict rests on what a function is called.
pub(crate) fn function_name(selector: u32) -> Option<&'static str> {
    Some(match selector {
        BALANCE_OF => "balanceOf",
        ALLOWANCE => "allowance",
        TOTAL_SUPPLY => "totalSupply",
        TRANSFER => "transfer",
        TRANSFER_FROM => "transferFrom",
        APPROVE => "approve",
        PERMIT => "permit",
        _ => return None,
    })
}

pub(crate) fn check(machine: &mut Machine<'_>) -> Result<(), Objection> {
    let (layout, supply) = (getters::layout(machine)?, getters::supply(machine)?);
    machine.layout = Some(layout);
    if machine.search(Calls::Function(TRANSFER), transfer::check)? == 0 {
        return Err(Objection::of_function(Some(TRANSFER), Fault::Missing));
    }
    machine.search(Calls::Function(APPROVE), |machine, path, _| allowances::check_approve(machine, path))?;
    machine.search(Calls::All, |machine, path, _| {
        // The ether that came with the call backs tokens only once.
        let mut ether = supply.is_none().then_some(machine.call_value);
        // A contract that is called may come back, so each stretch between calls must be harmless by itself.
        path.earlier.iter().chain([&path.cells]).try_for_each(|cells| {
            balances::check(machine, &path.facts, cells, supply, &mut ether)?;
            allowances::check(machine, path, cells)
        })
    })?;
    Ok(())
}
