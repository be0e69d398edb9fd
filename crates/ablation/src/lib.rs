//! What tests need inside `nimble-protocol`: the switch that takes a rule out, kept outside the rule's body, and
//! snapshots of a node for the exhaustive check.

#![doc(hidden)]

mod snapshot;

use proc_macro::TokenStream;
use quote::quote;
use syn::{
    DeriveInput, Expr, FnArg, Ident, ItemFn, Pat, Token,
    parse::{Parse, ParseStream},
    parse_macro_input, parse_quote,
};

mod keyword {
    syn::custom_keyword!(without);
}

struct Switch {
    rule: Ident,
    stand_in: Expr,
}

impl Parse for Switch {
    fn parse(input: ParseStream<'_>) -> syn::Result<Self> {
        let rule = input.parse()?;
        if input.parse::<Option<Token![,]>>()?.is_none() {
            return Ok(Self { rule, stand_in: parse_quote!(Default::default()) });
        }
        input.parse::<keyword::without>()?;
        input.parse::<Token![=]>()?;
        Ok(Self { rule, stand_in: input.parse()? })
    }
}

/// Marks a function as part of a `Rule`: `#[rule(Name)]`, or `#[rule(Name, without = expression)]`.
///
/// In a node that lacks the rule, the function returns that expression, or else its type's default, and its body does
/// not run. It needs a `view` argument, or a `self.view`.
#[proc_macro_attribute]
pub fn rule(arguments: TokenStream, item: TokenStream) -> TokenStream {
    let Switch { rule, stand_in } = parse_macro_input!(arguments);
    let mut function = parse_macro_input!(item as ItemFn);
    let view = if function.sig.inputs.iter().any(is_view) { quote!(view) } else { quote!(self.view) };
    function.block.stmts.insert(0, parse_quote!(if #view.lacks(crate::Rule::#rule) { return #stand_in; }));
    quote!(#function).into()
}

/// Implements the exhaustive check's `Snapshot` from that of every field. Only the protocol's tests have that trait.
#[proc_macro_derive(Snapshot)]
pub fn snapshot(item: TokenStream) -> TokenStream {
    snapshot::derive(&parse_macro_input!(item as DeriveInput))
}

fn is_view(input: &FnArg) -> bool {
    let FnArg::Typed(typed) = input else { return false };
    matches!(&*typed.pat, Pat::Ident(name) if name.ident == "view")
}
