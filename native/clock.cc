// Timers on the clocks that go on while the machine is suspended.
#include "exports.h"

namespace gloop {

void ExportClock(Exports&) {}

}  // namespace gloop
