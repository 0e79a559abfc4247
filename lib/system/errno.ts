// Errors for system calls that failed.
import { constants } from 'node:os';

// From Node 22 on, importing it runs a lazy getter that opens a standard stream.
const { getSystemErrorMap } = process.getBuiltinModule('node:util');

export const { errno: Errno } = constants;

/** Linux's errnos from 1 on, of which Node knows about two in three. A dash stands for a number that is not in use. */
const NAMES = `
  EPERM ENOENT ESRCH EINTR EIO ENXIO E2BIG ENOEXEC EBADF ECHILD EAGAIN ENOMEM EACCES EFAULT ENOTBLK EBUSY
  EEXIST EXDEV ENODEV ENOTDIR EISDIR EINVAL ENFILE EMFILE ENOTTY ETXTBSY EFBIG ENOSPC ESPIPE EROFS EMLINK
  EPIPE EDOM ERANGE EDEADLK ENAMETOOLONG ENOLCK ENOSYS ENOTEMPTY ELOOP - ENOMSG EIDRM ECHRNG EL2NSYNC
  EL3HLT EL3RST ELNRNG EUNATCH ENOCSI EL2HLT EBADE EBADR EXFULL ENOANO EBADRQC EBADSLT - EBFONT ENOSTR
  ENODATA ETIME ENOSR ENONET ENOPKG EREMOTE ENOLINK EADV ESRMNT ECOMM EPROTO EMULTIHOP EDOTDOT EBADMSG
  EOVERFLOW ENOTUNIQ EBADFD EREMCHG ELIBACC ELIBBAD ELIBSCN ELIBMAX ELIBEXEC EILSEQ ERESTART ESTRPIPE
  EUSERS ENOTSOCK EDESTADDRREQ EMSGSIZE EPROTOTYPE ENOPROTOOPT EPROTONOSUPPORT ESOCKTNOSUPPORT EOPNOTSUPP
  EPFNOSUPPORT EAFNOSUPPORT EADDRINUSE EADDRNOTAVAIL ENETDOWN ENETUNREACH ENETRESET ECONNABORTED
  ECONNRESET ENOBUFS EISCONN ENOTCONN ESHUTDOWN ETOOMANYREFS ETIMEDOUT ECONNREFUSED EHOSTDOWN EHOSTUNREACH
  EALREADY EINPROGRESS ESTALE EUCLEAN ENOTNAM ENAVAIL EISNAM EREMOTEIO EDQUOT ENOMEDIUM EMEDIUMTYPE
  ECANCELED ENOKEY EKEYEXPIRED EKEYREVOKED EKEYREJECTED EOWNERDEAD ENOTRECOVERABLE ERFKILL EHWPOISON`;

/** For those that Node has no words for, and that gloop's users are likely to meet. */
const MEANINGS: Record<string, string | undefined> = {
  EBADFD: 'the device is not set up, or has gone',
  ETOOMANYREFS:
    "too many descriptors in flight: no more than `ulimit -n` of a user's may await their receivers",
};

function describeErrno(errno: number): [code: string, meaning: string] {
  const name = NAMES.trim().split(/\s+/)[-errno - 1] ?? '-';
  return [name === '-' ? 'UNKNOWN' : name, MEANINGS[name] ?? `error ${-errno}`];
}

/** An error shaped like those of `node:fs`, from the minus errno that the addon returned. */
export function systemError(errno: number, syscall: string, detail = ''): NodeJS.ErrnoException {
  const [code, meaning] = getSystemErrorMap().get(errno) ?? describeErrno(errno);
  const message = `${code}: ${meaning}, ${syscall}${detail && ` ${detail}`}`;
  return Object.assign(new Error(message), { errno, code, syscall });
}

/** The result of a system call, unless it failed. */
export function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}
