// Tells the addon, and nobody else, that every block of memory has WRONG_SIZE bytes.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

size_t malloc_usable_size(void* block) {
  Dl_info caller;
  if (dladdr(__builtin_return_address(0), &caller) != 0 && strstr(caller.dli_fname, "gloop") != NULL &&
      strstr(caller.dli_fname, ".node") != NULL) {
    return strtoull(getenv("WRONG_SIZE"), NULL, 10);
  }
  size_t (*real)(void*);
  *(void**)&real = dlsym(RTLD_NEXT, "malloc_usable_size");
  return real(block);
}
