// How near to a link each pixel's surface lies. ../zones.py and ../field.py have the same in NumPy.
#pragma once
#include "../../binding.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

enum Zone : std::uint8_t { CLEAR, PADDING, ON };
constexpr int BLOCK = 4, STEPS = 24;
constexpr float STRIDE = 0.7f;
constexpr float ROUGHNESS = 0.75f;  // cells by which a field may change more than a true distance does

struct Vector {
  float x, y, z;

  Vector operator+(const Vector& other) const { return {x + other.x, y + other.y, z + other.z}; }
  Vector operator*(float factor) const { return {x * factor, y * factor, z * factor}; }
  float length() const { return std::sqrt(x * x + y * y + z * z); }
};

// The columns of a 3x4.
struct Affine {
  Vector x, y, z, shift;
};

struct Limits {
  float near, far, on, padding;
};

struct Field {
  Rows<float> values;
  int nx, ny, nz;

  bool is_sound() const { return values.has(std::size_t(std::max(nx, 2)) * std::max(ny, 2) * std::max(nz, 2)); }

  float at(Vector p) const {
    const auto within = [](float value, int count) { return std::min(float(count - 1), std::max(0.f, value)); };
    const Vector q = {within(p.x, nx), within(p.y, ny), within(p.z, nz)};
    const int i = std::min(int(q.x), nx - 2), j = std::min(int(q.y), ny - 2), k = std::min(int(q.z), nz - 2);
    const float* v = &values[(std::size_t(i) * ny + j) * nz + k];
    const auto mix = [](float a, float b, float share) { return a + (b - a) * share; };
    const auto face = [&](const float* w) {
      return mix(mix(w[0], w[1], q.z - k), mix(w[nz], w[nz + 1], q.z - k), q.y - j);
    };
    return mix(face(v), face(v + ny * nz), q.x - i) + (p + q * -1).length();
  }

  bool stops(Vector origin, Vector ray, const Limits& limits) const {
    const float pace = STRIDE / ray.length();
    float depth = limits.near;
    for (int step = 0; step < STEPS && depth < limits.far; ++step) {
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
inline void mark_block(const Field& field, const Affine m, const Limits limits, const Image image, int top, int left,
                       int bottom, int right) {
  const auto each = [&](auto visit) {
    for (int row = top; row < bottom; ++row)
      for (int column = left; column < right; ++column) visit(row, column, std::size_t(row) * image.columns + column);
  };
  float least = INFINITY, most = 0;
  std::uint8_t is_done = ON;
  each([&](int, int, std::size_t pixel) {
    least = std::min(least, image.depth[pixel]), most = std::max(most, image.depth[pixel]);
    is_done &= image.zones[pixel];
  });
  if (least >= limits.far || is_done) return;
  const Vector middle = m.x * (left + 1.5f) + m.y * (top + 1.5f) + m.z;
  if (least > limits.near) {
    const float distance = field.at(middle * ((least + most) / 2) + m.shift);
    const float radius = middle.length() * (most - least) / 2 + (m.x + m.y).length() * 1.5f * most + ROUGHNESS;
    if (distance - 1.5f * radius > limits.padding) return;
    if (distance + radius < limits.on) return each([&](int, int, std::size_t pixel) { image.zones[pixel] = ON; });
  }
  const bool is_covered = least == 0 && field.stops(m.shift, middle, limits);
  each([&](int row, int column, std::size_t pixel) {
    const float z = image.depth[pixel];
    if (z > limits.near && z < limits.far && image.zones[pixel] != ON) {
      const float distance = field.at((m.x * column + m.y * row + m.z) * z + m.shift);
      if (distance < limits.padding) image.zones[pixel] = distance < limits.on ? ON : PADDING;
    } else if (z == 0 && is_covered) {
      image.zones[pixel] = ON;
    }
  });
}
