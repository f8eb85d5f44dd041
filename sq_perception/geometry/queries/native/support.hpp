// A body's farthest point in a direction.
#pragma once

#include <vector>

#include "surface.hpp"

namespace sq {

class Support {
 public:
  explicit Support(const Body& body) : body_(body) {
    if (!body.is_deformed()) return;
    diagonal_ = power_norm(1, 1, 2 - body.e2) - 1;
    rings_.reserve(4 * (STEPS + 1));
    for (int step = 0; step <= STEPS; ++step) {
      const Arc arc(place_of(step), body.e1);
      for (int part = 0; part < 4; ++part) rings_.emplace_back(body, part, arc);
    }
  }

  Vector operator()(Vector direction) const {
    const Vector local = body_.pose.unrotate(direction);
    return body_.pose.apply(rings_.empty() ? of_rigid(local) : of_deformed(normalised(local)));
  }

 private:
  static constexpr int STEPS = 16;  // along each of the profile's four parts
  const Body& body_;
  double diagonal_ = 0;  // a ring reaches no farther than along its longer axis plus this much of its shorter
  std::vector<Ring> rings_;

  // A ring's farthest point, with its reach and the slope of that along the profile.
  struct Peak {
    double place, reach, slope;
    Vector point;
    int quadrant;
  };

  Vector of_rigid(Vector direction) const {
    const Vector scaled = direction * body_.size;
    const Pair section = superellipse_support(scaled.x, scaled.y, body_.e2);
    const Pair profile = superellipse_support(section.a * scaled.x + section.b * scaled.y, scaled.z, body_.e1);
    return body_.size * Vector{profile.a * section.a, profile.a * section.b, profile.b};
  }

  static double place_of(int step) { return std::max(START, double(step) / STEPS); }

  Peak on_ring(double place, const Ring& ring, Vector direction) const {
    const auto [a, b] = superellipse_support(dot(ring.x.at, direction), dot(ring.y.at, direction), body_.e2);
    const Vector point = ring.centre.at + a * ring.x.at + b * ring.y.at;
    const double slope = dot(ring.centre.slope + a * ring.x.slope + b * ring.y.slope, direction);
    return {place, dot(point, direction), slope, point, (a < 0) + 2 * (b < 0) + 4 * (std::abs(a) < std::abs(b))};
  }

  // Each ring has a closed form. Search between the rings that come near to the farthest so far.
  Vector of_deformed(Vector direction) const {
    double bounds[4 * (STEPS + 1)];
    for (std::size_t k = 0; k < rings_.size(); ++k) {
      const double a = std::abs(dot(rings_[k].x.at, direction)), b = std::abs(dot(rings_[k].y.at, direction));
      bounds[k] = dot(rings_[k].centre.at, direction) + std::max(a, b) + diagonal_ * std::min(a, b);
    }
    Peak best = on_ring(0, rings_[std::max_element(bounds, std::end(bounds)) - bounds], direction);
    const double margin = 0.02 * body_.scale;  // by which the surface may bulge between two rings
    for (int part = 0; part < 4; ++part) {
      Peak last = {-1, 0, 0, {}, 0};
      for (int step = 1, k = part + 4; step <= STEPS; ++step, k += 4) {
        if (std::max(bounds[k - 4], bounds[k]) + margin < best.reach) continue;
        const Peak low = last.place == place_of(step - 1) ? last : on_ring(place_of(step - 1), rings_[k - 4], direction);
        last = on_ring(place_of(step), rings_[k], direction);
        int budget = 60;
        search(part, low, last, direction, true, budget, best);
      }
    }
    return best.point;
  }

  // Splits where the slope should vanish; after that went badly, as at a sharp corner, where the tangents meet.
  void search(int part, const Peak& low, const Peak& high, Vector direction, bool by_slopes, int& budget,
              Peak& best) const {
    for (const Peak* end : {&low, &high})
      if (end->reach > best.reach) best = *end;
    const double width = high.place - low.place, chord = (high.reach - low.reach) / width, fall = low.slope - high.slope;
    const double ahead = low.reach + low.slope * width, behind = high.reach - high.slope * width;
    // A wide stretch may look concave and yet hide a valley, where the farthest point leaps to another side.
    const bool is_wide = width > 0.01, may_leap = is_wide && low.quadrant != high.quadrant;
    const bool is_concave = low.slope >= chord && chord >= high.slope && !may_leap;
    const double meeting = (chord - high.slope) / fall, steepest = std::max(std::abs(low.slope), std::abs(high.slope));
    const double bound = is_concave ? low.reach + meeting * low.slope * width
                         : is_wide  ? std::max(low.reach, high.reach) + steepest * width / 2
                                    : std::max(ahead, behind);
    if (!(bound > best.reach + 1e-10 * body_.scale) || !budget--) return;
    const double guess = by_slopes ? low.slope / fall : meeting;
    const double place = low.place + (is_concave && guess > 0 && guess < 1 ? guess : 0.5) * width;
    const Peak next = on_ring(place, Ring(body_, part, Arc(place, body_.e1)), direction);
    by_slopes = !by_slopes || std::abs(next.slope) < 0.25 * std::min(std::abs(low.slope), std::abs(high.slope));
    for (const bool onwards : {next.slope > 0, !(next.slope > 0)})
      if (budget > 0) search(part, onwards ? next : low, onwards ? high : next, direction, by_slopes, budget, best);
  }
};

}  // namespace sq
