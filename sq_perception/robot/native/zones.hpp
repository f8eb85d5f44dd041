// How near to a link each pixel's surface lies. ../zones.py and ../field.py have the same in NumPy.
#pragma once
#include "../../binding.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <vector>

enum Zone : std::uint8_t { CLEAR, PADDING, ON };
constexpr int BLOCK = 4, STEPS = 16;
constexpr float SMOOTH = 0.02f, NUDGE = 0.001f, SLOT = 0.006f;
constexpr float ROUGHNESS = 0.75f;  // cells by which a field may change more than a true distance does

// Four of each at once: a row of a block.
typedef float Lanes __attribute__((vector_size(16)));
typedef int Whole __attribute__((vector_size(16)));
constexpr Lanes NONE = {}, COUNT = {0, 1, 2, 3};

template <class T>
T least(T a, T b) {
  return a < b ? a : b;
}

template <class T>
T most(T a, T b) {
  return a > b ? a : b;
}

struct Vector {
  float x, y, z;

  Vector operator+(const Vector& other) const { return {x + other.x, y + other.y, z + other.z}; }
  Vector operator*(float factor) const { return {x * factor, y * factor, z * factor}; }
  float length() const { return std::sqrt(x * x + y * y + z * z); }
};

// The columns of a 3x4.
struct Affine {
  Vector x, y, z, shift;

  Vector turned(Vector p) const { return x * p.x + y * p.y + z * p.z; }
  Vector operator()(Vector p) const { return turned(p) + shift; }
  Affine operator*(const Affine& first) const { return {turned(first.x), turned(first.y), turned(first.z), (*this)(first.shift)}; }
};

struct Limits {
  float near, far, on, padding;
};

struct Field {
  Rows<float> values;
  int nx, ny, nz;

  bool is_sound() const { return values.has(std::size_t(std::max(nx, 2)) * std::max(ny, 2) * std::max(nz, 2)); }

  // Of the first N lanes.
  template <int N>
  Lanes at(Lanes x, Lanes y, Lanes z) const {
    Lanes beyond = NONE, node = NONE;
    const auto split = [&](Lanes& along, int count) {  // leaves the share of the way to the next node
      const Lanes within = least(most(along, NONE), NONE + (count - 1.001f));
      const Lanes whole = __builtin_convertvector(__builtin_convertvector(within, Whole), Lanes);
      beyond += (along - within) * (along - within), node = node * float(count) + whole, along = within - whole;
    };
    split(x, nx), split(y, ny), split(z, nz);
    const Whole first = __builtin_convertvector(node, Whole);
    Lanes found = NONE;
    for (int i = 0; i < N; ++i) {
      const float *v = &values[first[i]], *w = v + ny * nz;
      const Lanes low = {v[0], v[1], v[nz], v[nz + 1]}, high = {w[0], w[1], w[nz], w[nz + 1]};
      const Lanes face = low + (high - low) * x[i];
      const float a = face[0] + (face[2] - face[0]) * y[i], b = face[1] + (face[3] - face[1]) * y[i];
      found[i] = a + (b - a) * z[i];
    }
    for (int i = 0; i < BLOCK; ++i) found[i] += std::sqrt(beyond[i]);
    return found;
  }

  float at(Vector p) const { return at<1>(NONE + p.x, NONE + p.y, NONE + p.z)[0]; }

  bool stops(Vector origin, Vector ray, const Limits& limits) const {
    float depth = limits.near, far = limits.far;
    const auto cut = [&](float start, float along, int count) {  // to the stretch within the grid
      const float first = -start / along, second = (count - 1 - start) / along;
      depth = most(least(first, second), depth), far = least(most(first, second), far);
    };
    cut(origin.x, ray.x, nx), cut(origin.y, ray.y, ny), cut(origin.z, ray.z, nz);
    const float pace = 1 / ray.length();
    for (int step = 0; step < STEPS && depth < far; ++step) {
      const float distance = at(origin + ray * depth);
      if (distance < limits.on) return true;
      depth += pace * distance;
    }
    return false;
  }
};

struct Image {
  const float* depth;
  std::uint8_t* zones;
  int rows, columns;
};

