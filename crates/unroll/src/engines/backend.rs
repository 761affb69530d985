use crate::Error;
use burn::prelude::*;
use burn::tensor::DType;
use std::fmt;

/// A Burn backend. Each is compiled in by the Cargo feature of its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BackendKind {
    /// The CPU, in f64.
    Flex,
    /// The CPU through `ndarray`, in f64.
    Ndarray,
    /// A GPU through Vulkan, Metal or DirectX, in f32.
    Wgpu,
}

impl Default for BackendKind {
    /// The first of flex, ndarray and wgpu that is compiled in.
    fn default() -> Self {
        if cfg!(feature = "flex") {
            Self::Flex
        } else if cfg!(feature = "ndarray") {
            Self::Ndarray
        } else {
            Self::Wgpu
        }
    }
}

impl fmt::Display for BackendKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Flex => "flex",
            Self::Ndarray => "ndarray",
            Self::Wgpu => "wgpu",
        })
    }
}

/// A device, with the widest float type that is reliable on it.
#[derive(Clone, Debug)]
pub struct Backend {
    kind: BackendKind,
    device: Device,
}

impl Backend {
    /// Opens the backend, or says why it cannot. It never falls back to another.
    pub fn new(kind: BackendKind) -> Result<Self, Error> {
        let device = match kind {
            #[cfg(feature = "flex")]
            BackendKind::Flex => Device::flex(),
            #[cfg(feature = "ndarray")]
            #[expect(
                deprecated,
                reason = "Burn prefers flex, but this backend is asked for by name"
            )]
            BackendKind::Ndarray => Device::ndarray(),
            #[cfg(feature = "wgpu")]
            BackendKind::Wgpu => wgpu_device()?,
            #[cfg(not(all(feature = "flex", feature = "ndarray", feature = "wgpu")))]
            _ => {
                return Err(Error::Backend(format!(
                    "the {kind} backend is not compiled in; build again with `--features {kind}`, or choose {}",
                    BackendKind::default()
                )));
            }
        };
        Ok(Self { kind, device })
    }

    /// Which backend this is.
    pub fn kind(&self) -> BackendKind {
        self.kind
    }

    /// The Burn device.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// f32 on wgpu, where some drivers compute f64 wrongly, and f64 elsewhere.
    pub fn dtype(&self) -> DType {
        if self.is_gpu() { DType::F32 } else { DType::F64 }
    }

    /// Whether work runs off the CPU.
    pub fn is_gpu(&self) -> bool {
        self.kind == BackendKind::Wgpu
    }

    /// A tensor of row-major `values`, whose number must fit the shape.
    pub fn tensor<const D: usize>(
        &self,
        values: Vec<f64>,
        shape: [usize; D],
    ) -> Result<Tensor<D>, Error> {
        Error::unless(values.len() == shape.iter().product::<usize>(), || {
            format!("{} values do not fill the shape {shape:?}", values.len())
        })?;
        Ok(Tensor::from_data(TensorData::new(values, shape), (&self.device, self.dtype())))
    }

    /// Reads a tensor back, row-major.
    pub fn read<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f64>, Error> {
        tensor.try_into_vec_as().map_err(|cause| {
            Error::Backend(format!(
                "the backend failed: {cause}; try a smaller batch or another backend"
            ))
        })
    }

    pub(crate) fn with_autodiff(&self) -> Self {
        Self { kind: self.kind, device: self.device.clone().autodiff() }
    }
}

/// Burn lets a process open the adapter only once.
#[cfg(feature = "wgpu")]
fn wgpu_device() -> Result<Device, Error> {
    static DEVICE: std::sync::OnceLock<Result<Device, String>> = std::sync::OnceLock::new();
    let device =
        DEVICE.get_or_init(|| Device::wgpu_options().init().map_err(|cause| cause.to_string()));
    device.clone().map_err(|cause| {
        Error::Backend(format!(
            "wgpu found no usable adapter ({cause}); install a Vulkan, Metal or DirectX driver \
             (mesa-vulkan-drivers has a software one), or choose the flex backend"
        ))
    })
}

/// A constant with the device and float type of `other`.
pub(crate) fn constant_like<const D: usize, const E: usize>(
    other: &Tensor<E>,
    values: Vec<f64>,
    shape: [usize; D],
) -> Tensor<D> {
    Tensor::from_data(TensorData::new(values, shape), (&other.device(), other.dtype()))
}

pub(crate) fn identity(size: usize) -> Vec<f64> {
    (0..size * size).map(|k| f64::from(k % (size + 1) == 0)).collect()
}
