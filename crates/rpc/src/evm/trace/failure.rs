//! Why a frame failed, in Geth's words, when no step was refused.

use super::{Context, opcodes, precompiles, quote::OUT_OF_GAS};
use crate::evm::errors;
use alloy_primitives::Address;
use revm::{
    bytecode::opcode::INVALID,
    context::{Cfg, result::HaltReason},
    interpreter::{InstructionResult, InterpreterResult, SuccessOrHalt},
    precompile::PrecompileHalt,
    primitives::hardfork::SpecId,
};

pub(super) const REVERTED: &str = "execution reverted";
pub(super) const NO_GAS_FOR_CODE: &str = "contract creation code storage out of gas";

/// For a result that needs no more to explain it. A success has none.
pub(super) fn of_result(result: InstructionResult) -> Option<String> {
    match SuccessOrHalt::<HaltReason>::from(result) {
        SuccessOrHalt::Halt(reason) => Some(errors::halt_words(&reason).to_owned()),
        _ => (!result.is_ok()).then(|| REVERTED.to_owned()),
    }
}

/// For a step that began.
pub(super) fn of_step(result: InstructionResult, opcode: u8, spec: SpecId) -> Option<String> {
    // The result may be another, since revm charges for an opcode before it finds that the fork lacks it.
    if opcode == INVALID || opcodes::active(opcode, spec).is_none() {
        return Some(format!("invalid opcode: {}", opcodes::name(opcode)));
    }
    of_result(result)
}

/// For the code that a creation returned. Geth checks in another order than revm.
pub(super) fn of_code(returned: &InterpreterResult, context: &Context<'_>) -> Option<String> {
    let (length, spec, limit) = (returned.output.len(), context.cfg.spec, context.cfg.max_code_size());
    if spec >= SpecId::LONDON && returned.output.starts_with(&[0xef]) {
        of_result(InstructionResult::CreateContractStartingWithEF)
    } else if returned.gas.remaining() < context.cfg.gas_params.code_deposit_cost(length) {
        Some(NO_GAS_FOR_CODE.to_owned())
    } else {
        (spec >= SpecId::SPURIOUS_DRAGON && length > limit)
            .then(|| format!("max code size exceeded: code size {length} limit {limit}"))
    }
}

/// For a precompile that refused its input. The EVM drops the reason, so it is run again.
pub(super) fn of_precompile(address: Address, input: &[u8], gas: u64, spec: SpecId) -> Option<String> {
    use PrecompileHalt::*;
    let output = precompiles(spec).get(&address)?.execute(input, gas, 0).ok()?;
    let words = match output.halt_reason()? {
        ModexpEip7823LimitSize if spec >= SpecId::OSAKA => {
            "one or more of base/exponent/modulus length exceeded 1024 bytes"
        }
        ModexpEip7823LimitSize | ModexpBaseOverflow | ModexpExpOverflow | ModexpModOverflow => OUT_OF_GAS,
        Bn254AffineGFailedToCreate => "point is not on curve",
        Bn254FieldPointNotAMember | NonCanonicalFp => "invalid fp.Element encoding",
        Bn254PairLength => "bad elliptic curve pairing size",
        Blake2WrongFinalIndicatorFlag => "invalid final flag",
        BlobMismatchedVersion => "mismatched versioned hash",
        BlobVerifyKzgProofFailed => "error verifying kzg proof",
        Bls12381FpPaddingInvalid => "invalid field element top bytes",
        Bls12381G1NotOnCurve | Bls12381G2NotOnCurve => "invalid point: not on curve",
        Bls12381G1NotInSubgroup => "g1 point is not on correct subgroup",
        Bls12381G2NotInSubgroup => "g2 point is not on correct subgroup",
        Blake2WrongLength
        | BlobInvalidInputLength
        | Bls12381G1AddInputLength
        | Bls12381G1MsmInputLength
        | Bls12381G2AddInputLength
        | Bls12381G2MsmInputLength
        | Bls12381PairingInputLength
        | Bls12381MapFpToG1InputLength
        | Bls12381MapFp2ToG2InputLength => "invalid input length",
        other => return Some(other.to_string()),
    };
    Some(words.to_owned())
}