// One look at its middle settles a block that is well clear of the link, or well inside.
inline void mark_block(const Field& field, const Affine m, const Limits limits, const Image image, int top, int left) {
  std::uint8_t* zones = image.zones + std::size_t(top) * image.columns + left;
  Lanes depths[BLOCK], low = NONE + INFINITY, high = NONE;
  std::uint32_t is_done = ~0u, four;
  for (int row = 0; row < BLOCK; ++row) {
    std::memcpy(&depths[row], image.depth + std::size_t(top + row) * image.columns + left, sizeof(Lanes));
    std::memcpy(&four, zones + row * image.columns, BLOCK);
    low = least(low, depths[row]), high = most(high, depths[row]), is_done &= four;
  }
  const float nearest = least(least(low[0], low[1]), least(low[2], low[3]));
  const float farthest = most(most(high[0], high[1]), most(high[2], high[3]));
  if (nearest >= limits.far || (nearest > 0 && farthest <= limits.near) || is_done == 0x01010101u * ON) return;

  const Vector middle = m.x * (left + 1.5f) + m.y * (top + 1.5f) + m.z;
  if (nearest > limits.near) {
    const float distance = field.at(middle * ((nearest + farthest) / 2) + m.shift);
    const float radius = middle.length() * (farthest - nearest) / 2 + (m.x + m.y).length() * 1.5f * farthest + ROUGHNESS;
    if (distance - radius > limits.padding) return;
    if (distance + radius < limits.on) {
      for (int row = 0; row < BLOCK; ++row) std::memset(zones + row * image.columns, ON, BLOCK);
      return;
    }
  }
  const auto zones_at = [&](Lanes rows, Lanes columns, Lanes z) {
    rows += float(top), columns += float(left);
    const Lanes distances = field.at<BLOCK>((columns * m.x.x + rows * m.y.x + m.z.x) * z + m.shift.x,
                                            (columns * m.x.y + rows * m.y.y + m.z.y) * z + m.shift.y,
                                            (columns * m.x.z + rows * m.y.z + m.z.z) * z + m.shift.z);
    return -((distances < limits.padding) + (distances < limits.on)) & (z > limits.near) & (z < limits.far);  // true is -1
  };
  Whole found[BLOCK];
  if (nearest > 0 && farthest < nearest * (1 + SMOOTH)) {
    const Whole some = zones_at(Lanes{0, 0, 2, 2}, Lanes{0, 2, 0, 2},
                                Lanes{depths[0][0], depths[0][2], depths[2][0], depths[2][2]});
    found[0] = found[1] = Whole{some[0], some[0], some[1], some[1]};
    found[2] = found[3] = Whole{some[2], some[2], some[3], some[3]};
  } else {
    const int without_depth = nearest == 0 && field.stops(m.shift, middle, limits) ? ON : CLEAR;
    for (int row = 0; row < BLOCK; ++row) {
      const Whole in_range = (depths[row] > limits.near) & (depths[row] < limits.far);
      found[row] = (depths[row] == 0) & without_depth;
      if (in_range[0] | in_range[1] | in_range[2] | in_range[3]) found[row] |= zones_at(NONE + float(row), COUNT, depths[row]);
    }
  }
  for (int row = 0; row < BLOCK; ++row, zones += image.columns) {  // as bytes, of which ON outweighs PADDING
    const std::uint8_t bytes[BLOCK] = {std::uint8_t(found[row][0]), std::uint8_t(found[row][1]),
                                       std::uint8_t(found[row][2]), std::uint8_t(found[row][3])};
    std::uint32_t fresh;
    std::memcpy(&fresh, bytes, BLOCK), std::memcpy(&four, zones, BLOCK);
    four |= fresh, four &= ~(four >> 1 & 0x01010101u);
    std::memcpy(zones, &four, BLOCK);
  }
}

struct Link {
  Field field;
  Affine to_grid;
  float cell;
  Limits limits;
  int top, bottom, left, right;
};

inline void clear_gap(const std::vector<Link>& hand, float padding, const Affine& to_rays, const Image image, int row,
                      int column) {
  const auto nearest = [&](Vector point) {
    float found = INFINITY;
    for (const Link& link : hand) found = least(found, link.cell * link.field.at(link.to_grid(point)));
    return found;
  };
  const std::size_t pixel = std::size_t(row) * image.columns + column;
  const Vector p = to_rays(Vector{float(column), float(row), 1} * image.depth[pixel]);
  const float distance = nearest(p);
  if (!(distance > most(padding / 3, SLOT) && distance < padding)) return;
  const Vector away = {nearest(p + Vector{NUDGE, 0, 0}) - distance, nearest(p + Vector{0, NUDGE, 0}) - distance,
                       nearest(p + Vector{0, 0, NUDGE}) - distance};
  if (!(nearest(p + away * (distance / most(away.length(), 1e-12f))) < distance)) return;
  for (const int step : {0, 1, image.columns, image.columns + 1}) image.zones[pixel + step] &= ON;
}
