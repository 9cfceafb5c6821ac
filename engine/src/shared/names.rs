//! Looks up the names that users type, and suggests a mend for one that is mistyped.

use std::fmt::Display;

use crate::{Error, Result};

/// The index of `name` among `names`, or the error of [`unknown`].
pub fn find<'a>(
    missing: impl Display,
    name: &str,
    names: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    names.clone().position(|known| known == name).ok_or_else(|| unknown(missing, name, names))
}

/// The error "`missing` "name"", with the likeliest mend among `names`.
pub fn unknown<'a>(missing: impl Display, name: &str, names: impl Iterator<Item = &'a str>) -> Error {
    Error::input(format_args!("{missing} {name:?}; {}", suggestion(name, names)))
}

/// What to say after an unknown name: the known one that is most like it, or else a list of them.
pub fn suggestion<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    const LISTED: usize = 16;
    let known: Vec<&str> = known.filter(|known| !known.is_empty()).collect();
    let name: String = name.to_lowercase().chars().take(200).collect();
    let likeness = |known: &str| {
        let known: String = known.to_lowercase().chars().take(200).collect();
        let similar = strsim::normalized_damerau_levenshtein(&name, &known);
        if name.len() > 2 && known.contains(&name) { 0.6 + 0.4 * similar } else { similar }
    };
    match known.iter().map(|known| (likeness(known), known)).max_by(|a, b| a.0.total_cmp(&b.0)) {
        None => "there are none".to_owned(),
        Some((likeness, nearest)) if likeness >= 0.6 => format!("did you mean {nearest:?}?"),
        Some(_) if known.len() > LISTED => format!("try one of {}, ...", known[..LISTED].join(", ")),
        Some(_) => format!("try one of {}", known.join(", ")),
    }
}
