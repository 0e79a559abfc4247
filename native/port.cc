// Ports: queues of bytes that any thread may append to, each with an eventfd for its owner to poll.
//
// Senders name a port by an id that is never reused, so a late one can't write to whatever has
// taken over the descriptor's number.
#include <sys/eventfd.h>

#include <mutex>
#include <unordered_map>
#include <vector>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

constexpr size_t kMaxQueuedBytes = size_t{1} << 30;

struct Mailbox {
  const State* owner = nullptr;
  UniqueFd doorbell;  // Readable exactly while there are bytes.
  std::vector<uint8_t> bytes;
};

struct Registry {
  std::mutex mutex;
  std::unordered_map<int, Mailbox> mailboxes;
  int last_id = 0;
};

// Process-wide, and never destroyed: Workers may still be posting while the process exits.
Registry& TheRegistry() {
  static Registry* const registry = new Registry();
  return *registry;
}

// The registry, locked for as long as this lives.
class Locked {
 public:
  Registry* operator->() { return &registry_; }

  Mailbox* Find(int id, const State* owner = nullptr) {
    const auto found = registry_.mailboxes.find(id);
    if (found == registry_.mailboxes.end()) return nullptr;
    return owner == nullptr || found->second.owner == owner ? &found->second : nullptr;
  }

 private:
  Registry& registry_ = TheRegistry();
  std::lock_guard<std::mutex> lock_{registry_.mutex};
};

// Closes the ports that an environment leaves open.
struct Ports : Facility {
  explicit Ports(State& state) : owner(&state) {}

  ~Ports() override {
    Locked registry;
    auto& all = registry->mailboxes;
    for (auto it = all.begin(); it != all.end();)
      it = it->second.owner == owner ? all.erase(it) : std::next(it);
  }

  const State* owner;
};

int Open(State& state) {
  state.Use<Ports>(state.ports);
  Locked registry;
  if (registry->last_id == INT32_MAX) return -ENOSPC;
  const int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
  if (fd < 0) return -errno;
  Mailbox& mailbox = registry->mailboxes[++registry->last_id];
  mailbox.owner = &state;
  mailbox.doorbell.Reset(fd);
  return registry->last_id;
}

int Fd(State& state, int id) {
  Locked registry;
  const Mailbox* mailbox = registry.Find(id, &state);
  return mailbox != nullptr ? mailbox->doorbell.get() : -EPIPE;
}

void Close(State& state, int id) {
  Locked registry;
  if (registry.Find(id, &state) != nullptr) registry->mailboxes.erase(id);
}

int Send(State&, int id, Bytes message) {
  Locked registry;
  Mailbox* mailbox = registry.Find(id);
  if (mailbox == nullptr) return -EPIPE;
  if (message.size == 0) return 0;
  if (message.size > kMaxQueuedBytes - mailbox->bytes.size()) return -ENOBUFS;
  if (mailbox->bytes.empty()) {
    if (const int error = Retried([&] { return eventfd_write(mailbox->doorbell.get(), 1); })) return error;
  }
  mailbox->bytes.insert(mailbox->bytes.end(), message.data, message.data + message.size);
  return 0;
}

// Everything sent since the last call, as one Buffer; undefined if there is nothing.
napi_value Take(State& state, int id) {
  std::vector<uint8_t> bytes;
  {
    Locked registry;
    Mailbox* mailbox = registry.Find(id, &state);
    if (mailbox == nullptr) return nullptr;
    eventfd_t rings;
    Retried([&] { return eventfd_read(mailbox->doorbell.get(), &rings); });
    bytes.swap(mailbox->bytes);
  }
  napi_value buffer = nullptr;
  if (!bytes.empty()) napi_create_buffer_copy(state.env, bytes.size(), bytes.data(), nullptr, &buffer);
  return buffer;
}

}  // namespace

void ExportPort(Exports& exports) {
  exports.Add<Open>("portOpen");
  exports.Add<Fd>("portFd");
  exports.Add<Close>("portClose");
  exports.Add<Send>("portSend");
  exports.Add<Take>("portTake");
}

}  // namespace gloop
