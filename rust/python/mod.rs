//! The private extension module `sparsehawk._core`. It converts, and holds no logic.

mod arrow;
mod batch;
mod circuit;
mod graph;
mod hawkes;
mod infer;
mod jump;
mod parts;
mod run;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::import_exception;
use pyo3::prelude::*;

use crate::Error;

import_exception!(sparsehawk._base.errors, ExplosionError);
import_exception!(sparsehawk._base.errors, ResolutionError);
import_exception!(sparsehawk._base.errors, TooLargeError);

impl From<Error> for PyErr {
    fn from(error: Error) -> Self {
        let message = error.to_string();
        match error {
            Error::Invalid { .. } => PyValueError::new_err(message),
            Error::Explosion { time, .. } => ExplosionError::new_err((message, time)),
            Error::Resolution { .. } => ResolutionError::new_err(message),
            Error::TooLarge { .. } => TooLargeError::new_err(message),
            Error::Callback(error) => match error.downcast::<PyErr>() {
                Ok(error) => *error,
                Err(_) => PyRuntimeError::new_err(message),
            },
        }
    }
}

/// Runs Python code from the core. Its exception comes back out as it is.
fn call_back<T>(call: impl FnOnce(Python) -> PyResult<T>) -> crate::Result<T> {
    Python::attach(call).map_err(|error| Error::Callback(Box::new(error)))
}

#[pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::arrow::PyColumn;
    #[pymodule_export]
    use super::batch::PyBatch;
    #[pymodule_export]
    use super::circuit::{PyCircuit, PyDistribution, PyPopulation};
    #[pymodule_export]
    use super::graph::PyGraph;
    #[pymodule_export]
    use super::hawkes::PyHawkes;
    #[pymodule_export]
    use super::infer::PyObserved;
    #[pymodule_export]
    use super::jump::PyJumpProcess;
    #[pymodule_export]
    use super::parts::{PyKernel, PyLaw, PyLink, PyNodes, PyRate};
    #[pymodule_export]
    use super::run::PyRun;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pymodule_init]
    fn init(module: &Bound<PyModule>) -> PyResult<()> {
        fn bits<S: fearless_simd::Simd>(_: S) -> usize {
            8 * size_of::<S::u8s>()
        }
        crate::support::vectors::chosen_level()?;
        module.add("VECTOR_BITS", crate::support::vectors::vectorized!(simd => bits(simd)))
    }

    #[pyfunction]
    fn available_threads() -> usize {
        crate::simulate::Options::default().threads
    }
}
