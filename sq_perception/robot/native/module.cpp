// The Python binding of the loops that find the robot's pixels.
#include "outline.hpp"

namespace {

struct Images {
  Rows<float> depth;
  Rows<std::uint8_t> zones;
  Image image;

  // (depth, zones, their shape)
  bool parse(PyObject* tuple) {
    if (!PyArg_ParseTuple(tuple, "y*w*(ii)", &depth.view, &zones.view, &image.rows, &image.columns)) return false;
    image.depth = &depth[0], image.zones = &zones[0];
    return depth.has(std::size_t(image.rows) * image.columns) && zones.has(depth.size());
  }
};

// A 4x4 of doubles.
bool parse(const Rows<double>& rows, Affine& found) {
  if (!rows.has(16)) return false;
  const auto column = [&](int k) { return Vector{float(rows[k]), float(rows[4 + k]), float(rows[8 + k])}; };
  found = {column(0), column(1), column(2), column(3)};
  return true;
}

// A list of `_for_extension`.
bool parse(PyObject* list, const Image& image, std::vector<Link>& links) {
  links = std::vector<Link>(PyList_GET_SIZE(list));
  for (std::size_t k = 0; k < links.size(); ++k) {
    Link& l = links[k];
    Rows<double> matrix;
    if (!PyArg_ParseTuple(PyList_GET_ITEM(list, k), "y*(iii)y*f(ffff)(iiii)", &l.field.values.view, &l.field.nx,
                          &l.field.ny, &l.field.nz, &matrix.view, &l.cell, &l.limits.near, &l.limits.far, &l.limits.on,
                          &l.limits.padding, &l.top, &l.bottom, &l.left, &l.right) ||
        !l.field.is_sound() || !parse(matrix, l.to_grid))
      return false;
    l.top = most(l.top, 0), l.bottom = least(l.bottom, image.rows - BLOCK);
    l.left = most(l.left, 0), l.right = least(l.right, image.columns - BLOCK);
  }
  return true;
}

struct Scene : Images {
  std::vector<Link> links;
  Affine to_rays;

  bool parse(PyObject* args) {
    PyObject *tuple, *list;
    Rows<double> matrix;
    return PyArg_ParseTuple(args, "Oy*O!", &tuple, &matrix.view, &PyList_Type, &list) && Images::parse(tuple) &&
           ::parse(matrix, to_rays) && ::parse(list, image, links);
  }
};

PyObject* distances(PyObject*, PyObject* args) {
  Field field;
  Affine to_grid;
  Rows<double> matrix;
  Rows<Vector> points;
  Rows<float> found;
  if (!PyArg_ParseTuple(args, "y*(iii)y*y*w*", &field.values.view, &field.nx, &field.ny, &field.nz, &matrix.view,
                        &points.view, &found.view) ||
      !field.is_sound() || !parse(matrix, to_grid) || !points.has(found.size()))
    return nullptr;
  for (std::size_t i = 0; i < found.size(); ++i) found[i] = field.at(to_grid(points[i]));
  Py_RETURN_NONE;
}

PyObject* mark(PyObject*, PyObject* args) {
  Scene scene;
  if (!scene.parse(args)) return nullptr;
  for (const Link& link : scene.links) {
    const Affine matrix = link.to_grid * scene.to_rays;
    for (int row = link.top; row < link.bottom; row += BLOCK)
      for (int column = link.left; column < link.right; column += BLOCK)
        mark_block(link.field, matrix, link.limits, scene.image, row, column);
  }
  Py_RETURN_NONE;
}

PyObject* clear_gaps(PyObject*, PyObject* args) {
  Scene scene;
  if (!scene.parse(args)) return nullptr;
  int top = scene.image.rows, bottom = 0, left = scene.image.columns, right = 0;
  float padding = 0;
  for (const Link& link : scene.links) {
    top = least(top, link.top), bottom = most(bottom, link.bottom);
    left = least(left, link.left), right = most(right, link.right);
    padding = most(padding, link.limits.padding * link.cell);
  }
  for (int row = top; row < bottom; row += 2)
    for (int column = left; column < right; column += 2)
      if (scene.image.zones[std::size_t(row) * scene.image.columns + column] == PADDING)
        clear_gap(scene.links, padding, scene.to_rays, scene.image, row, column);
  Py_RETURN_NONE;
}

PyObject* widen(PyObject*, PyObject* args) {
  PyObject* tuple;
  Images images;
  Rows<float> fronts;
  int width;
  float tolerance;
  if (!PyArg_ParseTuple(args, "Oifw*", &tuple, &width, &tolerance, &fronts.view) || !images.parse(tuple) ||
      !fronts.has(images.depth.size()) || !released([&] { ::widen(images.image, width, tolerance, &fronts[0]); }))
    return nullptr;
  Py_RETURN_NONE;
}

PyObject* restore(PyObject*, PyObject* args) {
  PyObject* tuple;
  Images images;
  int run;
  float tolerance, steep, reach;
  if (!PyArg_ParseTuple(args, "Oifff", &tuple, &run, &tolerance, &steep, &reach) || !images.parse(tuple) ||
      !released([&] { ::restore(images.image, run, tolerance, steep, reach); }))
    return nullptr;
  Py_RETURN_NONE;
}

PyMethodDef methods[] = {{"distances", distances, METH_VARARGS, "From points to a link, in cells."},
                         {"mark", mark, METH_VARARGS, "Raise the zones of the pixels that are near the links."},
                         {"clear_gaps", clear_gaps, METH_VARARGS, "Clear what lies midway between two fingers."},
                         {"widen", widen, METH_VARARGS, "Mark what lies just behind the outline."},
                         {"restore", restore, METH_VARARGS, "Clear what continues a clear surface."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The robot's pixels.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
