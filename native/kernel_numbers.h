// Numbers from the kernel's own headers, which a system with musl may not have installed.
#pragma once

namespace gloop {

// Major device numbers: of /dev/tty, /dev/console and /dev/ptmx, and of a pseudo-terminal's slave.
constexpr unsigned kTerminalAliasMajor = 5, kPtySlaveMajor = 136;

// Types of file system, as statfs(2) gives them.
constexpr long kProcSystem = 0x9fa0, kCgroup2System = 0x63677270;
constexpr long kSocketSystem = 0x534f434b, kPipeSystem = 0x50495045, kPidSystem = 0x50494446;
constexpr long kDebugSystem = 0x64626720, kTraceSystem = 0x74726163;

}  // namespace gloop
