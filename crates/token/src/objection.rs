//! Why code is refused, in words for a shop.

use crate::rules::function_name;
use std::fmt;

/// Why a token's transfers cannot be promised.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{place} {fault}")]
pub struct Objection {
    place: Place,
    fault: Fault,
}

impl Objection {
    pub(crate) fn of_code(fault: Fault) -> Self {
        Self { place: Place::Code, fault }
    }

    /// Without a selector it is the fallback's.
    pub(crate) fn of_function(selector: Option<u32>, fault: Fault) -> Self {
        Self { place: selector.map_or(Place::Fallback, Place::Function), fault }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Place {
    Code,
    Function(u32),
    Fallback,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Code => f.write_str("its code"),
            Self::Fallback => f.write_str("its fallback"),
            Self::Function(selector) => match function_name(selector) {
                Some(name) => write!(f, "its {name}"),
                None => write!(f, "function {selector:#010x}"),
            },
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Fault {
    #[error("is a delegation or has another format than plain bytecode")]
    Delegation,
    #[error("is too complex to judge")]
    TooComplex,
    #[error("has the unknown instruction {0:#04x}")]
    UnknownInstruction(u8),
    #[error("jumps to a computed place")]
    ComputedJump,
    #[error("runs another contract's code, as a proxy does")]
    Proxy,
    #[error("can destroy the contract")]
    Destroys,
    #[error("creates a contract")]
    Creates,
    #[error("reads tx.origin")]
    Origin,
    #[error("writes or calls in a loop")]
    EffectInLoop,
    #[error("writes to a slot that might be any balance or allowance")]
    UnknownSlot,

    #[error("reads {0}")]
    Reads(&'static str),
    #[error("calls another contract")]
    Calls,
    #[error("has a loop")]
    Loops,
    #[error("uses gas that may vary")]
    VaryingGas,
    #[error("writes to other storage")]
    OtherWrite,

    #[error("is missing or always fails")]
    Missing,
    #[error("does not return one mapping's entry as it is")]
    NoEntry,
    #[error("may share a slot with a balance")]
    SharedSlot,
    #[error("does not move exactly the amount")]
    Inexact,
    #[error("has a condition on a balance other than that the sender has enough")]
    BalanceCondition,
    #[error("can return something other than true")]
    NotTrue,
    #[error("does more than set the caller's allowance to the amount")]
    OddApproval,

    #[error("can lower another account's balance")]
    Seizes,
    #[error("can change a balance by an amount that nothing backs")]
    Unbacked,
    #[error("can change the supply out of step with the balances")]
    Supply,
    #[error("can raise another account's allowance")]
    ApprovesForOthers,
    #[error("can raise an allowance without an Approval log")]
    Unlogged,
}
