//! Numbers as debuggers, C libraries and spreadsheets write them.

/// The character between a number's whole part and its fraction. The other one groups thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    /// The decimal mark, and the one that groups.
    fn characters(self) -> (char, char) {
        if self == Self::Point { ('.', ',') } else { (',', '.') }
    }
}

/// The value of a cell, if it is a number under `mark`. Eight hexadecimal digits are a float's bits.
pub fn parse(cell: &str, mark: Mark) -> Option<f32> {
    if (mark == Mark::Point || !cell.contains('.'))
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    let cell = cell.trim_start_matches(['\'', '=']).trim_matches('"').replace('\u{2212}', "-").to_lowercase();
    let negated = cell.strip_prefix('-').or_else(|| cell.strip_prefix('(')?.strip_suffix(')'));
    let magnitude = unsigned(negated.unwrap_or(cell.trim_start_matches('+')), mark);
    match cell.as_str() {
        // RenderDoc's mark for data that lies outside the buffer.
        "--" | "---" => Some(f32::NAN),
        _ if negated.is_some() => magnitude.map(|value| -value),
        _ => magnitude,
    }
}

fn unsigned(text: &str, mark: Mark) -> Option<f32> {
    if let Some(bits) = text.strip_prefix("0x").filter(|bits| bits.len() == 8) {
        return u32::from_str_radix(bits, 16).ok().map(f32::from_bits);
    }
    if ["nan(", "1.#qnan", "1.#snan", "1.#ind"].iter().any(|spelling| text.starts_with(spelling)) {
        return Some(f32::NAN);
    }
    if text == "\u{221e}" || text.starts_with("1.#inf") {
        return Some(f32::INFINITY);
    }
    let (decimal, grouping) = mark.characters();
    let (whole, fraction) = text.split_at(text.find(decimal).unwrap_or(text.len()));
    let groups: Vec<_> = whole.split([grouping, ' ', '\'', '\u{2019}', '\u{a0}', '\u{202f}']).collect();
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let leads = (1..=3).contains(&groups[0].len()) && !groups[0].starts_with('0');
    let grouped = leads && groups[1..].iter().all(|group| group.len() == 3 && digits(group));
    let plain = groups.concat() + &fraction.replacen(decimal, ".", 1);
    ((groups.len() == 1 || grouped) && !plain.starts_with(['-', '+'])).then(|| plain.parse().ok())?
}

/// Whether a cell is a number under either mark.
pub fn is_number(cell: &str) -> bool {
    parse(cell, Mark::Point).or_else(|| parse(cell, Mark::Comma)).is_some()
}

/// The only mark under which a cell is a number.
pub fn implied_mark(cell: &str) -> Option<Mark> {
    match (parse(cell, Mark::Point), parse(cell, Mark::Comma)) {
        (Some(_), None) => Some(Mark::Point),
        (None, Some(_)) => Some(Mark::Comma),
        _ => None,
    }
}

/// How many significant digits a number is written with.
pub fn significant_digits(cell: &str) -> usize {
    if cell.contains(['x', 'X']) {
        return usize::MAX;
    }
    let mantissa = cell.bytes().take_while(|byte| !byte.eq_ignore_ascii_case(&b'e'));
    mantissa.filter(u8::is_ascii_digit).skip_while(|&digit| digit == b'0').count()
}
