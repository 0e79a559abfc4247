// Pseudo-terminals, and the settings of any terminal.
#include "exports.h"

namespace gloop {

void ExportTerminal(Exports&) {}

}  // namespace gloop
