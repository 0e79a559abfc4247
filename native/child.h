// What spawn.cc needs of child.cc.
#pragma once

#include <sys/types.h>

#include "child_streams.h"
#include "state.h"

namespace gloop {

// Makes `pid` this environment's to reap, even if the environment ends first. The claim lasts until then.
void AdoptChild(State& state, pid_t pid, BlockingClaim claim);

}  // namespace gloop
