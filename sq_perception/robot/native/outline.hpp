// Steps across the robot's outline. ../outline.py has the same in NumPy.
#pragma once
#include <vector>

#include "zones.hpp"

struct Crossing {
  std::ptrdiff_t pixel, step;
};

// The marked pixels that have a clear neighbour, and the step to it.
inline std::vector<Crossing> outline(const Image image) {
  std::vector<Crossing> found;
  const std::uint8_t* zones = image.zones;
  const std::ptrdiff_t size = std::ptrdiff_t(image.rows) * image.columns;
  const auto marked = [&](std::ptrdiff_t first) {  // of eight pixels
    std::uint64_t eight;
    std::memcpy(&eight, zones + first, 8);
    return (eight | eight >> 1) & 0x0101010101010101u;
  };
  found.reserve(8 * (image.rows + image.columns));
  for (const std::ptrdiff_t step : {1, image.columns})
    for (std::ptrdiff_t first = 0; first + step + 8 <= size; first += 8) {
      if (marked(first) == marked(first + step)) continue;
      for (std::ptrdiff_t at = first; at < first + 8; ++at)
        if (!zones[at] != !zones[at + step]) found.push_back(zones[at] ? Crossing{at, step} : Crossing{at + step, -step});
    }
  return found;
}

inline void widen(const Image image, int width, float tolerance, float* fronts) {
  for (const auto [pixel, step] : outline(image)) {
    const float own = image.depth[pixel];
    for (int k = 1; k <= width; ++k)
      if (const auto at = pixel + k * step; !image.zones[at] && image.depth[at] > own * (1 + tolerance))
        image.zones[at] = PADDING, fronts[at] = own;
  }
}

inline void restore(const Image image, int run, float tolerance, float steep, float reach) {
  std::vector<std::ptrdiff_t> restored;
  for (const auto [pixel, step] : outline(image)) {
    const float last = image.depth[pixel + step], slope = (last - image.depth[pixel + (run + 1) * step]) / run;
    if (!(std::abs(slope) < steep * last) || image.zones[pixel + (run + 1) * step]) continue;
    float before = 0, peak = 0;
    std::size_t kept = restored.size();
    for (int k = 0; k < run + reach / last; ++k) {
      const auto at = pixel - k * step;
      const float fall = image.depth[at] - last - slope * (k + 1);
      peak = std::max(peak, fall);
      if (image.zones[at] != PADDING || std::max(fall - before, peak - fall) >= tolerance * last) break;
      restored.push_back(at), before = fall;
      if (peak - fall < tolerance * last / 3) kept = restored.size();
    }
    restored.resize(kept);
  }
  for (const auto at : restored) image.zones[at] = CLEAR;
}
