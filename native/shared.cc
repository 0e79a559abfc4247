// Finds the copy of the addon that was loaded first, which keeps the shared objects for all.
#include "shared.h"

#include <dlfcn.h>
#include <link.h>

#include <map>
#include <mutex>
#include <string>
#include <vector>

// Every release has to keep this function as it is.
extern "C" __attribute__((visibility("default"))) void* gloop_shared(const char* name, void* (*make)()) {
  static std::mutex mutex;
  static auto* const objects = new std::map<std::string, void*>();
  const std::lock_guard<std::mutex> lock(mutex);
  void*& object = (*objects)[name];
  if (object == nullptr) object = make();
  return object;
}

namespace gloop {
namespace {

// In the order of loading. No copy is ever unloaded, so all agree on the first.
std::vector<std::string> LoadedLibraries() {
  std::vector<std::string> paths;
  const auto add = [](dl_phdr_info* info, size_t, void* data) {
    if (info->dlpi_name != nullptr) static_cast<std::vector<std::string>*>(data)->push_back(info->dlpi_name);
    return 0;
  };
  dl_iterate_phdr(add, &paths);
  return paths;
}

decltype(&gloop_shared) FindKeeper() {
  for (const std::string& path : LoadedLibraries()) {
    void* const library = dlopen(path.c_str(), RTLD_LAZY | RTLD_NOLOAD);
    if (library == nullptr) continue;
    void* const keeper = dlsym(library, "gloop_shared");
    dlclose(library);
    if (keeper != nullptr) return reinterpret_cast<decltype(&gloop_shared)>(keeper);
  }
  return gloop_shared;
}

}  // namespace

void* SharedObject(const char* name, void* (*make)()) {
  static const auto keeper = FindKeeper();
  return keeper(name, make);
}

}  // namespace gloop
