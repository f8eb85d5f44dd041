// From loose points to a depth image. ../raster.py has the same in NumPy.
#pragma once
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

#include "pinhole.hpp"

// Points on the image plane.
struct Spots {
  float *x, *y, *depths;
  std::int32_t* owners;
  std::size_t count;
};

// Keeps those that are in view, and returns how many. The points may lie among other fields, unaligned.
template <class Number>
std::size_t find_spots(const char* points, const std::ptrdiff_t strides[2], const Matrix& to_camera, float widest,
                       const Spots& spots) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < spots.count; ++i) {
    Number p[3];
    for (int axis = 0; axis < 3; ++axis)
      std::memcpy(p + axis, points + std::ptrdiff_t(i) * strides[0] + axis * strides[1], sizeof(Number));
    const Point seen = to_camera({p[0], p[1], p[2]});
    const float z = seen.z, x = float(seen.x) / z, y = float(seen.y) / z;
    if (!(z > 0 && z < 1e30f && std::abs(x) < widest && std::abs(y) < widest && (p[0] || p[1] || p[2]))) continue;
    spots.x[kept] = x, spots.y[kept] = y, spots.depths[kept] = z, spots.owners[kept] = spots.owners[i];
    ++kept;
  }
  return kept;
}

inline std::size_t count_pairs(const float* x, const float* y, std::size_t count, float cell, int rows, int columns) {
  std::vector<std::uint32_t> cells(count), counts(std::size_t(rows) * columns + 1);
  for (std::size_t i = 0; i < count; ++i) cells[i] = int(y[i] / cell) * columns + int(x[i] / cell);
  std::size_t pairs = 0;
  for (std::uint32_t at : cells)
    if (at < counts.size()) pairs += 2 * std::size_t(counts[at]++) + 1;
  return pairs;
}

inline std::size_t draw_spots(const Spots& spots, float focal, float tolerance, int columns, std::size_t size,
                              float* depth, std::int32_t* image) {
  std::vector<std::uint32_t> pixels(spots.count);
  for (std::size_t i = 0; i < spots.count; ++i)
    pixels[i] = int(spots.y[i] * focal + 0.5f) * columns + int(spots.x[i] * focal + 0.5f);
  for (std::size_t i = 0; i < spots.count; ++i)
    if (const std::size_t at = pixels[i]; at < size && (spots.owners[i] || !image[at]))
      depth[at] = spots.depths[i], image[at] = spots.owners[i];
  std::size_t covered = 0;
  for (std::size_t i = 0; i < spots.count; ++i)
    covered += spots.owners[i] && pixels[i] < size && std::abs(depth[pixels[i]] / spots.depths[i] - 1) > tolerance;
  return covered;
}
