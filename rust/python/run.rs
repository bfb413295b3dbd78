//! Runs.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};
use std::time::Duration;

use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList};

use super::batch::PyBatch;
use super::circuit::PyCircuit;
use super::hawkes::PyHawkes;
use super::jump::PyJumpProcess;
use super::parts::PyNodes;
use crate::circuit::Circuit;
use crate::engine::{Simulable, Subject};
use crate::simulate::{Method, Model, Options, Pause, QueueKind, Run, Shard};
use crate::support::clock::Clock;
use crate::support::state::{Column, State};
use crate::{Error, Events};

type History<'py> = (
    PyReadonlyArray1<'py, i64>,
    PyReadonlyArray1<'py, f64>,
    PyReadonlyArray1<'py, i64>,
    PyReadonlyArray1<'py, f64>,
);

/// The fields of [`Options`], read from a dictionary.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(super) struct OptionsArgument<'py> {
    seed: u64,
    method: String,
    queue: String,
    start: f64,
    burn_in: f64,
    history: Option<History<'py>>,
    replicates: usize,
    first_replicate: u64,
    shard: (u64, u64),
    max_events: Option<u64>,
    limit_burn_in: bool,
    outlast_explosions: bool,
    record: Option<Bound<'py, PyNodes>>,
    samples: Vec<f64>,
    ancestry: bool,
    threads: usize,
    memory: f64,
}

impl TryFrom<OptionsArgument<'_>> for Options {
    type Error = PyErr;

    fn try_from(given: OptionsArgument) -> PyResult<Self> {
        let method = match Method::ALL.iter().find(|known| known.1 == given.method) {
            Some((Method::LocalGraph(_), _)) if given.queue == "btree" => {
                Method::LocalGraph(QueueKind::BTree)
            }
            Some(&(method, _)) => method,
            // That of circuits, which do not read it.
            None if given.method == "slices" => Method::Branching,
            None => return Err(Error::invalid("method", "a known method", given.method).into()),
        };
        let mut history = Events::default();
        if let Some((id, time, node, mark)) = given.history {
            (history.id, history.time, history.node, history.mark) =
                (id.to_vec()?, time.to_vec()?, node.to_vec()?, mark.to_vec()?);
        }
        Ok(Self {
            seed: given.seed,
            method,
            start: given.start,
            burn_in: given.burn_in,
            history,
            replicates: given.replicates,
            first_replicate: given.first_replicate,
            shard: Shard { index: given.shard.0, count: given.shard.1 },
            max_events: given.max_events,
            limit_burn_in: given.limit_burn_in,
            outlast_explosions: given.outlast_explosions,
            record: given.record.map(|nodes| nodes.get().0.clone()),
            samples: given.samples,
            ancestry: given.ancestry,
            threads: given.threads,
            memory: given.memory,
        })
    }
}

/// A model of any kind.
enum AnyModel {
    WithMethods(Model),
    Circuit(Circuit),
}

impl AnyModel {
    fn new(model: &Bound<PyAny>) -> PyResult<Self> {
        Ok(if let Ok(model) = model.cast::<PyHawkes>() {
            Self::WithMethods(Model::Hawkes(model.get().0.clone()))
        } else if let Ok(process) = model.cast::<PyJumpProcess>() {
            Self::WithMethods(Model::Jumps(process.get().0.clone()))
        } else {
            Self::Circuit(model.cast::<PyCircuit>()?.get().0.clone())
        })
    }
}

impl Simulable for AnyModel {
    fn subject(self, options: &mut Options, clock: Clock) -> crate::Result<Subject> {
        match self {
            Self::WithMethods(model) => model.subject(options, clock),
            Self::Circuit(circuit) => circuit.subject(options, clock),
        }
    }
}

