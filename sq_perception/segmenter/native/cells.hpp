// Between pixels and cells. ../cells.py has the same in NumPy.
#pragma once
#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

// An image, and its cells of step by step pixels, with `pad` empty ones all round.
struct Grid {
  int rows, columns, step, pad;

  int across() const { return columns / step + 2 * pad; }
  std::size_t pixels() const { return std::size_t(rows) * columns; }
  std::size_t cells() const { return std::size_t(rows / step + 2 * pad) * across(); }
};

constexpr float FAR = 1e30f;

using Four [[gnu::vector_size(16)]] = float;

// Of the depths in four cells side by side.
struct Pool {
  Four sum = {}, count = {}, low = Four{} + FAR, high = {};

  void add(const Four z) {
    const Four none = {}, near = z > 0 ? z : none + FAR;
    sum += z, count += z > 0 ? none + 1 : none;
    low = near < low ? near : low, high = z > high ? z : high;
  }

  Four depth(float steep) const {
    const Four mean = sum / (count + 1e-20f);
    return high - low < steep * mean ? mean : 2 * mean < low + high ? low : high;
  }
};

inline void pool_depth(const Grid grid, const float* depth, float steep, float* cells) {
  const int step = grid.step, width = grid.columns / step;
  for (int row = 0; row < grid.rows / step; ++row)
    for (int first = 0; first < width; first += 4) {
      const int count = std::min(width - first, 4), b = step * (count > 1), c = 2 * step * (count > 2), d = 3 * step * (count > 3);
      const float* line = depth + (std::size_t(row) * grid.columns + first) * step;
      Pool pool;
      for (int down = 0; down < step; ++down, line += grid.columns)
        for (const float* z = line; z < line + step; ++z) pool.add(Four{z[0], z[b], z[c], z[d]});
      const Four found = pool.depth(steep);
      float* out = cells + std::size_t(row + grid.pad) * grid.across() + grid.pad + first;
      for (int k = 0; k < 4; ++k) out[k] = k < count ? found[k] : 0;  // the padding takes the rest
    }
}

struct Member {
  std::int32_t pixel, label;
};

// The pixels that get a label, row by row.
inline std::vector<Member> spread_labels(const Grid grid, const float* depth, const float* cells,
                                         const std::int32_t* labels, float loyalty) {
  const int step = grid.step, across = grid.across(), around[] = {-across, -1, 1, across};
  std::vector<Member> members;
  std::vector<int> near;  // the columns of a row's cells that have a label, or are beside one
  for (int row = 0; row < grid.rows / step; ++row) {
    const int first = (row + grid.pad) * across + grid.pad;
    const std::int32_t* own = labels + first;
    near.clear();
    for (int i = 0, end = grid.columns / step; i < end; ++i)
      if (own[i] | own[i - 1] | own[i + 1] | own[i - across] | own[i + across]) near.push_back(i);
    for (int line = row * step; line < (row + 1) * step; ++line)
      for (int column : near) {
        const int cell = first + column;
        int differences = 0;
        for (int offset : around) differences |= labels[cell + offset] ^ labels[cell];
        for (int pixel = line * grid.columns + column * step, end = pixel + step; pixel < end; ++pixel) {
          const float z = depth[pixel];
          float least = std::abs(z - cells[cell]) - loyalty * z;
          int label = labels[cell];
          if (differences && z > 0)
            for (int offset : around)
              if (const float miss = std::abs(z - cells[cell + offset]); miss < least)
                least = miss, label = labels[cell + offset];
          if (label) members.push_back({pixel, label});
        }
      }
  }
  return members;
}

// A linear function of a cell's column and row.
struct Line {
  double column, row, constant;
};

// Where all `edges` are positive, lowers each clearance to the height, depth * plane + offset, in tolerances.
inline void lower_clearances(const float* depth, const float* tolerances, int rows, int columns, const Line plane,
                             float offset, const Line* edges, std::size_t count, float* clearances) {
  for (int row = 0; row < rows; ++row, depth += columns, tolerances += columns, clearances += columns) {
    double left = 0, right = columns;
    for (const Line* edge = edges; edge < edges + count; ++edge) {
      const double start = edge->row * row + edge->constant;
      if (edge->column > 0) left = std::max(left, std::floor(-start / edge->column) + 1);
      else if (edge->column < 0) right = std::min(right, std::ceil(-start / edge->column));
      else if (!(start > 0)) right = 0;
    }
    if (!(left < right)) continue;
    const float slope = plane.column, start = plane.row * row + plane.constant;
    float* __restrict out = clearances;
    for (int i = left, end = right; i < end; ++i) {
      const float clearance = std::abs(depth[i] * (slope * i + start) + offset) / (tolerances[i] + 1e-20f);
      out[i] = clearance < out[i] ? clearance : out[i];
    }
  }
}
