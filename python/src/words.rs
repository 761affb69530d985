//! The core's messages name the command's flags and Rust's items. Python's users get their own names.

/// The longer of two phrases that begin alike comes first.
const PHRASES: [(&str, &str); 23] = [
    ("`variable` in the config or `--variable` on the command line", "`variable=`"),
    ("`axes` in the config or `--axes` on the command line", "`axes=`"),
    ("`variable` and `--variable`", "`variable=`"),
    ("--set has no effect", "a config key has no effect"),
    ("--set ", "the key "),
    ("--set", "in the keywords"),
    ("--force", "`force=True`"),
    ("--resume", "`resume=True`"),
    ("--out", "`out=`"),
    ("--data", "`data=`"),
    ("--variable", "`variable=`"),
    ("--axes", "`axes=`"),
    ("--conjugate", "`conjugate=`"),
    ("--backend", "`backend=`"),
    ("`Network::automatic`", "`solver=None`"),
    ("`GradientProjection::automatic`", "`pdd.GradientProjection()`"),
    ("`Majorization::automatic`", "`pdd.Majorization()`"),
    ("`Majorization`", "`pdd.Majorization()`"),
    ("`Unrolled`", "`pdd.Unrolled`"),
    ("`short_term_constraints`", "constraints on each sample"),
    ("`short_term_equalities`", "equalities on each sample"),
    ("the `feasible_set`", "`lower=` and `upper=`"),
    ("`scale`", "`scale=`"),
];

/// Only whole words change, so that a path such as `my--data` stays as it is.
pub(crate) fn in_python(message: &str) -> String {
    let (mut done, mut rest) = (String::new(), message);
    while let Some(next) = rest.chars().next() {
        let starts_word = !done.ends_with(|c: char| c.is_alphanumeric() || "/-_.".contains(c));
        let fits = |(phrase, _): &&(&str, &str)| {
            let after = rest.strip_prefix(phrase).filter(|_| starts_word);
            after.is_some_and(|after| {
                phrase.ends_with(' ') || !after.starts_with(char::is_alphanumeric)
            })
        };
        let (length, words) = PHRASES
            .iter()
            .find(fits)
            .map_or((next.len_utf8(), &rest[..next.len_utf8()]), |(phrase, words)| {
                (phrase.len(), *words)
            });
        done += words;
        rest = &rest[length..];
    }
    done
}
