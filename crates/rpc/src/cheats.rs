//! The `anvil_`, `hardhat_` and `evm_` methods, which only a devnet with cheats serves. They read their arguments as
//! anvil does, and leave the rest to the devnet's [`Cheats`].

mod accounts;
mod control;
mod dump;
mod history;
mod info;
mod mining;
mod next_block;
mod quantity;
mod tokens;

pub use control::{CheatAnswer, CheatError, Cheats, Choice, Dropped, Impersonation, Instance, Mining};
pub(crate) use quantity::Quantity;

use crate::{
    context::Context,
    error::{Error, Result},
    module::Module,
    params::Args,
};
use serde::Serialize;
use std::sync::Arc;

/// The prefixes of the methods' names.
pub(crate) const NAMESPACES: [&str; 3] = ["anvil", "evm", "hardhat"];

/// A method's names: under `anvil_` and `hardhat_`, and under any further prefixes.
macro_rules! names {
    ($name:literal $(, $prefix:literal)*) => {
        [concat!("anvil_", $name), concat!("hardhat_", $name) $(, concat!($prefix, "_", $name))*]
    };
}
use names;

/// What a cheat's method can reach.
#[derive(Clone)]
struct Caller {
    context: Arc<Context>,
    cheats: Arc<dyn Cheats>,
}

fn add<A: Args, R: Serialize + Clone + 'static, F: Future<Output = Result<R>> + Send>(
    module: &mut Module,
    names: impl IntoIterator<Item = &'static str>,
    method: impl Fn(Caller, A) -> F + Copy + Send + Sync + 'static,
) {
    for name in names {
        module.asynchronous(name, move |context: Arc<Context>, args| async move {
            let cheats = context.cheats.clone().ok_or_else(|| Error::UnknownMethod(name.to_owned()))?;
            method(Caller { context, cheats }, args).await
        });
    }
}

/// For a method that anvil answers with null and Hardhat with true, which its tools check.
fn add_setter<A: Args, F: Future<Output = Result<()>> + Send>(
    module: &mut Module,
    names: impl IntoIterator<Item = &'static str>,
    method: impl Fn(Caller, A) -> F + Copy + Send + Sync + 'static,
) {
    for name in names {
        let answer = name.starts_with("hardhat_").then_some(true);
        add(module, [name], move |caller, args| async move { method(caller, args).await.map(|()| answer) });
    }
}

pub(crate) fn register(module: &mut Module) {
    accounts::register(module);
    dump::register(module);
    history::register(module);
    info::register(module);
    mining::register(module);
    next_block::register(module);
    tokens::register(module);
}
