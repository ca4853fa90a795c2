//! Numbers in any locale: 1234.5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5.

use crate::trace::Decimal;

/// What a number shows of its file's decimal mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::trace) enum Mark {
    Absent,
    /// It makes sense only with this decimal mark.
    Sure(Decimal),
    /// Like 1,234: read as a fraction, but 1,000 times more if this mark groups thousands.
    Unsure(Decimal),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::trace) struct Number {
    pub value: f64,
    pub mark: Mark,
}

impl Number {
    /// A finite number, or `None`.
    pub(in crate::trace) fn parse(text: &str) -> Option<Self> {
        let (sign, text) = match text.strip_prefix(['-', '\u{2212}']) {
            Some(rest) => (-1.0, rest),
            None => (1.0, text.strip_prefix('+').unwrap_or(text)),
        };
        let number = match text.parse::<f64>() {
            Ok(value) if !text.starts_with(['+', '-']) => {
                Self { value, mark: lone_mark(text, b'.', Decimal::Point) }
            }
            _ => Self::localised(text)?,
        };
        number.value.is_finite().then_some(Self { value: sign * number.value, ..number })
    }

    fn localised(text: &str) -> Option<Self> {
        let is_gap = |c| matches!(c, ' ' | '\'' | '\u{2019}' | '\u{a0}' | '\u{202f}' | '\u{2009}');
        let fits = |c: char| c.is_ascii_digit() || ".,eE+-".contains(c) || is_gap(c);
        if !text.chars().all(fits) || text.starts_with(['+', '-']) {
            return None;
        }
        // The last mark is the decimal one, unless it comes twice.
        let last = text.chars().rfind(|c| matches!(c, '.' | ','));
        let decimal = last.map(|mark| match (mark, text.matches(mark).count()) {
            ('.', 1) | (',', 2..) => ('.', Decimal::Point),
            _ => (',', Decimal::Comma),
        });
        let (whole, fraction) =
            decimal.and_then(|(mark, _)| text.split_once(mark)).unwrap_or((text, ""));
        let groups: Vec<&str> = whole.split(|c| c == '.' || c == ',' || is_gap(c)).collect();
        let mark = match (groups.as_slice(), decimal) {
            ([_], _) => lone_mark(text, b',', Decimal::Comma),
            // Groups of two are Indian: 12,34,567.
            ([first, middle @ .., last], _)
                if (1..=3).contains(&first.len())
                    && !first.starts_with('0')
                    && middle.iter().all(|group| matches!(group.len(), 2 | 3))
                    && last.len() == 3 =>
            {
                decimal.map_or(Mark::Absent, |(_, decimal)| Mark::Sure(decimal))
            }
            _ => return None,
        };
        Some(Self { value: format!("{}.{fraction}", groups.concat()).parse().ok()?, mark })
    }
}

/// What a number shows that has no other separator than one `mark`, or none.
fn lone_mark(text: &str, mark: u8, decimal: Decimal) -> Mark {
    let bytes = text.as_bytes();
    match bytes.iter().position(|&byte| byte == mark) {
        None => Mark::Absent,
        Some(at @ 1..=3)
            if bytes.len() == at + 4
                && bytes[0] != b'0'
                && bytes[at + 1..].iter().all(u8::is_ascii_digit) =>
        {
            Mark::Unsure(decimal)
        }
        Some(_) => Mark::Sure(decimal),
    }
}
