//! `rpc_discover`: the OpenRPC document.

use crate::{
    error::{Error, Result},
    module::Module,
};
use serde_json::{Value, json};

const DOCUMENT: &str = include_str!("../openrpc.json");

/// Serves the document for the methods in `names`, under Ethereum's spelling and OpenRPC's own.
pub(crate) fn register(module: &mut Module, mut names: Vec<&'static str>) {
    names.sort_unstable();
    for spelling in ["rpc_discover", "rpc.discover"] {
        let names = names.clone();
        module.quick(spelling, move |_, ()| describe(&names));
    }
}

/// A method that the file lacks is listed by name alone, so the answer equals the file only if the file is complete.
fn describe(names: &[&str]) -> Result<Value> {
    let mut document: Value = serde_json::from_str(DOCUMENT).map_err(Error::failed)?;
    let known = document["methods"].take();
    let entry = |name: &&str| {
        let found = known.as_array().into_iter().flatten().find(|method| method["name"] == *name);
        found.cloned().unwrap_or_else(|| json!({ "name": name, "params": [] }))
    };
    document["methods"] = names.iter().map(entry).collect();
    Ok(document)
}
