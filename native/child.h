// What other files need of child.cc.
#pragma once

#include <sys/types.h>

#include "child_streams.h"
#include "state.h"

namespace gloop {

// The status of a child that has ended, which is left for its owner to reap; -EAGAIN while it runs.
int PeekChild(pid_t pid);

// Whether `pid` is a child that this environment has started, and has yet to reap.
bool IsSpawned(State& state, pid_t pid);

// Makes `pid` this environment's to reap, even if the environment ends first. The claim lasts until then.
void AdoptChild(State& state, pid_t pid, BlockingClaim claim);

}  // namespace gloop
