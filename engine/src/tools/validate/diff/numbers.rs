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

/// How a file writes all of its floats.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    Decimal(Mark),
    /// Their bits as integers, as a debugger shows a buffer of `uint`.
    Words,
    /// Their bits as eight hexadecimal digits with no prefix.
    Hexadecimal,
}

impl Notation {
    pub fn parse(self, cell: &str) -> Option<f32> {
        match self {
            Self::Decimal(mark) => parse(cell, mark),
            Self::Words => word(cell).map(f32::from_bits),
            Self::Hexadecimal => bare_hexadecimal(cell).map(f32::from_bits),
        }
    }

    /// The notation of bits that some cells have, if any. Eight decimal digits are also hexadecimal, so that
    /// takes a letter. Whole numbers are taken for bits if most are too large for a float to hold them all.
    pub fn of_bits<'a>(cells: impl Iterator<Item = &'a str> + Clone) -> Option<Self> {
        let has_letter =
            |cell: &str| cell.bytes().any(|byte| byte.is_ascii_alphabetic()) && cell.parse::<f32>().is_err();
        if cells.clone().all(|cell| bare_hexadecimal(cell).is_some()) && cells.clone().any(has_letter) {
            return Some(Self::Hexadecimal);
        }
        let words = cells.map(word).collect::<Option<Vec<_>>>()?;
        let is_usual_float = |word: &&u32| (1e-12..1e12).contains(&f32::from_bits(**word).abs());
        let filled = || words.iter().filter(|&&word| word != 0);
        (2 * filled().filter(is_usual_float).count() > filled().count()).then_some(Self::Words)
    }
}

fn word(cell: &str) -> Option<u32> {
    cell.parse().ok().or_else(|| cell.parse().ok().map(i32::cast_unsigned))
}

pub fn bare_hexadecimal(cell: &str) -> Option<u32> {
    u32::from_str_radix(cell, 16).ok().filter(|_| cell.len() == 8)
}

/// The most digits that any number of a file has. Printers drop zeros at the end, so a number with fewer
/// was rounded no more coarsely than the others.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digits {
    /// After the decimal mark, in numbers with no exponent.
    decimals: usize,
    pub significant: usize,
    /// Whether any number is not whole. If none is, nothing shows that they were rounded.
    has_fraction: bool,
}

impl Digits {
    pub fn add(&mut self, cell: &str, mark: Mark, value: f32) {
        if cell.contains(['x', 'X']) || !value.is_finite() {
            return;
        }
        let (mantissa, exponent) = cell.split_at(cell.find(['e', 'E']).unwrap_or(cell.len()));
        let digits = |text: &'_ str| text.bytes().filter(u8::is_ascii_digit).collect::<Vec<_>>();
        let fraction = mantissa.split_once(mark.characters().0).filter(|_| exponent.is_empty());
        self.decimals = self.decimals.max(fraction.map_or(0, |(_, fraction)| digits(fraction).len()));
        self.significant =
            self.significant.max(digits(mantissa).iter().skip_while(|&&digit| digit == b'0').count());
        self.has_fraction |= value.fract() != 0.0;
    }

    /// How far printing may have moved a value. The file keeps either a number of decimals or a number of
    /// significant digits, and the other count is then too high to matter.
    pub fn error(self, value: f32) -> f64 {
        let last_significant = f64::from(value.abs()).log10().floor() + 1.0 - self.significant as f64;
        let last_decimal = if self.decimals > 0 { -(self.decimals as f64) } else { f64::NEG_INFINITY };
        let printed = 0.5 * 10.0_f64.powf(last_significant.max(last_decimal));
        // Reading it back rounds once more.
        let reread = printed.min(f64::from(value.abs().next_up() - value.abs()) / 2.0);
        if self.has_fraction && value.is_finite() { printed + reread } else { 0.0 }
    }
}
