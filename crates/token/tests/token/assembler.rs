//! Assembles instructions by name, numbers to push, `label:` and `@label`.

use alloy_primitives::U256;
use revm_bytecode::opcode::{JUMPDEST, OpCode, PUSH0, PUSH2};
use std::collections::HashMap;

pub(crate) fn assemble(source: &str) -> Vec<u8> {
    let (mut code, mut labels, mut uses) = (Vec::new(), HashMap::new(), Vec::new());
    for word in source.split_whitespace() {
        if let Some(label) = word.strip_suffix(':') {
            assert!(labels.insert(label, code.len() as u16).is_none(), "{label} is defined twice");
            code.push(JUMPDEST);
        } else if let Some(label) = word.strip_prefix('@') {
            uses.push((label, code.len() + 1));
            code.extend([PUSH2, 0, 0]);
        } else if let Ok(number) = word.parse::<U256>() {
            code.push(PUSH0 + number.byte_len() as u8);
            code.extend(number.to_be_bytes_trimmed_vec());
        } else {
            let named = (0..=u8::MAX).filter_map(OpCode::new).find(|op| op.as_str() == word);
            code.push(named.unwrap_or_else(|| panic!("{word} is no instruction")).get());
        }
    }
    for (label, at) in uses {
        code[at..at + 2].copy_from_slice(&labels[label].to_be_bytes());
    }
    code
}
