//! Graphs.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::graph::{Graph, Population, Random, Rows, Stored};

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// The node count, the sources, the targets and whether self-loops are allowed.
type PopulationArguments = (u64, (u64, u64), (u64, u64), bool);

fn population((n_nodes, sources, targets, self_loops): PopulationArguments) -> Population {
    Population { n_nodes, sources: sources.0..sources.1, targets: targets.0..targets.1, self_loops }
}

#[pyclass(name = "Graph", module = "sparsehawk._core", frozen)]
pub struct PyGraph(pub Arc<Graph>);

impl From<Graph> for PyGraph {
    fn from(graph: Graph) -> Self {
        Self(Arc::new(graph))
    }
}

#[pymethods]
impl PyGraph {
    #[staticmethod]
    #[pyo3(signature = (n_nodes, source, target, weight, delay = None))]
    fn from_edges(
        py: Python<'_>,
        n_nodes: u64,
        source: PyReadonlyArray1<i64>,
        target: PyReadonlyArray1<i64>,
        weight: Option<PyReadonlyArray1<f64>>,
        delay: Option<PyReadonlyArray1<f64>>,
    ) -> PyResult<Self> {
        let (source, target) = (source.as_slice()?, target.as_slice()?);
        let weight = weight.as_ref().map(|weight| weight.as_slice()).transpose()?;
        let delay = delay.as_ref().map(|delay| delay.as_slice()).transpose()?;
        let stored =
            py.detach(|| Stored::from_delayed_edges(n_nodes, source, target, weight, delay));
        Ok(Graph::Stored(stored?).into())
    }

    #[staticmethod]
    fn fixed_outdegree(nodes: PopulationArguments, degree: u64, seed: u64) -> PyResult<Self> {
        Ok(Graph::Random(Random::fixed_outdegree(&population(nodes), degree, seed)?).into())
    }

    #[staticmethod]
    fn erdos_renyi(nodes: PopulationArguments, p: f64, seed: u64) -> PyResult<Self> {
        Ok(Graph::Random(Random::erdos_renyi(&population(nodes), p, seed)?).into())
    }

    #[staticmethod]
    fn stochastic_block(
        sizes: Vec<u64>,
        p: PyReadonlyArray1<f64>,
        seed: u64,
        self_loops: bool,
    ) -> PyResult<Self> {
        Ok(Graph::Random(Random::stochastic_block(&sizes, p.as_slice()?, seed, self_loops)?).into())
    }

    #[staticmethod]
    fn chain(n: u64) -> PyResult<Self> {
        Ok(Graph::chain(n)?.into())
    }

    #[staticmethod]
    fn ring(n: u64, reach: u64) -> PyResult<Self> {
        Ok(Graph::ring(n, reach)?.into())
    }

    #[getter]
    fn n_nodes(&self) -> u64 {
        self.0.n_nodes()
    }

    fn delays<'py>(&self, py: Python<'py>) -> Option<Array<'py, f64>> {
        self.0.delays().map(|delays| PyArray1::from_slice(py, delays))
    }

    fn count_edges(&self, py: Python<'_>, first: u64, stop: u64) -> PyResult<u128> {
        Ok(py.detach(|| self.0.count_edges(first..stop))?)
    }

    fn rows<'py>(
        &self,
        py: Python<'py>,
        first: u64,
        stop: u64,
    ) -> PyResult<(Array<'py, i64>, Array<'py, i64>, Array<'py, f64>)> {
        let Rows { degrees, targets, weights } = py.detach(|| self.0.rows(first..stop))?;
        Ok((degrees.into_pyarray(py), targets.into_pyarray(py), weights.into_pyarray(py)))
    }

    fn spread(
        &self,
        py: Python<'_>,
        first: u64,
        stop: u64,
        values: PyReadonlyArray1<f64>,
        mut totals: PyReadwriteArray1<f64>,
    ) -> PyResult<()> {
        let (values, totals) = (values.as_slice()?, totals.as_slice_mut()?);
        Ok(py.detach(|| self.0.spread(first..stop, values, totals))?)
    }
}
