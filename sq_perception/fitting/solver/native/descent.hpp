// The paper's alternation of memberships, shape and variance. reference/descent.py is the same in NumPy.
#include "step.hpp"

constexpr double FIRST_DAMPING = 1e-2, MIN_DAMPING = 1e-7, MAX_DAMPING = 0.1;

template <int COUNT>
void improve(Objective& objective, const Settings& settings, Candidate& best, Equations& equations, double* trace) {
  unfold(best.shape.form);
  const Shape anchor = best.shape;
  double damping = FIRST_DAMPING, penalty = objective.place<COUNT>(best.shape, anchor);
  objective.weigh(best);
  // Takes up the shape last placed: new variance, memberships and equations.
  const auto adopt = [&]() __attribute__((always_inline)) {
    objective.update_noise(best);
    best.cost = penalty + objective.weigh(best);
    objective.linearise<COUNT>(best, equations);
  };
  adopt();
  best.converged = 0;
  for (int iteration = 0; iteration < settings.iterations && !best.converged; ++iteration) {
    double step[PARAMETERS];
    const double saving = bounded_step(equations, best, settings, damping * objective.precision(best), step);
    const Shape trial = moved(best.shape, step);
    const double before = best.cost;
    penalty = objective.place<COUNT>(trial, anchor);
    if (penalty + objective.weigh(best) < before) {
      best.shape = trial;
      adopt();
      best.converged = std::abs(before - best.cost) < settings.tolerance && damping < FIRST_DAMPING;
      damping = std::max(damping / 10, MIN_DAMPING);
    } else {
      best.converged = damping >= MAX_DAMPING || std::abs(saving) < settings.tolerance;
      damping = std::max(damping * 4, 1e-4);
    }
    best.iterations += 1;
    if (trace) trace[iteration] = best.cost;
  }
}

inline int parameter_count(const Candidate& candidate) {
  for (int i = FORM_VALUES - 1; i >= TAPER; --i)
    if (candidate.shape.form[i] != 0 || candidate.unknown[FORM + i] >= 0) return i >= BEND ? BENT : TAPERED;
  return RIGID;
}

void descend(const Problem& problem, Candidate* candidates, std::size_t count, double* information, double* trace) {
  Objective objective(problem);
  Equations equations = {};
  for (Candidate* candidate = candidates; candidate < candidates + count; ++candidate) {
    const int parameters = parameter_count(*candidate);
    const auto run = parameters == BENT ? improve<BENT> : parameters == TAPERED ? improve<TAPERED> : improve<RIGID>;
    run(objective, problem.settings, *candidate, equations, trace);
  }
  if (!information) return;
  for (int i = 0; i < PARAMETERS; ++i)
    for (int j = 0; j < PARAMETERS; ++j) *information++ = equations.matrix[std::max(i, j)][std::min(i, j)];
}

template <int COUNT>
void evaluate_as(const Problem& problem, const Candidate& candidate, float* rows, bool jacobian) {
  const Surface body(candidate.shape);
  const Mixture mixture(problem.settings, candidate);
  const std::size_t count = problem.count;
  for (std::size_t start = 0; start < count; start += LANES) {
    Block block;
    match_sample<COUNT>(problem, body, load_sample(problem, start), block);
    const Floats inlier = mixture.inlier_density(block);
    store(block.row[RESIDUAL], rows, start, count);
    store(inlier / (inlier + mixture.floor), rows + count, start, count);
    if (!jacobian) continue;
    for (int i = 0; i < PARAMETERS; ++i) store(i < COUNT ? block.row[i] : all(0), rows + (2 + i) * count, start, count);
  }
}

void evaluate(const Problem& problem, const Candidate& candidate, float* rows, bool jacobian) {
  const int parameters = parameter_count(candidate);
  const auto run =
      parameters == BENT ? evaluate_as<BENT> : parameters == TAPERED ? evaluate_as<TAPERED> : evaluate_as<RIGID>;
  run(problem, candidate, rows, jacobian);
}
