//! Copies and writes a type field by field, so that no field can be forgotten.

use proc_macro::TokenStream;
use quote::{format_ident, quote};
use syn::{Data, DeriveInput, Member};

pub(crate) fn derive(input: &DeriveInput) -> TokenStream {
    let name = &input.ident;
    let variants = match &input.data {
        Data::Struct(data) => vec![(quote!(Self), &data.fields)],
        Data::Enum(data) => data
            .variants
            .iter()
            .map(|it| (&it.ident, &it.fields))
            .map(|(it, fields)| (quote!(Self::#it), fields))
            .collect(),
        Data::Union(_) => return syn::Error::new_spanned(name, "a union has no snapshot").to_compile_error().into(),
    };
    let (mut copies, mut writes) = (Vec::new(), Vec::new());
    for (index, (path, fields)) in variants.iter().enumerate() {
        let members: Vec<Member> = fields.members().collect();
        let values: Vec<_> = (0..members.len()).map(|position| format_ident!("field_{position}")).collect();
        let pattern = quote!(#path { #(#members: #values),* });
        let tag = (variants.len() > 1).then(|| quote!(Snapshot::write(&#index, bytes);));
        copies.push(quote!(#pattern => #path { #(#members: Snapshot::copy(#values, store)),* }));
        writes.push(quote!(#pattern => { #tag #(Snapshot::write(#values, bytes);)* }));
    }
    quote! {
        const _: () = {
            use crate::exhaustive::{Snapshot, Store};

            impl Snapshot for #name {
                fn copy(&self, store: &Store) -> Self {
                    match self { #(#copies),* }
                }
                fn write(&self, bytes: &mut Vec<u8>) {
                    match self { #(#writes)* }
                }
            }
        };
    }
    .into()
}
