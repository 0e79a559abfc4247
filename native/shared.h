// Objects that every copy of the addon in the process has in common.
#pragma once

namespace gloop {

void* SharedObject(const char* name, void* (*make)());

// The process's one T of this name, which is never destroyed.
//
// It may have been made by another release, built by another compiler. So callers use only its virtual
// functions and its C data, and a change to either takes a new number at the end of the name.
// T must not be in an anonymous namespace, where the compiler would call this copy's functions directly.
template <typename T>
T& Shared(const char* name) {
  static void* const object = SharedObject(name, []() -> void* { return new T(); });
  return *static_cast<T*>(object);
}

}  // namespace gloop
