//! Every method, in one row each. Its name, its parameters, its task ids and its place in a
//! checkpoint follow from the row, so new rows go last.

/// Hands the rows to the macro `$reader`. A row has the method's variant and name, its type in
/// `optimiser::methods`, its revision, the parameter that is its step, and its `param::choices::Trait`s.
macro_rules! method_table {
    ($reader:ident) => {
        $reader! {
            /// Stochastic noise reaction.
            Snr "snr": snr::Snr, revision 1, step MuMax, [Iterates Steps Scheduled Random Samples Estimates];
            /// The deterministic algorithm: steps against the exact (sub)gradient.
            Da "da": da::Da, revision 1, step MuMax, [Iterates Steps Scheduled NeedsGradient];
            /// Independent Gaussian points.
            Random "random": random::Random, revision 1, step Sigma, [Iterates Random Samples];
            /// Gaussian trials around the best point.
            RandomLocal "random-local": random_local::RandomLocal, revision 1, step Sigma, [Iterates Random Samples];
            /// One estimate of the gradient at the start.
            Gradient "gradient": gradient::Gradient, revision 1, step Sigma, [Random Samples Estimates];
            /// SNR on `add` in which each priority gets credit only for the tour near it.
            SnrLocal "snr-local": snr_local::SnrLocal, revision 1, step MuMax, [Iterates Steps Scheduled Random Samples Estimates];
            /// The covariance matrix adaptation evolution strategy, with active updates and restarts.
            CmaEs "cma-es": cma_es::CmaEs, revision 1, step Sigma, [Iterates Random Evolves];
            /// CMA-ES with a diagonal covariance, linear in time and memory.
            SepCmaEs "sep-cma-es": sep_cma_es::SepCmaEs, revision 1, step Sigma, [Iterates Random Evolves];
            /// Simultaneous perturbation stochastic approximation.
            Spsa "spsa": spsa::Spsa, revision 1, step MuMax, [Iterates Steps Random];
            /// Independent points that are spread evenly over a closed box.
            Uniform "uniform": uniform::Uniform, revision 1, step MuMax, [Iterates Samples Explores];
        }
    };
}

pub(crate) use method_table;
