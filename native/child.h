#pragma once

#include <sys/types.h>

#include "state.h"

namespace gloop {

// Makes `pid` this environment's to reap, even if the environment ends first.
void AdoptChild(State& state, pid_t pid);

}  // namespace gloop
