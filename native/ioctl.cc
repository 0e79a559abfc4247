// ioctl(2) for users' own requests. Old requests don't state the size of their argument, or even whether it
// is a pointer, so the kernel is given no way into our memory.
#include <sys/mman.h>
#include <sys/syscall.h>

#include <algorithm>

#include "exports.h"
#include "unique_fd.h"

namespace gloop {
namespace {

// Nothing is mapped up to here unless a program insists. Nor is it at a negative number, which is the
// kernel's half.
constexpr int kHighestNumber = 0xffff;
// Wide enough that a driver which starts at a field far into its structure doesn't jump it.
constexpr size_t kGuardSize = 1 << 20;

// A copy of some bytes that ends where memory that can't be touched begins.
class GuardedCopy {
 public:
  explicit GuardedCopy(Bytes bytes) {
    const size_t page = sysconf(_SC_PAGESIZE);
    const size_t usable = (bytes.size + page - 1) / page * page;
    size_ = usable + kGuardSize;
    start_ = mmap(nullptr, size_, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start_ == MAP_FAILED || mprotect(start_, usable, PROT_READ | PROT_WRITE) < 0) return;
    data_ = static_cast<uint8_t*>(start_) + usable - bytes.size;
    std::copy_n(bytes.data, bytes.size, data_);
  }
  GuardedCopy(const GuardedCopy&) = delete;
  GuardedCopy& operator=(const GuardedCopy&) = delete;
  ~GuardedCopy() {
    if (start_ != MAP_FAILED) munmap(start_, size_);
  }

  // Null if there was no memory.
  uint8_t* data() const { return data_; }

 private:
  void* start_;
  size_t size_;
  uint8_t* data_ = nullptr;
};

int Control(int fd, int request, intptr_t argument) {
  return Retried([&] { return syscall(SYS_ioctl, fd, static_cast<unsigned>(request), argument); });
}

int WithNumber(State&, int fd, int request, int number) {
  return number > kHighestNumber ? -EFAULT : Control(fd, request, number);
}

int WithBuffer(State&, int fd, int request, Bytes buffer) {
  const GuardedCopy copy(buffer);
  if (copy.data() == nullptr) return -ENOMEM;
  const int result = Control(fd, request, reinterpret_cast<intptr_t>(copy.data()));
  // Some requests explain their failure in the buffer. After EFAULT it may be half filled.
  if (result != -EFAULT) std::copy_n(copy.data(), buffer.size, buffer.data);
  return result;
}

}  // namespace

void ExportIoctl(Exports& exports) {
  exports.Add<WithNumber>("ioctlNumber");
  exports.Add<WithBuffer>("ioctlBuffer");
}

}  // namespace gloop
