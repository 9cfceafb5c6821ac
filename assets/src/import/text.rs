//! Decodes text as editors and exporters save it.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// The text in `bytes`, without its byte-order mark. Line ends are left as they are.
///
/// A mark decides the encoding. Without one, a zero byte in the first character means UTF-16, and
/// what is not valid UTF-8 is read as Windows-1252.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let (encoding, mark) = match (Encoding::for_bom(bytes), bytes) {
        (Some(marked), _) => marked,
        (None, [1..=127, 0, _, _, ..]) => (UTF_16LE, 0),
        (None, [0, 1..=127, _, _, ..]) => (UTF_16BE, 0),
        (None, _) => return decode_name(bytes),
    };
    encoding.decode_without_bom_handling(&bytes[mark..]).0
}

/// UTF-8, or else Windows-1252, in which old exporters wrote names.
pub(super) fn decode_name(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Base64, with or without its padding.
pub(super) fn decode_base64(text: &[u8]) -> Option<Vec<u8>> {
    let lenient = GeneralPurposeConfig::new()
        .with_decode_padding_mode(DecodePaddingMode::Indifferent)
        .with_decode_allow_trailing_bits(true);
    GeneralPurpose::new(&base64::alphabet::STANDARD, lenient).decode(text).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_that_windows_saves_text_reads_the_same() {
        let text = "name = \"Bär\"\r\n";
        let units = |mark: &str| format!("{mark}{text}").encode_utf16().collect::<Vec<_>>();
        let mut files =
            vec![text.into(), format!("\u{feff}{text}").into(), b"name = \"B\xe4r\"\r\n".to_vec()];
        for mark in ["", "\u{feff}"] {
            files.push(units(mark).into_iter().flat_map(u16::to_le_bytes).collect());
            files.push(units(mark).into_iter().flat_map(u16::to_be_bytes).collect());
        }
        for file in files {
            assert_eq!(decode_text(&file), text, "{file:?}");
        }
    }
}
