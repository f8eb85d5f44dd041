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

PyObject* distances(PyObject*, PyObject* args) {
  Field field;
  Rows<Affine> matrix;
  Rows<Vector> points;
  Rows<float> found;
  if (!PyArg_ParseTuple(args, "y*(iii)y*y*w*", &field.values.view, &field.nx, &field.ny, &field.nz, &matrix.view,
                        &points.view, &found.view) ||
      !field.is_sound() || !matrix.has(1) || !points.has(found.size()))
    return nullptr;
  const Affine m = matrix[0];
  for (std::size_t i = 0; i < found.size(); ++i)
    found[i] = field.at(m.x * points[i].x + m.y * points[i].y + m.z * points[i].z + m.shift);
  Py_RETURN_NONE;
}

PyObject* mark(PyObject*, PyObject* args) {
  PyObject* tuple;
  Images images;
  Field field;
  Rows<Affine> matrix;
  Limits limits;
  int top, bottom, left, right;
  if (!PyArg_ParseTuple(args, "Oy*(iii)y*(ffff)(iiii)", &tuple, &field.values.view, &field.nx, &field.ny, &field.nz,
                        &matrix.view, &limits.near, &limits.far, &limits.on, &limits.padding, &top, &bottom, &left,
                        &right) ||
      !images.parse(tuple) || !field.is_sound() || !matrix.has(1))
    return nullptr;
  bottom = std::min(bottom, images.image.rows), right = std::min(right, images.image.columns);
  for (int row = std::max(top, 0); row < bottom; row += BLOCK)
    for (int column = std::max(left, 0); column < right; column += BLOCK)
      mark_block(field, matrix[0], limits, images.image, row, column, std::min(row + BLOCK, bottom),
                 std::min(column + BLOCK, right));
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
                         {"mark", mark, METH_VARARGS, "Raise the zones of the pixels that are near a link."},
                         {"widen", widen, METH_VARARGS, "Mark what lies just behind the outline."},
                         {"restore", restore, METH_VARARGS, "Clear what continues a clear surface."},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_native", "The robot's pixels.", -1, methods, {}, {}, {}, {}};

}  // namespace

PyMODINIT_FUNC PyInit__native() { return PyModule_Create(&definition); }
