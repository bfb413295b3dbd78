//! The parts of models: kernels, rates, links, laws of marks and sets of nodes.

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::hawkes::{Law, Link};
use crate::kernel::Kernel;
use crate::rate::Rate;
use crate::{Error, Nodes, Result};

type Floats<'py> = Bound<'py, PyArray1<f64>>;

fn map<'py>(
    values: PyReadonlyArray1<'py, f64>,
    function: impl Fn(f64) -> Result<f64>,
) -> PyResult<Floats<'py>> {
    let mapped = values.as_slice()?.iter().map(|&value| function(value)).collect::<Result<_>>()?;
    Ok(PyArray1::from_vec(values.py(), mapped))
}

#[pyclass(name = "Kernel", module = "sparsehawk._core", frozen)]
pub struct PyKernel(pub Kernel);

#[pymethods]
impl PyKernel {
    #[staticmethod]
    fn uniform(width: f64, delay: f64) -> PyResult<Self> {
        Ok(Self(Kernel::uniform(width, delay)?))
    }

    #[staticmethod]
    fn piecewise(edges: Vec<f64>, values: Vec<f64>, delay: f64) -> PyResult<Self> {
        let is_signed = values.iter().any(|&value| value < 0.0);
        let make = if is_signed { Kernel::signed_piecewise } else { Kernel::piecewise };
        Ok(Self(make(&edges, &values, delay)?))
    }

    #[staticmethod]
    fn exponential(rate: f64, delay: f64) -> PyResult<Self> {
        Ok(Self(Kernel::exponential(rate, delay)?))
    }

    #[staticmethod]
    fn gamma(shape: f64, rate: f64, delay: f64) -> PyResult<Self> {
        Ok(Self(Kernel::gamma(shape, rate, delay)?))
    }

    #[staticmethod]
    fn omori(c: f64, p: f64, support: f64, delay: f64) -> PyResult<Self> {
        Ok(Self(Kernel::omori(c, p, support, delay)?))
    }

    #[staticmethod]
    fn omori_law(c: f64, p: f64, support: f64) -> PyResult<Self> {
        Ok(Self(Kernel::omori_law(c, p, support)?))
    }

    #[staticmethod]
    fn tabulated(times: Vec<f64>, values: Vec<f64>, delay: f64) -> PyResult<Self> {
        Ok(Self(Kernel::tabulated(&times, &values, delay)?))
    }

    #[getter]
    fn mass(&self) -> f64 {
        self.0.mass()
    }

    #[getter]
    fn peak(&self) -> f64 {
        self.0.peak()
    }

    #[getter]
    fn horizon(&self) -> f64 {
        self.0.horizon()
    }

    fn cdf_gradient(&self, time: f64) -> Vec<f64> {
        let mut gradient = vec![0.0; self.0.n_parameters()];
        self.0.add_cdf_gradient(time, 1.0, &mut gradient);
        gradient
    }

    #[getter]
    fn support(&self) -> f64 {
        self.0.support()
    }

    #[getter]
    fn mean(&self) -> f64 {
        self.0.mean()
    }

    fn density<'py>(&self, times: PyReadonlyArray1<'py, f64>) -> PyResult<Floats<'py>> {
        map(times, |time| Ok(self.0.density(time)))
    }

    fn cdf<'py>(&self, times: PyReadonlyArray1<'py, f64>) -> PyResult<Floats<'py>> {
        map(times, |time| Ok(self.0.cdf(time)))
    }
}

#[pyclass(name = "Rate", module = "sparsehawk._core", frozen)]
pub struct PyRate(pub Rate);

#[pymethods]
impl PyRate {
    #[staticmethod]
    fn constant(value: f64) -> PyResult<Self> {
        Ok(Self(Rate::constant(value)?))
    }

    #[staticmethod]
    fn table(
        times: PyReadonlyArray1<f64>,
        values: PyReadonlyArray1<f64>,
        linear: bool,
        period: Option<f64>,
    ) -> PyResult<Self> {
        Ok(Self(Rate::table(times.as_slice()?, values.as_slice()?, linear, period)?))
    }

    #[staticmethod]
    fn function(function: Py<PyAny>, upper: f64) -> PyResult<Self> {
        let call = move |time: f64| super::call_back(|py| function.call1(py, (time,))?.extract(py));
        Ok(Self(Rate::function(call, upper)?))
    }

    fn values<'py>(&self, times: PyReadonlyArray1<'py, f64>) -> PyResult<Floats<'py>> {
        map(times, |time| self.0.value(time))
    }

    fn mass(&self, start: f64, end: f64) -> Option<f64> {
        self.0.mass(start, end)
    }
}

#[pyclass(name = "Link", module = "sparsehawk._core", frozen)]
pub struct PyLink(pub Link);

#[pymethods]
impl PyLink {
    #[new]
    #[pyo3(signature = (name, parameter = 1.0))]
    fn new(name: &str, parameter: f64) -> PyResult<Self> {
        let link = match name {
            "Linear" => Link::Linear,
            "ReLU" => Link::Relu,
            "Softplus" => Link::Softplus { scale: parameter },
            "Exp" => Link::Exp,
            "Sigmoid" => Link::Sigmoid { maximum: parameter },
            _ => return Err(Error::invalid("link", "a known link", name).into()),
        };
        Ok(Self(link.checked()?))
    }

    fn apply<'py>(&self, inputs: PyReadonlyArray1<'py, f64>) -> PyResult<Floats<'py>> {
        map(inputs, |input| Ok(if input.is_nan() { input } else { self.0.apply(input) }))
    }
}

#[pyclass(name = "Law", module = "sparsehawk._core", frozen)]
pub struct PyLaw(pub Law);

#[pymethods]
impl PyLaw {
    #[staticmethod]
    fn exponential(rate: f64, minimum: f64, maximum: f64) -> PyResult<Self> {
        Ok(Self(Law::exponential(rate, minimum, maximum)?))
    }

    #[staticmethod]
    fn normal(mean: f64, sd: f64) -> PyResult<Self> {
        Ok(Self(Law::normal(mean, sd)?))
    }

    #[staticmethod]
    fn log_normal(mu: f64, sigma: f64) -> PyResult<Self> {
        Ok(Self(Law::log_normal(mu, sigma)?))
    }

    #[staticmethod]
    fn gamma(shape: f64, rate: f64) -> PyResult<Self> {
        Ok(Self(Law::gamma(shape, rate)?))
    }

    #[staticmethod]
    fn discrete(values: Vec<f64>, probabilities: Vec<f64>) -> PyResult<Self> {
        Ok(Self(Law::discrete(&values, &probabilities)?))
    }
}

#[pyclass(name = "Nodes", module = "sparsehawk._core", frozen)]
pub struct PyNodes(pub Nodes);

#[pymethods]
impl PyNodes {
    #[staticmethod]
    fn range(first: u64, stop: u64) -> Self {
        Self((first..stop).into())
    }

    #[staticmethod]
    fn list(nodes: PyReadonlyArray1<i64>) -> PyResult<Self> {
        Ok(Self(Vec::from_iter(nodes.as_slice()?.iter().map(|&node| node as u64)).into()))
    }
}
