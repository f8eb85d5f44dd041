// A box around some points, cut until no corner sticks out. `_cut_box` in ../mesh.py has the same in NumPy.
#pragma once
#include <array>
#include <vector>

#include "../../geometry/queries/native/vector.hpp"

namespace sq {

struct Plane {
  Vector normal;
  double offset;

  double height(Vector point) const { return dot(normal, point) + offset; }
};

// Where three planes meet, anticlockwise seen from outside.
struct Corner {
  Vector place;
  std::array<int, 3> planes;
  bool is_close = false;

  // The plane that comes before this one, or -1 if the corner is not on it.
  int before(int plane) const {
    return planes[0] == plane ? planes[2] : planes[1] == plane ? planes[0] : planes[2] == plane ? planes[1] : -1;
  }
};

class Polytope {
 public:
  std::vector<Plane> planes;
  std::vector<Corner> corners;

  // The points lie about the origin, so that single precision serves.
  Polytope(const Vector* given, std::size_t count, double margin, double tolerance)
      : points((count + 3) / 4), margin(margin), tolerance(tolerance) {
    for (std::size_t i = 0; i < 4 * points.size(); ++i) points[i / 4].set(i % 4, narrowed(given[i % count]));
    for (const double side : {1, -1}) {
      const std::array<Plane, 4> box = touching({{{side, 0, 0}, {0, side, 0}, {0, 0, side}, {0, 0, side}}});
      planes.insert(planes.end(), box.begin(), box.begin() + 3);
    }
    for (const int x : {0, 3})
      for (const int y : {1, 4})
        for (const int z : {2, 5}) {
          const Vector place = -(planes[x].offset * planes[x].normal + planes[y].offset * planes[y].normal +
                                 planes[z].offset * planes[z].normal);
          corners.push_back({place, (x + y + z) % 2 ? std::array{x, y, z} : std::array{x, z, y}});
        }
    while (planes.size() < MOST_PLANES) {
      const auto open = std::find_if(corners.begin(), corners.end(), [](const Corner& each) { return !each.is_close; });
      if (open == corners.end()) break;
      const Plane plane = deepest_cut(*open);
      open->is_close = true;
      if (plane.height(open->place) > 0.75 * tolerance) cut(plane);
    }
  }

  // A fan for each plane.
  std::vector<std::array<std::int64_t, 3>> triangles() const {
    std::vector<std::array<std::int64_t, 3>> found;
    std::vector<std::vector<int>> on(planes.size());
    for (std::size_t i = 0; i < corners.size(); ++i)
      for (const int plane : corners[i].planes) on[plane].push_back(i);
    for (std::size_t plane = 0; plane < planes.size(); ++plane) {
      std::vector<int>& ring = on[plane];
      for (std::size_t k = 1; k < ring.size(); ++k) {
        const int shared = corners[ring[k - 1]].before(plane);
        const auto follows = [&](int i) { return corners[i].before(shared) == int(plane); };
        const auto next = std::find_if(ring.begin() + k, ring.end(), follows);
        if (next != ring.end()) std::swap(ring[k], *next);
        if (k > 1) found.push_back({ring[0], ring[k - 1], ring[k]});
      }
    }
    return found;
  }

 private:
  static constexpr std::size_t MOST_PLANES = 2000;
  std::vector<Vectors> points;
  double margin, tolerance;

  // The planes with these normals that leave the points and their margin behind them.
  std::array<Plane, 4> touching(const std::array<Vector, 4>& normals) const {
    const Vectors ways[] = {all(normals[0]), all(normals[1]), all(normals[2]), all(normals[3])};
    Floats lows[4] = {};
    for (const Vectors& four : points)
      for (int k = 0; k < 4; ++k) lows[k] = smaller(lows[k], -dot(ways[k], four));
    std::array<Plane, 4> found;
    for (int k = 0; k < 4; ++k) found[k] = {normals[k], least(lows[k]) - margin};
    return found;
  }

  Plane deepest_cut(const Corner& corner) const {
    const Vector a = planes[corner.planes[0]].normal, b = planes[corner.planes[1]].normal,
                 c = planes[corner.planes[2]].normal;
    const auto cuts = touching({normalised(a + b + c), normalised(a + b), normalised(a + c), normalised(b + c)});
    return *std::max_element(cuts.begin(), cuts.end(), [&](const Plane& one, const Plane& other) {
      return one.height(corner.place) < other.height(corner.place);
    });
  }

  void cut(Plane plane) {
    // It gives way to any corner that it nearly meets, so that rounding decides nothing and no edge is tiny.
    const double room = 0.01 * tolerance;
    const auto is_met = [&](const Corner& each) { return std::abs(plane.height(each.place)) < room; };
    while (std::any_of(corners.begin(), corners.end(), is_met)) plane.offset -= room;
    const auto is_kept = [&](const Corner& each) { return plane.height(each.place) < 0; };
    const std::size_t kept = std::stable_partition(corners.begin(), corners.end(), is_kept) - corners.begin();
    const std::vector<Corner> lost(corners.begin() + kept, corners.end());
    corners.resize(kept);
    for (const Corner& outer : lost)
      for (const int second : outer.planes)
        for (std::size_t i = 0, first = outer.before(second); i < kept; ++i)
          if (const Vector inner = corners[i].place; corners[i].before(first) == second) {
            const double share = plane.height(inner) / (plane.height(inner) - plane.height(outer.place));
            corners.push_back({inner + share * (outer.place - inner), {int(first), second, int(planes.size())}});
          }
    planes.push_back(plane);
  }
};

}  // namespace sq
