//! Reads Mahimahi's traces: each line is a millisecond at which 1,500 bytes may cross.

use farshade_net::link::Opportunities;

use crate::{Error, Result};

/// So many lines tell such a trace from a table with a number for a title.
const LINES_TO_TELL: usize = 8;

/// Whether a file starts as such a trace does.
pub fn is_trace(bytes: &[u8]) -> bool {
    let mut first = lines(bytes).take(LINES_TO_TELL).peekable();
    first.peek().is_some() && first.all(|(_, line)| line.iter().all(u8::is_ascii_digit))
}

pub fn parse(bytes: &[u8]) -> Result<Opportunities> {
    let mut millis: Vec<u32> = Vec::new();
    for (number, line) in lines(bytes) {
        let Some(time) = std::str::from_utf8(line).ok().and_then(|text| text.parse().ok()) else {
            return Err(Error::input(format_args!(
                "line {number}: a Mahimahi trace has one whole number of milliseconds a line, under 2^32"
            )));
        };
        if let Some(before) = millis.last().filter(|&&before| before > time) {
            return Err(Error::input(format_args!(
                "line {number}: {time} ms is earlier than {before} ms before it"
            )));
        }
        millis.push(time);
    }
    Opportunities::new(millis)
        .ok_or_else(|| Error::input("a Mahimahi trace repeats after its last line, which must be over 0 ms"))
}

/// The lines that are not blank, with their numbers.
fn lines(bytes: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let text = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
    (1..).zip(text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii)).filter(|(_, line)| !line.is_empty())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_trace_is_told_from_a_table_and_its_faults_are_named() {
        assert!(is_trace(b"1\r\n1\r\n\r\n7") && !is_trace(b"2024\ntime_s,loss\n0,0") && !is_trace(b""));
        assert_eq!(parse(b"1\r\n1\r\n\r\n7").ok(), Opportunities::new(vec![1, 1, 7]));
        for (text, message) in [
            ("5\n\n4", "line 3: 4 ms is earlier"),
            ("1\n2.5", "line 2: a Mahimahi"),
            ("0\n0", "must be over 0 ms"),
        ] {
            let refusal = parse(text.as_bytes()).unwrap_err().to_string();
            assert!(refusal.contains(message), "{refusal}");
        }
    }
}
