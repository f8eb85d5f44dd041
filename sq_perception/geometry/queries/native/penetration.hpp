// The shortest move that parts two convex hulls, by the expanding polytope algorithm.
#pragma once

#include <array>

#include "convex_gap.hpp"

namespace sq {

struct Penetration {
  double depth;
  Vector direction, point, other_point;
};

// A convex polytope that grows inside the Minkowski difference. It need not hold the origin at first.
class Polytope {
 public:
  struct Face {
    std::array<int, 3> corners;
    Vector normal;
    double offset;
  };

  template <class Farthest>
  explicit Polytope(const Farthest& farthest) {
    const Vector a = farthest({1, 0, 0}), b = farthest({-1, 0, 0});
    const auto off = [&](Vector direction) {
      const Vector ahead = farthest(direction), behind = farthest(-direction);
      return dot(ahead - a, direction) > dot(a - behind, direction) ? ahead : behind;
    };
    const Vector c = off(perpendicular(b - a)), normal = cross(b - a, c - a), d = off(normal);
    points_.reserve(64), faces_.reserve(128), horizon_.reserve(32);
    points_ = {a, b, c, d};
    if (dot(d - a, normal) > 0) std::swap(points_[1], points_[2]);
    add_face(0, 1, 2), add_face(1, 0, 3), add_face(2, 1, 3), add_face(0, 2, 3);
  }

  bool empty() const { return faces_.empty(); }

  Face nearest() const {
    return *std::min_element(faces_.begin(), faces_.end(), [](auto& a, auto& b) { return a.offset < b.offset; });
  }

  // Replace the faces that a point sees with a cone from it to their horizon.
  void add(Vector point, double rounding) {
    horizon_.clear();
    for (std::size_t k = faces_.size(); k--;) {
      if (dot(faces_[k].normal, point) - faces_[k].offset <= rounding) continue;
      for (int side = 0; side < 3; ++side) {
        const int from = faces_[k].corners[side], to = faces_[k].corners[(side + 1) % 3];
        const auto twin = std::find(horizon_.begin(), horizon_.end(), std::pair(to, from));
        if (twin == horizon_.end()) horizon_.emplace_back(from, to);
        else *twin = horizon_.back(), horizon_.pop_back();
      }
      faces_[k] = faces_.back(), faces_.pop_back();
    }
    points_.push_back(point);
    for (const auto& [from, to] : horizon_) add_face(from, to, points_.size() - 1);
  }

 private:
  std::vector<Vector> points_;
  std::vector<Face> faces_;
  std::vector<std::pair<int, int>> horizon_;

  void add_face(int a, int b, int c) {
    const Vector normal = normalised(cross(points_[b] - points_[a], points_[c] - points_[a]));
    if (is_finite(normal)) faces_.push_back({{a, b, c}, normal, dot(normal, points_[a])});
  }
};

// Of two bodies that overlap. Every direction tried gives a move that parts them, so stopping early only lengthens it.
inline Penetration penetration(const Body& body, const Body& other, double tolerance) {
  const Support support(body), other_support(other);
  const auto farthest = [&](Vector direction) { return support(direction) - other_support(-direction); };
  Polytope polytope(farthest);
  Penetration best = {farthest({1, 0, 0}).x, {1, 0, 0}, {}, {}};
  for (int iteration = 0; iteration < 500 && !polytope.empty(); ++iteration) {
    const Polytope::Face face = polytope.nearest();
    const Vector point = farthest(face.normal);
    if (const double depth = dot(point, face.normal); depth < best.depth)
      best.depth = depth, best.direction = face.normal;
    if (best.depth - face.offset <= tolerance) break;
    polytope.add(point, 1e-5 * tolerance);
  }
  // The points that touch last are the nearest ones just after the move.
  const Vector move = (best.depth + 1e3 * tolerance) * best.direction;
  Gap gap;
  convex_gap(
      support, [&](Vector direction) { return other_support(direction) + move; }, best.direction, tolerance / 100,
      INFINITE, gap);
  return {std::max(best.depth, 0.0), best.direction, gap.point, gap.other_point - move};
}

}  // namespace sq
