// The Python binding of the loops over a frame's pixels and points.
#include "../../binding.hpp"

#include "patches.hpp"
#include "raster.hpp"
#include "scaling.hpp"
#include "survey.hpp"

namespace {

// `View.for_extension`.
struct View {
  Rows<float> depth;
  Rows<std::int32_t> owners;
  Camera camera;

  bool parse(PyObject* tuple) {
    Rows<Matrix> matrix;
    if (!PyArg_ParseTuple(tuple, "y*y*y*nn", &depth.view, &owners.view, &matrix.view, &camera.rows, &camera.columns) ||
        !matrix.has(1) || !depth.has(size()) || !owners.has(size()))
      return false;
    camera.projection = matrix[0];
    return true;
  }

  std::size_t size() const { return std::max<std::size_t>(camera.rows, 1) * std::max<std::size_t>(camera.columns, 1); }
};

// A list of (N, 3) arrays.
struct Clusters {
  std::vector<Rows<Point>> each;
  std::size_t total = 0;

  bool parse(PyObject* list) {
    each = std::vector<Rows<Point>>(PyList_GET_SIZE(list));
    for (std::size_t k = 0; k < each.size(); total += each[k++].size())
      if (PyObject_GetBuffer(PyList_GET_ITEM(list, k), &each[k].view, PyBUF_SIMPLE)) return false;
    return true;
  }
};

PyObject* patches(PyObject*, PyObject* args) {
  PyObject* tuple;
  View view;
  Rows<std::int32_t> out;
  Rows<Limits> limits;
  if (!PyArg_ParseTuple(args, "Oy*w*", &tuple, &limits.view, &out.view) || !view.parse(tuple) ||
      !out.has(view.size()) || !limits.has(1))
    return nullptr;
  const Image image = {&view.depth[0], &view.owners[0], int(view.camera.rows), int(view.camera.columns), limits[0]};
  std::vector<std::int32_t> areas;
  if (!released([&] { areas = find_patches(image, &out[0]); })) return nullptr;
  return PyBytes_FromStringAndSize(reinterpret_cast<const char*>(areas.data()), areas.size() * sizeof areas[0]);
}

PyObject* patches_under(PyObject*, PyObject* args) {
  PyObject *tuple, *list;
  View view;
  Clusters clusters;
  Rows<std::int32_t> image, numbers;
  double tolerance;
  if (!PyArg_ParseTuple(args, "Oy*O!dw*", &tuple, &image.view, &PyList_Type, &list, &tolerance, &numbers.view) ||
      !view.parse(tuple) || !clusters.parse(list) || !image.has(view.size()) || !numbers.has(clusters.total))
    return nullptr;
  released([&, camera = view.camera] {
    std::size_t next = 0;
    for (const Rows<Point>& points : clusters.each)
      for (std::size_t i = 0, count = points.size(); i < count; ++i) {
        const auto [pixel, depth] = camera(points[i]);
        numbers[next++] = pixel >= 0 && std::abs(view.depth[pixel] - depth) < tolerance * depth ? image[pixel] : 0;
      }
  });
  Py_RETURN_NONE;
}

PyObject* project(PyObject*, PyObject* args) {
  Rows<Point> points;
  Rows<Matrix> matrix;
  Rows<double> depths;
  Rows<Py_ssize_t> pixels;
  Py_ssize_t rows, columns;
  if (!PyArg_ParseTuple(args, "y*y*nnw*w*", &points.view, &matrix.view, &rows, &columns, &pixels.view, &depths.view) ||
      !matrix.has(1) || !pixels.has(points.size()) || !depths.has(points.size()))
    return nullptr;
  released([&] {
    const Camera camera = {matrix[0], rows, columns};
    for (std::size_t i = 0, count = points.size(); i < count; ++i) {
      const Projected seen = camera(points[i]);
      pixels[i] = seen.pixel, depths[i] = seen.depth;
    }
  });
  Py_RETURN_NONE;
}

PyObject* unproject(PyObject*, PyObject* args) {
  Rows<Py_ssize_t> pixels;
  Rows<float> depths;
  Rows<Matrix> matrix;
  Rows<Point> points;
  Py_ssize_t columns;
  if (!PyArg_ParseTuple(args, "y*y*y*nw*", &pixels.view, &depths.view, &matrix.view, &columns, &points.view) ||
      !matrix.has(1) || !depths.has(pixels.size()) || !points.has(pixels.size()))
    return nullptr;
  released([&] {
    const Matrix m = matrix[0];
    const double inverse = 1.0 / columns;
    for (std::size_t i = 0, count = pixels.size(); i < count; ++i) {
      const double row = Py_ssize_t((pixels[i] + 0.5) * inverse), column = pixels[i] - row * columns;
      points[i] = m.turned({column, row, 1}).times(depths[i]);
      points[i].add({m.x.offset, m.y.offset, m.z.offset});
    }
  });
  Py_RETURN_NONE;
}

PyObject* spots(PyObject*, PyObject* args) {
  PyObject* array;
  Rows<char> points;
  Rows<Matrix> matrix;
  Rows<float> rows;
  Rows<std::int32_t> owners;
  float widest;
  if (!PyArg_ParseTuple(args, "Oy*fw*w*", &array, &matrix.view, &widest, &rows.view, &owners.view) ||
      PyObject_GetBuffer(array, &points.view, PyBUF_STRIDES) || !matrix.has(1) || !rows.has(3 * owners.size()))
    return nullptr;
  const Py_buffer& given = points.view;
  const std::size_t count = owners.size();
  if (given.ndim != 2 || std::size_t(given.shape[0]) != count || given.shape[1] != 3 || given.itemsize < 4)
    return PyErr_Format(PyExc_ValueError, "points must be (N, 3) floats, with an owner for each");
  const auto find = given.itemsize == 4 ? find_spots<float> : find_spots<double>;
  const Spots found = {&rows[0], &rows[count], &rows[2 * count], &owners[0], count};
  std::size_t kept = 0;
  released([&] { kept = find(&points[0], given.strides, matrix[0], widest, found); });
  return PyLong_FromSize_t(kept);
}

PyObject* pairs(PyObject*, PyObject* args) {
  Rows<float> x, y;
  float cell;
  int rows, columns;
  std::size_t found = 0;
  if (!PyArg_ParseTuple(args, "y*y*fii", &x.view, &y.view, &cell, &rows, &columns) || !y.has(x.size()) ||
      !released([&] { found = count_pairs(&x[0], &y[0], x.size(), cell, rows, columns); }))
    return nullptr;
  return PyLong_FromSize_t(found);
}

PyObject* draw(PyObject*, PyObject* args) {
  Rows<float> x, y, depths, depth;
  Rows<std::int32_t> owners, image;
  float focal, tolerance;
  int columns;
  if (!PyArg_ParseTuple(args, "y*y*y*y*ffiw*w*", &x.view, &y.view, &depths.view, &owners.view, &focal, &tolerance,
                        &columns, &depth.view, &image.view) ||
      !y.has(x.size()) || !depths.has(x.size()) || !owners.has(x.size()) || !image.has(depth.size()))
    return nullptr;
  const Spots given = {&x[0], &y[0], &depths[0], &owners[0], x.size()};
  std::size_t covered = 0;
  if (!released([&] { covered = draw_spots(given, focal, tolerance, columns, depth.size(), &depth[0], &image[0]); }))
    return nullptr;
  return PyLong_FromSize_t(covered);
}

PyObject* scale(PyObject*, PyObject* args) {
  PyObject* list;
  Clusters clusters;
  Rows<Extent> extents;
  Rows<float> scaled;
  if (!PyArg_ParseTuple(args, "O!w*w*", &PyList_Type, &list, &extents.view, &scaled.view) || !clusters.parse(list) ||
      !extents.has(clusters.each.size()) || !scaled.has(3 * clusters.total))
    return nullptr;
  released([&] {
    for (std::size_t k = 0, next = 0; k < extents.size(); next += 3 * clusters.each[k++].size())
      extents[k] = centre_and_scale(&clusters.each[k][0], clusters.each[k].size(), &scaled[next]);
  });
  Py_RETURN_NONE;
}

PyObject* survey(PyObject*, PyObject* args) {
  PyObject *tuple, *point_list, *normal_list;
  View view;
  Clusters points, normals;
  Rows<Matrix> poses;
  Rows<SurveyLimits> limits;
  Rows<Py_ssize_t> counts;
  if (!PyArg_ParseTuple(args, "OO!O!y*y*w*", &tuple, &PyList_Type, &point_list, &PyList_Type, &normal_list, &poses.view,
                        &limits.view, &counts.view) ||
      !view.parse(tuple) || !points.parse(point_list) || !normals.parse(normal_list) || !limits.has(1) ||
      !poses.has(points.each.size()) || !poses.has(normals.each.size()))
    return nullptr;
  const std::size_t columns = std::max<std::size_t>(counts.size() / std::max<std::size_t>(poses.size(), 1), VOTES);
  if (!counts.has(poses.size() * columns)) return nullptr;
  for (std::size_t k = 0; k < poses.size(); ++k)
    if (!normals.each[k].has(points.each[k].size())) return nullptr;
  const Surveyor count = {view.camera, &view.depth[0], &view.owners[0], limits[0], columns};
  const bool done = released([&] {
    for (std::size_t k = 0; k < poses.size(); ++k)
      count(&points.each[k][0], &normals.each[k][0], points.each[k].size(), poses[k], &counts[k * columns]);
  });
  if (!done) return nullptr;
  Py_RETURN_NONE;
}

PyMethodDef methods[] = {{"patches", patches, METH_VARARGS, "Number the smooth patches within the masks."},
                         {"patches_under", patches_under, METH_VARARGS, "The patch of each point."},
                         {"project", project, METH_VARARGS, "Points to pixels and depths."},
                         {"unproject", unproject, METH_VARARGS, "Pixels and depths to points."},
                         {"spots", spots, METH_VARARGS, "Points to the image plane."},
                         {"pairs", pairs, METH_VARARGS, "How crowded the cells of the image plane are."},
                         {"draw", draw, METH_VARARGS, "The image plane to pixels."},
                         {"scale", scale, METH_VARARGS, "Centre and scale clusters."},
                         {"survey", survey, METH_VARARGS, "Count what a view shows of known surfaces."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "Loops over a frame's pixels.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
