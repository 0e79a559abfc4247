// Finding the keeper, and writing to it.
#include "keeper_link.h"

#include <dlfcn.h>
#include <poll.h>
#include <sys/auxv.h>
#include <sys/socket.h>

#include <csignal>
#include <string>

#include "child.h"
#include "program.h"
#include "unique_fd.h"

namespace gloop {
namespace {

const char* FileAt(const void* address) {
  Dl_info info;
  return dladdr(address, &info) != 0 && info.dli_fname != nullptr ? info.dli_fname : "";
}

napi_value PathOfKeeper(State& state) {
  napi_value path = nullptr;
  napi_create_string_utf8(state.env, KeeperPath(), NAPI_AUTO_LENGTH, &path);
  return path;
}

// Sends one request. A keeper reads them as fast as it can walk, so the wait for room is short.
int Request(State& state, int keeper, int socket, int signal, bool is_stop) {
  if (signal < 1 || signal >= NSIG || !IsSpawned(state, keeper)) return -EINVAL;
  const uint8_t request = signal | (is_stop ? kStopRequest : 0);
  for (int tries = 100;; tries--) {
    // The job may have stopped it.
    kill(keeper, SIGCONT);
    const int result = Retried([&] { return send(socket, &request, 1, MSG_DONTWAIT | MSG_NOSIGNAL); });
    if (result != -EAGAIN || tries == 0) return result;
    pollfd room{socket, POLLOUT, 0};
    poll(&room, 1, 100);
  }
}

}  // namespace

const char* KeeperPath() {
  // Never destroyed, since a Worker may be starting a job while the process exits.
  static const std::string& path = *[] {
    const std::string addon = FileAt(reinterpret_cast<void*>(KeeperPath));
    return new std::string(addon.substr(0, addon.rfind('/')) + "/gloop-keeper");
  }();
  return path.c_str();
}

const char* LoaderPath() {
  static const char* const path = FileAt(reinterpret_cast<void*>(getauxval(AT_BASE)));
  return path;
}

int SendJob(int socket, Ints settings, const Bytes (&strings)[4]) {
  const auto size = [&](int index) { return static_cast<uint32_t>(strings[index].size); };
  const uint32_t settings_size = settings.size * sizeof(int32_t);
  const Job job{Job::kVersion, settings_size, size(0), size(1), size(2), size(3)};
  std::string message(reinterpret_cast<const char*>(&job), sizeof job);
  message.append(reinterpret_cast<char*>(settings.data), settings_size);
  for (const Bytes& list : strings) message.append(list.data, list.data + list.size);
  for (size_t done = 0; done < message.size();) {
    const int count =
        Retried([&] { return send(socket, &message[done], message.size() - done, MSG_NOSIGNAL); });
    if (count < 0) return count;
    done += count;
  }
  return 0;
}

void ExportKeeper(Exports& exports) {
  exports.Add<PathOfKeeper>("keeperPath");
  exports.Add<Request>("keeperRequest");
}

}  // namespace gloop
