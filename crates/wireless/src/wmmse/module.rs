use super::Downlink;
use super::downlink::MOST_LAYERS;
use burn::module::Param;
use burn::prelude::*;
use unroll::{Backend, ComplexExpr, Error};

/// WMMSE layers as a Burn module, through which Burn backpropagates.
///
/// ```
/// use pdd_ssca_wireless::{Backend, BackendKind, Wmmse};
///
/// let backend = Backend::new(BackendKind::default())?;
/// let channels = backend.tensor(vec![3.0, 0.0, 0.0, 4.0], [1, 1, 2, 2])?;
/// let precoders = Wmmse::new(4).forward(channels, |downlink| downlink.power(25.0))?;
/// assert!((Backend::read(precoders)?[3] + 4.0).abs() < 1e-3);
/// # Ok::<(), pdd_ssca_wireless::Error>(())
/// ```
#[derive(Module, Debug)]
pub struct Wmmse {
    layers: usize,
    momentum: Option<Param<Tensor<1>>>,
}

impl Wmmse {
    /// With nothing to train.
    pub fn new(layers: usize) -> Self {
        Self { layers, momentum: None }
    }

    /// With a momentum for each layer as its parameter. That starts at 0.
    pub fn learned(layers: usize, backend: &Backend) -> Result<Self, Error> {
        Error::unless((1..=MOST_LAYERS).contains(&layers), || {
            format!("{layers} layers are out of range; give 1 to {MOST_LAYERS}")
        })?;
        Ok(Self {
            layers,
            momentum: Some(Param::from_tensor(backend.tensor(vec![0.0; layers], [layers])?)),
        })
    }

    /// Precoders `[batch, M, K, 2]` from channels `[batch, K, M, 2]`. `settings` gives the [`Downlink`] its
    /// power or price and the rest, as numbers or as `[batch, columns]` tensors.
    pub fn forward(
        &self,
        channels: Tensor<4>,
        settings: impl FnOnce(Downlink) -> Downlink,
    ) -> Result<Tensor<4>, Error> {
        let ([batch, users, antennas, parts], dtype) = (channels.dims(), channels.dtype());
        Error::unless(batch * users * antennas > 0 && parts == 2, || {
            format!(
                "the channels have shape {:?}; give [batch, users, antennas, 2]",
                channels.dims()
            )
        })?;
        let channel =
            ComplexExpr::from_pairs(&channels.flatten::<2>(1, 3).into(), [users, antennas]);
        let mut downlink = settings(Downlink::new(&channel));
        if let Some(momentum) = &self.momentum {
            downlink = downlink.momentum(momentum.val().cast(dtype).unsqueeze::<2>());
        }
        let precoders = downlink.wmmse(self.layers).to_pairs().try_tensor()?;
        let rows = precoders.dims()[1] / (2 * users);
        Ok(precoders.reshape([batch, rows, users, 2]))
    }
}
