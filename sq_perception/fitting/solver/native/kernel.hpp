// What Python and the kernel share. Each struct is a row of doubles that sq_perception/fitting/solver/problem.py lays out.
#pragma once

// Included here, ahead of any target pragma, so that the library's code is built for the plainest CPU.
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <vector>

namespace sq {

// A step: a move and a turn in the object's frame, then the nine values of `Shape::form`.
constexpr int MOVE = 0, TURN = 3, FORM = 6, PARAMETERS = 15;
constexpr int SIZE = 0, EXPONENT = 3, TAPER = 5, BEND = 7, FORM_VALUES = 9;

struct Shape {
  double form[FORM_VALUES];
  double position[3];
  double rotation[3][3];
  double open;  // a vessel: only the half below z = 0 is there
};

struct Candidate {
  Shape shape;
  double variance, outlier_share, cost, iterations, converged;
  double unknown[PARAMETERS];  // parameters with one number move together; -1 is fixed
};

struct Settings {
  double iterations, tolerance, evidence, width, min_variance, min_outlier_share, max_outlier_share, outlier_density,
      slide_weight, back_weight, min_exponent, min_size, max_size, upright_depth, upright_scale, probes,
      free_space_scale, free_space_barrier;
  double up[3];
  double stiffness[PARAMETERS];
};

struct Prior {
  double mix[FORM_VALUES], centre, scale, slope, barrier, attraction, joint_mix[FORM_VALUES], joint_centre;
};

struct Plane {
  double normal[3], offset, scale, barrier, reach, attraction;
};

// A grid over one view's frustum, of how deep each place lies in space that was seen to be empty.
struct Field {
  double projection[3][4];  // a point to (column * w, row * w, w)
  double first_layer, layers_per_w, columns, rows, layers, start, unit, slack;
};

struct Problem {
  const float* points;  // rows x, y, z; with `sighted`, three more rows of unit vectors to the sensor
  std::size_t count;
  bool sighted;
  Settings settings;
  const Prior* priors;
  std::size_t prior_count;
  const Plane* planes;
  std::size_t plane_count;
  const Field* fields;
  std::size_t field_count;
  const float* field_values;  // each field's from its `start` on, by layer, row and column
};

struct Backend {
  const char* name;
  // Improves each candidate in place. `information` (15 x 15) and `trace` describe the last one, and may be null.
  void (*descend)(const Problem&, Candidate*, std::size_t count, double* information, double* trace);
  // Moves the candidate to where the solids, given in its frame, suit the points. Fills 6 x 6 of `information`.
  void (*place)(const Problem&, Candidate&, const Candidate* solids, std::size_t count, double* information);
  // Fills rows of `count` floats: residual, membership, and with `jacobian` fifteen more.
  void (*evaluate)(const Problem&, const Candidate&, float* rows, bool jacobian);
  // Fills a field's values from a depth image. All lengths are in cells; layer i lies at the depth i * spacing.
  void (*carve)(const float* depth, int rows, int columns, int layers, float spacing, float* values);
};

extern const Backend baseline_backend;
#if defined(__x86_64__)
extern const Backend avx2_backend, avx512_backend;
#endif

}  // namespace sq
