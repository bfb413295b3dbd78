//! The operators and functions of expressions.
//!
//! Truth is 1 or 0. NaN spreads through everything that its value could affect, so none is hidden.

use rand_distr::{Binomial, Distribution, Gamma, Poisson, StandardNormal};

use crate::support::random::Stream;

macro_rules! functions {
    ($($variant:ident $name:literal $arity:literal),* $(,)?) => {
        /// An operator or function. Those from `Uniform` on draw at random, with NumPy's parameters.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd)]
        pub enum Function {
            $(#[doc = concat!("`", $name, "`.")] $variant),*
        }

        impl Function {
            /// Every function, with its name and the number of its arguments.
            pub const ALL: &[(Self, &str, usize)] = &[$((Self::$variant, $name, $arity)),*];
        }
    };
}

functions! {
    Add "+" 2, Subtract "-" 2, Multiply "*" 2, Divide "/" 2, Modulo "%" 2, Power "**" 2,
    Less "<" 2, LessOrEqual "<=" 2, Greater ">" 2, GreaterOrEqual ">=" 2, Equal "==" 2,
    NotEqual "!=" 2, And "and" 2, Or "or" 2, If "if" 3,
    Min "min" 2, Max "max" 2, Abs "abs" 1, Floor "floor" 1, Ceil "ceil" 1, Sqrt "sqrt" 1,
    Exp "exp" 1, ExpM1 "expm1" 1, ExpRel "exprel" 1, Log "log" 1, Log1p "log1p" 1,
    Log2 "log2" 1, Log10 "log10" 1, Sin "sin" 1, Cos "cos" 1, Tan "tan" 1, Atan "atan" 1,
    Sinh "sinh" 1, Cosh "cosh" 1, Tanh "tanh" 1,
    Uniform "uniform" 2, Normal "normal" 2, LogNormal "lognormal" 2, Exponential "exponential" 1,
    Gamma "gamma" 2, Poisson "poisson" 1, Binomial "binomial" 2,
}

impl Function {
    /// The number of its arguments.
    pub fn arity(self) -> usize {
        Self::ALL[self as usize].2
    }

    /// Whether it draws at random.
    #[inline(always)]
    pub fn is_random(self) -> bool {
        self >= Self::Uniform
    }

    pub(super) fn is_comparison(self) -> bool {
        Self::Less <= self && self <= Self::NotEqual
    }

    /// The value of one that is not random. `If` is `b` if `a` is true, and otherwise `c`.
    #[inline(always)]
    pub(super) fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        let known = |value: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { value };
        let truth = |x: f64| if x.is_nan() { x } else { f64::from(x != 0.0) };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            // It has the sign of the divisor, as in Python.
            Self::Modulo => {
                if a % b != 0.0 && (a < 0.0) != (b < 0.0) {
                    a % b + b
                } else {
                    a % b
                }
            }
            Self::Power if b == 2.0 => a * a,
            Self::Power => known(a.powf(b)),
            Self::Less => known((a < b).into()),
            Self::LessOrEqual => known((a <= b).into()),
            Self::Greater => known((a > b).into()),
            Self::GreaterOrEqual => known((a >= b).into()),
            Self::Equal => known((a == b).into()),
            Self::NotEqual => known((a != b).into()),
            Self::And | Self::Or | Self::If if a.is_nan() => a,
            Self::And => {
                if a == 0.0 {
                    0.0
                } else {
                    truth(b)
                }
            }
            Self::Or => {
                if a == 0.0 {
                    truth(b)
                } else {
                    1.0
                }
            }
            Self::If => {
                if a == 0.0 {
                    c
                } else {
                    b
                }
            }
            Self::Min => known(a.min(b)),
            Self::Max => known(a.max(b)),
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::ExpM1 => a.exp_m1(),
            Self::ExpRel if a == 0.0 => 1.0,
            Self::ExpRel => a.exp_m1() / a.min(f64::MAX),
            Self::Log => a.ln(),
            Self::Log1p => a.ln_1p(),
            Self::Log2 => a.log2(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            _ => f64::NAN,
        }
    }

    /// A draw from a random one, or NaN if its parameters are out of range.
    pub(crate) fn draw(self, a: f64, b: f64, stream: &mut Stream) -> f64 {
        let mut normal = || a + b * Distribution::<f64>::sample(&StandardNormal, stream);
        let value = match self {
            Self::Normal if b >= 0.0 => Some(normal()),
            Self::LogNormal if b >= 0.0 => Some(normal().exp()),
            Self::Uniform if a <= b => Some(a + (b - a) * stream.uniform()),
            Self::Exponential if a >= 0.0 => Some(a * stream.exponential()),
            Self::Gamma => Gamma::new(a, b).ok().map(|law| law.sample(stream)),
            Self::Poisson if a == 0.0 => Some(0.0),
            Self::Poisson => Poisson::new(a).ok().map(|law| law.sample(stream)),
            Self::Binomial if (0.0..1e15).contains(&a) && a.fract() == 0.0 => {
                Binomial::new(a as u64, b).ok().map(|law| law.sample(stream) as f64)
            }
            _ => None,
        };
        value.unwrap_or(f64::NAN)
    }
}
