//! The Omori-Utsu law, `height * (1 + t / c)^-p` up to a support.
//!
//! Its integrals are written with `exp_m1` and `ln_1p`, so they are continuous through `p = 1`.

use crate::support::error::{Error, Must, Result, show};

/// A power law.
#[derive(Clone, Debug)]
pub struct Omori {
    pub(crate) c: f64,
    pub(crate) p: f64,
    pub(super) support: f64,
    /// The density at 0.
    pub(crate) height: f64,
    /// The derivatives of its logarithm by `c` and `p`.
    pub(crate) height_gradient: [f64; 2],
}

impl Omori {
    /// `(t + c)^-p`, whose mass is not 1 and may be infinite.
    pub(super) fn unscaled(c: f64, p: f64, support: f64) -> Result<Self> {
        Must::Finite.check("1 / c", 1.0 / Must::Positive.check("c", c)?)?;
        Must::Positive.check("p", p)?;
        if support != f64::INFINITY {
            Must::Positive.check("support", support)?;
        }
        Ok(Self { c, p, support, height: c.powf(-p), height_gradient: [-p / c, -c.ln()] })
    }

    /// The same shape with mass 1.
    pub(super) fn normalised(self) -> Result<Self> {
        if self.p <= 1.0 && self.support == f64::INFINITY {
            let expected = "above 1 unless there is a support, or the mass is infinite";
            return Err(Error::invalid("p", expected, show(self.p)));
        }
        let area = self.area(self.support);
        let height_gradient = self.area_gradient(self.support).map(|part| -part / area);
        Ok(Self { height: 1.0 / area, height_gradient, ..self })
    }

    #[inline]
    fn log(&self, time: f64) -> f64 {
        (time / self.c).ln_1p()
    }

    /// The mass up to `time` at a height of 1.
    #[inline]
    fn area(&self, time: f64) -> f64 {
        let (log, q) = (self.log(time), 1.0 - self.p);
        self.c * if q == 0.0 { log } else { (q * log).exp_m1() / q }
    }

    fn area_gradient(&self, time: f64) -> [f64; 2] {
        let (log, q) = (self.log(time), 1.0 - self.p);
        if log == f64::INFINITY {
            return [-1.0 / q, -self.c / (q * q)];
        }
        // The integral of u exp(z u) from 0 to 1.
        let moment = match q * log {
            z if z.abs() < 1e-2 => {
                0.5 + z * (1.0 / 3.0 + z * (0.125 + z * (1.0 / 30.0 + z / 144.0)))
            }
            z => (z * z.exp() - z.exp_m1()) / (z * z),
        };
        [(self.area(time) - time * (-self.p * log).exp()) / self.c, -self.c * log * log * moment]
    }

    #[inline]
    pub(super) fn density(&self, time: f64) -> f64 {
        self.height * (-self.p * self.log(time)).exp()
    }

    /// The density, and its derivatives by `c` and `p`.
    #[inline]
    pub(super) fn density_gradient(&self, time: f64) -> (f64, [f64; 2]) {
        let (density, [by_c, by_p]) = (self.density(time), self.height_gradient);
        let by_c = by_c + self.p * time / (self.c * (self.c + time));
        (density, [density * by_c, density * (by_p - self.log(time))])
    }

    #[inline]
    pub(super) fn cdf(&self, time: f64) -> f64 {
        self.height * self.area(time)
    }

    pub(super) fn cdf_gradient(&self, time: f64) -> [f64; 2] {
        let (area, gradient) = (self.area(time), self.area_gradient(time));
        [0, 1].map(|k| self.height * (gradient[k] + area * self.height_gradient[k]))
    }

    #[inline]
    pub(super) fn quantile(&self, mass: f64) -> f64 {
        let (area, q) = (mass / (self.height * self.c), 1.0 - self.p);
        let log = if q == 0.0 { area } else { (q * area).max(-1.0).ln_1p() / q };
        (self.c * log.exp_m1()).min(self.support)
    }

    pub(super) fn mean(&self) -> f64 {
        let heavier = Self { p: self.p - 1.0, ..*self }.area(self.support);
        if heavier.is_finite() {
            self.c * (heavier / self.area(self.support) - 1.0)
        } else {
            heavier
        }
    }
}
