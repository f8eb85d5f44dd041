// The pass over a frame's pixels. ../../scene/patches.py has the same in NumPy.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

enum Flag : std::uint8_t { SMOOTH = 1, CORE = 2, LINK = 4 };

struct Counts {
  std::int32_t area, core, links;
};

// Disjoint sets, each named by its least member.
struct Sets {
  std::vector<int> parents = {0};

  int add() { return parents.emplace_back(parents.size()); }

  int root(int member) {
    while (parents[member] != member) member = parents[member] = parents[parents[member]];
    return member;
  }

  void join(int first, int second) {
    first = root(first), second = root(second);
    parents[std::max(first, second)] = std::min(first, second);
  }
};

struct Limits {
  double rim, seam, step, kink, low, least_area, least_core, most_links, height[4];
};

struct Image {
  const float* depth;
  const std::int32_t* owners;
  int rows, columns;
  Limits limits;

  // Free of branches away from the image's edge, so that the compiler can do a block of pixels at once.
  template <bool AT_EDGE>
  [[gnu::always_inline]] std::int32_t flags(int row, int first, int offset) const {
    const int column = first + offset;
    const std::ptrdiff_t at = std::ptrdiff_t(row * columns + first) + offset;
    const auto depth_at = [&](int down, int across) {
      const int r = row + down, c = column + across;
      return !AT_EDGE || (r >= 0 && r < rows && c >= 0 && c < columns) ? depth[at + down * columns + across] : 0;
    };
    const auto owner_at = [&](int down, int across) {
      if (!AT_EDGE) return owners[at + down * columns + across];
      return owners[std::clamp(row + down, 0, rows - 1) * columns + std::clamp(column + across, 0, columns - 1)];
    };
    const float z = depth[at], step = float(limits.step) * z, kink = float(limits.kink) * z;
    const int owner = owners[at], rim = limits.rim;
    const auto is_smooth = [&](int down, int across) -> int {
      const float before = depth_at(-down, -across), after = depth_at(down, across);
      const int next = owner_at(down, across);
      const int steps = ((before > 0) & (std::abs(before - z) > step)) | ((after > 0) & (std::abs(after - z) > step));
      const int kinks = (before > 0) & (after > 0) & (std::abs(before + after - 2 * z) > kink);
      return (1 ^ (steps | kinks)) & ((next == owner) | (next == 0));
    };
    const auto links = [&](int down, int across) -> int {
      const float far = depth_at(down, across);
      return (owner_at(down, across) != owner) & (far > 0) & (std::abs(far - z) < 2 * kink);
    };
    const auto owns_row = [&](int down) -> int {
      return (owner_at(down, -rim) == owner) & (owner_at(down, 0) == owner) & (owner_at(down, rim) == owner);
    };
    const double* height = limits.height;
    const float above = z * (height[0] * column + height[1] * row + height[2]) + height[3];
    const int core = owns_row(-rim) & owns_row(0) & owns_row(rim), low = above < float(limits.low) * z;
    const int link = links(0, 2) | links(0, -2) | links(2, 0) | links(-2, 0);
    const int smooth = (owner > 0) & (z > 0) & is_smooth(0, 1) & is_smooth(1, 0) & (core | (1 ^ low));
    return -smooth & (SMOOTH | core * CORE | link * LINK);
  }
};

constexpr int BLOCK = 16;

// Pixels from `start` up to `end`, within one row.
struct Run {
  int start, end, patch;
};

// Sets the flags, and returns the blocks that hold any of a mask.
inline std::vector<Run> flag_blocks(const Image image, std::uint8_t* flags) {
  const int columns = image.columns, margin = std::max<int>(image.limits.rim, 2);
  std::vector<Run> blocks;
  for (int row = 0; row < image.rows; ++row)
    for (int first = 0; first < columns; first += BLOCK) {
      const int at = row * columns + first, count = std::min(BLOCK, columns - first);
      std::int32_t any = count < BLOCK, found[BLOCK];
      if (!any)
        for (int i = 0; i < BLOCK; ++i) any |= (image.owners + at)[i];
      if (!any) continue;
      if (std::min({row, first, image.rows - 1 - row, columns - first - BLOCK}) < margin)
        for (int i = 0; i < count; ++i) found[i] = image.flags<true>(row, first, i);
      else
        for (int i = 0; i < BLOCK; ++i) found[i] = image.flags<false>(row, first, i);
      std::copy_n(found, count, flags + at);
      if (first && !blocks.empty() && blocks.back().end == at) blocks.back().end += count;
      else blocks.push_back({at, at + count, 0});
    }
  return blocks;
}

