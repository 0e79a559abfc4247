// Formats the C and C++ files, or with --check lists those that are not formatted.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { format } from '@wasm-fmt/clang-format';

const check = process.argv.includes('--check');
const style = readFileSync('.clang-format', 'utf8');
const listing = ['ls-files', '--cached', '--others', '--exclude-standard', '*.c', '*.cc', '*.h'];

for (const file of execFileSync('git', listing, { encoding: 'utf8' }).split('\n').filter(Boolean)) {
  const text = readFileSync(file, 'utf8');
  const formatted = format(text, file, style);
  if (formatted === text) continue;
  if (check) {
    console.error(`${file} is not formatted: run npm run format`);
    process.exitCode = 1;
  } else {
    writeFileSync(file, formatted);
  }
}
