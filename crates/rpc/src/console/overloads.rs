//! The functions of the console libraries, by selector.

use alloy_primitives::keccak256;
use std::{collections::HashMap, sync::LazyLock};

/// The type of an argument.
#[derive(Clone, Copy)]
pub(super) enum Type {
    Uint,
    Int,
    Bool,
    Address,
    String,
    Bytes,
    FixedBytes(usize),
}

pub(super) enum Overload {
    Log(Vec<Type>),
    /// forge-std's `table`, which takes an array of each type.
    Table(Vec<Type>),
}

/// `log` takes any list of these, up to [`MAX_ARGUMENTS`].
const MIXED: [Type; 4] = [Type::Uint, Type::String, Type::Bool, Type::Address];
const MAX_ARGUMENTS: usize = 4;

static OVERLOADS: LazyLock<HashMap<[u8; 4], Overload>> = LazyLock::new(|| {
    let mut overloads = HashMap::new();
    for types in log_arguments() {
        // Older releases hashed `uint`, `int` and `byte` as they were written.
        for name in [Type::name, Type::old_name] {
            overloads.insert(selector("log", types.iter().copied().map(name)), Overload::Log(types.clone()));
        }
    }
    for values in MIXED.into_iter().chain([Type::Int, Type::FixedBytes(32)]) {
        for types in [vec![values], vec![Type::String, values]] {
            overloads.insert(selector("table", types.iter().map(|kind| kind.name() + "[]")), Overload::Table(types));
        }
    }
    overloads
});

pub(super) fn find(selector: &[u8; 4]) -> Option<&'static Overload> {
    OVERLOADS.get(selector)
}

fn log_arguments() -> Vec<Vec<Type>> {
    let mut all = vec![vec![], vec![Type::Int], vec![Type::String, Type::Int], vec![Type::Bytes]];
    all.extend((1..=32).map(|size| vec![Type::FixedBytes(size)]));
    let mut lists = vec![vec![]];
    for _ in 0..MAX_ARGUMENTS {
        lists = lists.iter().flat_map(|list: &Vec<Type>| MIXED.map(|last| [&list[..], &[last]].concat())).collect();
        all.extend(lists.iter().cloned());
    }
    all
}

fn selector(function: &str, types: impl Iterator<Item = String>) -> [u8; 4] {
    let [a, b, c, d, ..] = keccak256(format!("{function}({})", types.collect::<Vec<_>>().join(","))).0;
    [a, b, c, d]
}

impl Type {
    fn name(self) -> String {
        match self {
            Self::Uint => "uint256".into(),
            Self::Int => "int256".into(),
            Self::Bool => "bool".into(),
            Self::Address => "address".into(),
            Self::String => "string".into(),
            Self::Bytes => "bytes".into(),
            Self::FixedBytes(size) => format!("bytes{size}"),
        }
    }

    fn old_name(self) -> String {
        match self {
            Self::Uint => "uint".into(),
            Self::Int => "int".into(),
            Self::FixedBytes(1) => "byte".into(),
            other => other.name(),
        }
    }
}
