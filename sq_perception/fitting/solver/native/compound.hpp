// The pose of several solids as one, by robust point-to-plane ICP. reference/compound.py is the same in NumPy.
// Included once for each instruction set, in a namespace that defines WIDTH and PACK.
#include "descent.hpp"

struct Nearest {
  float distance, normal[3];
};

inline void find_nearest(const Problem& local, const Candidate* solids, std::size_t solid_count, float* rows,
                         Nearest* found) {
  const std::size_t count = local.count;
  for (std::size_t k = 0; k < solid_count; ++k) {
    evaluate(local, solids[k], rows, true);
    const float* slopes = rows + (2 + MOVE) * count;
    for (std::size_t n = 0; n < count; ++n) {
      if (k && !(std::abs(rows[n]) < std::abs(found[n].distance))) continue;
      found[n].distance = rows[n];
      for (int i = 0; i < 3; ++i) {
        const double* row = solids[k].shape.rotation[i];
        found[n].normal[i] = -(row[0] * slopes[n] + row[1] * slopes[count + n] + row[2] * slopes[2 * count + n]);
      }
    }
  }
}

void place(const Problem& problem, Candidate& candidate, const Candidate* solids, std::size_t solid_count,
           double* information) {
  const Settings& settings = problem.settings;
  const std::size_t count = problem.count;
  std::vector<float> points(3 * count), rows((2 + PARAMETERS) * count), sizes(count);
  std::vector<Nearest> found(count);
  Problem local = problem;
  local.points = points.data(), local.sighted = false;
  const double variance = settings.min_variance, weight = settings.evidence / count;
  candidate.converged = 0;
  for (int iteration = 0; iteration < settings.iterations && !candidate.converged; ++iteration) {
    const Shape& pose = candidate.shape;
    for (int i = 0; i < 3; ++i)
      for (std::size_t n = 0; n < count; ++n) {
        double sum = 0;
        for (int j = 0; j < 3; ++j) sum += pose.rotation[j][i] * (problem.points[j * count + n] - pose.position[j]);
        points[i * count + n] = sum;
      }
    find_nearest(local, solids, solid_count, rows.data(), found.data());
    for (std::size_t n = 0; n < count; ++n) sizes[n] = std::isnan(found[n].distance) ? INFINITY : std::abs(found[n].distance);
    std::nth_element(sizes.begin(), sizes.begin() + count / 2, sizes.end());
    const double spread = std::max<double>(variance, sizes[count / 2] * sizes[count / 2]);

    double matrix[PARAMETERS][PARAMETERS] = {}, pull[FORM] = {}, step[PARAMETERS] = {};
    for (std::size_t n = 0; n < count; ++n) {
      const double x = points[n], y = points[count + n], z = points[2 * count + n], distance = found[n].distance;
      const auto [a, b, c] = found[n].normal;
      const double slope[FORM] = {a, b, c, y * c - z * b, z * a - x * c, x * b - y * a};
      const double share = 2 * weight / variance / (1 + distance * distance / spread);
      for (int i = 0; i < FORM; ++i) {
        pull[i] += share * slope[i] * distance;
        for (int j = 0; j <= i; ++j) matrix[i][j] += share * slope[i] * slope[j];
      }
    }
    for (int i = 0; i < FORM; ++i) {
      matrix[i][i] += settings.stiffness[i], step[i] = pull[i];
      for (int j = 0; j <= i; ++j) information[i * PARAMETERS + j] = information[j * PARAMETERS + i] = matrix[i][j];
    }
    solve(matrix, step, FORM);
    double saving = 0;
    for (int i = 0; i < FORM; ++i) saving += step[i] * pull[i] / 2;
    candidate.shape = moved(candidate.shape, step);
    candidate.iterations += 1, candidate.converged = saving < settings.tolerance;
  }
  candidate.cost = 0;
  for (const Nearest& each : found) candidate.cost += weight * std::log1p(each.distance * each.distance / variance);
}
