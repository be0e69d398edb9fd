//! A harmless token, and the pieces for variants of it. Slot 2 holds its supply.

use crate::assembler::assemble;

pub(crate) const ACCOUNT: &str = "4 CALLDATALOAD 96 SHL 96 SHR";
pub(crate) const AMOUNT: &str = "36 CALLDATALOAD";

/// The length of the code that picks a function, with the failure after it.
pub(crate) const DISPATCH_BYTES: usize = 75;

/// Fails if the top of the stack is not zero.
pub(crate) const FORBID: &str = "@fail JUMPI";

pub(crate) fn balance(account: &str) -> String {
    format!("{account} 0 MSTORE 0 32 MSTORE 64 0 KECCAK256")
}

pub(crate) fn allowance(owner: &str, spender: &str) -> String {
    format!("{owner} 0 MSTORE 1 32 MSTORE 64 0 KECCAK256 32 MSTORE {spender} 0 MSTORE 64 0 KECCAK256")
}

/// By the amount, which the slot must hold.
pub(crate) fn lower(key: &str) -> String {
    format!("{AMOUNT} {key} SLOAD LT {FORBID} {AMOUNT} {key} SLOAD SUB {key} SSTORE")
}

pub(crate) fn raise(key: &str, amount: &str) -> String {
    format!("{amount} {key} SLOAD ADD {key} SSTORE")
}

pub(crate) fn log_approval(spender: &str) -> String {
    let topic = alloy_primitives::keccak256("Approval(address,address,uint256)");
    format!("{spender} CALLER {topic} 0 0 LOG3")
}

pub(crate) struct Sample {
    pub(crate) total_supply: String,
    pub(crate) transfer: String,
    pub(crate) approve: String,
    /// Function 0x12345678.
    pub(crate) extra: String,
}

impl Default for Sample {
    fn default() -> Self {
        Self {
            total_supply: "2 SLOAD".to_owned(),
            transfer: format!("{} {}", lower(&balance("CALLER")), raise(&balance(ACCOUNT), AMOUNT)),
            approve: format!("{AMOUNT} {} SSTORE {}", allowance("CALLER", ACCOUNT), log_approval(ACCOUNT)),
            extra: String::new(),
        }
    }
}

impl Sample {
    pub(crate) fn code(&self) -> Vec<u8> {
        let Self { total_supply, transfer, approve, extra } = self;
        let (balance, allowance) = (balance(ACCOUNT), allowance(ACCOUNT, AMOUNT));
        assemble(&format!(
            "0 CALLDATALOAD 224 SHR
            DUP1 0x70a08231 EQ @balance JUMPI
            DUP1 0xdd62ed3e EQ @allowance JUMPI
            DUP1 0x18160ddd EQ @supply JUMPI
            DUP1 0xa9059cbb EQ @transfer JUMPI
            DUP1 0x095ea7b3 EQ @approve JUMPI
            DUP1 0x12345678 EQ @extra JUMPI
            fail: 0 0 REVERT
            balance: {balance} SLOAD @return JUMP
            allowance: {allowance} SLOAD @return JUMP
            supply: {total_supply} @return JUMP
            transfer: {transfer} 1 @return JUMP
            approve: {approve} 1
            return: 0 MSTORE 32 0 RETURN
            extra: {extra} STOP"
        ))
    }
}
