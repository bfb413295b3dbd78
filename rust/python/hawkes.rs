//! Hawkes models.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use super::graph::PyGraph;
use super::parts::{PyKernel, PyLaw, PyLink, PyNodes, PyRate};
use crate::hawkes::{Baseline, Gain, Hawkes, Marks, Response};

#[derive(FromPyObject)]
pub enum BaselineArgument<'py> {
    ByNode(PyReadonlyArray1<'py, f64>),
    Uniform(f64),
}

impl BaselineArgument<'_> {
    pub fn read(&self) -> PyResult<Baseline> {
        Ok(match self {
            Self::ByNode(values) => Baseline::ByNode(values.as_slice()?.into()),
            Self::Uniform(value) => Baseline::Uniform(*value),
        })
    }
}

#[pyclass(name = "Hawkes", module = "sparsehawk._core", frozen)]
pub struct PyHawkes(pub Hawkes);

#[pymethods]
impl PyHawkes {
    #[new]
    fn new(
        n_nodes: u64,
        baseline: BaselineArgument,
        link: &PyLink,
        refractory: f64,
        reset: bool,
    ) -> PyResult<Self> {
        Ok(Self(Hawkes::with_response(
            n_nodes,
            baseline.read()?,
            Response { link: link.0, refractory, reset },
        )?))
    }

    fn couple(&self, graph: &PyGraph, kernel: &PyKernel, weight: f64) -> PyResult<Self> {
        Ok(Self(self.0.clone().couple(graph.0.clone(), kernel.0.clone(), weight)?))
    }

    fn drive(&self, argument: &str, rate: &PyRate, nodes: &PyNodes) -> PyResult<Self> {
        Ok(Self(
            self.0.clone().drive(rate.0.clone(), nodes.0.clone()).map_err(|e| e.about(argument))?,
        ))
    }

    /// Many drives, for the price of one copy of the model.
    fn with_drives(&self, drives: Vec<(Bound<PyRate>, Bound<PyNodes>)>) -> PyResult<Self> {
        let model = drives.iter().try_fold(self.0.clone(), |model, (rate, nodes)| {
            model.drive(rate.get().0.clone(), nodes.get().0.clone())
        });
        Ok(Self(model?))
    }

    fn with_marks(&self, law: &PyLaw, alpha: Option<f64>, reference: f64) -> PyResult<Self> {
        let gain = alpha.map_or(Gain::Mark, |alpha| Gain::Exponential { alpha, reference });
        Ok(Self(self.0.clone().with_marks(Marks::new(law.0.clone(), gain)?)))
    }

    #[getter]
    fn mean_gain(&self) -> f64 {
        self.0.mean_gain()
    }

    #[getter]
    fn may_run_away(&self) -> bool {
        self.0.suspicious_rate().is_finite()
    }

    #[getter]
    fn is_linear(&self) -> bool {
        self.0.is_linear()
    }

    #[getter]
    fn floor(&self) -> Option<f64> {
        self.0.floor()
    }

    #[getter]
    fn offspring_bound(&self) -> f64 {
        self.0.offspring_bound()
    }
}
