//! Units, as they stand in a heading or in a row below the headings.

const PREFIXES: [&str; 9] = ["", "k", "M", "G", "T", "m", "µ", "c", "n"];
const SCALED: [&str; 20] = [
    "W", "Wh", "VA", "var", "V", "A", "Hz", "J", "g", "t", "m", "m2", "m3", "s", "l", "Pa", "bit",
    "bps", "EUR", "USD",
];
const PLAIN: [&str; 24] = [
    "-", "%", "1", "dB", "dBm", "dBW", "dBi", "GBP", "CHF", "ct", "€", "$", "£", "h", "min", "day",
    "year", "K", "°C", "deg", "rad", "pu", "pcs", "units",
];

/// Whether it is a known unit, or a quotient of some.
pub(super) fn is_unit(text: &str) -> bool {
    let is_scaled = |part: &str| {
        PREFIXES
            .iter()
            .filter_map(|prefix| part.strip_prefix(prefix))
            .any(|rest| SCALED.contains(&rest))
    };
    text.trim() != "1"
        && text.split('/').map(str::trim).all(|part| PLAIN.contains(&part) || is_scaled(part))
}
