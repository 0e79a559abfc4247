// Finds Node's count of open callback scopes, and sets it aside. top_level.h says why.
#include "top_level.h"

#include <malloc.h>

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "by_name.h"

namespace gloop {
namespace {

// Node's Environment takes about 3 KiB. A size far from that is not the size of one.
constexpr size_t kLeastEnvironment = 512, kMostEnvironment = 32 * 1024;
// More scopes than the stack has room for.
constexpr size_t kMostScopes = 10000;

struct AsyncIds {
  double execution, trigger;
};

// A v8::Local is one pointer, as a napi_value is.
struct Functions {
  void* (*context)(void*) = ByName<void*(void*)>("_ZN2v87Isolate17GetCurrentContextEv");
  void* (*environment)(void*) =
      ByName<void*(void*)>("_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE");
  void (*open)(void*, void*, napi_value, AsyncIds) = ByName<void(void*, void*, napi_value, AsyncIds)>(
      "_ZN4node13CallbackScopeC1EPN2v87IsolateENS1_5LocalINS1_6ObjectEEENS_13async_contextE");
  void (*close)(void*) = ByName<void(void*)>("_ZN4node13CallbackScopeD1Ev");
};

const Functions& Node() {
  static const Functions functions;
  return functions;
}

}  // namespace

bool TopLevelScope::Prepare(State& state) {
  const bool has_functions = Node().context && Node().environment && Node().open && Node().close;
  if (state.scope_count == nullptr && has_functions && CurrentIsolate() != nullptr)
    state.scope_count = FindScopeCount(state.env);
  return state.scope_count != nullptr;
}

TopLevelScope::NodeScope::NodeScope(napi_env env) {
  napi_value resource = nullptr;
  napi_create_object(env, &resource);
  Node().open(storage_, CurrentIsolate(), resource, {0, 0});
}

TopLevelScope::NodeScope::~NodeScope() { Node().close(storage_); }

// The one word that goes up and down with the open scopes, or null if there isn't exactly one.
size_t* TopLevelScope::FindScopeCount(napi_env env) {
  auto* words = static_cast<size_t*>(Node().environment(Node().context(CurrentIsolate())));
  const size_t size = words != nullptr ? malloc_usable_size(words) : 0;
  if (size < kLeastEnvironment || size > kMostEnvironment) return nullptr;
  // Only the outermost scope runs ticks as it closes, and no JavaScript may run between the comparisons.
  const NodeScope outermost(env);
  const std::vector<size_t> before(words, words + size / sizeof(size_t));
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
  size_t* const count = words + (std::find(follows.begin(), follows.end(), true) - follows.begin());
  return *count >= 1 && *count <= kMostScopes ? count : nullptr;
}

TopLevelScope::TopLevelScope(State& state)
    : scope_(state.env), count_(*state.scope_count), saved_count_(std::exchange(count_, 0)) {}

TopLevelScope::~TopLevelScope() { count_ = saved_count_; }

}  // namespace gloop
