//! Circuits.

mod ranks;

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;

use self::ranks::{PyFollower, PyMessenger};
use super::graph::PyGraph;
use super::parts::{PyNodes, PyRate};
use super::run::OptionsArgument;
use crate::Error;
use crate::circuit::{
    Cell, Circuit, Connection, Description, Distribution, Drive, Edges, Follower, Initial, Level,
    Neuron, Noise, Population, Rule, Synapse, Values,
};

type Array<'py, T> = Bound<'py, PyArray1<T>>;
type Columns<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, f64>, Array<'py, f64>);

#[pyclass(name = "Distribution", module = "sparsehawk._core", frozen)]
pub struct PyDistribution(Distribution);

#[pymethods]
impl PyDistribution {
    #[new]
    fn new(family: &str, first: Vec<f64>, second: Vec<f64>, low: f64, high: f64) -> PyResult<Self> {
        let law = match (family, &first[..]) {
            ("constant", &[value]) => Distribution::constant(value),
            ("normal", &[mean, sd]) => Distribution::normal(mean, sd),
            ("log_normal", &[mu, sigma]) => Distribution::log_normal(mu, sigma),
            ("gamma", &[shape, rate]) => Distribution::gamma(shape, rate),
            ("exponential", &[rate, minimum, maximum]) => {
                Distribution::exponential(rate, minimum, maximum)
            }
            ("discrete", values) => Distribution::discrete(values, &second),
            _ => Err(Error::invalid("family", "a known one", family)),
        };
        Ok(Self(law?.between(low, high)?))
    }
}

#[derive(FromPyObject)]
enum ValuesArgument<'py> {
    Each(PyReadonlyArray1<'py, f64>),
    Same(f64),
}

impl From<ValuesArgument<'_>> for Values {
    fn from(values: ValuesArgument) -> Self {
        match values {
            ValuesArgument::Each(values) => values.as_array().to_vec().into(),
            ValuesArgument::Same(value) => value.into(),
        }
    }
}

#[derive(FromPyObject)]
enum LevelArgument<'py> {
    Varying(Bound<'py, PyRate>),
    Constant(ValuesArgument<'py>),
}

impl From<LevelArgument<'_>> for Level {
    fn from(level: LevelArgument) -> Self {
        match level {
            LevelArgument::Varying(rate) => Self::Varying(rate.get().0.clone()),
            LevelArgument::Constant(values) => Self::Constant(values.into()),
        }
    }
}

