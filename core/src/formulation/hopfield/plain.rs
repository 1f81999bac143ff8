//! The energy, term by term as it is written.

use super::Energy;

pub(crate) fn value(energy: &Energy, x: &[f64]) -> f64 {
    let n = energy.cities;
    let [a, b, c, d] = energy.weights;
    let tanh: Vec<f64> = x.iter().map(|&x| libm::tanh(x)).collect();
    let g = |city: usize, stop: usize| 0.5 * (1.0 + tanh[city * n + stop % n]);
    let sum = |term: &dyn Fn(usize) -> f64| (0..n).map(term).sum::<f64>();
    let distance = |from: usize, to: usize| energy.distances[from * n + to];
    a / 2.0 * sum(&|city| (sum(&|stop| g(city, stop)) - 1.0).powi(2))
        + b / 2.0 * sum(&|stop| (sum(&|city| g(city, stop)) - 1.0).powi(2))
        + c * tanh.iter().map(|tanh| 0.5 * (1.0 - tanh * tanh)).sum::<f64>()
        + d / 2.0
            * sum(&|i| {
                sum(&|from| sum(&|to| distance(from, to) * g(from, i) * (g(to, i + n - 1) + g(to, i + 1))))
            })
}
