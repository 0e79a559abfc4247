// The addon's side of the keeper: where the program is, and how it is told of its job.
#pragma once

#include "exports.h"

namespace gloop {

// Beside the addon's own file, wherever that was installed.
const char* KeeperPath();

// The dynamic loader, which can run a keeper that has lost its run bit in packing. It may be empty.
const char* LoaderPath();

// Returns 0 or minus errno. Each of `strings` is a list, in the order of `Job`.
int SendJob(int socket, Ints settings, const Bytes (&strings)[4]);

void ExportKeeper(Exports& exports);

}  // namespace gloop
