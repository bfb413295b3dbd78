//! Observed events, and what models say about them.

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::model::{PyHawkes, PyNodes};
use crate::Result;
use crate::infer::{Gradient, Likelihood, Observed, Parents, Sample, Scorer};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// By the baselines, the weights, the edges and kernel of each coupling, and `alpha`.
type Derivatives<'py> = (Array<'py, f64>, Vec<f64>, Vec<Array<'py, f64>>, Vec<Vec<f64>>, f64);

/// The fields of [`Sample`], read from a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct SampleArgument<'py> {
    time: PyReadonlyArray1<'py, f64>,
    node: PyReadonlyArray1<'py, i64>,
    mark: PyReadonlyArray1<'py, f64>,
    trials: Vec<usize>,
    start: f64,
    end: f64,
}

/// Lets Ctrl-C through.
fn poll() -> Result<()> {
    super::call_back(|py| py.check_signals())
}

#[pyclass(name = "Observed", module = "sparsehawk._core", frozen)]
pub struct PyObserved(Observed);

impl PyObserved {
    fn score<R: Send>(
        &self,
        py: Python<'_>,
        model: &PyHawkes,
        work: impl FnOnce(Scorer) -> Result<R> + Send,
    ) -> PyResult<R> {
        Ok(py.detach(|| work(Scorer::new(&model.0, &self.0)?))?)
    }
}

#[pymethods]
impl PyObserved {
    #[new]
    fn new(
        py: Python<'_>,
        model: &PyHawkes,
        sample: SampleArgument,
        threads: usize,
        memory: f64,
        reused: bool,
    ) -> PyResult<Self> {
        let SampleArgument { time, node, mark, trials, start, end } = sample;
        let sample = Sample {
            time: time.to_vec()?,
            node: node.to_vec()?,
            mark: mark.to_vec()?,
            trials,
            start,
            end,
        };
        let observed = py.detach(|| Observed::new(&model.0, sample, threads, memory, &poll))?;
        Ok(Self(if reused { observed.reused() } else { observed }))
    }

    #[getter]
    fn cost(&self) -> u64 {
        self.0.cost()
    }

    fn intensity<'py>(
        &self,
        py: Python<'py>,
        model: &PyHawkes,
        nodes: &PyNodes,
        times: Vec<f64>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self.score(py, model, |s| s.intensity(&nodes.0, &times, &poll))?.into_pyarray(py))
    }

    fn compensator<'py>(
        &self,
        py: Python<'py>,
        model: &PyHawkes,
        nodes: &PyNodes,
        times: Vec<f64>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self.score(py, model, |s| s.compensator(&nodes.0, &times, &poll))?.into_pyarray(py))
    }

    fn rescale<'py>(
        &self,
        py: Python<'py>,
        model: &PyHawkes,
        nodes: &PyNodes,
    ) -> PyResult<(Array<'py, f64>, Array<'py, f64>)> {
        let (rescaled, totals) = self.score(py, model, |s| s.rescale(&nodes.0, &poll))?;
        Ok((rescaled.into_pyarray(py), totals.into_pyarray(py)))
    }

    fn parents<'py>(
        &self,
        py: Python<'py>,
        model: &PyHawkes,
        minimum: f64,
    ) -> PyResult<(Array<'py, i64>, Array<'py, i64>, Array<'py, f64>)> {
        let Parents { child, parent, probability } =
            self.score(py, model, |s| s.parents(minimum, &poll))?;
        Ok((child.into_pyarray(py), parent.into_pyarray(py), probability.into_pyarray(py)))
    }

    fn likelihood<'py>(
        &self,
        py: Python<'py>,
        model: &PyHawkes,
        edge_weights: Vec<Option<PyReadonlyArray1<f64>>>,
        differentiated: bool,
        floor: f64,
    ) -> PyResult<(f64, Option<usize>, Derivatives<'py>)> {
        let mut given = Vec::new();
        for (coupling, weights) in edge_weights.iter().enumerate() {
            given
                .extend(weights.as_ref().map(|w| w.as_slice()).transpose()?.map(|w| (coupling, w)));
        }
        let Likelihood { value, lowest, gradient } = py.detach(|| {
            let mut scorer = Scorer::new(&model.0, &self.0)?;
            for (coupling, weights) in given {
                scorer = scorer.with_edge_weights(coupling, weights)?;
            }
            scorer.likelihood(differentiated, floor, &poll)
        })?;
        let Gradient { baselines, weights, edges, kernels, alpha } = gradient;
        let edges = edges.into_iter().map(|edges| edges.into_pyarray(py)).collect();
        Ok((value, lowest, (baselines.into_pyarray(py), weights, edges, kernels, alpha)))
    }
}