#[derive(FromPyObject)]
pub(super) enum ColumnArgument<'py> {
    Integers(PyReadonlyArray1<'py, i64>),
    Floats(PyReadonlyArray1<'py, f64>),
}

pub(super) fn state(columns: BTreeMap<String, ColumnArgument>) -> PyResult<State> {
    let mut state = State::new();
    for (name, column) in columns {
        let column = match column {
            ColumnArgument::Integers(values) => Column::Integers(values.to_vec()?),
            ColumnArgument::Floats(values) => Column::Floats(values.to_vec()?),
        };
        state.insert(name, column);
    }
    Ok(state)
}

pub(super) fn columns(py: Python<'_>, state: State) -> PyResult<Bound<'_, PyDict>> {
    let columns = PyDict::new(py);
    for (name, column) in state {
        match column {
            Column::Integers(values) => columns.set_item(name, values.into_pyarray(py))?,
            Column::Floats(values) => columns.set_item(name, values.into_pyarray(py))?,
        }
    }
    Ok(columns)
}

#[pyclass(name = "Run", module = "sparsehawk._core", frozen)]
pub struct PyRun(Mutex<Run>);

impl PyRun {
    fn run(&self) -> PyResult<MutexGuard<'_, Run>> {
        self.0.try_lock().map_err(|_| PyRuntimeError::new_err("this Simulation is already running"))
    }
}

#[pymethods]
impl PyRun {
    #[new]
    fn new(py: Python<'_>, model: &Bound<PyAny>, options: OptionsArgument) -> PyResult<Self> {
        let (model, options) = (AnyModel::new(model)?, options.try_into()?);
        Ok(Self(Mutex::new(py.detach(|| Run::new(model, options))?)))
    }

    #[staticmethod]
    fn load(
        py: Python<'_>,
        model: &Bound<PyAny>,
        options: OptionsArgument,
        columns: BTreeMap<String, ColumnArgument>,
    ) -> PyResult<Self> {
        let (model, options, state) = (AnyModel::new(model)?, options.try_into()?, state(columns)?);
        Ok(Self(Mutex::new(py.detach(|| Run::load(model, options, &state))?)))
    }

    fn save<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let run = &mut *self.run()?;
        columns(py, py.detach(|| run.save())?)
    }

    fn end_at(&self, end: f64) -> PyResult<()> {
        self.run().map(|mut run| run.end_at(end))
    }

    fn advance(
        &self,
        py: Python<'_>,
        until: f64,
        milliseconds: u64,
        at_events: usize,
    ) -> PyResult<bool> {
        let pause = Pause { after: Duration::from_millis(milliseconds), at_events };
        let run = &mut *self.run()?;
        Ok(py.detach(|| run.advance(until, pause))?)
    }

    /// Appends a batch to the caller's list, since Ctrl-C would discard a return value.
    fn take(&self, py: Python<'_>, until: f64, taken: &Bound<PyList>) -> PyResult<()> {
        let run = &mut *self.run()?;
        let (events, counts) = py.detach(|| run.take(until))?;
        taken.append(PyBatch::new(events, counts))
    }

    fn count<'py>(
        &self,
        py: Python<'py>,
        times: PyReadonlyArray1<f64>,
    ) -> PyResult<Bound<'py, PyArray1<i64>>> {
        let counts = self.run()?.count(times.as_slice()?);
        Ok(PyArray1::from_iter(py, counts.into_iter().map(|count| count as i64)))
    }

    fn discard(&self, until: f64) -> PyResult<()> {
        self.run().map(|mut run| run.discard(until))
    }

    fn take_samples<'py>(
        &self,
        py: Python<'py>,
    ) -> PyResult<(Bound<'py, PyArray1<f64>>, Vec<usize>)> {
        let (values, counts) = self.run()?.take_samples();
        Ok((values.into_pyarray(py), counts))
    }

    fn probed<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyArray1<f64>>>> {
        Ok(self.run()?.probed().map(|values| PyArray1::from_slice(py, values)).collect())
    }

    fn put_back(&self, batch: &PyBatch) -> PyResult<()> {
        self.run().map(|mut run| run.put_back(batch.events(), &batch.counts))
    }

    #[getter]
    fn waiting(&self) -> PyResult<usize> {
        Ok(self.run()?.waiting())
    }

    #[getter]
    fn frontier(&self) -> PyResult<f64> {
        Ok(self.run()?.frontier())
    }

    fn progress(&self, until: f64) -> PyResult<f64> {
        Ok(self.run()?.progress(until))
    }

    #[getter]
    fn time(&self) -> PyResult<f64> {
        Ok(self.run()?.time())
    }

    #[getter]
    fn cut_short(&self) -> PyResult<usize> {
        Ok(self.run()?.cut_short())
    }

    #[getter]
    fn stopped(&self) -> PyResult<Vec<bool>> {
        Ok(self.run()?.stopped().collect())
    }

    #[getter]
    fn stats(&self) -> PyResult<(u64, u64, u64)> {
        let run = self.run()?;
        Ok((run.event_count(), run.work().candidates, run.work().updates))
    }
}
