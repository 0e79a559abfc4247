// Ports: queues of bytes that any thread may append to, each with an eventfd for its owner to poll.
//
// Senders name a port by an id that is never reused, so a late one can't write to whatever has
// taken over the descriptor's number.
#include <sys/eventfd.h>

#include <mutex>
#include <unordered_map>
#include <vector>

#include "exports.h"
#include "shared.h"
#include "unique_fd.h"

namespace gloop {
namespace ports {

constexpr size_t kMaxQueuedBytes = size_t{1} << 30;

// Lower ids are those of the first release, which shares its ports with no other copy. lib/sources/port.ts
// refuses them.
constexpr int kFirstId = 1 << 30;

struct Mailbox {
  const void* owner = nullptr;
  UniqueFd doorbell;  // Readable exactly while there are bytes.
  std::vector<uint8_t> bytes;
};

struct Registry {
  std::mutex mutex;
  std::unordered_map<int, Mailbox> mailboxes;
  int last_id = kFirstId - 1;
};

// The registry, locked for as long as this lives.
class Locked {
 public:
  explicit Locked(Registry& registry) : registry_(registry) {}

  Registry* operator->() { return &registry_; }

  Mailbox* Find(int id, const void* owner = nullptr) {
    const auto found = registry_.mailboxes.find(id);
    if (found == registry_.mailboxes.end()) return nullptr;
    return owner == nullptr || found->second.owner == owner ? &found->second : nullptr;
  }

 private:
  Registry& registry_;
  std::lock_guard<std::mutex> lock_{registry_.mutex};
};

// All the ports of the process. Shared between copies, so that a handle is good in any of them.
class PostOffice {
 public:
  virtual int Open(const void* owner) {
    Locked registry(registry_);
    if (registry->last_id == INT32_MAX) return -ENOSPC;
    const int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (fd < 0) return -errno;
    Mailbox& mailbox = registry->mailboxes[++registry->last_id];
    mailbox.owner = owner;
    mailbox.doorbell.Reset(fd);
    return registry->last_id;
  }

  virtual int Fd(const void* owner, int id) {
    Locked registry(registry_);
    const Mailbox* mailbox = registry.Find(id, owner);
    return mailbox != nullptr ? mailbox->doorbell.get() : -EPIPE;
  }

  virtual void Close(const void* owner, int id) {
    Locked registry(registry_);
    if (registry.Find(id, owner) != nullptr) registry->mailboxes.erase(id);
  }

  virtual void CloseAll(const void* owner) {
    Locked registry(registry_);
    auto& all = registry->mailboxes;
    for (auto it = all.begin(); it != all.end();)
      it = it->second.owner == owner ? all.erase(it) : std::next(it);
  }

  virtual int Send(int id, const uint8_t* message, size_t size) {
    Locked registry(registry_);
    Mailbox* mailbox = registry.Find(id);
    if (mailbox == nullptr) return -EPIPE;
    if (size == 0) return 0;
    if (size > kMaxQueuedBytes - mailbox->bytes.size()) return -ENOBUFS;
    if (mailbox->bytes.empty()) {
      if (const int error = Retried([&] { return eventfd_write(mailbox->doorbell.get(), 1); })) return error;
    }
    mailbox->bytes.insert(mailbox->bytes.end(), message, message + size);
    return 0;
  }

  // Everything sent since the last call, as one Buffer; undefined if there is nothing.
  virtual napi_value Take(const void* owner, int id, napi_env env) {
    std::vector<uint8_t> bytes;
    {
      Locked registry(registry_);
      Mailbox* mailbox = registry.Find(id, owner);
      if (mailbox == nullptr) return nullptr;
      eventfd_t rings;
      Retried([&] { return eventfd_read(mailbox->doorbell.get(), &rings); });
      bytes.swap(mailbox->bytes);
    }
    napi_value buffer = nullptr;
    if (!bytes.empty()) napi_create_buffer_copy(env, bytes.size(), bytes.data(), nullptr, &buffer);
    return buffer;
  }

 private:
  Registry registry_;
};

PostOffice& Office() { return Shared<PostOffice>("ports 1"); }

// Closes the ports that a State leaves open.
struct Ports : Facility {
  explicit Ports(State& state) : owner(&state) {}
  ~Ports() override { Office().CloseAll(owner); }

  const State* owner;
};

int Open(State& state) { return Office().Open(state.Use<Ports>(state.ports).owner); }

int Fd(State& state, int id) { return Office().Fd(&state, id); }

void Close(State& state, int id) { Office().Close(&state, id); }

int Send(State&, int id, Bytes message) { return Office().Send(id, message.data, message.size); }

napi_value Take(State& state, int id) { return Office().Take(&state, id, state.env); }

}  // namespace ports

void ExportPort(Exports& exports) {
  using namespace ports;
  exports.Add<Open>("portOpen");
  exports.Add<Fd>("portFd");
  exports.Add<Close>("portClose");
  exports.Add<Send>("portSend");
  exports.Add<Take>("portTake");
}

}  // namespace gloop
