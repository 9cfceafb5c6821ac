//! The elements of an FBX file, which borrow their names and values from its bytes.

use std::borrow::Cow;
use std::ops::Range;

use super::array::ArrayNumber;
use super::array::FbxValue;
use crate::import::error::Result;
use crate::import::limits::{self, ImportBudget};
use crate::import::text::decode_name;

struct TreeEntry<'a> {
    name: &'a [u8],
    values: Range<u32>,
    /// The entry after the last descendant.
    end: u32,
}

/// All elements in file order, under a root without a name. Flat, so that nothing recurses.
pub struct ElementTree<'a> {
    entries: Vec<TreeEntry<'a>>,
    values: Vec<FbxValue<'a>>,
    open: Vec<usize>,
    is_text: bool,
}

impl<'a> ElementTree<'a> {
    pub fn new(is_text: bool) -> Self {
        let root = TreeEntry { name: b"", values: 0..0, end: 1 };
        Self { entries: vec![root], values: Vec::new(), open: Vec::new(), is_text }
    }

    /// Starts an element inside the open one.
    pub fn open(&mut self, name: &'a [u8]) -> Result<()> {
        limits::NESTING.check(self.open.len() + 1)?;
        limits::FBX_ITEMS.check(self.entries.len() + self.values.len())?;
        let values = self.values.len() as u32;
        self.open.push(self.entries.len());
        self.entries.push(TreeEntry { name, values: values..values, end: self.entries.len() as u32 + 1 });
        Ok(())
    }

    /// Adds a value to the element that was started last.
    pub fn push(&mut self, value: FbxValue<'a>) -> Result<()> {
        limits::FBX_ITEMS.check(self.entries.len() + self.values.len())?;
        self.values.push(value);
        if let Some(entry) = self.entries.last_mut() {
            entry.values.end += 1;
        }
        Ok(())
    }

    pub fn close(&mut self) {
        let end = self.entries.len() as u32;
        self.entries[self.open.pop().unwrap_or(0)].end = end;
        self.entries[0].end = end;
    }

    pub fn depth(&self) -> usize {
        self.open.len()
    }

    pub fn root(&self) -> Element<'_> {
        Element { tree: self, index: 0 }
    }
}

/// A name, some values and some children.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    tree: &'a ElementTree<'a>,
    index: usize,
}

impl<'a> Element<'a> {
    pub fn name(self) -> &'a [u8] {
        self.tree.entries[self.index].name
    }

    pub fn is_text(self) -> bool {
        self.tree.is_text
    }

    pub fn values(self) -> &'a [FbxValue<'a>] {
        let Range { start, end } = self.tree.entries[self.index].values;
        &self.tree.values[start as usize..end as usize]
    }

    pub fn children(self) -> impl Iterator<Item = Element<'a>> + Clone {
        let end_of = move |index: usize| self.tree.entries[index].end as usize;
        let inside = move |index: usize| (index < end_of(self.index)).then_some(index);
        std::iter::successors(inside(self.index + 1), move |index| inside(end_of(*index)))
            .map(move |index| Element { tree: self.tree, index })
    }

    pub fn all(self, name: &'static str) -> impl Iterator<Item = Element<'a>> + Clone {
        self.children().filter(move |child| child.name() == name.as_bytes())
    }

    pub fn child(self, name: &'static str) -> Option<Element<'a>> {
        self.all(name).next()
    }

    /// The first value of a child.
    pub fn field(self, name: &'static str) -> Option<FbxValue<'a>> {
        self.child(name)?.values().first().copied()
    }

    /// The string in a child, or an empty one.
    pub fn word(self, name: &'static str) -> &'a [u8] {
        self.field(name).and_then(FbxValue::bytes).unwrap_or_default()
    }

    /// One of its own values, if that is a string, or an empty one.
    pub fn bytes_at(self, index: usize) -> &'a [u8] {
        self.values().get(index).and_then(|value| value.bytes()).unwrap_or_default()
    }

    /// A string of this file as text.
    pub fn decode(self, bytes: &'a [u8]) -> Cow<'a, str> {
        let text = decode_name(bytes);
        if self.is_text() && text.contains('&') {
            text.replace("&quot;", "\"").replace("&cr;", "\r").replace("&lf;", "\n").into()
        } else {
            text
        }
    }

    /// How many numbers [`Element::array`] would give, without decoding them.
    pub fn array_len(self, name: &'static str) -> usize {
        match self.child(name).map(Element::values) {
            Some([FbxValue::Array(array)]) => array.count as usize,
            loose => loose.map_or(0, <[_]>::len),
        }
    }

    /// The numbers in a child, or none if there is no such child.
    pub fn array<T: ArrayNumber>(self, name: &'static str, budget: &ImportBudget) -> Result<Vec<T>> {
        /// A charge for every use, so that even empty arrays cannot be read without end.
        const OVERHEAD: usize = 64;
        budget.bytes.add(self.array_len(name) * size_of::<T>() + OVERHEAD)?;
        match self.child(name).map_or(&[][..], Element::values) {
            [FbxValue::Array(array)] => {
                array.decode().map_err(|error| error.within(format_args!("array {name}")))
            }
            loose => Ok(loose.iter().filter_map(|value| T::from_value(*value)).collect()),
        }
    }
}
