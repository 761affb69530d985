//! The module `pdd_ssca._core`. It only wraps the library: requests and summaries cross as JSON.

mod arrays;
mod job;
mod model;
mod node;
mod own;
mod program;
mod runs;
mod words;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<job::Request>()?;
    module.add_class::<model::Model>()?;
    module.add_function(wrap_pyfunction!(runs::train, module)?)?;
    module.add_function(wrap_pyfunction!(runs::study, module)?)?;
    module.add_function(wrap_pyfunction!(runs::run_job, module)?)?;
    module.add_function(wrap_pyfunction!(runs::run_command, module)?)?;
    module.add_function(wrap_pyfunction!(own::train_own, module)?)?;
    module.add_function(wrap_pyfunction!(own::bench_own, module)?)
}
