// A cluster about its mean, in units of its RMS radius. ../scaling.py has the same in NumPy.
#pragma once
#include <algorithm>
#include <cmath>

#include "pinhole.hpp"

struct Extent {
  Point centre;
  double radius, reach;
};

// `scaled` gets three rows.
inline Extent centre_and_scale(const Point* points, std::size_t count, float* scaled) {
  Point sum = {};
  for (std::size_t i = 0; i < count; ++i) sum.add(points[i]);
  const Point centre = {sum.x / count, sum.y / count, sum.z / count};
  double squares = 0, largest = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const double square = (points[i] - centre).dot(points[i] - centre);
    squares += square, largest = std::max(largest, square);
  }
  const double radius = std::sqrt(squares / count), inverse = 1 / radius;
  for (std::size_t i = 0; i < count; ++i) {
    const Point point = (points[i] - centre).times(inverse);
    scaled[i] = point.x, scaled[count + i] = point.y, scaled[2 * count + i] = point.z;
  }
  return {centre, radius, std::sqrt(largest)};
}
