// Reading the numbered entries of a folder in /proc.
#pragma once

#include <sys/syscall.h>
#include <unistd.h>

#include <cstdint>
#include <cstring>

namespace gloop {

// Moves `text` past the digits that it starts with, and returns their number, or 0.
inline int TakeNumber(const char*& text) {
  unsigned number = 0;
  for (; *text >= '0' && *text <= '9'; text++) number = number * 10 + (*text - '0');
  return static_cast<int>(number);
}

// Calls `visit` with each name that is a number above 0. The listing is read raw, since opendir() allocates.
template <typename Visit>
void ForEachNumber(int folder, Visit visit) {
  constexpr size_t kLengthOffset = 16, kNameOffset = 19;  // In a linux_dirent64.
  alignas(8) char entries[2048];
  for (long size; (size = syscall(SYS_getdents64, folder, entries, sizeof entries)) > 0;) {
    uint16_t length;
    for (long at = 0; at < size; at += length) {
      memcpy(&length, entries + at + kLengthOffset, sizeof length);
      const char* name = entries + at + kNameOffset;
      if (const int number = TakeNumber(name)) visit(number);
    }
  }
}

}  // namespace gloop
