//! The slope of a step, as that of a ramp across the samples nearest to its threshold. The ramp thus
//! has no unit.

/// It spans `n^0.6` of n samples.
const NEAR_POWER: f64 = 0.6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ramp {
    /// It is never flat, however far the samples are.
    Straight,
    /// Its slope falls to 0 at both ends, and so fades where no sample is near.
    Rounded,
}

impl Ramp {
    /// Its slope at each margin. Those of exactly 0 are clipped there, and say nothing of their distance.
    pub(super) fn slopes(self, margins: &[f64]) -> Vec<f64> {
        let mut distances: Vec<f64> = margins
            .iter()
            .map(|margin| margin.abs())
            .filter(|&own| own > 0.0 && own.is_finite())
            .collect();
        let near = ((margins.len() as f64).powf(NEAR_POWER).ceil() as usize).min(distances.len());
        let Some(last) = near.checked_sub(1) else { return vec![0.0; margins.len()] };
        let (_, &mut reach, beyond) = distances.select_nth_unstable_by(last, f64::total_cmp);
        // Samples may share a margin. A rounded ramp ends at the next.
        let end =
            beyond.iter().copied().filter(|&own| own > reach).reduce(f64::min).unwrap_or(reach);
        let slope = |margin: &f64| match (self, margin.abs()) {
            (_, distance) if !(distance > 0.0 && distance <= reach) => 0.0,
            (Self::Straight, _) => 0.5 / reach,
            (Self::Rounded, distance) => (1.0 - distance / end) / end,
        };
        margins.iter().map(slope).collect()
    }
}
