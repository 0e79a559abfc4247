// The file of a Unix socket. These don't go through node:fs, which the permission model may bar from its
// folder.
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cstring>
#include <string>

#include "transfer.h"

namespace gloop {
namespace {

std::string PathOf(Bytes path) { return std::string(path.data, path.data + path.size); }

// Fills in the device and the inode, if what is at the path itself is a socket.
int Identify(State&, Bytes path, Bytes identity) {
  struct stat file;
  if (syscall(SYS_newfstatat, AT_FDCWD, PathOf(path).c_str(), &file, AT_SYMLINK_NOFOLLOW) < 0) return -errno;
  if (!S_ISSOCK(file.st_mode)) return -ENOTSOCK;
  const uint64_t numbers[] = {file.st_dev, file.st_ino};
  if (identity.size != sizeof numbers) return -EINVAL;
  memcpy(identity.data, numbers, sizeof numbers);
  return 0;
}

int Remove(State&, Bytes path) { return Checked(unlink(PathOf(path).c_str())); }

// Before bind(), this sets the mode that the file is made with, less the umask.
int SetModeBeforeBind(State&, int fd, int mode) { return Checked(fchmod(fd, mode)); }

int SetMode(State&, Bytes path, int mode) { return Checked(chmod(PathOf(path).c_str(), mode)); }

}  // namespace

void ExportSocketFile(Exports& exports) {
  exports.Add<Identify>("socketFileIdentify");
  exports.Add<Remove>("socketFileRemove");
  exports.Add<SetModeBeforeBind>("socketFilePresetMode");
  exports.Add<SetMode>("socketFileSetMode");
}

}  // namespace gloop
