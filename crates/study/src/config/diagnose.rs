//! Messages for mistakes in a config.

use super::reader::Mistake;

/// What serde calls a type, and what a user would.
const NUMBERS: [(&str, &str); 6] = [
    ("usize", "a whole number of at least 0"),
    ("u64", "a whole number of at least 0"),
    ("u16", "a whole number up to 65535"),
    ("u8", "a whole number up to 255"),
    ("f64", "a number"),
    ("a number or a list", "a number or a list"),
];

/// The line, counted from 1, on which a dotted key stands in TOML or JSON.
pub(super) fn line_of(text: &str, key: &str) -> Option<usize> {
    let lines: Vec<&str> = text.lines().map(|line| line.split('#').next().unwrap_or("")).collect();
    let names =
        key.split('.').filter_map(|part| part.split('[').next()).filter(|name| !name.is_empty());
    let mut found = None;
    for name in names {
        let first = found.unwrap_or(0);
        found = Some(first + lines[first..].iter().position(|line| has_key(line, name))?);
    }
    found.map(|index| index + 1)
}

fn has_key(line: &str, name: &str) -> bool {
    line.match_indices(name).any(|(start, _)| {
        let whole_word = !line[..start].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        whole_word
            && line[start + name.len()..]
                .trim_start_matches(['"', '\'', ' ', '\t'])
                .starts_with(['=', ':', '.', ']'])
    })
}

/// `all_keys` are the valid dotted keys, and `problems` the names of the applications.
pub(super) fn key_error(
    key: &str,
    mistake: &Mistake,
    all_keys: &[String],
    problems: &[&str],
) -> String {
    match mistake {
        Mistake::UnknownKey { found, valid } => {
            let sections = problems.iter().filter(|_| key == found);
            let nearest = valid
                .iter()
                .chain(sections)
                .max_by(|a, b| likeness(found, a).total_cmp(&likeness(found, b)));
            let elsewhere: Vec<&str> = all_keys
                .iter()
                .map(String::as_str)
                .filter(|key| key.rsplit('.').next() == Some(found))
                .collect();
            match (nearest, elsewhere.is_empty()) {
                (_, false) => {
                    format!("unknown key `{key}`; did you mean `{}`?", elsewhere.join("` or `"))
                }
                (Some(nearest), _) => format!(
                    "unknown key `{key}`; did you mean `{}{nearest}`?",
                    key.strip_suffix(found).unwrap_or("")
                ),
                (None, _) => format!("unknown key `{key}`; remove it"),
            }
        }
        Mistake::UnknownChoice { found, valid } => {
            format!("`{key}` cannot be \"{found}\"; choose one of: {}", valid.join(", "))
        }
        Mistake::Missing(name) => format!(
            "the key `{}` is missing; `pdd-ssca preset NAME` prints an example, for any of {}",
            format!("{key}.{name}").trim_start_matches('.'),
            problems.join(", ")
        ),
        Mistake::Wrong { found, is_text, wanted } => {
            let number = NUMBERS.iter().find(|(kind, _)| kind == wanted).map(|(_, words)| *words);
            let hint = "; write numbers without quotes or units, with a decimal point, and lists as [1, 2]";
            let hint = if *is_text && number.is_some() { hint } else { "" };
            format!("`{key}`: found {found}, expected {}{hint}", number.unwrap_or(wanted))
        }
        Mistake::Other(message) => format!("`{key}`: {message}"),
    }
}

fn likeness(typed: &str, valid: &str) -> f64 {
    strsim::jaro_winkler(&typed.to_lowercase(), valid)
}

/// The parser's complaint, with the line and what most likely went wrong on it.
pub(super) fn syntax_error(text: &str, line: usize, complaint: &str) -> String {
    let content = text.lines().nth(line.saturating_sub(1)).unwrap_or_default().trim();
    let between_digits = |mark: u8| {
        content
            .as_bytes()
            .windows(3)
            .any(|w| w[1] == mark && w[0].is_ascii_digit() && w[2].is_ascii_digit())
    };
    let hints = [
        (
            content.contains(['“', '”', '‘', '’', '„']),
            "replace the curly quotes with straight ones",
        ),
        (
            content.contains(['\u{a0}', '\u{200b}', '\u{202f}', '\u{feff}']),
            "the line holds a non-breaking or invisible space; retype it",
        ),
        (content.contains(['−', '–', '—']), "replace the typographic minus with -"),
        (content.contains('\\'), "write Windows paths with / instead of \\"),
        (
            content.contains(';'),
            "separate list entries with commas, and remove any other semicolon",
        ),
        (
            between_digits(b','),
            "write a decimal point instead of a decimal comma, and lists in [brackets]",
        ),
        (!content.contains(['=', ':', '[', '{', '}']), "start a title or a comment with #"),
    ];
    let hint = hints
        .iter()
        .find(|(applies, _)| *applies)
        .map_or("a config is TOML or JSON, with text in quotes", |(_, hint)| hint);
    format!(
        "line {line}: {} in `{}`; {hint}",
        complaint.trim(),
        content.chars().take(80).collect::<String>()
    )
}
