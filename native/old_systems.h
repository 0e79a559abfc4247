// Included ahead of every file of a prebuilt binary, so that a new toolchain makes one that loads on
// glibc 2.28 and its libstdc++. scripts/prebuild.js checks the result.
#pragma once

#include <new>

#if defined(__x86_64__)
#define GLOOP_FIRST_GLIBC "GLIBC_2.2.5"
#elif defined(__aarch64__)
#define GLOOP_FIRST_GLIBC "GLIBC_2.17"
#endif

// These got a new version, and no new behaviour, when they moved into libc from libdl and libpthread.
__asm__(".symver dlclose,dlclose@" GLOOP_FIRST_GLIBC);
__asm__(".symver dlopen,dlopen@" GLOOP_FIRST_GLIBC);
__asm__(".symver dlsym,dlsym@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_create,pthread_create@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_detach,pthread_detach@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_join,pthread_join@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_sigmask,pthread_sigmask@" GLOOP_FIRST_GLIBC);

// The containers of GCC 11 and later call this for a size that overflows. Older libraries lack it.
namespace std {
__attribute__((weak, noreturn)) void __throw_bad_array_new_length() { __builtin_trap(); }
}  // namespace std
