//! What the caller wants one sample to be.

/// The axes of one sample, and whether its values are complex.
///
/// ```
/// let channels = pdd_ssca_arrays::Layout::complex(&["user", "antenna"]).length("user", 4);
/// ```
#[derive(Clone, Debug)]
pub struct Layout {
    pub(super) names: Vec<String>,
    /// The length of each axis, where the caller knows it.
    pub(super) lengths: Vec<Option<usize>>,
    /// The length that each axis may well reach, or 0.
    pub(super) usual_lengths: Vec<usize>,
    pub(super) complex: bool,
    pub(super) takes_user_antennas: bool,
    pub(super) user_antennas: Option<usize>,
}

impl Layout {
    /// Complex samples with these axes. A real array gets zero imaginary parts.
    pub fn complex(axes: &[&str]) -> Self {
        Self { complex: true, ..Self::real(axes) }
    }

    /// Real samples with these axes. A complex array is refused.
    pub fn real(axes: &[&str]) -> Self {
        Self {
            names: axes.iter().map(|&name| name.into()).collect(),
            lengths: vec![None; axes.len()],
            usual_lengths: vec![0; axes.len()],
            complex: false,
            takes_user_antennas: false,
            user_antennas: None,
        }
    }

    /// Requires `axis` to have length `n`, which also helps to tell the stored axes apart.
    ///
    /// # Panics
    /// If the layout has no such axis.
    #[must_use]
    pub fn length(mut self, axis: &str, n: usize) -> Self {
        let position =
            self.position(axis).unwrap_or_else(|| panic!("the layout has no axis `{axis}`"));
        self.lengths[position] = Some(n);
        self
    }

    /// Says that a length of up to `n` is no reason to doubt a reading of `axis`.
    #[must_use]
    pub fn usual_length(mut self, axis: &str, n: usize) -> Self {
        if let Some(position) = self.position(axis) {
            self.usual_lengths[position] = n;
        }
        self
    }

    /// Lets an `rx_ant` axis stand beside that of the users. The `user` axis then has an entry for each
    /// antenna of each user. Its required length counts those if `count` is known, and else the users.
    #[must_use]
    pub fn with_user_antennas(self, count: Option<usize>) -> Self {
        Self { takes_user_antennas: true, user_antennas: count.map(|count| count.max(1)), ..self }
    }

    pub(super) fn position(&self, axis: &str) -> Option<usize> {
        self.names.iter().position(|name| name.eq_ignore_ascii_case(axis))
    }

    pub(super) fn rank(&self) -> usize {
        self.names.len()
    }

    pub(super) fn is_fully_known(&self) -> bool {
        self.lengths.iter().all(Option::is_some)
    }

    /// Such as `4 users x 64 antennas`, leaving out the axes whose length is `None`.
    pub(super) fn describe(&self, lengths: impl IntoIterator<Item = Option<usize>>) -> String {
        let counts = self
            .names
            .iter()
            .zip(lengths)
            .filter_map(|(name, length)| Some(counted(length?, name)));
        counts.collect::<Vec<_>>().join(" x ")
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
