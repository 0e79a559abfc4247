// What the rest of the addon needs of the bridge to libuv.
#pragma once

#include "state.h"

namespace gloop {

// Takes `fd` away from libuv, if it has it. libuv aborts when a descriptor is closed under it.
void Unwatch(State& state, int fd);

}  // namespace gloop
