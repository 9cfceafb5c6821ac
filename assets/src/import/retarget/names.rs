//! Pairs the nodes and morph targets of two files by name.

use std::collections::{HashMap, VecDeque};

use crate::import::document::Document;

/// Indices of one thing in the model, and in the file that lends its clips.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pair {
    pub model: usize,
    pub source: usize,
}

/// In the model's order.
pub fn pair_nodes(model: &Document, source: &Document) -> Vec<Pair> {
    let [model, source] = [model, source].map(|file| file.nodes.iter().map(|node| &*node.name).collect());
    pair_names(model, source)
}

pub fn pair_morphs(model: &Document, source: &Document) -> Vec<Pair> {
    let [model, source] = [model, source].map(|file| file.morphs.iter().map(|morph| &*morph.name).collect());
    pair_names(model, source)
}

/// `Hips` for `mixamorig1:Hips`.
pub fn without_namespace(name: &str) -> &str {
    name.rsplit([':', '|']).next().unwrap_or(name)
}

/// Pairs equal names in order, and then what is left without its namespace.
fn pair_names(model: Vec<&str>, source: Vec<&str>) -> Vec<Pair> {
    let mut partners = vec![None; model.len()];
    let mut taken = vec![false; source.len()];
    let spellings: [fn(&str) -> &str; 2] = [|name| name, without_namespace];
    for spelling in spellings {
        let mut free: HashMap<&str, VecDeque<usize>> = HashMap::new();
        for (index, name) in
            source.iter().enumerate().filter(|(index, name)| !taken[*index] && !name.is_empty())
        {
            free.entry(spelling(name)).or_default().push_back(index);
        }
        for (partner, name) in partners.iter_mut().zip(&model).filter(|(partner, _)| partner.is_none()) {
            *partner = free.get_mut(spelling(name)).and_then(VecDeque::pop_front);
            if let Some(index) = *partner {
                taken[index] = true;
            }
        }
    }
    partners
        .into_iter()
        .enumerate()
        .filter_map(|(model, source)| Some(Pair { model, source: source? }))
        .collect()
}
