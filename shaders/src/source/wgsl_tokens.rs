//! Just enough of a lexer to find names and brackets in WGSL, and in any language with its comments.

/// A word, `::`, or one other character.
#[derive(Clone, Copy, Debug)]
pub(super) struct WgslToken<'a> {
    pub text: &'a str,
    /// In bytes.
    pub start: usize,
}

impl WgslToken<'_> {
    pub fn end(&self) -> usize {
        self.start + self.text.len()
    }

    pub fn is_name(&self) -> bool {
        self.text.starts_with(|first: char| first.is_alphabetic() || first == '_')
    }
}

/// The tokens outside comments.
pub(super) fn significant(source: &str) -> impl Iterator<Item = WgslToken<'_>> {
    let is_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut start = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = &source[start..];
            let first = rest.chars().next()?;
            let (length, counts) = match first {
                _ if rest.starts_with("//") => (rest.find('\n').unwrap_or(rest.len()), false),
                _ if rest.starts_with("/*") => {
                    (rest[2..].find("*/").map_or(rest.len(), |end| end + 4), false)
                }
                _ if rest.starts_with("::") => (2, true),
                _ if is_word(first) => (rest.find(|letter| !is_word(letter)).unwrap_or(rest.len()), true),
                _ => (first.len_utf8(), !first.is_whitespace()),
            };
            start += length;
            if counts {
                return Some(WgslToken { text: &rest[..length], start: start - length });
            }
        }
    })
}

/// How many tokens the declaration, statement, member or parameter at the start of `tokens` has.
pub(super) fn node_length(tokens: &[WgslToken]) -> usize {
    let mut depth = 0_usize;
    let mut angles = 0_usize;
    for (place, token) in tokens.iter().enumerate() {
        match token.text {
            "(" | "[" | "{" => depth += 1,
            ")" | "]" | "}" if depth == 0 => return place,
            "}" if depth == 1 => match tokens.get(place + 1).map(|next| next.text) {
                Some("else" | ";") => depth = 0,
                _ => return place + 1,
            },
            ")" | "]" | "}" => depth -= 1,
            "<" if depth == 0 => angles += 1,
            ">" if depth == 0 => angles = angles.saturating_sub(1),
            ";" if depth == 0 => return place + 1,
            "," if depth == 0 && angles == 0 => return place + 1,
            _ => {}
        }
    }
    tokens.len()
}

/// Overwrites a passage with spaces, so that what follows keeps its line and its place.
pub(super) fn blank(text: &mut String, passage: std::ops::Range<usize>) {
    let spaces = text[passage.clone()].bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' });
    let spaces: String = spaces.collect();
    text.replace_range(passage, &spaces);
}
