#include "top_level.h"

#include <dlfcn.h>
#include <malloc.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

namespace gloop {
namespace {

template <typename Function>
Function* Find(const char* name) {
  return reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
}

struct AsyncIds {
  double execution, trigger;
};

// All are public functions of V8 and Node. A v8::Local is one pointer, as a napi_value is.
struct Functions {
  void* (*isolate)() = Find<void*()>("_ZN2v87Isolate10GetCurrentEv");
  void* (*context)(void*) = Find<void*(void*)>("_ZN2v87Isolate17GetCurrentContextEv");
  void* (*environment)(void*) =
      Find<void*(void*)>("_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE");
  void (*open)(void*, void*, napi_value, AsyncIds) = Find<void(void*, void*, napi_value, AsyncIds)>(
      "_ZN4node13CallbackScopeC1EPN2v87IsolateENS1_5LocalINS1_6ObjectEEENS_13async_contextE");
  void (*close)(void*) = Find<void(void*)>("_ZN4node13CallbackScopeD1Ev");
};

const Functions& Node() {
  static const Functions functions;
  return functions;
}

}  // namespace

bool TopLevelScope::Available() {
  return Node().isolate && Node().context && Node().environment && Node().open && Node().close;
}

TopLevelScope::NodeScope::NodeScope(napi_env env) {
  napi_value resource = nullptr;
  napi_create_object(env, &resource);
  Node().open(storage_, Node().isolate(), resource, {0, 0});
}

TopLevelScope::NodeScope::~NodeScope() { Node().close(storage_); }

// The one word that goes up and down with the open scopes, or null if there isn't exactly one.
size_t* TopLevelScope::FindScopeCount(napi_env env) {
  auto* words = static_cast<size_t*>(Node().environment(Node().context(Node().isolate())));
  const std::vector<size_t> before(words, words + malloc_usable_size(words) / sizeof(size_t));
  std::vector<bool> follows(before.size(), true);
  const auto compare = [&](size_t open) {
    for (size_t i = 0; i < before.size(); i++) follows[i] = follows[i] && words[i] == before[i] + open;
  };
  std::optional<NodeScope> scopes[3];
  size_t open = 0;
  while (open < std::size(scopes)) {
    scopes[open].emplace(env);
    compare(++open);
  }
  while (open > 0) {
    scopes[--open].reset();
    compare(open);
  }
  if (std::count(follows.begin(), follows.end(), true) != 1) return nullptr;
  return words + (std::find(follows.begin(), follows.end(), true) - follows.begin());
}

TopLevelScope::TopLevelScope(State& state) : scope_(state.env) {
  static size_t* const count = FindScopeCount(state.env);
  count_ = count;
  if (count_ != nullptr) saved_count_ = std::exchange(*count_, 0);
}

TopLevelScope::~TopLevelScope() {
  if (count_ != nullptr) *count_ = saved_count_;
}

}  // namespace gloop
