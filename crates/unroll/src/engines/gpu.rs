//! Generated kernels, launched through the client of Burn's wgpu backend.

use burn::prelude::Device;
use graph::shader::Gpu;
use std::sync::atomic::{AtomicUsize, Ordering};

static DISPATCHES: AtomicUsize = AtomicUsize::new(0);

/// How often this process has launched a generated kernel.
pub fn dispatches() -> usize {
    DISPATCHES.load(Ordering::Relaxed)
}

/// The GPU behind a device, if it takes WGSL.
pub fn gpu(device: &Device) -> Option<Box<dyn Gpu>> {
    match device.clone().inner().as_dispatch() {
        #[cfg(feature = "wgpu")]
        burn::backend::DispatchDevice::Cube(device) if device.client().name().contains("wgsl") => {
            Some(Box::new(wgpu::Adapter(device.client())))
        }
        _ => None,
    }
}

#[cfg(feature = "wgpu")]
mod wgpu {
    use super::{DISPATCHES, Ordering};
    use burn::cubecl::bytes::Bytes;
    use burn::cubecl::ir::{UIntKind, metadata::Info};
    use burn::cubecl::prelude::{
        AddressType, Client, CubeCount, CubeDim, CubeElement, CubeKernel, ElemType, ExecutionMode,
        KernelDefinition, KernelId, KernelMetadata, KernelSettings, PrecompiledSource, Scope,
    };
    use burn::cubecl::server::{Handle, KernelArguments};
    use graph::shader::{Buffer, Dispatch, Gpu, Job, LANES, Source};

    pub(super) struct Adapter(pub(super) Client);

    impl Adapter {
        /// Gives the buffer of the result.
        fn launch(&self, Job { buffers, dispatches }: Job) -> Option<Handle> {
            let allocate = |buffer| match buffer {
                Buffer::Given(entries) => self.0.create(Bytes::from_elems(entries)),
                Buffer::Empty(entries) => self.0.empty(entries * size_of::<f32>()),
            };
            let mut handles: Vec<Handle> = buffers.into_iter().map(allocate).collect();
            for Dispatch { source, groups: [x, y], bindings } in dispatches {
                let bindings = bindings.iter().map(|&k| handles[k].clone().binding()).collect();
                self.0.launch(
                    Box::new(Wgsl(source)),
                    CubeCount::Static(x as u32, y as u32, 1),
                    KernelArguments::new().with_buffers(bindings),
                );
                DISPATCHES.fetch_add(1, Ordering::Relaxed);
            }
            handles.pop()
        }
    }

    impl Gpu for Adapter {
        fn largest_buffer(&self) -> usize {
            usize::try_from(self.0.properties().memory.max_page_size).unwrap_or(usize::MAX)
                / size_of::<f32>()
        }

        fn least_subgroup(&self) -> usize {
            self.0.properties().hardware.plane_size_min.max(1) as usize
        }

        fn run(&self, jobs: &mut dyn Iterator<Item = Job>) -> Result<Vec<Vec<f32>>, graph::Error> {
            let results = self.0.read(jobs.filter_map(|job| self.launch(job)).collect());
            let results = results.map_err(|cause| graph::Error::Gpu(cause.to_string()))?;
            Ok(results.iter().map(|bytes| f32::from_bytes(bytes).to_vec()).collect())
        }
    }

    struct Wgsl(Source);

    impl KernelMetadata for Wgsl {
        fn id(&self) -> KernelId {
            KernelId::new::<Self>().info(self.0.hash)
        }

        fn address_type(&self) -> ElemType {
            UIntKind::U32.into()
        }
    }

    impl CubeKernel for Wgsl {
        /// Empty, since the text stands in its place.
        fn define(&self) -> KernelDefinition {
            let threads = CubeDim::new_1d(LANES as u32).0;
            let settings = KernelSettings::new(threads, ExecutionMode::Checked, AddressType::U32);
            let body = Scope::root(settings.clone());
            KernelDefinition { body, info: Info::default(), settings }
        }

        fn source(&self) -> Option<PrecompiledSource> {
            let source = self.0.text.to_string();
            Some(PrecompiledSource { source, entrypoint_name: "main".into(), lang: "wgsl" })
        }
    }
}
