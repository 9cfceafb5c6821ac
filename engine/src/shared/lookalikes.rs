//! Names the characters that an editor hides or disguises, and that a parser would blame on something else.

/// What is amiss in the line that holds a byte of the text, if any of those is.
fn in_line(text: &str, at: usize) -> Option<&'static str> {
    let line = text.bytes().take(at).filter(|&byte| byte == b'\n').count();
    text.split('\n').nth(line)?.chars().find_map(|character| match character {
        '\u{a0}' | '\u{202f}' => Some("the line has a no-break space; type a plain one in its place"),
        '\u{200b}'..='\u{200f}' | '\u{feff}' => Some("the line has an invisible character; type it again"),
        '\u{2018}' | '\u{2019}' | '\u{201c}' | '\u{201d}' => {
            Some("the line has curly quotes; use straight ones")
        }
        '\0' | '\u{fffd}' => Some("the file's encoding is not UTF-8 or UTF-16; save it as UTF-8"),
        _ => None,
    })
}

/// A parser's complaint about that line, with what else is amiss in it.
pub fn explained(complaint: &str, text: &str, at: usize) -> String {
    in_line(text, at).map_or_else(|| complaint.to_owned(), |cause| format!("{cause} ({complaint})"))
}

#[cfg(test)]
mod tests {
    use crate::Scene;
    use crate::validate::Layout;

    #[test]
    fn scenes_and_layouts_name_a_no_break_space_curly_quotes_and_a_wrong_encoding() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("a.toml");
        let utf_32 = "\u{feff}version = 1".chars().flat_map(|it| u32::from(it).to_le_bytes()).collect();
        let cases: [(Vec<u8>, _); 3] = [
            ("version = 1\nname\u{a0}= 1".into(), "line 2: the line has a no-break space"),
            ("version = \u{201c}1\u{201d}".into(), "curly quotes"),
            (utf_32, "save it as UTF-8"),
        ];
        for (bytes, cause) in cases {
            std::fs::write(&file, bytes).unwrap();
            for error in [Scene::load(&file).err(), Layout::load(&file).err()] {
                let message = error.unwrap().to_string();
                assert!(message.contains(cause), "{message}");
            }
        }
    }
}
