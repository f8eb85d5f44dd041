// The kernel for any CPU: SSE2 on x86-64, NEON on aarch64.
#include "kernel.hpp"

namespace sq::baseline {
constexpr int WIDTH = 4, PACK = 2;
#include "compound.hpp"
}  // namespace sq::baseline

const sq::Backend sq::baseline_backend = {"baseline", sq::baseline::descend, sq::baseline::place,
                                         sq::baseline::evaluate, sq::baseline::carve};
