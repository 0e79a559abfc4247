// What child.cc needs to know of the children that libuv has started. With no `loop` there are none, and
// these do nothing.
#pragma once

#include <sys/types.h>

#include "../state.h"

namespace gloop {

// Whether libuv has started `pid` in this thread, and has yet to announce its end.
bool IsLibuvChild(State& state, pid_t pid);

// The status of a tapped child that libuv has reaped. Otherwise it is `peeked`, which is what waitid() says
// of `pid`.
int TappedStatus(State& state, pid_t pid, int peeked);

// A status that nobody has fetched must not pass for that of the pid's next holder.
void ForgetTappedStatus(pid_t pid);

}  // namespace gloop
