//! Keeps users' text from becoming tags.

use crate::shared::text::printable;

/// `text` made safe for the content or a quoted attribute of an HTML or XML element.
pub fn markup(text: &str) -> String {
    let lines: Vec<String> = text.lines().map(printable).collect();
    let entities = [('&', "&amp;"), ('<', "&lt;"), ('>', "&gt;"), ('"', "&quot;"), ('\'', "&#39;")];
    entities.iter().fold(lines.join("\n"), |text, (character, entity)| text.replace(*character, entity))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tags_stay_text() {
        assert_eq!(markup("<b a='\"'>&\0\nx"), "&lt;b a=&#39;&quot;&#39;&gt;&amp;\\u{0}\nx");
    }
}
