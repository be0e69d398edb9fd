use super::{Byte, Node, Term, Terms};
use alloy_primitives::U256;
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use revm_bytecode::opcode::*;

const OPERATIONS: [u8; 14] = [ADD, SUB, SUB, NOT, ISZERO, EQ, LT, GT, AND, OR, XOR, SHL, SHR, DIV];

fn compute(op: u8, operands: &[U256]) -> U256 {
    match (op, operands) {
        (NOT, &[a]) => !a,
        (ISZERO, &[a]) => U256::from(a.is_zero()),
        (ADD, &[a, b]) => a.wrapping_add(b),
        (SUB, &[a, b]) => a.wrapping_sub(b),
        (EQ, &[a, b]) => U256::from(a == b),
        (LT, &[a, b]) => U256::from(a < b),
        (GT, &[a, b]) => U256::from(a > b),
        (AND, &[a, b]) => a & b,
        (OR, &[a, b]) => a | b,
        (XOR, &[a, b]) => a ^ b,
        (SHL | SHR, &[bits, _]) if bits > 255 => U256::ZERO,
        (SHL, &[bits, a]) => a << bits,
        (SHR, &[bits, a]) => a >> bits,
        (DIV, &[a, b]) => a.checked_div(b).unwrap_or_default(),
        _ => unreachable!("no test makes {op:#x}"),
    }
}

/// The value of every term so far, for these arguments.
fn evaluate(terms: &Terms, arguments: &[U256]) -> Vec<U256> {
    let mut values: Vec<U256> = Vec::new();
    for (node, _) in &terms.nodes {
        let of = |term: &Term| values[term.0 as usize];
        values.push(match &**node {
            Node::Constant(value) => *value,
            Node::Argument(index) => arguments[*index],
            Node::Bytes(bytes) => U256::from_be_bytes(bytes.map(|byte| match byte {
                Byte::Known(value) => value,
                Byte::Of(term, index) => of(&term).byte(31 - usize::from(index)),
            })),
            Node::Sum(constant, addends) => addends.iter().fold(*constant, |sum, (term, times)| sum + of(term) * times),
            Node::Equal(a, b) => U256::from(of(a) == of(b)),
            Node::Carry([a, b, _]) => U256::from(of(a).overflowing_add(of(b)).1),
            Node::Not(condition) => U256::ONE - of(condition),
            Node::Operation(op, operands) => compute(*op, &operands.iter().map(of).collect::<Vec<_>>()),
            other => unreachable!("no test makes {other:?}"),
        });
    }
    values
}

#[test]
fn simplifying_keeps_the_value() {
    let mut edges = [0, 1, 2, 8, 96, 255, 256].map(U256::from).to_vec();
    edges.extend([U256::MAX, U256::MAX - U256::ONE, U256::MAX >> 96, U256::ONE << 255, U256::ONE << 224]);
    for seed in 0..3_000 {
        let (mut rng, mut terms) = (ChaCha8Rng::seed_from_u64(seed), Terms::new());
        let mut pick =
            || if rng.random_bool(0.8) { *edges.choose(&mut rng).unwrap() } else { U256::from_limbs(rng.random()) };
        let arguments = [pick(), pick(), pick()];
        let mut made: Vec<(Term, U256)> = (0..3).map(|index| (terms.argument(index), arguments[index])).collect();
        made.extend([pick(), pick(), pick()].map(|value| (terms.constant(value), value)));
        for _ in 0..40 {
            let op = *OPERATIONS.choose(&mut rng).unwrap();
            let count = if matches!(op, NOT | ISZERO) { 1 } else { 2 };
            let (operands, values): (Vec<_>, Vec<_>) = (0..count).map(|_| *made.choose(&mut rng).unwrap()).unzip();
            made.push((terms.apply(op, &operands), compute(op, &values)));
        }
        let values = evaluate(&terms, &arguments);
        for (term, value) in made {
            assert_eq!(values[term.0 as usize], value, "seed {seed}: {:?}", terms.node(term));
        }
    }
}

#[test]
fn the_usual_checks_for_overflow_are_one_term() {
    let mut terms = Terms::new();
    let (a, b) = (terms.argument(0), terms.argument(1));
    let (sum, difference, room) = (terms.add(a, b), terms.sub(a, b), terms.invert(b));
    assert_eq!(terms.less(a, b), terms.less(a, difference));
    assert_eq!(terms.less(sum, a), terms.less(sum, b));
    assert_eq!(terms.less(sum, a), terms.less(room, a));
    assert_ne!(terms.less(a, b), terms.less(b, a));
}
