// What a view shows of a known surface. ../../scene/survey.py has the same in NumPy.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "pinhole.hpp"

// The columns of a row of counts: first the values of `Space`, and last a vote for each owner.
enum Count { UNOBSERVED, EMPTY, SURFACE, HIDDEN, ON_SUPPORT, VOTES };

struct SurveyLimits {
  Point viewpoint;
  Row plane;
  double facing, noise, slack;
};

struct Surveyor {
  Camera camera;
  const float* depth;
  const std::int32_t* owners;
  SurveyLimits limits;
  std::size_t columns;  // of a row of counts

  void operator()(const Point* points, const Point* normals, std::size_t count, const Matrix& pose,
                  std::ptrdiff_t* counts) const {
    struct Sample {
      Point point;
      double range, cosine;
    };
    std::vector<Sample> samples(count);
    Point centre = {};
    double best = -1, squares = 0;
    for (std::size_t i = 0; i < count; ++i) {
      const Point point = pose(points[i]), ray = limits.viewpoint - point;
      const double range = std::sqrt(ray.dot(ray));
      samples[i] = {point, range, ray.dot(pose.turned(normals[i])) / (range + 1e-300)};
      best = std::max(best, samples[i].cosine);
      centre.add(points[i].times(1.0 / count));
    }
    for (std::size_t i = 0; i < count; ++i) squares += (points[i] - centre).dot(points[i] - centre);
    const double least = std::min(best / 2, limits.facing), slack = limits.slack * std::sqrt(squares / count);
    for (const auto& [point, range, cosine] : samples) {
      if (!(cosine >= least)) continue;
      const double tolerance = (limits.noise * range + slack) / std::sqrt(std::max(cosine, limits.facing));
      const auto [pixel, along] = camera(point);
      const double seen = pixel < 0 ? 0 : depth[pixel], clearance = seen - along;
      const std::uint32_t owner = pixel < 0 ? 0 : owners[pixel];
      const Count space = !(seen > 0) ? UNOBSERVED : clearance > tolerance ? EMPTY : clearance < -tolerance ? HIDDEN : SURFACE;
      counts[space] += 1;
      if (space == SURFACE && owner < columns - VOTES) counts[VOTES + owner] += 1;
      counts[ON_SUPPORT] += space == SURFACE && !owner && limits.plane(point) < tolerance;
    }
  }
};
