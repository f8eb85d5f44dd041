// Between points and pixels. ../pinhole.py has the same in NumPy.
#pragma once
#include <cstddef>

struct Point {
  double x, y, z;

  Point operator-(const Point& other) const { return {x - other.x, y - other.y, z - other.z}; }
  double dot(const Point& other) const { return x * other.x + y * other.y + z * other.z; }
  void add(const Point& other) { x += other.x, y += other.y, z += other.z; }
  Point times(double factor) const { return {x * factor, y * factor, z * factor}; }
};

struct Row {
  Point direction;
  double offset;

  double operator()(const Point& point) const { return direction.dot(point) + offset; }
};

// 3x4.
struct Matrix {
  Row x, y, z;

  Point operator()(const Point& point) const { return {x(point), y(point), z(point)}; }
  Point turned(const Point& way) const { return {x.direction.dot(way), y.direction.dot(way), z.direction.dot(way)}; }
};

struct Projected {
  std::ptrdiff_t pixel;  // -1 beyond the image
  double depth;
};

struct Camera {
  Matrix projection;
  std::ptrdiff_t rows, columns;

  Projected operator()(const Point& point) const {
    const auto [across, down, depth] = projection(point);
    const double inverse = 1 / depth, column = across * inverse + 0.5, row = down * inverse + 0.5;
    const bool inside = depth > 0 && row >= 0 && row < rows && column >= 0 && column < columns;
    return {inside ? std::ptrdiff_t(row) * columns + std::ptrdiff_t(column) : -1, depth};
  }
};
