use unroll::{Backend, BackendKind, Error, Kernel, Network};

/// How a network is computed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The problem's kernel on the flex backend, if it has one, and Burn otherwise.
    #[default]
    Auto,
    /// The Burn modules, on any backend.
    Burn,
    /// The problem's fused CPU kernel.
    Fused,
}

impl Engine {
    pub(crate) fn attach(self, network: Network, kernel: impl Kernel) -> Result<Network, Error> {
        let backend: &Backend = network.backend();
        Error::unless(!(self == Self::Fused && backend.is_gpu()), || {
            "the fused engine runs on the CPU only; choose the burn engine, or a CPU backend".into()
        })?;
        let fused =
            self == Self::Fused || (self == Self::Auto && backend.kind() == BackendKind::Flex);
        Ok(if fused { network.with_kernel(kernel) } else { network })
    }
}
