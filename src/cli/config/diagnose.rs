//! Messages for mistakes in a config.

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

/// Rewrites serde's complaint about a key. `all_keys` are the valid dotted keys.
pub(super) fn key_error(key: &str, complaint: &str, all_keys: &[String]) -> String {
    let mut quoted = complaint.split('`').skip(1).step_by(2);
    let found = quoted.next().unwrap_or_default();
    let valid: Vec<&str> = quoted.collect();
    let nearest = valid.iter().max_by(|a, b| likeness(found, a).total_cmp(&likeness(found, b)));
    match nearest {
        Some(nearest) if complaint.starts_with("unknown field") => {
            let elsewhere: Vec<&str> = all_keys
                .iter()
                .map(String::as_str)
                .filter(|key| key.rsplit('.').next() == Some(found))
                .collect();
            let nearest = if elsewhere.is_empty() {
                format!("{}{nearest}", key.strip_suffix(found).unwrap_or(""))
            } else {
                elsewhere.join("` or `")
            };
            format!("unknown key `{key}`; did you mean `{nearest}`?")
        }
        Some(_) if complaint.starts_with("unknown variant") => {
            format!("`{key}` cannot be \"{found}\"; choose one of: {}", valid.join(", "))
        }
        _ if complaint.starts_with("missing field") => {
            format!(
                "the key `{}` is missing; `pdd-ssca preset hybrid` (or cmac, or uplink) prints an example",
                format!("{key}.{found}").trim_start_matches('.')
            )
        }
        _ => {
            let wanted = [
                ("usize", "a whole number of at least 0"),
                ("u64", "a whole number of at least 0"),
                ("u16", "a whole number up to 65535"),
                ("u8", "a whole number up to 255"),
                ("f64", "a number"),
            ];
            let complaint = wanted.iter().fold(complaint.to_owned(), |text, (kind, words)| {
                text.replace(&format!("expected {kind}"), &format!("expected {words}"))
            });
            let hint = if complaint.contains("string") && complaint.contains("number") {
                "; write numbers without quotes or units, with a decimal point, and lists as [1, 2]"
            } else {
                ""
            };
            format!("`{key}`: {complaint}{hint}")
        }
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
