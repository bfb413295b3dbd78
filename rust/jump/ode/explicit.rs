//! The Runge-Kutta pair of Dormand and Prince (1980), with Shampine's interpolant (1986).

use super::{Attempt, Ode, Outcome, Path, Stages, accumulate};

const NODES: [f64; 6] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];
const WEIGHTS: [&[f64]; 6] = [
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
const QUARTIC: [f64; 7] = [
    -12715105075.0 / 11282082432.0,
    0.0,
    87487479700.0 / 32700410799.0,
    -10690763975.0 / 1880347072.0,
    701980252875.0 / 199316789632.0,
    -1453857185.0 / 822651844.0,
    69997945.0 / 29380423.0,
];

pub(super) fn attempt(
    ode: &mut impl Ode,
    Attempt { start, slopes, length, tolerances }: Attempt,
    Stages { stages, point, spare }: &mut Stages,
    path: &mut Path,
) -> Outcome {
    let [k @ .., rise] = stages;
    k[0].copy_from_slice(slopes);
    for (stage, (node, weights)) in NODES.into_iter().zip(WEIGHTS).enumerate() {
        std::mem::swap(point, spare);
        rise.fill(0.0);
        accumulate(rise, length, weights, k);
        point.iter_mut().zip(start).zip(&*rise).for_each(|((y, start), rise)| *y = start + rise);
        ode.slopes(node * length, point, &mut k[stage + 1]);
    }
    // The last two stages are at the same time, so they differ by the Jacobian alone.
    let (mut response, mut nudge) = (0.0, 0.0);
    for i in 0..start.len() {
        let weight = tolerances.of(i, point[i]).recip();
        response += (weight * (k[6][i] - k[5][i])).powi(2);
        nudge += (weight * (point[i] - spare[i])).powi(2);
    }
    let stiffness = if nudge > 0.0 { length * (response / nudge).sqrt() } else { 0.0 };

    spare.fill(0.0);
    accumulate(spare, length, &ERROR, k);
    let error = tolerances.worst(spare, start, point);
    spare.fill(0.0);
    accumulate(spare, length, &QUARTIC, k);
    for i in 0..start.len() {
        let early = length * k[0][i] - rise[i];
        let late = rise[i] - length * k[6][i] - early;
        path.push(start[i], rise[i], [early, late + spare[i], -spare[i]]);
    }
    Outcome { error, stiffness }
}
