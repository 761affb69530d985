use crate::arrays::{Returned, returned};
use crate::job::{Request, Told, exception, told};
use pdd_ssca::study::{Lab, StoredModel};
use pyo3::prelude::*;
use std::path::PathBuf;

/// A trained model.
#[pyclass(frozen)]
pub(crate) struct Model(pub(crate) StoredModel);

#[pymethods]
impl Model {
    #[staticmethod]
    fn open(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        py.detach(|| Lab::new()?.open(path)).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Self> {
        py.detach(|| Lab::new()?.open_bytes(bytes)).map(Self).map_err(exception)
    }

    fn to_bytes(&self) -> PyResult<Vec<u8>> {
        self.0.to_bytes().map_err(exception)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(exception)
    }

    fn title(&self) -> String {
        self.0.model().title()
    }

    fn long_term<'py>(&self, py: Python<'py>) -> PyResult<Vec<Returned<'py>>> {
        returned(py, self.0.model().long_term().map_err(exception)?)
    }

    fn parameters<'py>(&self, py: Python<'py>) -> PyResult<Vec<Returned<'py>>> {
        returned(py, self.0.model().parameters().map_err(exception)?)
    }

    fn decide<'py>(&self, py: Python<'py>, request: &Request) -> PyResult<Vec<Returned<'py>>> {
        let model = self.0.clone();
        returned(
            py,
            request.run(py, move |lab, overrides, _| model.decide(&overrides, lab.context()))?,
        )
    }

    fn evaluate(&self, py: Python<'_>, request: &Request) -> PyResult<Told> {
        let model = self.0.clone();
        request.run(py, move |lab, overrides, _| lab.evaluate(&model, &overrides).map(told))
    }
}
