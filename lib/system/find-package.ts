// Finds the installed package that holds the addon. This code may have been bundled into a file far from it.
import { fs } from './builtins.js';

/** A digest of the addon's sources, which the published builds have in this name's place. */
declare const GLOOP_ADDON_ID: string | undefined;

/** A folder that might be the package's, and why it won't do, or null if it will. */
export interface Candidate {
  readonly folder: string;
  readonly problem: 'absent' | 'unreadable' | 'another release' | null;
}

/**
 * The files that this code may be in: gloop's own, a bundle, or a single executable. Bundlers empty some of
 * these and invent others. The working folder is never searched, since it may be anybody's.
 */
function* origins(): Generator<string> {
  const { url } = import.meta as Partial<ImportMeta>;
  if (url?.startsWith('file:///')) yield decodeURIComponent(url.slice('file://'.length));
  if (typeof __filename === 'string' && __filename.startsWith('/')) yield __filename;
  const main = process.getBuiltinModule('node:module').createRequire(process.execPath).main?.filename;
  if (main?.startsWith('/')) yield main;
  yield process.execPath;
}

const parentOf = (path: string): string => path.slice(0, path.lastIndexOf('/'));

function* folders(): Generator<string> {
  for (const origin of origins()) {
    const dist = origin.lastIndexOf('/dist/');
    if (dist >= 0) yield origin.slice(0, dist);
    try {
      // Not a walk up the folders, which would miss what Yarn and NODE_PATH add to Node's own search.
      const require = process.getBuiltinModule('node:module').createRequire(origin);
      yield parentOf(require.resolve('gloop/package.json'));
    } catch {
      yield `${parentOf(origin)}/node_modules/gloop`;
    }
  }
}

function problemWith(folder: string): Candidate['problem'] {
  try {
    const id = fs().readFileSync(`${folder}/dist/gloop-addon.id`, 'utf8');
    return typeof GLOOP_ADDON_ID === 'undefined' || id === GLOOP_ADDON_ID ? null : 'another release';
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ERR_ACCESS_DENIED' ? 'unreadable' : 'absent';
  }
}

/** The places to look, the likeliest first. */
export function* candidates(): Generator<Candidate> {
  for (const folder of folders()) yield { folder, problem: problemWith(folder) };
}
