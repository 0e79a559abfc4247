// Public functions of V8 and Node, found by name. Unlike linking to them, that keeps one binary good for
// every Node.
#pragma once

#include <dlfcn.h>

namespace gloop {

// Null if this Node has no such function.
template <typename Function>
Function* ByName(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

// This thread's v8::Isolate, or null if that can't be had.
inline void* CurrentIsolate() {
  static const auto current = ByName<void*()>("_ZN2v87Isolate10GetCurrentEv");
  return current != nullptr ? current() : nullptr;
}

}  // namespace gloop