#[derive(FromPyObject)]
enum InitialArgument<'py> {
    Drawn(Bound<'py, PyDistribution>),
    Given(ValuesArgument<'py>),
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct NeuronArgument<'py> {
    tau: ValuesArgument<'py>,
    threshold: ValuesArgument<'py>,
    reset: ValuesArgument<'py>,
    rest: ValuesArgument<'py>,
    refractory: ValuesArgument<'py>,
    softness: ValuesArgument<'py>,
    rate: ValuesArgument<'py>,
    adaptation: Vec<(ValuesArgument<'py>, ValuesArgument<'py>)>,
    initial: InitialArgument<'py>,
}

#[pyclass(name = "Population", module = "sparsehawk._core", frozen)]
pub struct PyPopulation(Population);

#[pymethods]
impl PyPopulation {
    #[staticmethod]
    fn neurons(size: u64, given: NeuronArgument) -> Self {
        let neuron = Neuron {
            tau: given.tau.into(),
            threshold: given.threshold.into(),
            reset: given.reset.into(),
            rest: given.rest.into(),
            refractory: given.refractory.into(),
            softness: given.softness.into(),
            rate: given.rate.into(),
            adaptation: given
                .adaptation
                .into_iter()
                .map(|(jump, tau)| (jump.into(), tau.into()))
                .collect(),
            initial: match given.initial {
                InitialArgument::Drawn(law) => Initial::Drawn(law.get().0.clone()),
                InitialArgument::Given(values) => Initial::Given(values.into()),
            },
        };
        Self(Population { size, cell: Cell::Neuron(Box::new(neuron)) })
    }

    #[staticmethod]
    fn poisson(size: u64, rate: LevelArgument) -> Self {
        Self(Population { size, cell: Cell::Poisson(rate.into()) })
    }

    #[staticmethod]
    fn replay(
        size: u64,
        time: PyReadonlyArray1<f64>,
        node: PyReadonlyArray1<i64>,
    ) -> PyResult<Self> {
        let nodes = node.to_vec()?.into_iter().map(|node| u32::try_from(node).unwrap_or(u32::MAX));
        Ok(Self(Population {
            size,
            cell: Cell::Replay(time.to_vec()?.into_iter().zip(nodes).collect()),
        }))
    }
}

/// The shape of a gamma density, or 0 for a jump; and its rate.
fn synapse((shape, rate): (u8, f64)) -> Synapse {
    match shape {
        0 => Synapse::Jump,
        1 => Synapse::Exponential(rate),
        _ => Synapse::Alpha(rate),
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct ConnectionArgument<'py> {
    source: usize,
    target: usize,
    rule: String,
    value: Bound<'py, PyAny>,
    self_loops: bool,
    weight: Bound<'py, PyDistribution>,
    delay: Bound<'py, PyDistribution>,
    latency: f64,
    synapse: (u8, f64),
}

impl TryFrom<ConnectionArgument<'_>> for Connection {
    type Error = PyErr;

    fn try_from(given: ConnectionArgument) -> PyResult<Self> {
        let rule = match &*given.rule {
            "p" => Rule::Probability(given.value.extract()?),
            "indegree" => Rule::Indegree(given.value.extract()?),
            "outdegree" => Rule::Outdegree(given.value.extract()?),
            "total" => Rule::Total(given.value.extract()?),
            _ => Rule::Graph(given.value.cast::<PyGraph>()?.get().0.clone()),
        };
        Ok(Self {
            source: given.source,
            target: given.target,
            rule,
            self_loops: given.self_loops,
            weight: given.weight.get().0.clone(),
            delay: given.delay.get().0.clone(),
            latency: given.latency,
            synapse: synapse(given.synapse),
        })
    }
}

type NoiseArgument<'py> =
    (LevelArgument<'py>, Bound<'py, PyDistribution>, (u8, f64), Bound<'py, PyNodes>);

#[pyclass(name = "Circuit", module = "sparsehawk._core", frozen)]
pub struct PyCircuit(pub Circuit);

#[pymethods]
impl PyCircuit {
    #[new]
    fn new(
        seed: u64,
        populations: Vec<Bound<PyPopulation>>,
        connections: Vec<ConnectionArgument>,
        drives: Vec<(LevelArgument, Bound<PyNodes>)>,
        noises: Vec<NoiseArgument>,
    ) -> PyResult<Self> {
        let drives = drives
            .into_iter()
            .map(|(level, nodes)| Drive { level: level.into(), nodes: nodes.get().0.clone() });
        let noises = noises.into_iter().map(|(rate, weight, course, nodes)| Noise {
            rate: rate.into(),
            weight: weight.get().0.clone(),
            synapse: synapse(course),
            nodes: nodes.get().0.clone(),
        });
        Ok(Self(Circuit::new(Description {
            seed,
            populations: populations.iter().map(|population| population.get().0.clone()).collect(),
            connections: connections
                .into_iter()
                .map(Connection::try_from)
                .collect::<PyResult<_>>()?,
            drives: drives.collect(),
            noises: noises.collect(),
        })?))
    }

    fn probed(&self, nodes: &PyNodes, step: f64) -> PyResult<Self> {
        Ok(Self(self.0.clone().probed(nodes.0.clone(), step)?))
    }

    fn leading(&self, ranks: usize, tell: Py<PyAny>, hear: Py<PyAny>) -> PyResult<Self> {
        Ok(Self(self.0.clone().leading(ranks, Arc::new(PyMessenger { tell, hear }))?))
    }

    fn following(
        &self,
        py: Python<'_>,
        rank: usize,
        ranks: usize,
        options: OptionsArgument,
    ) -> PyResult<PyFollower> {
        let options = options.try_into()?;
        Ok(py.detach(|| Follower::new(self.0.clone(), rank, ranks, options))?.into())
    }

    fn boundaries(&self, ranks: usize) -> Vec<(u64, u64)> {
        self.0.boundaries(ranks)
    }

    #[getter]
    fn n_blocks(&self) -> usize {
        self.0.n_blocks()
    }

    #[getter]
    fn shortest_delays(&self) -> Vec<f64> {
        self.0.shortest_delays().to_vec()
    }

    fn count_edges(
        &self,
        py: Python<'_>,
        connection: usize,
        first: u64,
        stop: u64,
    ) -> PyResult<Option<u64>> {
        Ok(py.detach(|| self.0.count_edges(connection, first..stop))?)
    }

    fn edges<'py>(
        &self,
        py: Python<'py>,
        connection: usize,
        first: u64,
        stop: u64,
    ) -> PyResult<Columns<'py>> {
        let Edges { source, target, weight, delay } =
            py.detach(|| self.0.edges(connection, first..stop))?;
        Ok((
            source.into_pyarray(py),
            target.into_pyarray(py),
            weight.into_pyarray(py),
            delay.into_pyarray(py),
        ))
    }
}
