// Fails unless a tarball, or with none named the checkout, has every prebuilt binary that the manual promises.
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

// Before the next import, which moves to the checkout.
const tarball = process.argv[2] && resolve(process.argv[2]);
const { ARCHITECTURES, keeperOf, prebuildOf } = await import('./common.js');

const packed = tarball && execFileSync('tar', ['-tf', tarball], { encoding: 'utf8' }).split('\n');
const has = (path) => (packed ? packed.includes(`package/${path}`) : existsSync(path));

const lackingOf = (arch) => [prebuildOf(arch), keeperOf(arch)].filter((path) => !has(path));
const missing = ARCHITECTURES.filter((arch) => lackingOf(arch).length > 0);
if (missing.length > 0) {
  console.error(
    `${tarball ?? 'The package'} lacks ${missing.flatMap(lackingOf).join(' and ')}, so it must not be published. ` +
      `Run \`npm run prebuilds -- ${missing.join(' ')}\`, and pack it again.`,
  );
  process.exitCode = 1;
}