// The smooth pixels after an opening: only squares of four remain.
inline std::vector<Run> opened(const std::vector<Run>& blocks, const std::uint8_t* flags, int columns, int size) {
  std::vector<std::uint8_t> padded(size + columns + 1), kept(columns + 1);
  std::uint8_t* const corners = padded.data() + columns + 1;  // the top left ones of the squares
  std::vector<Run> runs;
  for (const auto [start, end, none] : blocks) {
    const std::uint8_t *here = flags + start, *below = here + columns;
    std::uint8_t *corner = corners + start, *above = corner - columns, *keeps = kept.data();
    const int count = end - start;
    for (int i = 0; i < count - 1; ++i) corner[i] = here[i] & here[i + 1] & below[i] & below[i + 1] & SMOOTH;
    for (int i = 0; i < count; ++i) keeps[i] = corner[i] | corner[i - 1] | above[i] | above[i - 1];
    keeps[count] = 0;
    for (int i = 0; i < count; ++i) {
      const int first = i;
      while (keeps[i]) ++i;
      if (i > first) runs.push_back({start + first, start + i, 0});
    }
  }
  return runs;
}

// Joins the runs that touch from row to row, and leaves out the patches that are small or a mask's bleed.
inline Sets connect(std::vector<Run>& runs, const Image& image, const std::uint8_t* flags) {
  Sets sets;
  std::size_t oldest = 0;
  for (Run& run : runs) {
    run.patch = sets.add();
    while (runs[oldest].end + image.columns <= run.start) ++oldest;
    for (std::size_t above = oldest; runs[above].start + image.columns < run.end; ++above)
      sets.join(run.patch, runs[above].patch);
  }
  std::vector<Counts> counts(sets.parents.size());
  for (Run& run : runs) {
    int core = 0, links = 0;
    for (int at = run.start; at < run.end; ++at) core += bool(flags[at] & CORE), links += bool(flags[at] & LINK);
    Counts& patch = counts[run.patch = sets.root(run.patch)];
    patch.area += run.end - run.start, patch.core += core, patch.links += links;
  }
  const Limits& limits = image.limits;
  const auto is_dropped = [&](const Run& run) {
    const auto [area, core, links] = counts[run.patch];
    return area < limits.least_area || (core <= limits.least_core * area && links >= limits.most_links * area);
  };
  runs.erase(std::remove_if(runs.begin(), runs.end(), is_dropped), runs.end());
  return sets;
}

// Calls visit(pixel, room) for each pixel of the runs whose neighbour at `stride` is in the image but in no patch.
// The image goes on that way for `room` pixels.
template <class Visit>
void along_borders(const std::vector<Run>& runs, const Image& image, const std::int32_t* patches, int stride, Visit visit) {
  const int columns = image.columns;
  for (const auto [start, end, patch] : runs) {
    const int row = start / columns, left = row * columns;
    if (std::abs(stride) != 1) {
      if (const int room = stride > 0 ? image.rows - 1 - row : row)
        for (int at = start; at < end; ++at)
          if (!patches[at + stride]) visit(at, room);
    } else if (const int room = stride > 0 ? left + columns - end : start - left) {
      visit(stride > 0 ? end - 1 : start, room);
    }
  }
}

// Numbers the patches in the order of their first pixels, in an image of zeros, and returns their areas.
inline std::vector<std::int32_t> find_patches(const Image& image, std::int32_t* patches) {
  const int columns = image.columns, size = image.rows * columns, seam = image.limits.seam;
  const float *depth = image.depth, step = image.limits.step, kink = image.limits.kink;
  std::vector<std::uint8_t> flags(size + columns + 1);
  std::vector<Run> runs = opened(flag_blocks(image, flags.data()), flags.data(), columns, size);
  Sets sets = connect(runs, image, flags.data());
  for (const Run& run : runs) std::fill(patches + run.start, patches + run.end, run.patch);

  for (int stride : {1, columns})
    along_borders(runs, image, patches, stride, [&](int at, int room) {
      for (int far = at + 2 * stride; far <= at + std::min(seam, room) * stride; far += stride)
        if (patches[far] && image.owners[far] == image.owners[at] && std::abs(depth[far] - depth[at]) < step * depth[at])
          sets.join(patches[at], patches[far]);
    });
  std::vector<std::int32_t> numbers(sets.parents.size()), areas(1);
  for (const Run& run : runs) {
    std::int32_t& number = numbers[sets.root(run.patch)];
    if (!number) number = areas.size(), areas.push_back(0);
    areas[number] += run.end - run.start;
    std::fill(patches + run.start, patches + run.end, number);
  }

  // The pixels beside a patch that go on with its slope. After the opening, each has two of the patch behind it.
  std::vector<std::pair<int, int>> continued;
  for (int stride : {1, -1, columns, -columns})
    along_borders(runs, image, patches, stride, [&](int at, int) {
      const int next = at + stride, last = at - stride;
      if (image.owners[next] == image.owners[at] && std::abs(depth[next] + depth[last] - 2 * depth[at]) < kink * depth[at])
        continued.emplace_back(next, patches[at]);
    });
  for (const auto& [at, number] : continued)
    if (!patches[at]) areas[patches[at] = number] += 1;
  return areas;
}
