// Loads the addon's binary, or says what keeps it from loading and what to do about that.
import { fs } from './builtins.js';
import { type Candidate, candidates } from './find-package.js';

function unavailable(message: string, options?: ErrorOptions): Error {
  return Object.assign(new Error(message, options), { code: 'ERR_GLOOP_NO_ADDON' });
}

function checkPlatform(): void {
  if (process.platform === 'linux') return;
  throw unavailable(
    `gloop's main loop needs Linux, and this is ${process.platform}. 'gloop/object' works here.`,
  );
}

function findPackage(): string {
  const tried: Candidate[] = [];
  for (const candidate of candidates()) {
    if (candidate.problem === null) return candidate.folder;
    tried.push(candidate);
  }
  const other = tried.find(({ problem }) => problem === 'another release');
  if (other !== undefined) {
    throw unavailable(
      `This bundle was made with another release of gloop than the one in ${other.folder}. ` +
        'Bundle it again, or install the release that it was made with.',
    );
  }
  const isDenied = tried.some(({ problem }) => problem === 'unreadable');
  throw unavailable(
    "gloop was bundled, and can't find the package that holds its addon. Install gloop in a node_modules " +
      "beside or above the bundle, or mark 'gloop' as external." +
      (isDenied ? ' If it is there already, let Node read it with --allow-fs-read.' : ''),
  );
}

/** Under Node's permission model, asking about a file outside the app throws. */
function exists(path: string): boolean {
  try {
    return fs().existsSync(path);
  } catch {
    return false;
  }
}

/** A local build comes before a prebuilt binary, which is for glibc alone. */
function findBinary(folder: string): string {
  const local = [`${folder}/build/Release/gloop.node`, `${folder}/build/Debug/gloop.node`].find(exists);
  if (local !== undefined) return local;
  const libc = process.env.LIBC ?? (exists('/etc/alpine-release') ? 'musl' : 'glibc');
  return `${folder}/prebuilds/linux-${process.arch}/gloop.${libc}.node`;
}

/** Unlike `require()`, this gives each evaluation of gloop a state of its own, as test runners need. */
export function loadAddon(): object {
  checkPlatform();
  const binary = findBinary(findPackage());
  const addon = { exports: {} };
  try {
    process.dlopen(addon, binary);
    return addon.exports;
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ERR_DLOPEN_DISABLED') {
      const remedy = 'permission' in process ? 'with --allow-addons' : 'without --no-addons';
      throw unavailable(`gloop's main loop needs its addon, which Node has forbidden. Run Node ${remedy}.`, {
        cause,
      });
    }
    const remedy = 'Install python3, make and g++, and then run: npm rebuild gloop --ignore-scripts=false';
    throw unavailable(`gloop has no addon that loads on this system. ${remedy}`, { cause });
  }
}
