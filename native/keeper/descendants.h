// Signalling every descendant of the keeper, and nobody else.
#pragma once

#include <sys/types.h>

namespace gloop {

// Returns false, with errno set, if /proc doesn't show this process.
bool OpenProc();

// What came of one pass, counting only processes that still ran.
struct Tally {
  int signalled = 0, refused = 0;
};

enum class Whom {
  kAll,
  kAllAndWake,  // SIGCONT follows, since a process that is stopped would not see the signal.
  kNewOrphans,  // As that, for those that have lost their parent and were not reached before, and theirs.
};

// `is_tracer` says that descendants are traced by the keeper, and that orphans go to init.
Tally SignalDescendants(int signal, Whom whom, bool is_tracer);

}  // namespace gloop
