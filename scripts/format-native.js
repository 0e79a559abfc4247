// Formats the C and C++ files with the system's clang-format, or with --check lists what is not formatted.
import { execFileSync, spawnSync } from 'node:child_process';

const listing = ['ls-files', '--cached', '--others', '--exclude-standard', '*.c', '*.cc', '*.h'];
const files = execFileSync('git', listing, { encoding: 'utf8' }).split('\n').filter(Boolean);
const mode = process.argv.includes('--check') ? ['--dry-run', '--Werror'] : ['-i'];

const { error, status } = spawnSync('clang-format', [...mode, ...files], { stdio: 'inherit' });
if (error !== undefined) console.error(`Can't run clang-format (${error.code}). .ci/install installs it.`);
process.exitCode = status ?? 1;
