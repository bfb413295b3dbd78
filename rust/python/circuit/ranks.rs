//! Circuits on several processes, whose messages Python carries as bytes.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyDict};

use crate::circuit::{Follower, Messenger};
use crate::python::call_back;
use crate::python::run::{ColumnArgument, columns, state};

fn to_bytes<'py>(py: Python<'py>, words: &[u64]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, size_of_val(words), |bytes| {
        let places = bytes.as_chunks_mut().0.iter_mut();
        places.zip(words).for_each(|(place, word)| *place = word.to_le_bytes());
        Ok(())
    })
}

fn to_words(bytes: PyBackedBytes) -> Vec<u64> {
    bytes.as_chunks().0.iter().copied().map(u64::from_le_bytes).collect()
}

#[derive(Debug)]
pub struct PyMessenger {
    pub tell: Py<PyAny>,
    pub hear: Py<PyAny>,
}

impl Messenger for PyMessenger {
    fn tell(&self, order: &[u64]) -> crate::Result<()> {
        call_back(|py| self.tell.call1(py, (to_bytes(py, order)?,)).map(drop))
    }

    fn hear(&self) -> crate::Result<Vec<Vec<u64>>> {
        call_back(|py| {
            let replies: Vec<PyBackedBytes> = self.hear.call0(py)?.extract(py)?;
            Ok(replies.into_iter().map(to_words).collect())
        })
    }
}

#[pyclass(name = "Follower", module = "sparsehawk._core", frozen)]
pub struct PyFollower(Mutex<Follower>);

impl From<Follower> for PyFollower {
    fn from(follower: Follower) -> Self {
        Self(Mutex::new(follower))
    }
}

impl PyFollower {
    fn follower(&self) -> PyResult<MutexGuard<'_, Follower>> {
        self.0.try_lock().map_err(|_| PyRuntimeError::new_err("this rank is already running"))
    }
}

#[pymethods]
impl PyFollower {
    fn serve(&self, py: Python<'_>, order: PyBackedBytes, turn: Py<PyAny>) -> PyResult<()> {
        let (follower, order) = (&mut *self.follower()?, to_words(order));
        let turn = |reply: &[u64]| {
            call_back(|py| {
                let next: Option<PyBackedBytes> =
                    turn.call1(py, (to_bytes(py, reply)?,))?.extract(py)?;
                Ok(next.map(to_words))
            })
        };
        Ok(py.detach(|| follower.serve(order, turn))?)
    }

    fn save<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let follower = &mut *self.follower()?;
        columns(py, py.detach(move || follower.save()))
    }

    fn load(
        &self,
        py: Python<'_>,
        columns: BTreeMap<String, ColumnArgument>,
        next_id: i64,
    ) -> PyResult<()> {
        let (follower, state) = (&mut *self.follower()?, state(columns)?);
        Ok(py.detach(|| follower.load(&state, next_id))?)
    }
}
