use proptest::prelude::*;

use super::linear::Factors;
use super::*;

/// `y' = -rate * (y^2 - g^2) + g'` for `g = 2 + sin(t)`, which `g` solves.
struct Tracking {
    rate: f64,
    now: f64,
}

impl Ode for Tracking {
    fn slopes(&mut self, distance: f64, values: &[f64], slopes: &mut [f64]) {
        let time = self.now + distance;
        slopes[0] = -self.rate * (values[0].powi(2) - (2.0 + time.sin()).powi(2)) + time.cos();
    }

    fn linearise(&mut self, values: &[f64], _: f64, jacobian: &mut [f64], drift: &mut [f64]) {
        jacobian[0] = -2.0 * self.rate * values[0];
        drift[0] = 2.0 * self.rate * (2.0 + self.now.sin()) * self.now.cos() - self.now.sin();
    }
}

#[test]
fn both_methods_have_order_5_and_their_paths_order_4() {
    for stiff in [false, true] {
        let errors = |length: f64| {
            let (mut solver, mut path) = (Solver::default(), Path::default());
            solver.control.stiff = stiff;
            let tolerances = Tolerances { relative: 1.0, absolute: &[1.0] };
            let (mut ode, start) = (Tracking { rate: 0.3, now: 1.0 }, [2.0 + 1f64.sin()]);
            solver.step(&mut ode, &start, Interval::point(length), tolerances, &mut path).unwrap();
            [1.0, 0.3].map(|share| path.at(0, share) - 2.0 - (1.0 + share * length).sin())
        };
        let ([end, inside], [half_end, half_inside]) = (errors(0.04), errors(0.02));
        assert!((end / half_end).log2() > 5.6, "{stiff}: {end} and {half_end}");
        assert!((inside / half_inside).log2() > 4.6, "{stiff}: {inside} and {half_inside}");
    }
}

#[test]
fn paths_are_within_tolerance_in_few_steps_at_any_stiffness() {
    for rate in [1.0, 1e1, 1e2, 1e3, 1e6, 1e9] {
        let (mut solver, mut path) = (Solver::default(), Path::default());
        let (mut ode, mut value, mut steps) = (Tracking { rate, now: 0.0 }, 2.0, 0);
        let tolerances = Tolerances { relative: 0.0, absolute: &[1e-8] };
        while ode.now < 10.0 {
            let lengths = Interval { low: 1e-14, high: 10.0 };
            let length = solver.step(&mut ode, &[value], lengths, tolerances, &mut path).unwrap();
            for share in (1..=10).map(|k| f64::from(k) / 10.0) {
                let error = path.at(0, share) - 2.0 - (ode.now + share * length).sin();
                assert!(error.abs() < 5e-8, "{error} at {} for {rate}", ode.now);
            }
            (ode.now, value, steps) = (ode.now + length, path.at(0, 1.0), steps + 1);
        }
        assert!(steps < 2000, "{steps} steps for {rate}");
    }
}

proptest! {
    #![proptest_config(crate::support::random::seeded_cases(200))]

    #[test]
    fn elimination_solves_sparse_systems(
        entries in prop::collection::vec(prop_oneof![Just(0.0), -1.0..1.0], 36),
        shift in 0..6usize,
    ) {
        // A dominant diagonal that is moved aside, so that the matrix is regular but needs pivoting.
        let mut matrix: Vec<f64> = entries;
        (0..6).for_each(|i| matrix[i * 6 + (i + shift) % 6] = 7.0);
        let expected = [1.0, -2.0, 3.0, 0.0, 5.0, 0.5];
        let product = |row: &[f64]| row.iter().zip(expected).map(|(a, x)| a * x).sum::<f64>();
        let right = Vec::from_iter(matrix.chunks(6).map(product));
        let (mut factors, mut found) = (Factors::default(), [0.0; 6]);
        factors.factorise(&mut matrix, 6);
        factors.solve(&right, &mut found);
        prop_assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?}");
    }
}
