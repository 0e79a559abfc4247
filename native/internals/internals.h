// What the rest of the addon may ask of this folder, in which is all that reaches past Node-API.
#pragma once

#include "../exports.h"
#include "../signals.h"

namespace gloop {

// On a Node whose libuv it recognizes, sets `state.loop` and exports the calls that use it.
void JoinLibuv(State& state, Exports& exports);

// The rest is only for a State that has a `loop`.

// Takes `fd` away from libuv, if it has it. libuv aborts when a descriptor is closed under it.
void Unwatch(State& state, int fd);

// The descriptor that turns readable when libuv has work.
int LibuvFd(State& state);

// Whether another thread has sent libuv a request, which waits for it to run.
bool HasPendingRequest(State& state);

signals::Catcher* NewLibuvCatcher();

}  // namespace gloop
