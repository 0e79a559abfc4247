// Turns plain C++ functions of the form `Result Name(State&, Arguments...)` into JavaScript
// functions that check every argument, whatever the TypeScript side has checked already.
#pragma once

#include <napi.h>

#include <cstdint>
#include <tuple>
#include <type_traits>
#include <utility>

#include "state.h"

namespace gloop {

// The memory of a typed array, valid until the call returns. `data` may be null when it is empty.
template <typename T>
struct Span {
  T* data = nullptr;
  size_t size = 0;
  T& operator[](size_t index) const { return data[index]; }
};
using Bytes = Span<uint8_t>;
using Ints = Span<int32_t>;

namespace detail {

inline bool Read(napi_env env, napi_value value, int32_t* out) {
  double number;
  if (napi_get_value_double(env, value, &number) != napi_ok) return false;
  if (!(number >= INT32_MIN && number <= INT32_MAX)) return false;
  *out = static_cast<int32_t>(number);
  return *out == number;
}

inline bool Read(napi_env env, napi_value value, double* out) {
  return napi_get_value_double(env, value, out) == napi_ok && *out == *out;
}

inline bool Read(napi_env env, napi_value value, bool* out) {
  return napi_get_value_bool(env, value, out) == napi_ok;
}

template <typename T>
bool Read(napi_env env, napi_value value, Span<T>* out) {
  constexpr auto expected = sizeof(T) == 1 ? napi_uint8_array : napi_int32_array;
  napi_typedarray_type type = napi_float64_array;
  void* data = nullptr;
  if (napi_get_typedarray_info(env, value, &type, &out->size, &data, nullptr, nullptr) != napi_ok)
    return false;
  out->data = static_cast<T*>(data);
  return type == expected;
}

inline bool Read(napi_env env, napi_value value, Napi::Value* out) {
  *out = Napi::Value(env, value);
  return true;
}

// These leave a failure as null, which is `undefined` to the caller. node-addon-api's own wrappers
// can abort the process when they fail in a Worker that is being terminated.
inline napi_value Write(napi_env env, int32_t value) {
  napi_value result = nullptr;
  napi_create_int32(env, value, &result);
  return result;
}

inline napi_value Write(napi_env env, double value) {
  napi_value result = nullptr;
  napi_create_double(env, value, &result);
  return result;
}

inline napi_value Write(napi_env env, bool value) {
  napi_value result = nullptr;
  napi_get_boolean(env, value, &result);
  return result;
}

inline napi_value Write(napi_env, napi_value value) { return value; }

template <typename Result, typename... Arguments, size_t... Index>
napi_value Invoke(Result (*function)(State&, Arguments...), napi_env env, napi_callback_info info,
                  std::index_sequence<Index...>) {
  size_t count = sizeof...(Arguments);
  napi_value values[sizeof...(Arguments) + 1];
  void* data;
  if (napi_get_cb_info(env, info, &count, values, nullptr, &data) != napi_ok) return nullptr;

  [[maybe_unused]] std::tuple<Arguments...> arguments;
  if (!(Read(env, values[Index], &std::get<Index>(arguments)) && ...)) {
    napi_throw_type_error(env, "ERR_INVALID_ARG_TYPE",
                          "gloop's addon was given an argument of the wrong type");
    return nullptr;
  }
  State& state = *static_cast<State*>(data);
  if constexpr (std::is_void_v<Result>) {
    function(state, std::get<Index>(arguments)...);
    return nullptr;
  } else {
    return Write(env, function(state, std::get<Index>(arguments)...));
  }
}

template <typename Result, typename... Arguments>
constexpr auto IndicesOf(Result (*)(State&, Arguments...)) {
  return std::index_sequence_for<Arguments...>();
}

}  // namespace detail

class Exports {
 public:
  Exports(State& state, Napi::Object object) : state_(state), object_(object) {}

  template <auto function>
  void Add(const char* name) {
    const napi_callback call = [](napi_env env, napi_callback_info info) {
      return detail::Invoke(function, env, info, detail::IndicesOf(function));
    };
    napi_value value;
    if (napi_create_function(state_.env, name, NAPI_AUTO_LENGTH, call, &state_, &value) != napi_ok) return;
    // The State goes with the object, so whoever keeps a function has to keep that too.
    if (napi_set_named_property(state_.env, value, "exports", object_) != napi_ok) return;
    napi_set_named_property(state_.env, object_, name, value);
  }

 private:
  State& state_;
  Napi::Object object_;
};

void ExportChild(Exports& exports);
void ExportClock(Exports& exports);
void ExportFd(Exports& exports);
void ExportInotify(Exports& exports);
void ExportIoctl(Exports& exports);
void ExportLock(Exports& exports);
void ExportPoll(Exports& exports);
void ExportPort(Exports& exports);
void ExportSignals(Exports& exports);
void ExportSpawn(Exports& exports);
void ExportSubreaper(Exports& exports);
void ExportTerminal(Exports& exports);
void ExportUnixSocket(Exports& exports);
void ExportWaiter(Exports& exports);

}  // namespace gloop
