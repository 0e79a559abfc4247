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
__asm__(".symver dladdr,dladdr@" GLOOP_FIRST_GLIBC);
__asm__(".symver dlclose,dlclose@" GLOOP_FIRST_GLIBC);
__asm__(".symver dlopen,dlopen@" GLOOP_FIRST_GLIBC);
__asm__(".symver dlsym,dlsym@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_create,pthread_create@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_detach,pthread_detach@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_join,pthread_join@" GLOOP_FIRST_GLIBC);
__asm__(".symver pthread_sigmask,pthread_sigmask@" GLOOP_FIRST_GLIBC);

// A program starts through this, which the keeper is linked to wrap. The old one would run no constructors
// for a new toolchain's program, and the keeper has none.
#ifdef GLOOP_KEEPER
__asm__(".symver FirstStartMain,__libc_start_main@" GLOOP_FIRST_GLIBC);
extern "C" int FirstStartMain(void*, long, void*, void*, void*, void*, void*);
extern "C" __attribute__((weak)) int __wrap___libc_start_main(void* main, long argc, void* argv, void* init,
                                                              void* fini, void* loader_fini, void* stack) {
  return FirstStartMain(main, argc, argv, init, fini, loader_fini, stack);
}
#endif

// The containers of GCC 11 and later call this for a size that overflows. Older libraries lack it.
namespace std {
__attribute__((weak, noreturn)) void __throw_bad_array_new_length() { __builtin_trap(); }
}  // namespace std
