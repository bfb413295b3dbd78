//! Observed events, and what models say about them.

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use super::hawkes::{BaselineArgument, PyHawkes};
use super::parts::{PyKernel, PyNodes, PyRate};
use crate::Result;
use crate::infer::{
    Gradient, Likelihood, LogLinear, Observed, Parents, Sample, Scorer, Scores, Window,
};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

type Floats<'py> = PyReadonlyArray1<'py, f64>;

/// By the baselines, the weights, the edges and kernel of each coupling, `alpha` and the covariates.
type Derivatives<'py> =
    (Array<'py, f64>, Vec<f64>, Vec<Array<'py, f64>>, Vec<Vec<f64>>, f64, Array<'py, f64>);

/// A model, and its covariates with their weights.
type Model<'py> = (Bound<'py, PyHawkes>, Vec<(Bound<'py, PyRate>, BaselineArgument<'py>)>);

/// The kernels, the rates and the refractory time of a [`LogLinear`].
type Features<'py> = (Vec<Bound<'py, PyKernel>>, Vec<Bound<'py, PyRate>>, f64);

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
    /// The trial, the start, the end and the share of each.
    windows: (PyReadonlyArray1<'py, i64>, Floats<'py>, Floats<'py>, Floats<'py>),
    scored: PyReadonlyArray1<'py, bool>,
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
        (model, covariates): Model,
        edge_weights: &[Option<Floats>],
        work: impl FnOnce(Scorer) -> Result<R> + Send,
    ) -> PyResult<R> {
        let model = &model.get().0;
        let covariates = covariates.iter().map(|(rate, w)| Ok((rate.get().0.clone(), w.read()?)));
        let covariates = covariates.collect::<PyResult<Vec<_>>>()?;
        let mut given = Vec::new();
        for (coupling, weights) in edge_weights.iter().enumerate() {
            given
                .extend(weights.as_ref().map(|w| w.as_slice()).transpose()?.map(|w| (coupling, w)));
        }
        Ok(py.detach(|| {
            let mut scorer = Scorer::new(model, &self.0)?;
            for (rate, weights) in covariates {
                scorer = scorer.with_covariate(rate, weights)?;
            }
            for (coupling, weights) in given {
                scorer = scorer.with_edge_weights(coupling, weights)?;
            }
            work(scorer)
        })?)
    }

    fn regress<R: Send>(
        &self,
        py: Python<'_>,
        (kernels, rates, refractory): Features,
        work: impl FnOnce(LogLinear) -> Result<R> + Send,
    ) -> PyResult<R> {
        let kernels = Vec::from_iter(kernels.iter().map(|kernel| kernel.get().0.clone()));
        let rates = Vec::from_iter(rates.iter().map(|rate| rate.get().0.clone()));
        Ok(py.detach(|| work(LogLinear::new(&self.0, &kernels, &rates, refractory)?))?)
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
        let SampleArgument { time, node, mark, trials, start, end, windows, scored } = sample;
        let times = windows.1.as_slice()?.iter().zip(windows.2.as_slice()?);
        let windows = windows.0.as_slice()?.iter().zip(times).zip(windows.3.as_slice()?);
        let windows = Vec::from_iter(windows.map(|((&trial, (&start, &end)), &share)| Window {
            trial: trial as usize,
            start,
            end,
            share,
        }));
        let scored = scored.to_vec()?;
        let sample = Sample {
            time: time.to_vec()?,
            node: node.to_vec()?,
            mark: mark.to_vec()?,
            trials,
            start,
            end,
        };
        let observed = py.detach(|| {
            Observed::new(&model.0, sample, threads, memory, &poll)?.within(windows, scored)
        })?;
        Ok(Self(if reused { observed.reused() } else { observed }))
    }

    #[getter]
    fn cost(&self) -> u64 {
        self.0.cost()
    }

    fn intensity<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        nodes: &PyNodes,
        times: Vec<f64>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self.score(py, model, &[], |s| s.intensity(&nodes.0, &times, &poll))?.into_pyarray(py))
    }

    fn compensator<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        nodes: &PyNodes,
        times: Vec<f64>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self.score(py, model, &[], |s| s.compensator(&nodes.0, &times, &poll))?.into_pyarray(py))
    }

    fn rescale<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        nodes: &PyNodes,
    ) -> PyResult<(Array<'py, f64>, Array<'py, f64>)> {
        let (rescaled, totals) = self.score(py, model, &[], |s| s.rescale(&nodes.0, &poll))?;
        Ok((rescaled.into_pyarray(py), totals.into_pyarray(py)))
    }

    fn parents<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        minimum: f64,
    ) -> PyResult<(Array<'py, i64>, Array<'py, i64>, Array<'py, f64>)> {
        let Parents { child, parent, probability } =
            self.score(py, model, &[], |s| s.parents(minimum, &poll))?;
        Ok((child.into_pyarray(py), parent.into_pyarray(py), probability.into_pyarray(py)))
    }

    fn likelihood<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        edge_weights: Vec<Option<Floats>>,
        held_shapes: Vec<usize>,
        differentiated: bool,
        floor: f64,
    ) -> PyResult<(f64, Option<usize>, Derivatives<'py>)> {
        let Likelihood { value, lowest, gradient } = self.score(py, model, &edge_weights, |s| {
            held_shapes.into_iter().fold(s, Scorer::holding_shape).likelihood(
                differentiated,
                floor,
                &poll,
            )
        })?;
        let Gradient { baselines, weights, edges, kernels, alpha, covariates } = gradient;
        let edges = edges.into_iter().map(|edges| edges.into_pyarray(py)).collect();
        let [baselines, covariates] = [baselines, covariates].map(|each| each.into_pyarray(py));
        Ok((value, lowest, (baselines, weights, edges, kernels, alpha, covariates)))
    }

    fn by_window<'py>(&self, py: Python<'py>, model: Model) -> PyResult<Array<'py, f64>> {
        Ok(self.score(py, model, &[], |s| s.by_window(&poll))?.into_pyarray(py))
    }

    fn unround<'py>(
        &self,
        py: Python<'py>,
        model: Model,
        earliest: Floats,
        latest: Floats,
        seed: u64,
    ) -> PyResult<Array<'py, f64>> {
        let (earliest, latest) = (earliest.as_slice()?, latest.as_slice()?);
        Ok(self
            .score(py, model, &[], |s| s.unround(earliest, latest, seed, &poll))?
            .into_pyarray(py))
    }

    /// By node, by window and by coefficient; and if `rescaling`, by event and by node and trial.
    fn log_linear<'py>(
        &self,
        py: Python<'py>,
        features: Features,
        coefficients: Floats,
        rescaling: bool,
    ) -> PyResult<Vec<Array<'py, f64>>> {
        let coefficients = coefficients.as_slice()?;
        let Scores { nodes, windows, gradient, rescaled } =
            self.regress(py, features, |design| design.score(coefficients, rescaling, &poll))?;
        let (rescaled, totals) = rescaled.unwrap_or_default();
        Ok([nodes, windows, gradient, rescaled, totals].map(|each| each.into_pyarray(py)).into())
    }

    fn features<'py>(
        &self,
        py: Python<'py>,
        features: Features,
        trials: Vec<usize>,
        times: Vec<f64>,
    ) -> PyResult<Array<'py, f64>> {
        Ok(self
            .regress(py, features, |design| design.features(&trials, &times, &poll))?
            .into_pyarray(py))
    }
}
