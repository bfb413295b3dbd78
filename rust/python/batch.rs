//! Events that a run has handed over, which polars and NumPy read where they lie.

use std::sync::Arc;

use numpy::ndarray::ArrayView1;
use numpy::{Element, PyArray1, PyArrayMethods};
use pyo3::prelude::*;

use super::arrow::PyColumn;
use crate::{Events, NO_PARENT};

/// Each column is shared by itself, so keeping one of a frame does not keep the others.
#[pyclass(name = "Batch", module = "sparsehawk._core", frozen)]
pub struct PyBatch {
    id: Arc<Vec<i64>>,
    time: Arc<Vec<f64>>,
    node: Arc<Vec<i64>>,
    parent: Arc<Vec<i64>>,
    mark: Arc<Vec<f64>>,
    /// The number of events of each replicate.
    #[pyo3(get)]
    pub(super) counts: Vec<usize>,
}

impl PyBatch {
    pub(super) fn new(Events { id, time, node, parent, mark }: Events, counts: Vec<usize>) -> Self {
        let [id, node, parent] = [id, node, parent].map(Arc::new);
        Self { id, time: time.into(), node, parent, mark: mark.into(), counts }
    }

    /// A copy of them.
    pub(super) fn events(&self) -> Events {
        Events {
            id: self.id.to_vec(),
            time: self.time.to_vec(),
            node: self.node.to_vec(),
            parent: self.parent.to_vec(),
            mark: self.mark.to_vec(),
        }
    }
}

#[pymethods]
impl PyBatch {
    /// `id`, `time` and `node`, and if asked for `parent`, which is null for a background event.
    fn columns(&self, ancestry: bool) -> Vec<PyColumn> {
        let parent = || PyColumn::with_nulls(c"parent", &self.parent, |id| id == NO_PARENT);
        let (id, node) = (PyColumn::new(c"id", &self.id), PyColumn::new(c"node", &self.node));
        let always = [id, PyColumn::new(c"time", &self.time), node];
        always.into_iter().chain(ancestry.then(parent)).collect()
    }

    #[getter]
    fn time(this: Bound<Self>) -> Bound<PyArray1<f64>> {
        view(this, |batch| &batch.time)
    }

    #[getter]
    fn node(this: Bound<Self>) -> Bound<PyArray1<i64>> {
        view(this, |batch| &batch.node)
    }

    /// The marks, which are null where an event has none.
    fn marks(&self) -> PyColumn {
        PyColumn::with_nulls(c"mark", &self.mark, f64::is_nan)
    }
}

fn view<T: Element>(
    batch: Bound<PyBatch>,
    column: impl Fn(&PyBatch) -> &[T],
) -> Bound<PyArray1<T>> {
    let values = ArrayView1::from(column(batch.get()));
    // SAFETY: the array keeps the batch alive, and a batch never changes its columns.
    let array = unsafe { PyArray1::borrow_from_array(&values, batch.clone().into_any()) };
    array.readwrite().make_nonwriteable();
    array
}
