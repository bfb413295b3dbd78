//! A column of numbers, lent through Arrow's C data interface and its protocol of capsules.
//!
//! Polars takes it with its nulls and with no copy. The two structs are fixed by Arrow's
//! specification, which is meant to be used with no library: arrow-rs would add twenty crates.

use std::ffi::{CStr, c_char, c_void};
use std::ptr::{null, null_mut};
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::support::vectors::with_vectors;

pub(super) trait Number: Copy + Send + Sync + 'static {
    /// Arrow's name for the type.
    const FORMAT: &CStr;
}

impl Number for i64 {
    const FORMAT: &CStr = c"l";
}

impl Number for f64 {
    const FORMAT: &CStr = c"g";
}

#[pyclass(name = "Column", module = "sparsehawk._core", frozen)]
#[derive(Clone)]
pub struct PyColumn {
    name: &'static CStr,
    format: &'static CStr,
    length: usize,
    /// The address of the values, and what keeps them there.
    values: (usize, Arc<dyn Send + Sync>),
    nulls: usize,
    /// A bit for each row, which is 0 for a null.
    validity: Option<Arc<Vec<u64>>>,
}

impl PyColumn {
    pub(super) fn new<T: Number>(name: &'static CStr, values: &Arc<Vec<T>>) -> Self {
        let (length, address) = (values.len(), values.as_ptr().expose_provenance());
        let values = (address, values.clone() as _);
        Self { name, format: T::FORMAT, length, values, nulls: 0, validity: None }
    }

    pub(super) fn with_nulls<T: Number>(
        name: &'static CStr,
        values: &Arc<Vec<T>>,
        is_null: impl Fn(T) -> bool,
    ) -> Self {
        let (mut words, mut nulls) = (vec![0u64; values.len().div_ceil(64)], values.len());
        with_vectors(
            #[inline(always)]
            || {
                for (word, rows) in words.iter_mut().zip(values.chunks(64)) {
                    let mut bits = 0;
                    for (row, &value) in rows.iter().enumerate() {
                        bits |= u64::from(!is_null(value)) << row;
                    }
                    nulls -= bits.count_ones() as usize;
                    *word = bits.to_le();
                }
            },
        );
        Self { nulls, validity: (nulls > 0).then(|| words.into()), ..Self::new(name, values) }
    }
}

#[pymethods]
impl PyColumn {
    /// The protocol lets a producer ignore the schema that is asked for.
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        #[allow(unused_variables)] requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<(Bound<'py, PyCapsule>, Bound<'py, PyCapsule>)> {
        Ok((
            PyCapsule::new_with_value(py, Schema::of(self), c"arrow_schema")?,
            PyCapsule::new_with_value(py, Array::of(self), c"arrow_array")?,
        ))
    }
}

/// `ArrowSchema`. Its texts are static, so it owns nothing.
#[repr(C)]
struct Schema {
    format: *const c_char,
    name: *const c_char,
    metadata: *const c_char,
    flags: i64,
    n_children: i64,
    children: *mut c_void,
    dictionary: *mut c_void,
    release: Option<extern "C" fn(&mut Self)>,
    private_data: *mut c_void,
}

// SAFETY: it points only to static text.
unsafe impl Send for Schema {}

impl Schema {
    const NULLABLE: i64 = 2;

    fn of(column: &PyColumn) -> Self {
        Self {
            format: column.format.as_ptr(),
            name: column.name.as_ptr(),
            metadata: null(),
            flags: Self::NULLABLE,
            n_children: 0,
            children: null_mut(),
            dictionary: null_mut(),
            release: Some(Self::release),
            private_data: null_mut(),
        }
    }

    extern "C" fn release(&mut self) {
        self.release = None;
    }
}

/// `ArrowArray`. A consumer moves it out of its capsule, and leaves `release` empty there.
#[repr(C)]
struct Array {
    length: i64,
    null_count: i64,
    offset: i64,
    n_buffers: i64,
    n_children: i64,
    buffers: *const *const c_void,
    children: *mut c_void,
    dictionary: *mut c_void,
    release: Option<unsafe extern "C" fn(&mut Self)>,
    private_data: *mut Loan,
}

/// The addresses of the validity and the values, and the column that owns both.
type Loan = ([*const c_void; 2], PyColumn);

// SAFETY: it points only into its own loan, whose column can be sent.
unsafe impl Send for Array {}

impl Array {
    fn of(column: &PyColumn) -> Self {
        let validity = column.validity.as_ref().map_or(null(), |words| words.as_ptr().cast());
        let buffers = [validity, std::ptr::with_exposed_provenance(column.values.0)];
        let loan: *mut Loan = Box::into_raw(Box::new((buffers, column.clone())));
        Self {
            length: column.length as i64,
            null_count: column.nulls as i64,
            offset: 0,
            n_buffers: 2,
            n_children: 0,
            buffers: loan.wrapping_byte_add(std::mem::offset_of!(Loan, 0)).cast(),
            children: null_mut(),
            dictionary: null_mut(),
            release: Some(Self::release),
            private_data: loan,
        }
    }

    /// It needs no Python, so any thread may call it.
    unsafe extern "C" fn release(&mut self) {
        self.release = None;
        // SAFETY: the loan came from a box, and Arrow's rules let only one copy be released, once.
        drop(unsafe { Box::from_raw(self.private_data) });
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: no consumer has taken it over or released it.
            unsafe { release(self) }
        }
    }
}
