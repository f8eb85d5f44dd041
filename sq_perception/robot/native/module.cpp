// The loops over a link's distance field. ../zones.py and ../field.py have the same in NumPy.
#include "../../binding.hpp"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace {

enum Zone : std::uint8_t { CLEAR, PADDING, ON };
constexpr int BLOCK = 4, STEPS = 24;
constexpr float STRIDE = 0.7f;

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

  // Beyond `enough`, any value beyond it will do.
  float at(Vector p, float enough = INFINITY) const {
    const auto within = [](float value, int count) { return std::min(float(count - 1), std::max(0.f, value)); };
    const Vector q = {within(p.x, nx), within(p.y, ny), within(p.z, nz)};
    const float beyond = (p + q * -1).length();
    const int i = std::min(int(q.x), nx - 2), j = std::min(int(q.y), ny - 2), k = std::min(int(q.z), nz - 2);
    const float* v = &values[(std::size_t(i) * ny + j) * nz + k];
    if (v[0] + beyond > enough + 4) return INFINITY;
    const auto mix = [](float a, float b, float share) { return a + (b - a) * share; };
    const auto face = [&](const float* w) {
      return mix(mix(w[0], w[1], q.z - k), mix(w[nz], w[nz + 1], q.z - k), q.y - j);
    };
    return mix(face(v), face(v + ny * nz), q.x - i) + beyond;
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

PyObject* distances(PyObject*, PyObject* args) {
  Field field;
  Rows<Affine> matrix;
  Rows<Vector> points;
  Rows<float> found;
  if (!PyArg_ParseTuple(args, "y*(iii)y*y*w*", &field.values.view, &field.nx, &field.ny, &field.nz, &matrix.view,
                        &points.view, &found.view) ||
      !field.is_sound() || !matrix.has(1) || !points.has(found.size()))
    return nullptr;
  const Affine m = matrix[0];
  for (std::size_t i = 0; i < found.size(); ++i)
    found[i] = field.at(m.x * points[i].x + m.y * points[i].y + m.z * points[i].z + m.shift);
  Py_RETURN_NONE;
}

PyObject* mark(PyObject*, PyObject* args) {
  Field field;
  Rows<Affine> matrix;
  Rows<float> depth;
  Rows<std::uint8_t> zones;
  Limits given;
  int rows, columns, top, bottom, left, right;
  if (!PyArg_ParseTuple(args, "y*(iii)y*(ffff)(iiii)(ii)y*w*", &field.values.view, &field.nx, &field.ny, &field.nz,
                        &matrix.view, &given.near, &given.far, &given.on, &given.padding, &top, &bottom, &left, &right,
                        &rows, &columns, &depth.view, &zones.view) ||
      !field.is_sound() || !matrix.has(1) || !depth.has(std::size_t(rows) * columns) || !zones.has(depth.size()))
    return nullptr;
  top = std::max(top, 0), left = std::max(left, 0), bottom = std::min(bottom, rows), right = std::min(right, columns);
  const bool done = released([&, m = matrix[0], limits = given] {
    for (int first_row = top; first_row < bottom; first_row += BLOCK)
      for (int first = left; first < right; first += BLOCK) {
        int is_covered = -1;  // one ray serves a block's pixels without depth
        for (int row = first_row; row < std::min(first_row + BLOCK, bottom); ++row) {
          const Vector start = m.y * row + m.z;
          for (int column = first; column < std::min(first + BLOCK, right); ++column) {
            const std::size_t pixel = std::size_t(row) * columns + column;
            const float z = depth[pixel];
            if (z >= limits.far || zones[pixel] == ON) continue;
            if (z > limits.near) {
              const float distance = field.at((start + m.x * column) * z + m.shift, limits.padding);
              if (distance < limits.padding) zones[pixel] = distance < limits.on ? ON : PADDING;
            } else if (z == 0) {
              if (is_covered < 0)
                is_covered = field.stops(m.shift, m.x * (first + 1.5f) + m.y * (first_row + 1.5f) + m.z, limits);
              if (is_covered) zones[pixel] = ON;
            }
          }
        }
      }
  });
  if (!done) return nullptr;
  Py_RETURN_NONE;
}

PyMethodDef methods[] = {{"distances", distances, METH_VARARGS, "From points to a link, in cells."},
                         {"mark", mark, METH_VARARGS, "Raise the zones of the pixels that are near a link."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "Loops over a link's field.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
