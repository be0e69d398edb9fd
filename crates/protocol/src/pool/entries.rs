use super::{Entry, Id};
use alloy_primitives::map::HashMap;
use std::ops::Index;

/// Consecutive ids that share a page. An entry alone on its page costs a pointer for each.
const PAGE: usize = 32;

type Page = [Option<Box<Entry>>; PAGE];

/// Entries by id. Blocks and clocks visit them in about the order of arrival, so neighbours are kept together: in
/// one hash table, each would cost a cache miss.
#[derive(Default)]
pub(super) struct Entries {
    pages: HashMap<u64, Box<Page>>,
    len: usize,
}

fn place(id: Id) -> (u64, usize) {
    (id.0 / PAGE as u64, (id.0 % PAGE as u64) as usize)
}

impl Index<Id> for Entries {
    type Output = Entry;

    fn index(&self, id: Id) -> &Entry {
        self.get(id).expect("an id in use names an entry")
    }
}

impl Entries {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn get(&self, id: Id) -> Option<&Entry> {
        let (page, index) = place(id);
        self.pages.get(&page)?[index].as_deref()
    }

    pub(super) fn get_mut(&mut self, id: Id) -> Option<&mut Entry> {
        let (page, index) = place(id);
        self.pages.get_mut(&page)?[index].as_deref_mut()
    }

    pub(super) fn insert(&mut self, id: Id, entry: Entry) {
        let (page, index) = place(id);
        let old = self.pages.entry(page).or_default()[index].replace(Box::new(entry));
        self.len += usize::from(old.is_none());
    }

    pub(super) fn remove(&mut self, id: Id) -> Option<Box<Entry>> {
        let (number, index) = place(id);
        let page = self.pages.get_mut(&number)?;
        let entry = page[index].take()?;
        if page.iter().all(Option::is_none) {
            self.pages.remove(&number);
        }
        self.len -= 1;
        Some(entry)
    }

    /// In no particular order.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Id, &Entry)> {
        self.pages.iter().flat_map(|(number, page)| {
            let id = move |index: usize| Id(*number * PAGE as u64 + index as u64);
            page.iter().enumerate().filter_map(move |(index, entry)| Some((id(index), entry.as_deref()?)))
        })
    }
}
