// Joins tsc's output into the three files that are published. Node takes longer to find and link a
// module than to run it, and V8 folds a constant only within the module that declares it.
import { rollup } from 'rollup';

export async function bundle() {
  const build = await rollup({
    input: { gloop: 'dist/index.js', 'gloop-object': 'dist/object.js', 'gloop-dbus': 'dist/dbus.js' },
    external: (id) => id.startsWith('node:'),
    treeshake: false,
    // An import cycle is one of the warnings.
    onwarn({ code, message }) {
      if (code !== 'EMPTY_BUNDLE') throw new Error(message);
    },
  });
  await build.write({ dir: 'dist', chunkFileNames: 'gloop-shared-[name].js', minifyInternalExports: false });
}
