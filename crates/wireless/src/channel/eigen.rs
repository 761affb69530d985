use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use unroll::Random;

const SPARE_VECTORS: usize = 4;
const ITERATIONS: usize = 5;

/// The leading eigenvectors of `XᴴX` with their shares of its trace, largest first.
///
/// Subspace iteration on `X` itself keeps the cost linear in the number of antennas.
pub(crate) fn dominant_eigenvectors(
    samples: &DMatrix<Complex64>,
    count: usize,
) -> Vec<(f64, DVector<Complex64>)> {
    let (antennas, norm) = (samples.ncols(), samples.norm());
    let samples = samples.unscale(if norm > 0.0 { norm } else { 1.0 });
    let mut random = Random::new(0, 0);
    let size = (count + SPARE_VECTORS).min(antennas);
    let mut basis =
        DMatrix::from_fn(antennas, size, |_, _| Complex64::new(random.normal(), random.normal()));
    for _ in 0..ITERATIONS {
        // The small shift keeps the columns independent when the rank is low.
        basis = (samples.ad_mul(&(&samples * &basis)) + basis.scale(1e-9)).qr().q();
    }
    let projected = &samples * &basis;
    let eigen = projected.ad_mul(&projected).symmetric_eigen();
    let mut pairs: Vec<_> = eigen
        .eigenvalues
        .iter()
        .zip(eigen.eigenvectors.column_iter())
        .map(|(&share, v)| (share, &basis * v))
        .collect();
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    pairs.truncate(count);
    pairs
}
