//! Keeps users' text from steering a terminal.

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terminal_escapes_are_shown_not_obeyed() {
        assert_eq!(printable("a\x1b[2J\nß\u{202e}"), "a\\u{1b}[2J\\nß\\u{202e}");
    }
}
