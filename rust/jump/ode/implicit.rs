//! Rodas5P (Steinebach, 2023): a stiffly accurate Rosenbrock method of order 5, with an interpolant
//! of order 4.
//!
//! A stiff component is right at the end of a step of any length, so the usual estimate says nothing
//! of the path in between. That is tested too, by how far it is from solving the equations.

use super::linear::Factors;
use super::{Attempt, Ode, Outcome, Path, Stages, accumulate};

const GAMMA: f64 = 0.21193756319429014;
const NODES: [f64; 8] = [
    0.0,
    0.6358126895828704,
    0.4095798393397535,
    0.9769306725060716,
    0.4288403609558664,
    1.0,
    1.0,
    1.0,
];
const DRIFTS: [f64; 8] = [
    GAMMA,
    -0.42387512638858027,
    -0.3384627126235924,
    1.8046452872882734,
    2.325825639765069,
    0.0,
    0.0,
    0.0,
];

/// The weights of the solution. Each of the last three stages is taken at the sum so far.
#[rustfmt::skip]
const SOLUTION: [f64; 8] = [
    -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
    0.030198172008377946, 1.0, 1.0, 1.0,
];
#[rustfmt::skip]
const POINTS: [&[f64]; 5] = [
    &[],
    &[3.0],
    &[2.849394379747939, 0.45842242204463923],
    &[-6.954028509809101, 2.489845061869568, -10.358996098473584],
    &[2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
];
#[rustfmt::skip]
const COUPLINGS: [&[f64]; 8] = [
    &[],
    &[-14.155112264123755],
    &[-17.97296035885952, -2.859693295451294],
    &[147.12150275711716, -1.41221402718213, 71.68940251302358],
    &[165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    &[24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
      -0.6610691825249471],
    &[30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
      -19.097331116725623, -28.087943162872662],
    &[37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
      -40.06618937091002, -54.66780262877968, -9.48861652309627],
];
#[rustfmt::skip]
const INTERPOLANT: [[f64; 8]; 3] = [
    [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
    [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
    [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722],
];

/// The shares of a step at which its path is tested.
const PROBES: [f64; 3] = [0.15, 0.5, 0.85];

#[derive(Debug, Default)]
pub(super) struct Implicit {
    diagonal: Vec<f64>,
    drift: Vec<f64>,
    factors: Factors,
}

impl Implicit {
    pub fn damping(&self, component: usize) -> f64 {
        (-self.diagonal[component]).max(0.0)
    }

    /// Factorises `I / (GAMMA * length) - J`, and returns about the spectral radius of `J`.
    fn prepare(&mut self, ode: &mut impl Ode, start: &[f64], length: f64) -> f64 {
        let (Self { diagonal, drift, factors }, n) = (self, start.len());
        // The matrix is not kept, as every replicate of a run has a solver.
        let matrix = &mut vec![0.0; n * n];
        (*drift, *diagonal) = (vec![0.0; n], vec![0.0; n]);
        ode.linearise(start, length, matrix, drift);
        // Loops of one and of two components do not depend on their units, as a norm would.
        let mut square = 0.0;
        for i in 0..n {
            diagonal[i] = matrix[i * n + i];
            for j in 0..=i {
                let product = (matrix[i * n + j] * matrix[j * n + i]).abs();
                square = if product > square { product } else { square };
            }
        }
        matrix.iter_mut().for_each(|entry| *entry = -*entry);
        (0..n).for_each(|i| matrix[i * n + i] += 1.0 / (GAMMA * length));
        factors.factorise(matrix, n);
        square.sqrt()
    }

    pub fn attempt(
        &mut self,
        ode: &mut impl Ode,
        Attempt { start, slopes, length, tolerances }: Attempt,
        Stages { stages, point, spare }: &mut Stages,
        path: &mut Path,
    ) -> Outcome {
        let stiffness = length * self.prepare(ode, start, length);
        for stage in 0..stages.len() {
            if stage == 0 {
                spare.copy_from_slice(slopes);
            } else {
                point.copy_from_slice(start);
                accumulate(point, 1.0, POINTS.get(stage).unwrap_or(&&SOLUTION[..stage]), stages);
                ode.slopes(NODES[stage] * length, point, spare);
            }
            accumulate(spare, length, &[DRIFTS[stage]], std::slice::from_ref(&self.drift));
            accumulate(spare, 1.0 / length, COUPLINGS[stage], stages);
            self.factors.solve(spare, &mut stages[stage]);
        }
        let mut error = tolerances.worst(&stages[7], start, point);
        if error > 1e3 {
            return Outcome { error, stiffness };
        }
        for (i, &start) in start.iter().enumerate() {
            let k: [f64; 8] = std::array::from_fn(|stage| stages[stage][i]);
            let sum = |weights: &[f64; 8]| weights.iter().zip(k).map(|(w, k)| w * k).sum();
            path.push(start, sum(&SOLUTION), INTERPOLANT.each_ref().map(sum));
        }
        // The matrix turns a defect into an error: over the rate of decay where that is fast, and
        // otherwise times a part of the step.
        for share in PROBES {
            point.iter_mut().enumerate().for_each(|(i, value)| *value = path.at(i, share));
            ode.slopes(share * length, point, spare);
            spare.iter_mut().enumerate().for_each(|(i, f)| *f -= path.slope(i, share) / length);
            self.factors.solve(spare, &mut stages[0]);
            error = error.max(tolerances.worst(&stages[0], start, point));
        }
        Outcome { error, stiffness }
    }
}
