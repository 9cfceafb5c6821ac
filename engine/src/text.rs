//! Users' text in messages: kept as text in terminals, HTML and XML, and mended where it is mistyped.

/// `text` on one line, with every control character written as an escape.
pub fn printable(text: &str) -> String {
    let mut out = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        let illegal_in_xml = matches!(character, '\u{fffe}' | '\u{ffff}');
        if character.is_control() || reorders || illegal_in_xml {
            out.extend(character.escape_default());
        } else {
            out.push(character);
        }
    }
    out
}

/// `text` made safe for the content or a quoted attribute of an HTML or XML element.
pub fn markup(text: &str) -> String {
    let lines: Vec<String> = text.lines().map(printable).collect();
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(lines.join("\n"), |text, (character, entity)| text.replace(*character, entity))
}

/// What to say after an unknown name: the known one that is most like it, or else a list of them.
#[cfg(feature = "server")]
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terminal_escapes_are_shown_not_obeyed() {
        assert_eq!(printable("a\x1b[2J\nß\u{202e}"), "a\\u{1b}[2J\\nß\\u{202e}");
    }

    #[test]
    fn tags_stay_text() {
        assert_eq!(markup("<b a='\"'>&\0\nx"), "&lt;b a=&#39;&quot;&#39;&gt;&amp;\\u{0}\nx");
    }
}
